"""A recording whose samples have timestamps. It goes through the timeline, as a live stream does."""

import re
import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime

import numpy as np

from replay.recording import DAY, MAX_DURATION, MAX_GAP, Recording, ReplayError, Samples, Signal
from replay.resample import HOLD_BELOW
from replay.timeline import Remark, Timeline

IN_MEMORY = 16 << 20  # bytes; more samples wait in a temporary file
MOST_NOTES = 6
READINGS = r"tri?g|stim|status|mark|event|count|index|time"  # labels of channels that are never interpolated

Chunks = Callable[[], Iterable[tuple[Samples, Samples] | float]]


class StampedRecording(Recording):
    """`signals` have the nominal rate. `chunks` gives (samples, channels) arrays with their stamps, and is read once.

    A bare number among the chunks says that the sender has restarted, at that nominal rate. A step in the stamps of
    more than `longest_gap` seconds is a jump of the clock.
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
        self._runs: list[list[int]] = []  # each one's first sample, its first row in the file, and its length
        self._marks: list[tuple[float, float, float]] = []  # the stamps from and to which an offset holds, and it
        self._remarks: dict[str, Remark] = {}
        self._count = self._gaps = 0

        timeline = Timeline(self._rate, no_interpolation(signals), self._remark, longest_gap)
        for chunk in chunks():
            if isinstance(chunk, tuple):
                self._keep(timeline.feed(*chunk))
                self._mark(timeline)
            else:
                self._keep(timeline.restart(chunk))
        self._keep(timeline.flush())
        self._mark(timeline)
        self.duration = self._count / self._rate
        self.stamped = timeline.stamped
        """The stamp of the first sample, in seconds."""
        self.unit = timeline.unit
        """Of the stamps, in seconds."""
        self.assumed = "; ".join(text for text, kind in self._remarks.items() if kind is not Remark.JUMP)
        self.notes = tuple(self._remarks)[:MOST_NOTES]
        if self._gaps:
            self.notes += (
                f"{timeline.lost / self._rate:.1f} s are missing in {self._gaps} gap{'s' * (self._gaps > 1)}",
            )

    def onset_of(self, stamp: float) -> float:
        """Seconds from the first sample, for a stamp on the samples' clock."""
        seconds = stamp * self.unit
        nearest = min(self._marks, key=lambda mark: max(mark[0] - seconds, seconds - mark[1], 0), default=(0, 0, 0))
        return seconds + nearest[2]

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """See `Recording.read`."""
        result, width = np.full((last - first, len(channels)), np.nan), len(self.signals)
        size = width * self._dtype.itemsize
        for number in range(max(bisect_right(self._runs, first, key=lambda run: run[0]) - 1, 0), len(self._runs)):
            begins, row, length = self._runs[number]
            if begins >= last:
                break
            for low in range(max(first, begins), end := min(last, begins + length), stride := IN_MEMORY // size):
                with self._lock:
                    self._file.seek((row + low - begins) * size)
                    rows = np.frombuffer(self._file.read(min(stride, end - low) * size), self._dtype).reshape(-1, width)
                result[low - first : low - first + len(rows)] = rows[:, channels]
        return result

    def _keep(self, blocks: Iterable[Samples]) -> None:
        for block in blocks:
            first, self._count = self._count, self._count + len(block)
            if self._count > MAX_DURATION * self._rate:
                raise ReplayError(
                    f"The timestamps of {self.name} pass the limit of {MAX_DURATION / DAY:g} days. "
                    "Export each part as a file of its own."
                )
            if np.isnan(block[0, 0]) and np.isnan(block).all():
                continue
            begins, row, length = self._runs[-1] if self._runs else (-1, 0, 0)
            if begins + length != first:
                self._runs.append([first, row + length, 0])
            self._runs[-1][2] += len(block)
            try:
                with np.errstate(all="ignore"):
                    self._file.write(np.ascontiguousarray(block, self._dtype).data)
            except OSError as error:
                raise ReplayError(
                    f"{self.name} needs room in the folder for temporary files: {error.strerror}. "
                    "Make room there, or name another in TMPDIR."
                ) from None

    def _mark(self, timeline: Timeline) -> None:
        if timeline.clock:
            offset, due = timeline.place_of(0), timeline.clock.due
            same = self._marks and abs(self._marks[-1][2] - offset) < 1e-3
            self._marks.append((self._marks.pop()[0] if same else due if self._marks else -offset, due, offset))

    def _remark(self, text: str, kind: Remark) -> None:
        if kind is Remark.LOSS:
            self._gaps += 1
        else:
            self._remarks[text[0].lower() + text[1:]] = kind


def no_interpolation(signals: Sequence[Signal]) -> "np.ndarray":
    """Which channels are readings or codes, whose values must stay as they were."""
    return np.array([each.rate < HOLD_BELOW or bool(re.search(READINGS, each.label, re.I)) for each in signals])
