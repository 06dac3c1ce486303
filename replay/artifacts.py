"""Artifacts laid over a recording. Each is a function of time, so the result does not depend on how it is read."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from replay.faults import ARTIFACTS, Fault, checked
from replay.recording import Annotation, Recording, ReplayError, Samples

CONTEXT = 30.0  # s on each side of a fault's onset, from which the channel's level and size are taken
PIECE = 2.0  # s: size is the median over pieces this long, which leaves out drift and other artifacts
BLINK_EVERY, BLINK_WIDTH = 2.0, 0.08  # s
BANDS = {"muscle": (20.0, 120.0, 64), "movement": (0.4, 3.0, 8), "sweat": (0.1, 0.3, 2)}  # Hz, Hz, sine waves


class Level(NamedTuple):
    """A channel around a fault's onset, in its own unit."""

    centre: float
    deviation: float
    held: float  # the value at the fault's onset


def find_channel(recording: Recording, name: str) -> int:
    """By label, by a part of a label that only one channel has (`C3` for `EEG C3-M2`), or by number from 1."""
    labels = [signal.label for signal in recording.signals]
    part = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.IGNORECASE)
    for matches in (part.fullmatch, part.search):
        if len(found := [index for index, label in enumerate(labels) if matches(label)]) == 1:
            return found[0]
    if name in (numbers := [str(number + 1) for number in range(len(labels))]):
        return numbers.index(name)
    raise ReplayError(f"{name!r} does not name one channel of {recording.name}. Choose from: {', '.join(labels)}.")


def _level(recording: Recording, channel: int, onset: float) -> Level:
    rate = recording.signals[channel].rate
    at, length = round(onset * rate), recording.length(rate)
    first = max(at - round(CONTEXT * rate), 0)
    values = recording.read([channel], first, min(at + round(CONTEXT * rate) + 1, length))[:, 0]
    present = values[np.isfinite(values)]
    if not len(present):
        return Level(0.0, 1.0, 0.0)
    pieces = np.array_split(present, max(1, len(present) // max(2, round(PIECE * rate))))
    centre, held = float(np.median(present)), values[min(at - first, len(values) - 1)]
    return Level(
        centre, float(np.median([piece.std() for piece in pieces])) or 1.0, held if np.isfinite(held) else centre
    )


def _noise(kind: str, time: Samples, rate: float, random: np.random.Generator) -> Samples:
    """Noise of RMS 1 in the band of `kind`, as far as the rate has room for it."""
    low, high, count = BANDS[kind]
    high = min(high, 0.48 * rate)
    edges = np.linspace(min(low, high / 2), high, count + 1)
    total = np.zeros(len(time))
    for hz, phase in zip(random.uniform(edges[:-1], edges[1:]), random.uniform(0, 2 * np.pi, count), strict=True):
        total += np.sin(2 * np.pi * hz * time + phase)
    return total * (2 / count) ** 0.5


def _added(fault: Fault, time: Samples, rate: float, random: np.random.Generator) -> Samples:
    """The artifact at `time` seconds from its onset, at size 1."""
    if fault.kind == "pop":
        return np.exp(-5 * time / min(fault.duration, CONTEXT))
    if fault.kind == "mains":  # the phase keeps 50 Hz visible at a rate of 100 Hz
        return np.cos(2 * np.pi * fault["hz"] * time + 0.6)
    if fault.kind == "not-eeg":  # an amplifier left on its calibration signal
        return np.sign(np.cos(2 * np.pi * fault["hz"] * time + 0.6)) + 0.02 * _noise("muscle", time, rate, random)
    if fault.kind == "eye":
        every = min(BLINK_EVERY, fault.duration)
        return np.exp(-0.5 * ((time % every - min(0.5, every / 2)) / BLINK_WIDTH) ** 2)
    ramp = min({"muscle": 0.1, "movement": 0.4, "sweat": 3.0}[fault.kind], fault.duration / 2)
    envelope = np.sin(np.pi / 2 * np.clip(np.minimum(time, fault.duration - time) / ramp, 0, 1)) ** 2
    wave = _noise(fault.kind, time, rate, random)
    if fault.kind == "movement":
        wave += 0.1 * _noise("muscle", time, rate, random)
    return envelope * wave


class Damaged(Recording):
    """A recording with artifacts laid over it as it is read."""

    def __init__(self, recording: Recording, faults: list[Fault]) -> None:
        self.name, self.signals, self.duration = recording.name, recording.signals, recording.duration
        self.start, self.notes = recording.start, recording.notes
        self._clean, self._faults = recording, faults
        self._targets = [find_channel(recording, fault["channel"]) if fault["channel"] else None for fault in faults]
        self._levels: dict[tuple[int, int], Level] = {}

    def annotations(self) -> list[Annotation]:
        """Those of the clean recording: the faults are not marked."""
        return self._clean.annotations()

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """The clean samples, with each fault that overlaps them applied in turn."""
        result, rate = self._clean.read(channels, first, last), self.signals[channels[0]].rate
        for number, (fault, target) in enumerate(zip(self._faults, self._targets, strict=True)):
            begins = round(fault.onset * rate)
            low, high = max(first, begins), min(last, round(min(fault.end, self.duration) * rate))
            for column, channel in enumerate(channels if low < high else ()):
                if target in (None, channel):
                    values = result[low - first : high - first, column]
                    values[:] = self._damage(number, channel, values, np.arange(low - begins, high - begins) / rate)
        return result

    def _damage(self, number: int, channel: int, values: Samples, time: Samples) -> Samples | float:
        fault = self._faults[number]
        if fault.kind in ("gap", "nan", "inf"):
            return np.inf if fault.kind == "inf" else np.nan
        if (number, channel) not in self._levels:
            self._levels[number, channel] = _level(self._clean, channel, fault.onset)
        centre, deviation, held = self._levels[number, channel]
        if fault.kind == "flat":
            return held
        if fault.kind == "clipped":  # too much gain for the amplifier's range
            return centre + fault["size"] * np.clip(values - centre, -deviation, deviation)
        random = np.random.default_rng([round(fault.onset * 1000), channel])
        under = centre if fault.kind == "not-eeg" else values
        return under + fault["size"] * deviation * _added(fault, time, self.signals[channel].rate, random)


def with_artifacts(recording: Recording, faults: Iterable[Fault | str]) -> Recording:
    """`recording` with artifacts such as `"pop@90"` in it."""
    parsed = checked(list(faults), recording.duration)
    for fault in parsed:
        if fault.kind not in ARTIFACTS:
            raise ReplayError(f"The fault {fault.kind} needs a stream. In a recording, use: {', '.join(ARTIFACTS)}.")
    return Damaged(recording, parsed) if parsed else recording
