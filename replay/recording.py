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

# Each limit is well above what laboratories record. They keep a damaged file from asking for endless work.
MAX_CHANNELS = 4096
MAX_RATE = 200_000.0  # Hz
DAY = 86_400.0  # s
MAX_GAP = 7 * DAY
MAX_DURATION = 100 * DAY
# Gaps take no room in a file, but take as long to score as signal. Together they may be this many times as long as the
# signal, or else as long as both `MAX_GAP` and `MAX_MISSING_SAMPLES` allow.
MAX_GAP_RATIO = 30
MAX_MISSING_SAMPLES = 160_000_000  # of one channel: a week at 256 Hz

BLOCK_VALUES = 1 << 23  # 64 MB. A block is made shorter than was asked for, if it would be larger than this.
READ_VALUES = 1 << 16  # Small blocks are read this many values at a time, to spread the cost of a read.


class ReplayError(ValueError):
    """Input that cannot be used. The message is a line or two that name the cause and the remedy."""


@dataclass(frozen=True)
class Signal:
    """One channel of a recording.

    Attributes
    ----------
    label : str
        The name, such as `C3-M2`.
    unit : str
        The unit of its samples, as the file spells it.
    rate : float
        In Hz.
    kind : str
        The channel's type, if the file has one, or `bad` for a channel that the file marks as bad.
    guest : bool
        Whether it comes from another stream than the main one.
    reference : str
        The electrode that it was recorded against, if the file names one apart from the label.
    """

    label: str
    unit: str
    rate: float
    kind: str = ""
    guest: bool = False
    reference: str = ""


@dataclass(frozen=True)
class Annotation:
    """A note or a marker.

    Attributes
    ----------
    onset : float
        In seconds from the first sample.
    duration : float
        In seconds. It is 0 if the file gives none.
    text : str
        What it says.
    source : str
        In an XDF file, the source id of the stream that sent it.
    """

    onset: float
    duration: float
    text: str
    source: str = field(default="", compare=False)


class Recording(ABC):
    """Signals on one time axis. A subclass sets the attributes and implements `read`.

    Attributes
    ----------
    name : str
        The name for messages, which is usually the file's.
    signals : tuple of Signal
        The channels.
    duration : float
        In seconds, gaps included.
    start : datetime or None
        The local time of the first sample, without a time zone.
    utc_offset : timedelta or None
        How far that time is ahead of UTC, if the file tells.
    cropped : float
        The seconds that MNE has cut from the beginning.
    notes : tuple of str
        What had to be repaired or left out in reading the file.
    beside : tuple of str
        The names of the file's other streams of samples.
    assumed : str
        How time was reckoned, if the file's own timestamps or rate could not be used as they were.

    Examples
    --------
    >>> from replay import open_recording
    >>> recording = open_recording("night.edf")
    >>> recording.duration
    1200.0
    >>> next(recording.blocks(channels=[0], rate=100, seconds=30)).shape
    (3000, 1)
    """

    name: str
    signals: tuple[Signal, ...]
    duration: float
    start: datetime | None = None
    utc_offset: timedelta | None = None
    cropped: float = 0.0
    notes: tuple[str, ...] = ()
    beside: tuple[str, ...] = ()
    assumed: str = ""

    @abstractmethod
    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Read samples from anywhere in the recording.

        Parameters
        ----------
        channels : sequence of int
            The indices of channels that share one rate.
        first, last : int
            The first sample, and the one after the last, counted at that rate.

        Returns
        -------
        ndarray, shape (samples, channels)
            A new array in the channels' units, with NaN for missing samples.
        """

    @property
    def zoned_start(self) -> datetime | None:
        """The start, with its offset from UTC if that is known."""
        if self.start is None or self.utc_offset is None:
            return self.start
        return self.start.replace(tzinfo=timezone(self.utc_offset))

    def annotations(self) -> list[Annotation]:
        """Return the notes and markers, in order of onset."""
        return []

    def length(self, rate: float) -> int:
        """Return the number of samples that the recording has at `rate`."""
        return round(self.duration * rate)

    def common_rate(self, channels: Iterable[int] | None = None) -> float:
        """Return the rate that most of the `channels` have. Of several such rates, it is the highest."""
        counts = Counter(self.signals[channel].rate for channel in self.chosen(channels))
        return max(counts, key=lambda rate: (counts[rate], rate))

    def blocks(
        self,
        channels: Iterable[int] | None = None,
        rate: float | None = None,
        seconds: float = 30.0,
        span: tuple[float, float] = (0.0, math.inf),
    ) -> Iterator[Samples]:
        """Read the recording block by block, at one rate.

        Parameters
        ----------
        channels : iterable of int, optional
            The indices of the channels. By default, all.
        rate : float, optional
            The rate to which every channel is brought. By default, the one that most of them have.
        seconds : float
            The greatest length of a block. The values do not depend on it.
        span : (float, float)
            The part to read, in seconds from the first sample.

        Returns
        -------
        iterator of ndarray, shape (samples, channels)
            In the channels' units, with NaN for missing samples.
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
        blocks_per_read = max(1, int(READ_VALUES * rate / fastest / len(chosen) / size))
        first, last = (round(min(max(time, 0.0), self.duration) * rate) for time in span)
        return self._blocks(chosen, rate, size, range(first, last, size * blocks_per_read))

    def chosen(self, channels: Iterable[int] | None) -> list[int]:
        """Check the indices of some `channels`, and return them as a list. None stands for all channels."""
        chosen = list(range(len(self.signals)) if channels is None else channels)
        if not self.signals:
            raise ReplayError(f"{self.name} holds annotations but no signal. Give the recording that they belong to.")
        if not chosen or not all(0 <= channel < len(self.signals) for channel in chosen):
            raise ReplayError(f"{self.name} has channels 0 to {len(self.signals) - 1}, but {chosen} were asked for.")
        return chosen

    def _blocks(self, channels: list[int], rate: float, size: int, starts: range) -> Iterator[Samples]:
        """Read from each of `starts` to the next, and yield that in blocks of `size` samples."""
        columns_by_rate: dict[float, list[int]] = {}
        for column, channel in enumerate(channels):
            columns_by_rate.setdefault(self.signals[channel].rate, []).append(column)
        for first in starts:
            last = min(first + starts.step, starts.stop)
            if len(columns_by_rate) == 1:
                piece = self._read_at(rate, channels, first, last)
            else:
                piece = np.empty((last - first, len(channels)))
                for columns in columns_by_rate.values():
                    piece[:, columns] = self._read_at(rate, [channels[column] for column in columns], first, last)
            for row in range(0, len(piece), size):
                yield piece[row : row + size]

    def _read_at(self, rate: float, channels: list[int], first: int, last: int) -> Samples:
        """Read channels that share one rate, and bring them to `rate`, at which `first` and `last` are counted."""
        own = self.signals[channels[0]].rate
        if math.isclose(own, rate, rel_tol=1e-12):
            return self.read(channels, first, last)
        return resample(lambda a, b: self.read(channels, a, b), self.length(own), own, rate, first, last)


def check_gaps(name: str, missing: float, recorded: float, rate: float) -> None:
    """Refuse a recording that is nearly all gaps.

    Parameters
    ----------
    name : str
        The recording's name.
    missing, recorded : float
        The seconds of all its gaps, and of its signal.
    rate : float
        The highest rate of its channels, in Hz.

    Raises
    ------
    ReplayError
    """
    limit = max(MAX_GAP_RATIO * recorded, min(MAX_GAP, MAX_MISSING_SAMPLES / rate))
    if missing > limit:
        raise ReplayError(
            f"{name} has {missing / DAY:,.3g} days of gaps for {recorded / 3600:,.3g} h of signal, and the limit for "
            f"that is {limit / DAY:.3g} days. Export or score each part as a file of its own."
        )


def missing_note(seconds: str, gaps: int, where: str = "") -> str:
    """Make the note that so many `seconds` are missing in a number of `gaps`, and `where`."""
    return f"{seconds} s are missing {where}in {gaps} {'gap' if gaps == 1 else 'gaps'}"


def unique(labels: Iterable[str]) -> list[str]:
    """Make `labels` that can be told apart: a blank one gets its channel's number, and a repeat becomes `C3 #2`."""
    given = [label or f"ch{number}" for number, label in enumerate(labels, 1)]
    taken, seen = set(given), Counter[str]()
    for index, label in enumerate(given):
        seen[label] += 1
        if seen[label] > 1:
            while f"{label} #{seen[label]}" in taken:
                seen[label] += 1
            given[index] = f"{label} #{seen[label]}"
    return given
