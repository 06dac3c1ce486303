"""What a report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.night import ScoredNight
from streamscore.core.stage import Stage
from streamscore.core.statistics import SleepStatistics, sleep_statistics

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
class ReportContent:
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
