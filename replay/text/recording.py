"""A table of samples, put on the timeline."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from replay.recording import DAY, MAX_CHANNELS, MAX_RATE, Annotation, ReplayError, Samples, Signal
from replay.stamped import StampedRecording
from replay.text.table import UNIX, Layout, Table

MOST_MARKERS = 1_000_000


class TextRecording(StampedRecording):
    """`tick` is the seconds in a unit of the timestamps. Those that are times of day go on through midnight."""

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
        self._untimed = self._unreadable = 0
        super().__init__(name, tuple(signals), lambda: self._stamped(table, layout, rate, tick), start)
        if layout.stamp is None:
            self.assumed = "it has no usable timestamps, so lost samples cannot be seen"
            self.notes += (self.assumed,)
        if self._untimed:
            self.notes += (f"rows without a readable time were left out: {self._untimed}",)
        if self._unreadable:
            self.notes += (f"cells that hold no number count as missing: {self._unreadable}",)

    def annotations(self) -> list[Annotation]:
        """The values of the marker columns, where they are not 0."""
        return [Annotation(float(self.onset_of(stamp)), 0.0, text) for stamp, text in self._markers]

    def _stamped(self, table: Table, layout: Layout, rate: float, tick: float) -> Iterator[tuple[Samples, Samples]]:
        count, last = 0, math.nan
        by_clock = table.by_clock(layout)
        unix = layout.stamp is not None and np.median(table.trial(layout.stamp)) * tick > UNIX[0]
        for values, marks in table.chunks(layout):
            samples = values[:, : len(layout.channels)]
            stamps = (count + np.arange(len(values))) / rate if layout.stamp is None else values[:, -1] * tick
            count += len(values)
            timed = np.isfinite(stamps) & ((stamps > UNIX[0]) | (not unix))  # a torn or zeroed one is no time
            if by_clock and timed.any():
                known = [stamps[timed][0] if math.isnan(last) else last, *stamps[timed]]
                stamps[timed] = np.unwrap(known, period=DAY)[1:]
            self._markers += [(stamps[row], text) for row, text in marks if timed[row]]
            if len(self._markers) > MOST_MARKERS:
                raise ReplayError(
                    f"{table.path.name} has over {MOST_MARKERS:,} markers, which is the limit. Remove their column."
                )
            samples[~np.isfinite(samples)] = np.nan
            self._untimed += int(np.count_nonzero(~timed))
            self._unreadable += int(np.isnan(samples[timed]).sum())
            if timed.any():
                last = stamps[timed][-1]
                yield samples[timed], stamps[timed]
