"""What is known of one bed during a run. The scoring thread writes it, and the monitor reads it when it likes."""

from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.cue import ALARM, OUTCOMES, TEST, WITHHELD, Cue
from streamscore.core.detection import KINDS, Detection
from streamscore.core.epoch import Epoch
from streamscore.core.event import LIGHTS_OFF, LIGHTS_ON, Event
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.map_view import MapView
from streamscore.core.stage import Stage
from streamscore.core.statistics import SleepStatistics, sleep_statistics

SPECTRUM_BINS = 30  # of 1 Hz


@dataclass(frozen=True)
class Snapshot:
    """The present moment."""

    seconds: float = 0.0
    """Of signal so far."""
    source: str = ""
    trouble: str = ""
    trace: Array = field(default_factory=lambda: np.zeros(0))
    """The last whole seconds of the EEG lead, filtered and at 100 Hz."""
    calibrated: bool = True
    leads: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """Each lead's flags in the last seconds, the EEG first."""
    lost: tuple[str, ...] = ()
    """The leads that had no signal in any of those seconds."""
    helping: tuple[str, ...] = ()
    spares: tuple[str, ...] = ()
    """These two are among `leads`, but raise no alarm."""
    replaced: str = ""
    """The EEG lead that was chosen at the start, if it died and another has taken over."""
    model_status: str = ""
    map: MapView | None = None


@dataclass
class CueState:
    """The closed loop so far."""

    offered: bool = False
    """Whether any trigger gives cues."""
    armed: bool = True
    detects: bool = False
    inverted: bool = False
    trace_lag: float = 0.0
    """Seconds by which the filtered trace trails the samples."""
    detections: deque[Detection] = field(default_factory=lambda: deque(maxlen=100))
    recent: deque[Cue] = field(default_factory=lambda: deque(maxlen=100))
    counts: Counter[str] = field(default_factory=Counter)
    """By outcome, without alarms and tests."""
    on_events: dict[str, Counter[str]] = field(default_factory=dict)
    """By rule; then by outcome, and by the reason for withholding."""

    def add_cue(self, cue: Cue) -> None:
        """Its outcome is known."""
        self.recent.append(cue)
        if cue.on not in (ALARM, TEST):
            self.counts[cue.outcome] += 1
        if cue.on in KINDS:
            reasons = [cue.reason] * (cue.outcome == WITHHELD)
            self.on_events.setdefault(cue.rule, Counter()).update([cue.outcome, *reasons])

    def totals(self) -> list[str]:
        """A line for each rule on events that has fired."""
        lines = []
        for rule, counts in self.on_events.items():
            reasons = ", ".join(f"{name} {count}" for name, count in counts.most_common() if name not in OUTCOMES)
            outcomes = ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES)
            lines.append(f"Trigger {rule}: {outcomes}" + f" ({reasons})" * bool(reasons))
        return lines


@dataclass
class BedState:
    """The night so far."""

    name: str
    stages: tuple[Stage, ...]
    epoch_seconds: int
    snapshot: Callable[[], Snapshot] = Snapshot
    duration: float | None = None
    clock: float | None = None
    """Unix time of the first sample."""
    expert: Hypnogram | None = None
    last: Epoch | None = None
    calls: list[Stage] = field(default_factory=list)
    flags: list[frozenset[str]] = field(default_factory=list)
    spectra: list[bytes] = field(default_factory=list)
    """Each epoch's density in dB, a signed byte for each Hz, so that days of them take little room."""
    latencies: deque[float] = field(default_factory=lambda: deque(maxlen=120))
    """Seconds from the arrival of an epoch's last sample to its stage."""
    events: deque[Event] = field(default_factory=lambda: deque(maxlen=50))
    firings: list[Event] = field(default_factory=list)
    alarms: dict[str, str] = field(default_factory=dict)
    """What is failing now, by the name of the part."""
    lights_off: float | None = None
    lights_on: float | None = None
    cues: CueState = field(default_factory=CueState)

    def add(self, epoch: Epoch) -> None:
        """An epoch has closed."""
        density = np.zeros(0) if epoch.spectrum is None or np.isnan(epoch.spectrum[0]) else epoch.spectrum[1:]
        decibels = 10 * np.log10(density.reshape(-1, 4).mean(axis=1) + 1e-30)
        self.spectra.append(decibels.clip(-127, 127).astype(np.int8).tobytes())
        self.flags.append(epoch.flags or _NO_FLAGS)
        self.calls.append(epoch.stage)  # last, since a reader takes its length for that of all three
        self.last = epoch

    def switch_lights(self, seconds: float) -> str:
        """Mark lights off; or lights on, if they are off. Returns which it was."""
        if self.lights_off is not None and self.lights_on is None:
            self.lights_on = seconds
            return LIGHTS_ON
        self.lights_off, self.lights_on = seconds if self.lights_off is None else self.lights_off, None
        return LIGHTS_OFF

    def statistics(self) -> SleepStatistics:
        """Of the live stages so far."""
        hypnogram = Hypnogram(tuple(self.calls), self.epoch_seconds)
        return sleep_statistics(hypnogram, self.lights_off, self.lights_on, stages=self.stages)


_NO_FLAGS: frozenset[str] = frozenset()
