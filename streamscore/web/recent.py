"""The last minutes of a live signal. The run keeps them, and the page's server keeps a copy."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from replay import Recording, Signal
from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, MultiRateBlock, other_rates, samples_beside
from streamscore.core.channels import Channel

LARGEST_BYTES = 400_000_000  # Ten minutes of 128 channels at 1 kHz fit. A wider stream is kept for a shorter time.
SAMPLE = np.dtype("<f4")


class SampleRing:
    """The latest samples of channels that share a rate, by their number from the start of the night.

    Parameters
    ----------
    length : int
        How many samples are kept.
    width : int
        The number of channels.

    Attributes
    ----------
    first, end : int
        The number of the oldest sample that is kept, and of the next one to come.
    """

    def __init__(self, length: int, width: int) -> None:
        self._samples = np.empty((length, width), SAMPLE)
        self._lock = threading.Lock()
        self.first = self.end = 0

    def write(self, first: int, samples: Array) -> None:
        """Keep a (samples, channels) array that begins at sample `first`. After a jump, older samples are dropped."""
        length, end = len(self._samples), first + len(samples)
        with self._lock, np.errstate(over="ignore"):
            self.first = max(self.first if first == self.end else first, end - length)
            kept = samples[-length:]
            self._samples[np.arange(end - len(kept), end) % length] = kept
            self.end = end

    def read(self, first: int, last: int) -> Array:
        """Return the samples from `first` up to `last`, with NaN for those that are not kept."""
        result = np.full((last - first, self._samples.shape[1]), np.nan, SAMPLE)
        with self._lock:
            low, high = max(first, self.first), min(last, self.end)
            if low < high:
                result[low - first : high - first] = self._samples[np.arange(low, high) % len(self._samples)]
        return result


class RecentSignal(Recording):
    """A live signal as a recording, in which all but the last minutes are missing.

    Parameters
    ----------
    channels : sequence of Channel
        All channels, each with the rate at which it is delivered.
    rate : float
        The source's main rate, in Hz.
    seconds : float
        How much to keep, if it fits in `LARGEST_BYTES`.

    Attributes
    ----------
    kept_seconds : float
        How much is kept.
    """

    name = "the live signal"

    def __init__(self, channels: Sequence[Channel], rate: float, seconds: float) -> None:
        self.signals = tuple(Signal(each.label, each.unit, each.rate or rate) for each in channels)
        self.duration = 0.0
        self.kept_seconds = min(seconds, LARGEST_BYTES / SAMPLE.itemsize / sum(each.rate for each in self.signals))
        at_main_rate = [column for column, signal in enumerate(self.signals) if signal.rate == rate]
        self._rate = rate
        self._columns = {rate: at_main_rate, **other_rates(channels, rate)}
        self._rings = {
            own: SampleRing(math.ceil(self.kept_seconds * own), len(columns)) for own, columns in self._columns.items()
        }

    @property
    def earliest(self) -> float:
        """The time of the oldest sample that is kept."""
        return self._rings[self._rate].first / self._rate

    @property
    def ends(self) -> list[int]:
        """For each rate, the number of the next sample to come."""
        return [ring.end for ring in self._rings.values()]

    def add(self, block: Block, first: int) -> None:
        """Keep a `block` from the source, which begins at sample `first` of the main rate."""
        main, *others = self._rings.values()
        if isinstance(block, MultiRateBlock):
            for ring, (ratio, samples) in zip(others, block.others, strict=True):
                ring.write(samples_beside(first, ratio), samples)
            main.write(first, block.main[:, self._columns[self._rate]])
        else:
            main.write(first, block)
        self.duration = main.end / self._rate

    def read(self, channels: Sequence[int], first: int, last: int) -> Array:
        """Return the samples from `first` up to `last` of some `channels` that share a rate."""
        rate = self.signals[channels[0]].rate
        places = [self._columns[rate].index(channel) for channel in channels]
        return self._rings[rate].read(first, last)[:, places].astype(np.float64)

    def export(self, ends: Sequence[int], most_bytes: int) -> tuple[list[tuple[int, int]], bytes]:
        """Pack the samples that a copy lacks.

        Parameters
        ----------
        ends : sequence of int
            The copy's `ends`, or nothing for a copy that is still empty.
        most_bytes : int
            About how much to pack at once, so that the run is never busy for long.

        Returns
        -------
        spans : list of (int, int)
            For each rate, the number of the first sample and the count of samples.
        samples : bytes
        """
        seconds = most_bytes / SAMPLE.itemsize / sum(signal.rate for signal in self.signals)
        spans, parts = [], []
        for (rate, ring), end in zip(self._rings.items(), ends or [0] * len(self._rings), strict=True):
            first = max(end, ring.first)
            last = max(min(ring.end, first + math.ceil(seconds * rate)), first)
            spans.append((first, last - first))
            parts.append(ring.read(first, last).tobytes())
        return spans, b"".join(parts)

    def take_over(self, spans: Sequence[tuple[int, int]], samples: bytes) -> None:
        """Add the `spans` and `samples` that the original's `export` has given."""
        values = np.frombuffer(samples, SAMPLE)
        for (rate, ring), (first, count) in zip(self._rings.items(), spans, strict=True):
            size = count * len(self._columns[rate])
            ring.write(first, values[:size].reshape(count, len(self._columns[rate])))
            values = values[size:]
        self.duration = self._rings[self._rate].end / self._rate
