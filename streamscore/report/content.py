"""What a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from streamscore.core.arrays import Array
from streamscore.core.audit import Audit
from streamscore.core.epoch import Epoch
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.night import ScoredNight
from streamscore.core.phases import LightPhase
from streamscore.core.stage import Stage
from streamscore.core.statistics import SleepStatistics, scope, sleep_statistics

MARGIN = 6.0  # s of signal either side of an example, so that the slowest wavelet sees no edge


@dataclass(frozen=True)
class Example:
    """A typical epoch of a stage."""

    epoch: Epoch
    samples: Array
    """The scored lead, from `MARGIN` before the epoch to `MARGIN` after it, with NaN where there is none."""
    rate: float
    unit: str
    """Empty where it is unknown."""


@dataclass(frozen=True)
class Muscle:
    """The EMG lead's root mean square in each epoch, with NaN where samples are missing."""

    levels: Array
    unit: str
    """Empty where it is unknown."""


@dataclass(frozen=True)
class ReportContent:
    """A scored night, and whatever else is known of it."""

    night: ScoredNight
    start: datetime | None = None
    expert: Hypnogram | None = None
    """As long as the night, and in its stages."""
    lights_off: float | None = None
    """In seconds from the start, like `lights_on`."""
    lights_on: float | None = None
    examples: Mapping[Stage, Example] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)
    """How the night was scored, by heading: the leads, the model and the like."""
    light_phase: LightPhase | None = None
    emg: Muscle | None = None
    remarks: tuple[str, ...] = ()
    """What the reader must know before trusting the rest."""
    settled: bool = True
    """False for a results file that has no settled stages, where the live ones stand in."""
    audit: Audit | None = None
    """For a night with cues, or in which events were detected."""

    @property
    def by_phase(self) -> bool:
        """Whether the night gets a rodent's figures."""
        return self.light_phase is not None or Stage.NREM in self.night.stages

    @property
    def basis(self) -> str:
        """Which stages the statistics are of."""
        return "settled" if self.settled else "live"

    @property
    def scope(self) -> str:
        """A title for the statistics."""
        return scope(self.basis, self.lights_off, self.lights_on)

    def statistics(self, hypnogram: Hypnogram | None = None) -> SleepStatistics:
        """Of the settled stages, or of another hypnogram of this night."""
        hypnogram = hypnogram or self.night.hypnogram(settled=True)
        return sleep_statistics(hypnogram, self.lights_off, self.lights_on, stages=self.night.stages)

    def time_at(self, seconds: float) -> str:
        """The clock time, or the time from the start where there is no clock."""
        if self.start:
            return f"{self.start + timedelta(seconds=seconds):%H:%M:%S}"
        minutes, second = divmod(round(max(seconds, 0)), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
