"""What a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from streamscore.core.arrays import Array
from streamscore.core.audit import Audit
from streamscore.core.command import Command
from streamscore.core.epoch import Epoch
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.night import ScoredNight
from streamscore.core.phases import LightPhase
from streamscore.core.stage import Stage
from streamscore.core.statistics import SleepStatistics, scope, sleep_statistics
from streamscore.core.text import counted, listing
from streamscore.quality.channel_watcher import ChannelFault
from streamscore.review import ReviewRecord

MARGIN = 6.0  # Seconds of signal on each side of an example, so that the slowest wavelet meets no edge.


@dataclass(frozen=True)
class Example:
    """A typical epoch of a stage, with its signal.

    Attributes
    ----------
    epoch : Epoch
        The epoch.
    samples : ndarray
        The scored lead from `MARGIN` before the epoch to `MARGIN` after it, with NaN where there is no sample.
    rate : float
        The sampling rate in Hz.
    unit : str
        The unit of the samples. Empty if it is unknown.
    """

    epoch: Epoch
    samples: Array
    rate: float
    unit: str


@dataclass(frozen=True)
class Muscle:
    """The level of the EMG through the night.

    Attributes
    ----------
    levels : ndarray
        The root mean square of each epoch, with NaN where samples are missing.
    unit : str
        The unit of the levels. Empty if it is unknown.
    """

    levels: Array
    unit: str


@dataclass(frozen=True)
class ReviewSummary:
    """What a person did in reviewing the night. As a string, it is the report's statement on that.

    Attributes
    ----------
    record : ReviewRecord
        The content of the corrections file.
    automatic : Hypnogram
        The settled stages before the review.
    """

    record: ReviewRecord
    automatic: Hypnogram

    @property
    def seen_epochs(self) -> set[int]:
        """The epochs to which a person gave a stage."""
        return set(self.record.corrections)

    @property
    def changed_epochs(self) -> set[int]:
        """The epochs to which a person gave another stage than the settled one."""
        return {index for index, stage in self.record.stages.items() if stage != self.automatic.stages[index]}

    def __str__(self) -> str:
        record, seen, total = self.record, len(self.seen_epochs), len(self.automatic)
        names = sorted({correction.who for correction in record.corrections.values()} - {""})
        person = f"A person ({listing(names, 4)})" if names else "A person"
        sentences = [f"{person} saw {seen} of {counted(total, 'epoch')} and changed {len(self.changed_epochs)}."]
        if seen < total:
            sentences.append("The other stages are estimated.")
        if record.sign_off is None:
            sentences.append("The review is not marked as finished.")
        else:
            sentences.append(f"Finished by {record.sign_off.who} at {record.sign_off.when.replace('T', ' ', 1)}.")
        if record.rows_after_sign_off:
            sentences.append(f"Since then, the file has received {counted(record.rows_after_sign_off, 'more row')}.")
        return " ".join(sentences)


@dataclass(frozen=True)
class ReportContent:
    """A scored night, and everything else that its report shows.

    Attributes
    ----------
    night : ScoredNight
        The night. After a review, its settled stages are the reviewed ones.
    start : datetime or None
        The clock time of the first sample.
    expert : Hypnogram or None
        An expert's stages, as long as the night and in the night's set of stages.
    lights_off, lights_on : float or None
        The lights, in seconds from the start.
    examples : mapping of Stage to Example
        A typical epoch of each stage.
    facts : mapping of str to str
        How the night was scored, by heading: the leads, the model and the like.
    light_phase : LightPhase or None
        A rodent's hours of light.
    emg : Muscle or None
        The level of a rodent's EMG.
    remarks : tuple of str
        What the reader must know before trusting the rest.
    settled : bool
        False for a results file without settled stages, where the live ones stand in.
    audit : Audit or None
        The cues and events, for a night that had cues or in which events were detected.
    review : ReviewSummary or None
        What a person did, for a night with a corrections file.
    channel_faults : sequence of ChannelFault
        The stretches in which any recorded channel was useless.
    commands : sequence of Command
        The notes and other commands that were given during the night.
    """

    night: ScoredNight
    start: datetime | None = None
    expert: Hypnogram | None = None
    lights_off: float | None = None
    lights_on: float | None = None
    examples: Mapping[Stage, Example] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)
    light_phase: LightPhase | None = None
    emg: Muscle | None = None
    remarks: tuple[str, ...] = ()
    settled: bool = True
    audit: Audit | None = None
    review: ReviewSummary | None = None
    channel_faults: Sequence[ChannelFault] = ()
    commands: Sequence[Command] = ()

    @property
    def by_phase(self) -> bool:
        """Whether the night gets a rodent's figures."""
        return self.light_phase is not None or Stage.NREM in self.night.stages

    @property
    def basis(self) -> str:
        """The kind of stages that the statistics are of: `reviewed`, `settled` or `live`."""
        if self.review:
            return "reviewed"
        return "settled" if self.settled else "live"

    @property
    def scope(self) -> str:
        """A title for the statistics."""
        return scope(self.basis, self.lights_off, self.lights_on)

    def statistics(self, hypnogram: Hypnogram | None = None) -> SleepStatistics:
        """Return the statistics of the settled stages, or those of another `hypnogram` of this night."""
        hypnogram = hypnogram or self.night.hypnogram(settled=True)
        return sleep_statistics(hypnogram, self.lights_off, self.lights_on, stages=self.night.stages)

    def time_at(self, seconds: float) -> str:
        """Format `seconds` from the start as a clock time, or as the time elapsed if the night has no clock."""
        if self.start:
            return f"{self.start + timedelta(seconds=seconds):%H:%M:%S}"
        minutes, second = divmod(round(max(seconds, 0)), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
