"""A recording made an epoch at a time, each from a seed of its own, so that any part can be read in any order."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from replay.recording import MAX_DURATION, Annotation, Recording, ReplayError, Samples, Signal, unique

LOWEST_RATE, HIGHEST_RATE = 64.0, 32_768.0  # Hz
FADE = 0.25  # s on each side of an epoch's edge, over which one tile gives way to the next


def epoch_count(hours: float, seed: int, rate: float, epoch_seconds: float) -> int:
    """How many epochs `hours` reach into; also checks what every synthetic recording is given."""
    if not 0 < hours * 3600 <= MAX_DURATION:
        raise ReplayError(
            f"A recording of {hours:g} hours cannot be made: give above 0, up to {MAX_DURATION / 3600:g}."
        )
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise ReplayError(f"A rate of {rate:g} Hz is out of range: give {LOWEST_RATE:g} to {HIGHEST_RATE:g} Hz.")
    if seed < 0:
        raise ReplayError(f"A seed of {seed} is out of range: give 0 or more.")
    return max(1, math.ceil(round(hours * 3600 / epoch_seconds, 6)))


class TiledRecording(Recording):
    """Each epoch is a tile that overlaps its neighbours a little. A subclass gives `tile`."""

    epoch_seconds: float

    def __init__(self, name: str, labels: Sequence[str], stages: list[str], hours: float, seed: int, rate: float):
        self.name, self.stages, self.seed, self.rate = name, stages, seed, float(rate)
        self.signals = tuple(Signal(label, "uV", self.rate) for label in unique(labels))
        self.duration = round(hours * 3600, 6)
        self.start = datetime(2000, 1, 1, 23)
        self._size = 64 * math.ceil(((self.epoch_seconds + 2 * FADE) * rate + 2) / 64)  # a quick length for the FFT
        self.frequencies = np.fft.rfftfreq(self._size, 1 / rate)
        self._recent: dict[tuple[int, int], Samples] = {}

    @abstractmethod
    def tile(self, epoch: int, channel: int, time: Samples) -> Samples:
        """One channel at `time`, which counts seconds from the start of the epoch."""

    def random(self, *key: int) -> np.random.Generator:
        """A generator that depends on the seed and on `key` alone."""
        return np.random.default_rng([self.seed, len(key), *key])

    def noise(self, random: np.random.Generator, density: Samples) -> Samples:
        """A tile of Gaussian noise with a power `density`, in uV^2/Hz at `self.frequencies`."""
        spectrum = random.standard_normal(2 * len(density)).view(np.complex128)
        return np.fft.irfft(spectrum * np.sqrt(density * (self.rate * self._size / 4)), self._size)

    def curve(self, frequencies: Sequence[float], densities: Sequence[float]) -> Samples:
        """A power density through these points, with straight lines on logarithmic axes."""
        logs = np.log(np.maximum(self.frequencies, 1e-3))
        return np.exp(np.interp(logs, np.log(frequencies), np.log(densities))) * (self.frequencies > 0)

    def peak(self, centre: float, width: float) -> Samples:
        """The power density of a rhythm of 1 uV^2."""
        return np.exp(-0.5 * np.minimum(((self.frequencies - centre) / width) ** 2, 200)) / (width * math.tau**0.5)

    def annotations(self) -> list[Annotation]:
        """One for each bout of a stage."""
        changes = [epoch for epoch, stage in enumerate(self.stages) if not epoch or stage != self.stages[epoch - 1]]
        return [
            Annotation(
                first * self.epoch_seconds, (end - first) * self.epoch_seconds, f"Sleep stage {self.stages[first]}"
            )
            for first, end in zip(changes, [*changes[1:], len(self.stages)], strict=True)
        ]

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """The sum of the faded tiles that reach into these samples."""
        result = np.zeros((last - first, len(channels)))
        earliest = max(int((first / self.rate - FADE) // self.epoch_seconds), 0)
        latest = min(int((last / self.rate + FADE) // self.epoch_seconds), len(self.stages) - 1)
        for epoch in range(earliest, latest + 1):
            begins = math.floor((epoch * self.epoch_seconds - FADE) * self.rate)
            low, high = max(first, begins), min(last, begins + self._size)
            for column, channel in enumerate(channels if low < high else ()):
                faded = self._faded(epoch, channel, begins)
                result[low - first : high - first, column] += faded[low - begins : high - begins]
        return result

    def _faded(self, epoch: int, channel: int, begins: int) -> Samples:
        if (tile := self._recent.get((epoch, channel))) is None:
            time = np.arange(begins, begins + self._size) / self.rate - epoch * self.epoch_seconds
            tile = self.tile(epoch, channel, time)
            edge = math.ceil(2 * FADE * self.rate) + 66
            if epoch:
                tile[:edge] *= _rise(time[:edge])
            if epoch + 1 < len(self.stages):
                tile[-edge:] *= _rise(self.epoch_seconds - time[-edge:])
            self._recent = {key: kept for key, kept in self._recent.items() if abs(key[0] - epoch) <= 1}
            self._recent[epoch, channel] = tile
        return tile


def _rise(time: Samples) -> Samples:
    """Squares of this and of its mirror image add up to 1, so that noise keeps its power across an edge."""
    return np.sin(np.pi / 2 * np.clip(time / (2 * FADE) + 0.5, 0, 1))
