"""What every recording offers, whether it comes from a file or is made up."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

from replay.resample import resample

Samples = NDArray[np.float64]

# Limits, each well above what laboratories record, so that a damaged file cannot ask for endless work.
MAX_CHANNELS = 4096
MAX_RATE = 200_000.0  # Hz
DAY = 86_400.0  # s
MAX_GAP = 7 * DAY
MAX_DURATION = 100 * DAY

BLOCK_VALUES = 1 << 23  # 64 MB: a block is cut short rather than grow past this
READ_VALUES = 1 << 16  # small blocks are read this many values at a time, to spread the cost of a read


class ReplayError(ValueError):
    """Input that cannot be used. The message is a line or two that name the cause and the remedy."""


@dataclass(frozen=True)
class Signal:
    """One channel of a recording."""

    label: str
    unit: str  # as the file has it
    rate: float  # Hz
    kind: str = ""  # the channel's type, where the format has one
    guest: bool = False  # it comes from another stream than the main one


@dataclass(frozen=True)
class Annotation:
    """A note or a marker."""

    onset: float  # s from the first sample
    duration: float  # s; 0 where none is given
    text: str
    source: str = field(default="", compare=False)  # the source id of the stream that sent it, in an XDF file


class Recording(ABC):
    """Signals on one time axis. A subclass sets the attributes and gives `read`."""

    name: str
    signals: tuple[Signal, ...]
    duration: float  # s, gaps included
    start: datetime | None = None  # local time of the first sample
    utc_offset: timedelta | None = None
    cropped: float = 0.0
    notes: tuple[str, ...] = ()  # what had to be repaired
    beside: tuple[str, ...] = ()  # the file's other streams of samples
    assumed: str = ""  # how time was reckoned, where the file's own claims would not do

    @abstractmethod
    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """A new (samples, channels) array of samples `first` up to `last`, of channels that share one rate."""

    @property
    def zoned_start(self) -> datetime | None:
        """The start, with its offset from UTC if that is known."""
        if self.start is None or self.utc_offset is None:
            return self.start
        return self.start.replace(tzinfo=timezone(self.utc_offset))

    def annotations(self) -> list[Annotation]:
        """In order of onset."""
        return []

    def length(self, rate: float) -> int:
        """How many samples the recording has at `rate`."""
        return round(self.duration * rate)

    def common_rate(self, channels: Iterable[int] | None = None) -> float:
        """The rate that most of the channels have; of several such rates, the highest."""
        counts = Counter(self.signals[channel].rate for channel in self.chosen(channels))
        return max(counts, key=lambda rate: (counts[rate], rate))

    def blocks(
        self,
        channels: Iterable[int] | None = None,
        rate: float | None = None,
        seconds: float = 30.0,
        span: tuple[float, float] = (0.0, math.inf),
    ) -> Iterator[Samples]:
        """The recording as (samples, channels) arrays of at most `seconds`, in physical units, with NaN for missing.

        Channels at another rate than `rate` are brought to it. The values do not depend on `seconds`.
        `span` keeps to the samples nearest to its first time, in seconds, up to its second.
        """
        chosen = self.chosen(channels)
        rate = self.common_rate(chosen) if rate is None else rate
        if not 0 < rate <= MAX_RATE:
            raise ReplayError(f"A rate of {rate:g} Hz is out of range: give one above 0 and up to {MAX_RATE:g} Hz.")
        if not seconds > 0:
            raise ReplayError(f"Blocks of {seconds:g} s are impossible: give a length above 0.")
        fastest = max(rate, *(self.signals[channel].rate for channel in chosen))
        seconds = min(seconds, BLOCK_VALUES / len(chosen) / fastest)
        size = max(1, round(seconds * rate))
        stride = size * max(1, int(READ_VALUES * rate / fastest / len(chosen) / size))
        first, last = (round(min(max(time, 0.0), self.duration) * rate) for time in span)
        return self._blocks(chosen, rate, size, range(first, last, stride))

    def chosen(self, channels: Iterable[int] | None) -> list[int]:
        """These channel indices, checked; all of them for None."""
        chosen = list(range(len(self.signals)) if channels is None else channels)
        if not self.signals:
            raise ReplayError(f"{self.name} holds annotations but no signal. Give the recording that they belong to.")
        if not chosen or not all(0 <= channel < len(self.signals) for channel in chosen):
            raise ReplayError(f"{self.name} has channels 0 to {len(self.signals) - 1}, but {chosen} were asked for.")
        return chosen

    def _blocks(self, channels: list[int], rate: float, size: int, starts: range) -> Iterator[Samples]:
        columns: dict[float, list[int]] = {}
        for column, channel in enumerate(channels):
            columns.setdefault(self.signals[channel].rate, []).append(column)
        for first in starts:
            last = min(first + starts.step, starts.stop)
            if len(columns) == 1:
                piece = self._read_at(rate, channels, first, last)
            else:
                piece = np.empty((last - first, len(channels)))
                for group in columns.values():
                    piece[:, group] = self._read_at(rate, [channels[column] for column in group], first, last)
            for row in range(0, len(piece), size):
                yield piece[row : row + size]

    def _read_at(self, rate: float, channels: list[int], first: int, last: int) -> Samples:
        own = self.signals[channels[0]].rate
        if math.isclose(own, rate, rel_tol=1e-12):
            return self.read(channels, first, last)
        return resample(lambda a, b: self.read(channels, a, b), self.length(own), own, rate, first, last)


def unique(labels: Iterable[str]) -> list[str]:
    """Labels that can be told apart: a blank one gets its channel's number, and a repeat becomes `C3 #2`."""
    given = [label or f"ch{number}" for number, label in enumerate(labels, 1)]
    taken, seen = set(given), Counter[str]()
    for index, label in enumerate(given):
        seen[label] += 1
        if seen[label] > 1:
            while f"{label} #{seen[label]}" in taken:
                seen[label] += 1
            given[index] = f"{label} #{seen[label]}"
    return given
