"""What is known of one bed during a run. The engine writes it, and the monitor and the page read it at any time."""

from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.command import Command
from streamscore.core.cue import WITHHELD, Cue, outcomes_to_show
from streamscore.core.detection import KINDS, Detection
from streamscore.core.epoch import Epoch
from streamscore.core.event import Alarm, Event
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.map_view import MapView
from streamscore.core.montage import Montage
from streamscore.core.stage import Stage
from streamscore.core.statistics import SleepStatistics, sleep_statistics

SPECTRUM_BINS = 30  # each 1 Hz wide
BED_ALARM = "bed"  # the key of the alarm of a bed that has failed as a whole

_NO_FLAGS: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Snapshot:
    """The present moment of a bed.

    Attributes
    ----------
    seconds : float
        The seconds of signal so far.
    source : str
        A short line on the source, such as its rate.
    trouble : str
        What is wrong with the source now, if anything.
    trace : ndarray
        The last whole seconds of the EEG lead, filtered and at 100 Hz.
    calibrated : bool
        Whether `trace` is in microvolts.
    leads : mapping of str to frozenset of str
        The flags of each lead in the last seconds, the EEG first.
    lost : tuple of str
        The leads that had no signal in any of those seconds.
    helping, spares : tuple of str
        The leads among `leads` that the stages can do without. They raise no alarm.
    replaced : str
        The EEG lead that was chosen at the start, if it has failed and a spare has taken over.
    model_status : str
        The progress of a model that is still learning.
    map : MapView or None
        The state of a model that can be drawn as a map.
    """

    seconds: float = 0.0
    source: str = ""
    trouble: str = ""
    trace: Array = field(default_factory=lambda: np.zeros(0))
    calibrated: bool = True
    leads: Mapping[str, frozenset[str]] = field(default_factory=dict)
    lost: tuple[str, ...] = ()
    helping: tuple[str, ...] = ()
    spares: tuple[str, ...] = ()
    replaced: str = ""
    model_status: str = ""
    map: MapView | None = None


@dataclass
class CueState:
    """The cues and detections of a bed so far.

    Attributes
    ----------
    offered : bool
        Whether any trigger gives cues.
    armed : bool
        False while a person has paused the cues.
    volume : float or None
        The volume that a person has set for every sound, in dB below full scale. None leaves each rule its own.
    volume_set_at : float
        When that volume was set, in seconds from the first sample.
    lights_on : bool
        Whether the last lights mark was lights on.
    lights_off_at : float or None
        When the lights were first marked off, in seconds from the first sample.
    detects : bool
        Whether slow waves, spindles and arousals are being detected.
    inverted : bool
        Whether the EEG lead is read upside down.
    trace_lag : float
        The seconds by which the filtered trace trails the samples.
    detections : deque of Detection
        The latest detections.
    recent : deque of Cue
        The latest cues.
    counts : Counter
        The number of cues with each outcome, without alarms and test cues.
    on_events : dict of str to Counter
        For each rule on events, the number of cues with each outcome and with each reason for withholding.
    """

    offered: bool = False
    armed: bool = True
    volume: float | None = None
    volume_set_at: float = 0.0
    lights_on: bool = False
    lights_off_at: float | None = None
    detects: bool = False
    inverted: bool = False
    trace_lag: float = 0.0
    detections: deque[Detection] = field(default_factory=lambda: deque(maxlen=100))
    recent: deque[Cue] = field(default_factory=lambda: deque(maxlen=100))
    counts: Counter[str] = field(default_factory=Counter)
    on_events: dict[str, Counter[str]] = field(default_factory=dict)

    def add_cue(self, cue: Cue) -> None:
        """Count a cue whose outcome is known."""
        self.recent.append(cue)
        if cue.is_stimulus:
            self.counts[cue.outcome] += 1
        if cue.on in KINDS:
            counts = self.on_events.setdefault(cue.rule, Counter())
            counts[cue.outcome] += 1
            if cue.outcome == WITHHELD:
                counts[cue.reason] += 1

    def totals(self) -> list[str]:
        """Return a line of totals for each rule on events that has fired."""
        lines = []
        for rule, counts in self.on_events.items():
            shown = outcomes_to_show(self.counts)
            outcomes = ", ".join(f"{counts[outcome]} {outcome}" for outcome in shown)
            reasons = ", ".join(f"{name} {count}" for name, count in counts.most_common() if name not in shown)
            lines.append(f"Trigger {rule}: {outcomes} ({reasons})" if reasons else f"Trigger {rule}: {outcomes}")
        return lines


@dataclass
class BedState:
    """The night of one bed so far.

    Attributes
    ----------
    name : str
        The bed's name.
    stages : tuple of Stage
        The stages of the model.
    epoch_seconds : int
        The length of an epoch.
    snapshot : callable
        Returns a `Snapshot` of the present moment. Any thread may call it.
    duration : float or None
        The length of the source in seconds, if it is known to end.
    clock : float or None
        The Unix time of the first sample.
    expert : Hypnogram or None
        An expert's scoring to compare with.
    last : Epoch or None
        The latest epoch.
    calls : list of Stage
        The live stage of each epoch.
    flags : list of frozenset of str
        The flags of each epoch.
    spectra : list of bytes
        The spectral density of each epoch in dB. A signed byte for each Hz lets days of them fit in little memory.
    latencies : deque of float
        For the latest epochs, the seconds from the arrival of the last sample to the stage.
    events : deque of Event
        The latest messages.
    firings : list of Event
        The messages of triggers that fired or failed.
    alarms : dict of str to str
        The outputs and devices that are failing now, each with its fault. A run that ends with any has failed.
    lights_off, lights_on : float or None
        The first lights off, and the lights on that no later lights off has taken back, in seconds.
    cues : CueState
        The cues and detections.
    active_alarms : tuple of Alarm
        Every alarm that is in force, oldest first: those of `alarms`, of the source, of leads, and all others.
    lead_warnings : mapping of str to str
        For each recorded channel that is in trouble now, its label and a few words such as `flat`.
    commands : list of Command
        The commands that have been carried out, including those from before a resume.
    montage : Montage or None
        The leads that were chosen. None until scoring has begun.
    ended : str
        Why the run ended. It is empty until then.
    """

    name: str
    stages: tuple[Stage, ...]
    epoch_seconds: int
    snapshot: Callable[[], Snapshot] = Snapshot
    duration: float | None = None
    clock: float | None = None
    expert: Hypnogram | None = None
    last: Epoch | None = None
    calls: list[Stage] = field(default_factory=list)
    flags: list[frozenset[str]] = field(default_factory=list)
    spectra: list[bytes] = field(default_factory=list)
    latencies: deque[float] = field(default_factory=lambda: deque(maxlen=120))
    events: deque[Event] = field(default_factory=lambda: deque(maxlen=50))
    firings: list[Event] = field(default_factory=list)
    alarms: dict[str, str] = field(default_factory=dict)
    lights_off: float | None = None
    lights_on: float | None = None
    cues: CueState = field(default_factory=CueState)
    active_alarms: tuple[Alarm, ...] = ()
    lead_warnings: Mapping[str, str] = field(default_factory=dict)
    commands: list[Command] = field(default_factory=list)
    montage: Montage | None = None
    ended: str = ""

    def add(self, epoch: Epoch) -> None:
        """Add an epoch that has closed."""
        self.spectra.append(_compact_spectrum(epoch))
        self.flags.append(epoch.flags or _NO_FLAGS)
        self.calls.append(epoch.stage)  # This comes last, because readers take its length for that of all three lists.
        self.last = epoch

    @property
    def lights_are_off(self) -> bool:
        """Whether the last lights mark was lights off."""
        return self.lights_off is not None and self.lights_on is None

    def mark_lights_off(self, seconds: float) -> None:
        """Note lights off at `seconds`. The time in bed runs from the first such mark."""
        self.lights_on = None
        if self.lights_off is None:
            self.lights_off = self.cues.lights_off_at = seconds
        self.cues.lights_on = False

    def mark_lights_on(self, seconds: float) -> None:
        """Note lights on at `seconds`, unless the lights have been marked on already."""
        if self.lights_on is None:
            self.lights_on = max(seconds, self.lights_off or 0.0)
        self.cues.lights_on = True

    def statistics(self) -> SleepStatistics:
        """Return the statistics of the live stages so far."""
        hypnogram = Hypnogram(tuple(self.calls), self.epoch_seconds)
        return sleep_statistics(hypnogram, self.lights_off, self.lights_on, stages=self.stages)


def _compact_spectrum(epoch: Epoch) -> bytes:
    """Return an epoch's density in dB as a signed byte for each Hz, or no bytes if it has no spectrum."""
    if epoch.spectrum is None or np.isnan(epoch.spectrum[0]):
        return b""
    per_hertz = epoch.spectrum[1:].reshape(SPECTRUM_BINS, -1).mean(axis=1)
    decibels: Array = 10 * np.log10(per_hertz + 1e-30)
    return decibels.clip(-127, 127).astype(np.int8).tobytes()
