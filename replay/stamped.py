"""A recording whose samples have timestamps. They go through the timeline, as those of a live stream do."""

import re
import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.recording import DAY, MAX_DURATION, MAX_GAP, Recording, ReplayError, Samples, Signal, check_gaps
from replay.resample import HOLD_BELOW
from replay.timeline import Remark, Timeline

IN_MEMORY = 16 << 20  # bytes of samples; more are kept in a temporary file
MOST_NOTES = 6  # of the timeline's messages become notes of the recording
SAME_OFFSET = 1e-3  # s. A smaller change in the offset between timestamps and onsets starts no new stretch.
CODE_LABELS = re.compile(r"tri?g|stim|status|mark|event|count|index|time", re.IGNORECASE)

Chunks = Callable[[], Iterable[tuple[Samples, Samples] | float]]


@dataclass
class _Run:
    """Samples that follow each other without a gap. Gaps take no room in the temporary file."""

    first: int  # the index of its first sample in the recording
    row: int  # the same in the temporary file
    length: int = 0


class _Stretch(NamedTuple):
    """A range of timestamps, in seconds, between two jumps of the sender's clock."""

    begin: float
    end: float
    offset: float  # what to add to a timestamp to get its onset


class StampedRecording(Recording):
    """A recording whose timestamped samples are placed at a regular rate when it is opened.

    Parameters
    ----------
    name : str
    signals : sequence of Signal
        The channels, all with the nominal rate.
    chunks : callable
        Returns an iterable of (samples, timestamps), which is read once. A bare number in it says that the sender has
        restarted at that nominal rate.
    start : datetime, optional
        The local time of the first sample.
    longest_gap : float
        A step in the timestamps of more than this many seconds is a jump of the clock, and not a gap.
    dtype : type
        The type in which the samples are kept.

    Attributes
    ----------
    stamped : float
        The timestamp of the first sample, in seconds.
    unit : float
        The unit of the timestamps, in seconds.
    """

    def __init__(
        self,
        name: str,
        signals: Sequence[Signal],
        chunks: Chunks,
        start: datetime | None = None,
        *,
        longest_gap: float = MAX_GAP,
        dtype: type = np.float64,
    ) -> None:
        self.name, self.signals, self.start = name, tuple(signals), start
        self._rate, self._dtype = signals[0].rate, np.dtype(dtype)
        self._file, self._lock = tempfile.SpooledTemporaryFile(IN_MEMORY), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._runs: list[_Run] = []
        self._stretches: list[_Stretch] = []
        self._remarks: dict[str, Remark] = {}
        self._count = self._gaps = 0

        timeline = Timeline(self._rate, no_interpolation(signals), self._remark, longest_gap)
        for chunk in chunks():
            if isinstance(chunk, tuple):
                self._keep(timeline.feed(*chunk))
                self._note_offset(timeline)
            else:
                self._keep(timeline.restart(chunk))
        self._keep(timeline.flush())
        self._note_offset(timeline)
        self.duration = self._count / self._rate
        self.stamped, self.unit = timeline.stamped, timeline.unit
        self.assumed = "; ".join(text for text, kind in self._remarks.items() if kind is not Remark.JUMP)
        self.notes = tuple(self._remarks)[:MOST_NOTES]
        if self._gaps:
            gaps = "1 gap" if self._gaps == 1 else f"{self._gaps} gaps"
            self.notes += (f"{timeline.lost / self._rate:.1f} s are missing in {gaps}",)

    def onset_of(self, stamp: float) -> float:
        """Convert a timestamp on the samples' clock to seconds from the first sample."""
        seconds = stamp * self.unit
        if not self._stretches:
            return seconds
        nearest = min(self._stretches, key=lambda stretch: max(stretch.begin - seconds, seconds - stretch.end, 0))
        return seconds + nearest.offset

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Read samples, with NaN in the gaps. See `Recording.read`."""
        result = np.full((last - first, len(channels)), np.nan)
        width = len(self.signals)
        row_bytes = width * self._dtype.itemsize
        most_rows = IN_MEMORY // row_bytes
        first_run = max(bisect_right(self._runs, first, key=lambda run: run.first) - 1, 0)
        for run in islice(self._runs, first_run, None):
            if run.first >= last:
                break
            end = min(last, run.first + run.length)
            for low in range(max(first, run.first), end, most_rows):
                with self._lock:
                    self._file.seek((run.row + low - run.first) * row_bytes)
                    data = self._file.read(min(most_rows, end - low) * row_bytes)
                rows = np.frombuffer(data, self._dtype).reshape(-1, width)
                result[low - first : low - first + len(rows)] = rows[:, channels]
        return result

    def _keep(self, blocks: Iterable[Samples]) -> None:
        """Add the timeline's blocks to the temporary file, leaving out those that are all missing."""
        for block in blocks:
            first, self._count = self._count, self._count + len(block)
            if self._count > MAX_DURATION * self._rate:
                raise ReplayError(
                    f"The timestamps of {self.name} pass the limit of {MAX_DURATION / DAY:g} days. "
                    "Export each part as a file of its own."
                )
            previous = self._runs[-1] if self._runs else _Run(-1, 0)
            if np.isnan(block[0, 0]) and np.isnan(block).all():
                kept = previous.row + previous.length
                check_gaps(self.name, (self._count - kept) / self._rate, kept / self._rate, self._rate)
                continue
            if previous.first + previous.length != first:
                self._runs.append(_Run(first, previous.row + previous.length))
            self._runs[-1].length += len(block)
            try:
                with np.errstate(all="ignore"):
                    self._file.write(np.ascontiguousarray(block, self._dtype).data)
            except OSError as error:
                raise ReplayError(
                    f"{self.name} needs room in the folder for temporary files: {error.strerror}. "
                    "Make room there, or name another in TMPDIR."
                ) from error

    def _note_offset(self, timeline: Timeline) -> None:
        """Extend the last stretch to the present timestamps, or begin a new one if the clock has jumped."""
        if not timeline.clock:
            return
        offset, now = timeline.place_of(0), timeline.clock.due
        if not self._stretches:
            begin = -offset
        elif abs(self._stretches[-1].offset - offset) < SAME_OFFSET:
            begin = self._stretches.pop().begin
        else:
            begin = now
        self._stretches.append(_Stretch(begin, now, offset))

    def _remark(self, text: str, kind: Remark) -> None:
        """Count a loss, or keep any other message of the timeline as a note."""
        if kind is Remark.LOSS:
            self._gaps += 1
        else:
            self._remarks[text[0].lower() + text[1:]] = kind


def no_interpolation(signals: Sequence[Signal]) -> NDArray[np.bool_]:
    """Mark the `signals` that hold slow readings or codes, whose values must stay as they were measured."""
    return np.array([signal.rate < HOLD_BELOW or bool(CODE_LABELS.search(signal.label)) for signal in signals])
