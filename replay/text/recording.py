"""A table of samples, put on a regular grid by its timestamps."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from replay.recording import DAY, MAX_CHANNELS, MAX_RATE, Annotation, ReplayError, Samples, Signal
from replay.stamped import StampedRecording
from replay.text.table import UNIX, Layout, Table

MOST_MARKERS = 1_000_000
MOST_UNTIMED_ROWS = 200_000  # more than the rows that have a time. Such a file is not worth reading to its end.
HOUR = 3600.0  # s
CLOCK_CHANGE_SLACK = 2.0  # s by which a jump may differ from an hour, and lie after the full hour, to be the clocks'


class TextRecording(StampedRecording):
    """The samples of a text file. They are read once, into a temporary file.

    Parameters
    ----------
    table : Table
        The file.
    layout : Layout
        Its columns.
    signals : sequence of Signal
        Its channels, with their nominal rate.
    start : datetime or None
        The time of the first sample, with a time zone if the file tells the offset from UTC.
    tick : float
        The seconds in a unit of the timestamps. Times of day go on through midnight and a change of the clocks.
    """

    def __init__(
        self, table: Table, layout: Layout, signals: Sequence[Signal], start: datetime | None, tick: float = 1.0
    ) -> None:
        name, rate = table.path.name, signals[0].rate
        if len(signals) > MAX_CHANNELS or not 0 < rate <= MAX_RATE:
            raise ReplayError(
                f"{name} has {len(signals)} channels at {rate:g} Hz; "
                f"the limits are {MAX_CHANNELS} channels and {MAX_RATE:g} Hz. Export it again."
            )
        self._markers: list[tuple[float, str]] = []
        self._timed = self._untimed = self._unreadable = 0
        local_start = _without_zone(start) if start else None
        super().__init__(name, tuple(signals), lambda: self._stamped(table, layout, rate, tick), local_start)
        self.utc_offset = start.utcoffset() if start else None
        if layout.stamp is None:
            self.assumed = "it has no usable timestamps, so lost samples cannot be seen"
            self.notes += (self.assumed,)
        if self._untimed:
            self.notes += (f"rows without a readable time were left out: {self._untimed}",)
        if self._unreadable:
            self.notes += (f"cells that hold no number count as missing: {self._unreadable}",)

    def annotations(self) -> list[Annotation]:
        """Return the events, and the values of the marker columns that are not 0."""
        marks = [Annotation(float(self.onset_of(stamp)), 0.0, text) for stamp, text in self._markers]
        return sorted(marks, key=lambda mark: mark.onset)

    def _stamped(self, table: Table, layout: Layout, rate: float, tick: float) -> Iterator[tuple[Samples, Samples]]:
        """Yield the samples with their timestamps in seconds, and collect the markers."""
        clock = _ContinuousClock() if table.by_clock(layout) else None
        is_unix = layout.stamp is not None and np.median(table.trial(layout.stamp)) * tick > UNIX[0]
        for values, marks in table.chunks(layout):
            samples = values[:, : len(layout.channels)]
            stamps = (self._timed + np.arange(len(values))) / rate if layout.stamp is None else values[:, -1] * tick
            timed = np.isfinite(stamps)
            if is_unix:
                timed &= stamps > UNIX[0]  # A timestamp that is torn or zeroed is no time.
            if clock and timed.any():
                stamps[timed] = clock.seconds(stamps[timed])
            samples[~np.isfinite(samples)] = np.nan
            self._markers += [(stamps[row], text) for row, text in marks if timed[row]]
            self._timed += int(np.count_nonzero(timed))
            self._untimed += int(np.count_nonzero(~timed))
            self._unreadable += int(np.isnan(samples[timed]).sum())
            self._check_limits()
            if timed.any():
                yield samples[timed], stamps[timed]

    def _check_limits(self) -> None:
        """Stop reading a file that has too many markers, or hardly any timestamps."""
        if len(self._markers) > MOST_MARKERS:
            raise ReplayError(
                f"{self.name} has over {MOST_MARKERS:,} markers, which is the limit. Remove their column."
            )
        if self._untimed > self._timed + MOST_UNTIMED_ROWS:
            raise ReplayError(
                f"{self.name} has over {MOST_UNTIMED_ROWS:,} rows without a readable time, which is the limit. "
                "Give the file as it was recorded."
            )


def _without_zone(moment: datetime) -> datetime:
    """Drop a time zone. A time in the hour that autumn repeats still says which of the two it is."""
    local = moment.replace(tzinfo=None)
    is_second_pass = moment.tzinfo and local.timestamp() != moment.timestamp() == local.replace(fold=1).timestamp()
    return local.replace(fold=1) if is_second_pass else local


class _ContinuousClock:
    """Turns times of day into seconds that go on through midnight and through a change of the clocks."""

    def __init__(self) -> None:
        self._last_time = math.nan
        self._offset = 0.0

    def seconds(self, times: Samples) -> Samples:
        """Convert the next `times`."""
        steps = np.diff(times, prepend=times[0] if math.isnan(self._last_time) else self._last_time)
        jumps = DAY * np.round(steps / DAY)
        # The clocks change by one hour, on the hour. A dropout of just that length at just that time is unlikely.
        is_change = (np.abs(np.abs(steps - jumps) - HOUR) < CLOCK_CHANGE_SLACK) & (times % HOUR < CLOCK_CHANGE_SLACK)
        jumps += np.where(is_change, HOUR * np.sign(steps - jumps), 0.0)
        offsets = self._offset + np.cumsum(jumps)
        self._last_time, self._offset = times[-1], offsets[-1]
        return times - offsets
