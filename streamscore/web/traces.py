"""Read the traces of one page from a recording. The work depends on the page alone, not on the night's length."""

import json
import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from replay import Recording
from streamscore.core.arrays import Array
from streamscore.core.channels import Channel, Kind, kinds
from streamscore.core.errors import StreamscoreError
from streamscore.quality.channel_watcher import WINDOW_SECONDS, WINDOWS_TO_WARN, ChannelWatcher
from streamscore.web.channels import microvolts_in
from streamscore.web.filters import extremes, filtered, group_size, settling_seconds
from streamscore.web.recent import RecentSignal

BATCH_SAMPLES = 200_000  # of all traces together are filtered at once, which bounds the memory that a page takes
MOST_SAMPLES = 4_000_000  # of one trace on one page
LARGEST_VALUE = 1e30  # Beyond this a sample is damage, and would overflow the browser's 32-bit floats.
HEALTH_SECONDS = WINDOW_SECONDS * WINDOWS_TO_WARN  # the shortest stretch in which a channel can be called faulty

# A channel that is not in microvolts gets a scale from its own signal, once, so that pages can be compared.
SCALE_EXCERPTS = 9
EXCERPT_SECONDS = 10.0
TYPICAL_PEAK_MM = 5.0  # the height of the 95th percentile: that of sleep EEG at 7 µV/mm
ROUND_SCALES = np.array([1, 1.5, 2, 3, 5, 7, 10])


@dataclass(frozen=True)
class TraceRequest:
    """One trace.

    Attributes
    ----------
    column : int
        The channel.
    reference : int or None
        The channel that is subtracted.
    high_pass, low_pass : float or None
        The display filters, in Hz.
    """

    column: int
    reference: int | None = None
    high_pass: float | None = None
    low_pass: float | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        """The channels that the trace is made of."""
        return (self.column,) if self.reference is None else (self.column, self.reference)


@dataclass(frozen=True)
class PageRequest:
    """A page of traces.

    Attributes
    ----------
    start, seconds : float
        The stretch of time, which may reach beyond either end of the recording.
    columns : int
        The width of the drawing, in pixels.
    traces : tuple of TraceRequest
        From the top.
    notch : float or None
        The mains frequency to take out of every trace, in Hz.
    """

    start: float
    seconds: float
    columns: int
    traces: tuple[TraceRequest, ...]
    notch: float | None = None


@dataclass
class Trace:
    """What is drawn of one channel. The attributes are those of `Trace` in `page/types.js`.

    Attributes
    ----------
    start, step : float
        The time of the first value and the time between values, in seconds.
    values : ndarray
        In microvolts, or else in the channel's own unit, after `centre` has been subtracted.
    centre : float
        The median of a trace that has no high-pass filter.
    scale : float or None
        The units per mm that suit a channel without a usual scale.
    health : sequence of str
        The faults of the trace's channels, such as `flat`.
    """

    start: float
    step: float
    values: Array
    centre: float = 0.0
    scale: float | None = None
    health: Sequence[str] = ()


class TraceReader:
    """Makes the traces of one night's pages.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of the night, each with its rate.
    unit : str or None
        The user's `--unit`.
    unscaled : sequence of TraceRequest
        The traces that need a scale suggested, with their usual references and filters.
    """

    def __init__(self, channels: Sequence[Channel], unit: str | None, unscaled: Sequence[TraceRequest]) -> None:
        self._channels = tuple(channels)
        self._kinds = kinds(channels)
        self._unit = unit
        self._unscaled = {trace.column: trace for trace in unscaled}
        self._scales: dict[int, float] = {}

    def read(self, recording: Recording, page: PageRequest, converted: bool = False) -> list[Trace]:
        """Read a page.

        Parameters
        ----------
        recording : Recording
            Holds the night's channels, in the same order.
        page : PageRequest
            What to draw.
        converted : bool
            Whether `recording` was written by the run, which has applied the user's unit already.

        Returns
        -------
        list of Trace
            One for each of the page's traces.
        """
        self._check(page)
        samples = _Samples(recording, self._channels, self._kinds, None if converted else self._unit)
        traces: dict[TraceRequest, Trace] = {}
        for batch in _batches(recording, page):
            traces.update(zip(batch, _drawn(samples, batch, page), strict=True))
        columns = sorted({column for trace in page.traces for column in trace.columns})
        faults = samples.faults(columns, page.start + page.seconds / 2, page.start + page.seconds)
        for request, trace in traces.items():
            trace.health = self._health(request, faults)
            if request.column in self._unscaled:
                trace.scale = self._scale(samples, request.column)
        return [traces[request] for request in page.traces]

    def _check(self, page: PageRequest) -> None:
        for trace in page.traces:
            if max(trace.columns) >= len(self._channels):
                raise StreamscoreError(f"The night has only {len(self._channels)} channels.")
            channel, reference = (self._channels[column] for column in (trace.column, trace.columns[-1]))
            if channel.rate != reference.rate:
                raise StreamscoreError(f"{reference.label} has another rate than {channel.label}. Choose another.")
            if (channel.rate or 0) * (page.seconds + 2 * settling_seconds(trace.high_pass)) > MOST_SAMPLES:
                raise StreamscoreError(f"{channel.label} has too many samples for this page. Choose a shorter page.")

    def _health(self, trace: TraceRequest, faults: dict[int, str]) -> list[str]:
        own = [faults[trace.column]] if trace.column in faults else []
        if trace.reference in faults:
            return [*own, f"{self._channels[trace.reference].label} {faults[trace.reference]}"]
        return own

    def _scale(self, samples: "_Samples", column: int) -> float | None:
        """Suggest a round scale from excerpts all over the signal. It is kept once there is enough signal to go by."""
        if column in self._scales:
            return self._scales[column]
        recording = samples.recording
        earliest = recording.earliest if isinstance(recording, RecentSignal) else 0.0
        peaks = []
        for start in np.linspace(earliest, max(recording.duration - EXCERPT_SECONDS, earliest), SCALE_EXCERPTS):
            excerpt = PageRequest(start, EXCERPT_SECONDS, MOST_SAMPLES, ())
            (trace,) = _drawn(samples, [self._unscaled[column]], excerpt)
            sizes = np.abs(trace.values[np.isfinite(trace.values)])
            if len(sizes) and sizes.max() > 0:
                peaks.append(np.percentile(sizes, 95) or sizes.max())
        # A channel that has been constant so far is looked at again later, in case its sensor is put on.
        if not peaks:
            return None
        wanted = float(np.median(peaks)) / TYPICAL_PEAK_MM
        decade = 10.0 ** math.floor(math.log10(wanted))
        scale = float(f"{ROUND_SCALES[np.abs(np.log(ROUND_SCALES * decade / wanted)).argmin()] * decade:.2g}")
        if recording.duration - earliest >= HEALTH_SECONDS:
            self._scales[column] = scale
        return scale


def encoded(traces: Sequence[Trace]) -> bytes:
    """Pack `traces` for `page/signal.js`: the length of a JSON list, that list, and all values as 32-bit floats."""
    entries: list[dict[str, Any]] = [{**vars(trace), "values": None, "count": len(trace.values)} for trace in traces]
    header = json.dumps(entries).encode()
    header += b" " * (-len(header) % 4)  # The floats must start at a multiple of four bytes.
    return b"".join([struct.pack("<I", len(header)), header, *(each.values.astype("<f4").tobytes() for each in traces)])


class _Samples:
    """A recording's samples in microvolts, wherever the unit is known."""

    def __init__(
        self, recording: Recording, channels: Sequence[Channel], channel_kinds: Sequence[Kind], unit: str | None
    ) -> None:
        self.recording = recording
        pairs = zip(channels, recording.signals, strict=True)
        stored = [replace(channel, unit=signal.unit, rate=signal.rate) for channel, signal in pairs]
        microvolts = [microvolts_in(channel, kind, unit) for channel, kind in zip(stored, channel_kinds, strict=True)]
        self._factors = np.array([factor or 1.0 for factor in microvolts])
        self._channels = [
            replace(channel, unit="uV" if factor else "") for channel, factor in zip(stored, microvolts, strict=True)
        ]

    def read(self, columns: list[int], first: int, last: int) -> Array:
        """Return some channels of one rate as a (channels, samples) array. Infinite samples become missing."""
        rows: Array = np.multiply(self.recording.read(columns, first, last).T, self._factors[columns, None], order="C")
        rows[(rows > LARGEST_VALUE) | (rows < -LARGEST_VALUE)] = np.nan
        return rows

    def faults(self, columns: list[int], middle: float, end: float) -> dict[int, str]:
        """Find the channels that are faulty throughout the half minute around `middle`, or the last one there is."""
        duration = self.recording.duration
        start = (duration if end >= duration else min(middle + HEALTH_SECONDS / 2, duration)) - HEALTH_SECONDS
        found = {}
        for rate in {self.recording.signals[column].rate for column in columns} if start >= 0 else ():
            group = [column for column in columns if self.recording.signals[column].rate == rate]
            count = max(round(WINDOW_SECONDS * rate), 1) * WINDOWS_TO_WARN
            last = min(round(start * rate) + count, self.recording.length(rate))
            watcher = ChannelWatcher([self._channels[column] for column in group], rate)
            step = max(BATCH_SAMPLES // len(group), 1)
            for first in range(max(last - count, 0), last, step):
                watcher.push(self.read(group, first, min(first + step, last)).T)
            found.update({group[fault.column]: fault.fault for fault in watcher.active})
        return found


def _batches(recording: Recording, page: PageRequest) -> Iterator[list[TraceRequest]]:
    """Group the traces that share a rate and filters, and so can be filtered together."""
    groups: dict[tuple[float, float | None, float | None], list[TraceRequest]] = {}
    for trace in dict.fromkeys(page.traces):
        groups.setdefault((recording.signals[trace.column].rate, trace.high_pass, trace.low_pass), []).append(trace)
    for (rate, high_pass, _), traces in groups.items():
        size = max(int(BATCH_SAMPLES / rate / (page.seconds + 2 * settling_seconds(high_pass))), 1)
        for first in range(0, len(traces), size):
            yield traces[first : first + size]


def _drawn(samples: _Samples, batch: list[TraceRequest], page: PageRequest) -> list[Trace]:
    """Read, filter and thin out some traces that share a rate and filters."""
    rate, high_pass = samples.recording.signals[batch[0].column].rate, batch[0].high_pass
    length, size = samples.recording.length(rate), group_size(page.seconds * rate, page.columns)
    # The groups are counted from the night's first sample, so that a live trace does not shimmer as it moves.
    first = max(math.floor(page.start * rate / size) * size, 0)
    last = min(math.ceil((page.start + page.seconds) * rate) + 1, length)
    if first >= last:
        return [Trace(page.start, 1.0, np.zeros(0)) for _ in batch]

    margin = math.ceil(settling_seconds(high_pass) * rate)
    read_first = max(first - margin, 0)
    columns = sorted({column for trace in batch for column in trace.columns})
    channels = dict(zip(columns, samples.read(columns, read_first, min(last + margin, length)), strict=True))
    rows = np.array([channels[trace.column] for trace in batch])
    for row, trace in zip(rows, batch, strict=True):
        if trace.reference is not None:
            row -= channels[trace.reference]
    rows = filtered(rows, rate, high_pass, batch[0].low_pass, page.notch)[:, first - read_first : last - read_first]
    if size > 1:
        rows = extremes(rows, size)
    step = size / 2 / rate if size > 1 else 1 / rate
    centres = [0.0 if high_pass else _median(row) for row in rows]
    return [Trace(first / rate, step, row - centre, centre) for row, centre in zip(rows, centres, strict=True)]


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0
