"""A recording that is made an epoch at a time, each from its own seed, so that any part can be read in any order."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from replay.recording import MAX_DURATION, Annotation, Recording, ReplayError, Samples, Signal, unique

LOWEST_RATE, HIGHEST_RATE = 64.0, 32_768.0  # Hz
FADE = 0.25  # s on each side of an epoch's edge, over which one tile fades into the next
FFT_MULTIPLE = 64  # A tile's length is rounded up to a multiple of this, at which the FFT is fast.


def epoch_count(hours: float, seed: int, rate: float, epoch_seconds: float) -> int:
    """Check the arguments of a synthetic recording, and count its epochs.

    Parameters
    ----------
    hours : float
    seed : int
    rate : float
        The sampling rate in Hz.
    epoch_seconds : float

    Returns
    -------
    int
        The number of epochs, including a last one that is not whole.

    Raises
    ------
    ReplayError
        If an argument is out of range.
    """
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
    """A recording in which each epoch is a tile that overlaps its neighbours a little. A subclass implements `tile`.

    Parameters
    ----------
    name : str
    labels : sequence of str
    stages : list of str
        The stage of each epoch.
    hours : float
    seed : int
    rate : float
        The sampling rate in Hz.

    Attributes
    ----------
    frequencies : ndarray
        The frequencies in Hz at which power densities are given.
    """

    epoch_seconds: float

    def __init__(self, name: str, labels: Sequence[str], stages: list[str], hours: float, seed: int, rate: float):
        self.name, self.stages, self.seed, self.rate = name, stages, seed, float(rate)
        self.signals = tuple(Signal(label, "uV", self.rate) for label in unique(labels))
        self.duration = round(hours * 3600, 6)
        self.start = datetime(2000, 1, 1, 23)
        self._size = FFT_MULTIPLE * math.ceil(((self.epoch_seconds + 2 * FADE) * rate + 2) / FFT_MULTIPLE)
        self.frequencies = np.fft.rfftfreq(self._size, 1 / rate)
        self._recent: dict[tuple[int, int], Samples] = {}

    @abstractmethod
    def tile(self, epoch: int, channel: int, time: Samples) -> Samples:
        """Make one channel of an epoch, at `time` seconds from the epoch's start."""

    def random(self, *key: int) -> np.random.Generator:
        """Return a generator that depends only on the seed and on `key`."""
        return np.random.default_rng([self.seed, len(key), *key])

    def noise(self, random: np.random.Generator, density: Samples) -> Samples:
        """Make a tile of Gaussian noise with this power `density`, in uV^2/Hz at `frequencies`."""
        spectrum = random.standard_normal(2 * len(density)).view(np.complex128)
        return np.fft.irfft(spectrum * np.sqrt(density * (self.rate * self._size / 4)), self._size)

    def curve(self, frequencies: Sequence[float], densities: Sequence[float]) -> Samples:
        """Return a power density that joins these points with straight lines on logarithmic axes."""
        logs = np.log(np.maximum(self.frequencies, 1e-3))
        return np.exp(np.interp(logs, np.log(frequencies), np.log(densities))) * (self.frequencies > 0)

    def peak(self, centre: float, width: float) -> Samples:
        """Return the power density of a rhythm of 1 uV^2, as a Gaussian with this centre and width in Hz."""
        return np.exp(-0.5 * np.minimum(((self.frequencies - centre) / width) ** 2, 200)) / (width * math.tau**0.5)

    def annotations(self) -> list[Annotation]:
        """Return an annotation for each bout of a stage."""
        changes = [epoch for epoch, stage in enumerate(self.stages) if not epoch or stage != self.stages[epoch - 1]]
        return [
            Annotation(
                first * self.epoch_seconds, (end - first) * self.epoch_seconds, f"Sleep stage {self.stages[first]}"
            )
            for first, end in zip(changes, [*changes[1:], len(self.stages)], strict=True)
        ]

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Add up the faded tiles that reach into these samples. See `Recording.read`."""
        result = np.zeros((last - first, len(channels)))
        earliest = max(int((first / self.rate - FADE) // self.epoch_seconds), 0)
        latest = min(int((last / self.rate + FADE) // self.epoch_seconds), len(self.stages) - 1)
        for epoch in range(earliest, latest + 1):
            begins = math.floor((epoch * self.epoch_seconds - FADE) * self.rate)
            low, high = max(first, begins), min(last, begins + self._size)
            if low >= high:
                continue
            for column, channel in enumerate(channels):
                faded = self._faded(epoch, channel, begins)
                result[low - first : high - first, column] += faded[low - begins : high - begins]
        return result

    def _faded(self, epoch: int, channel: int, begins: int) -> Samples:
        """Return a tile that starts at the sample `begins`, faded in and out. The tiles of nearby epochs are kept."""
        if (tile := self._recent.get((epoch, channel))) is None:
            time = np.arange(begins, begins + self._size) / self.rate - epoch * self.epoch_seconds
            tile = self.tile(epoch, channel, time)
            edge = math.ceil(2 * FADE * self.rate) + 2 + FFT_MULTIPLE  # as far as the rounded length can reach
            if epoch:
                tile[:edge] *= _rise(time[:edge])
            if epoch + 1 < len(self.stages):
                tile[-edge:] *= _rise(self.epoch_seconds - time[-edge:])
            self._recent = {key: kept for key, kept in self._recent.items() if abs(key[0] - epoch) <= 1}
            self._recent[epoch, channel] = tile
        return tile


def _rise(time: Samples) -> Samples:
    """Return the fade-in. Its square and that of its mirror image add up to 1, so noise keeps its power at an edge."""
    return np.sin(np.pi / 2 * np.clip(time / (2 * FADE) + 0.5, 0, 1))
