"""Add artifacts to a recording. Each is a function of time, so the result does not depend on how it is read."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from replay.faults import ARTIFACTS, Fault, checked
from replay.recording import Annotation, Recording, ReplayError, Samples

CONTEXT = 30.0  # s on each side of a fault's onset, from which the channel's level and size are taken
PIECE = 2.0  # s. The size is the median over pieces this long, which leaves out drift and other artifacts.
BLINK_EVERY, BLINK_WIDTH = 2.0, 0.08  # s
PHASE = 0.6  # rad. With an unlucky phase, every sample of 50 Hz would be 0 at a rate of 100 Hz.
# For the artifacts that are noise: the band in Hz, and the number of sine waves that fill it.
BANDS = {"muscle": (20.0, 120.0, 64), "movement": (0.4, 3.0, 8), "sweat": (0.1, 0.3, 2)}
RAMPS = {"muscle": 0.1, "movement": 0.4, "sweat": 3.0}  # s over which each rises and falls


class Level(NamedTuple):
    """A channel's signal around a fault's onset, in the channel's own unit.

    Attributes
    ----------
    centre : float
        The median.
    deviation : float
        The standard deviation.
    held : float
        The value at the onset.
    """

    centre: float
    deviation: float
    held: float


def find_channel(recording: Recording, name: str) -> int:
    """Find the channel that a user means.

    Parameters
    ----------
    recording : Recording
    name : str
        A label, a part of a label that only one channel has (`C3` for `EEG C3-M2`), or a number from 1.

    Returns
    -------
    int
        The channel's index.

    Raises
    ------
    ReplayError
        If the name fits no channel, or several.
    """
    labels = [signal.label for signal in recording.signals]
    part = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.IGNORECASE)
    for matches in (part.fullmatch, part.search):
        if len(found := [index for index, label in enumerate(labels) if matches(label)]) == 1:
            return found[0]
    if name in (numbers := [str(number + 1) for number in range(len(labels))]):
        return numbers.index(name)
    raise ReplayError(f"{name!r} does not name one channel of {recording.name}. Choose from: {', '.join(labels)}.")


def _level(recording: Recording, channel: int, onset: float) -> Level:
    """Measure a channel's signal around an onset."""
    rate = recording.signals[channel].rate
    at, length = round(onset * rate), recording.length(rate)
    first = max(at - round(CONTEXT * rate), 0)
    values = recording.read([channel], first, min(at + round(CONTEXT * rate) + 1, length))[:, 0]
    present = values[np.isfinite(values)]
    if not len(present):
        return Level(0.0, 1.0, 0.0)
    pieces = np.array_split(present, max(1, len(present) // max(2, round(PIECE * rate))))
    centre, deviation = float(np.median(present)), float(np.median([piece.std() for piece in pieces]))
    held = values[min(at - first, len(values) - 1)]
    return Level(centre, deviation or 1.0, held if np.isfinite(held) else centre)


def _noise(kind: str, time: Samples, rate: float, random: np.random.Generator) -> Samples:
    """Make noise with an RMS of 1 in the band of an artifact, as far as the rate has room for that band."""
    low, high, count = BANDS[kind]
    high = min(high, 0.48 * rate)
    edges = np.linspace(min(low, high / 2), high, count + 1)
    total = np.zeros(len(time))
    for hz, phase in zip(random.uniform(edges[:-1], edges[1:]), random.uniform(0, 2 * np.pi, count), strict=True):
        total += np.sin(2 * np.pi * hz * time + phase)
    return total * (2 / count) ** 0.5


def _waveform(fault: Fault, time: Samples, rate: float, random: np.random.Generator) -> Samples:
    """Make an artifact of size 1, at `time` seconds from its onset."""
    if fault.kind == "pop":
        return np.exp(-5 * time / min(fault.duration, CONTEXT))
    if fault.kind == "mains":
        return np.cos(2 * np.pi * fault["hz"] * time + PHASE)
    if fault.kind == "not-eeg":  # The amplifier was left on its calibration signal.
        return np.sign(np.cos(2 * np.pi * fault["hz"] * time + PHASE)) + 0.02 * _noise("muscle", time, rate, random)
    if fault.kind == "eye":
        every = min(BLINK_EVERY, fault.duration)
        return np.exp(-0.5 * ((time % every - min(0.5, every / 2)) / BLINK_WIDTH) ** 2)
    ramp = min(RAMPS[fault.kind], fault.duration / 2)
    envelope = np.sin(np.pi / 2 * np.clip(np.minimum(time, fault.duration - time) / ramp, 0, 1)) ** 2
    wave = _noise(fault.kind, time, rate, random)
    if fault.kind == "movement":
        wave += 0.1 * _noise("muscle", time, rate, random)
    return envelope * wave


class Damaged(Recording):
    """A recording to which artifacts are added as it is read.

    Parameters
    ----------
    recording : Recording
        The clean recording.
    faults : list of Fault
        The artifacts, which are applied in this order.
    """

    def __init__(self, recording: Recording, faults: list[Fault]) -> None:
        self.name, self.signals, self.duration = recording.name, recording.signals, recording.duration
        self.start, self.notes = recording.start, recording.notes
        self._clean, self._faults = recording, faults
        self._targets = [find_channel(recording, fault["channel"]) if fault["channel"] else None for fault in faults]
        self._levels: dict[tuple[int, int], Level] = {}

    def annotations(self) -> list[Annotation]:
        """Return the clean recording's annotations. The artifacts are not marked."""
        return self._clean.annotations()

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Read the clean samples, and apply each artifact that overlaps them. See `Recording.read`."""
        result, rate = self._clean.read(channels, first, last), self.signals[channels[0]].rate
        for number, (fault, target) in enumerate(zip(self._faults, self._targets, strict=True)):
            begins = round(fault.onset * rate)
            low, high = max(first, begins), min(last, round(min(fault.end, self.duration) * rate))
            if low >= high:
                continue
            time = np.arange(low - begins, high - begins) / rate
            for column, channel in enumerate(channels):
                if target in (None, channel):
                    values = result[low - first : high - first, column]
                    values[:] = self._damage(number, channel, values, time)
        return result

    def _damage(self, number: int, channel: int, values: Samples, time: Samples) -> Samples | float:
        """Apply the fault with this number to a channel's values, which lie `time` seconds after its onset."""
        fault = self._faults[number]
        if fault.kind in ("gap", "nan", "inf"):
            return np.inf if fault.kind == "inf" else np.nan
        if (number, channel) not in self._levels:
            self._levels[number, channel] = _level(self._clean, channel, fault.onset)
        centre, deviation, held = self._levels[number, channel]
        if fault.kind == "flat":
            return held
        if fault.kind == "clipped":  # The gain is too high for the amplifier's range.
            return centre + fault["size"] * np.clip(values - centre, -deviation, deviation)
        random = np.random.default_rng([round(fault.onset * 1000), channel])
        under = centre if fault.kind == "not-eeg" else values
        return under + fault["size"] * deviation * _waveform(fault, time, self.signals[channel].rate, random)


def with_artifacts(recording: Recording, faults: Iterable[Fault | str]) -> Recording:
    """Give a view of a recording that has artifacts in it.

    Parameters
    ----------
    recording : Recording
    faults : iterable of Fault or str
        Artifacts, such as `"pop@90"`. Faults of the stream need `broadcast`.

    Returns
    -------
    Recording

    Examples
    --------
    >>> import replay
    >>> night = replay.with_artifacts(replay.synthetic_night(hours=0.1), ["gap@10+5:C3"])
    >>> night.read([0], 1000, 1002).ravel().tolist()
    [nan, nan]
    """
    parsed = checked(list(faults), recording.duration)
    for fault in parsed:
        if fault.kind not in ARTIFACTS:
            raise ReplayError(f"The fault {fault.kind} needs a stream. In a recording, use: {', '.join(ARTIFACTS)}.")
    return Damaged(recording, parsed) if parsed else recording
