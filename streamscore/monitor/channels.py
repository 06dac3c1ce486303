"""The view of all leads: the last seconds of every recorded channel, with its health."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from rich.text import Text

from streamscore.core.arrays import Array
from streamscore.core.bed_state import BedState, Snapshot
from streamscore.core.channels import Channel
from streamscore.core.flags import in_order
from streamscore.core.text import printable
from streamscore.monitor.draw import ALARM, QUIET, Lines, beside, curve, round_up
from streamscore.outputs.base import Output
from streamscore.sources.base import Source

SECONDS = 6  # Of each channel's trace.
MOST_ROWS = 4  # Rows of the screen for one channel.
LABEL_WIDTH, HEALTH_WIDTH, SCALE_WIDTH = 13, 9, 12  # Cells.


class RecentSamples(Output):
    """An output that keeps the last `SECONDS` of every channel.

    Parameters
    ----------
    source : Source
        The bed's source, which has its rate and its channels once it is open.
    """

    name = "the view of all leads"
    immediate = True

    def __init__(self, source: Source) -> None:
        self._source = source
        self._blocks: deque[Array] = deque()
        self._count = 0

    def samples(self, block: Array) -> None:
        """Keep a block, and drop those that are too old."""
        self._blocks.append(block)
        self._count += len(block)
        while self._count - len(self._blocks[0]) >= SECONDS * self._source.rate:
            self._count -= len(self._blocks.popleft())

    def latest(self) -> list[tuple[Channel, Array]]:
        """Return each channel with its last samples, as they arrived. Any thread may call this."""
        blocks = list(self._blocks)
        if not blocks:
            return []
        samples = np.concatenate(blocks)[-round(SECONDS * self._source.rate) :]
        return list(zip(self._source.channels, samples.T, strict=True))


def channel_rows(
    state: BedState, now: Snapshot, traces: Sequence[tuple[Channel, Array]], page: int, width: int, height: int
) -> Lines:
    """Draw as many channels as fit, each with its label, health, scale and trace.

    Parameters
    ----------
    state : BedState
        The bed.
    now : Snapshot
        Its present moment.
    traces : sequence of (Channel, ndarray)
        As `RecentSamples.latest` returns them.
    page : int
        The page of channels to draw, counted round and round.
    width, height : int
        The room, in cells.

    Returns
    -------
    list of Text
    """
    if not traces:
        return [Text("No samples have arrived yet.", QUIET)]
    per_page = max(height - 1, 1)
    pages = math.ceil(len(traces) / per_page)
    first = page % pages * per_page
    rows = min(max(per_page // len(traces), 1), MOST_ROWS)
    title = f"The last {SECONDS} s, unfiltered. Each trace has its own scale."
    if pages > 1:
        title = f"Page {page % pages + 1} of {pages}; Enter turns it. {title}"
    lines, trace_width = [Text(title, QUIET)], max(width - LABEL_WIDTH - HEALTH_WIDTH - SCALE_WIDTH, 1)
    for channel, samples in traces[first : first + per_page]:
        scale, trace = _trace(channel, samples, trace_width, rows)
        margin = [Text()] * ((rows - 1) // 2)
        cells = [
            ([*margin, Text(printable(channel.label)[: LABEL_WIDTH - 1], "bold")], LABEL_WIDTH),
            ([*margin, _health(channel.label, state, now)], HEALTH_WIDTH),
            ([*margin, Text(scale[: SCALE_WIDTH - 1], QUIET)], SCALE_WIDTH),
            (trace, trace_width),
        ]
        lines += beside(cells, rows)
    return lines


def _health(label: str, state: BedState, now: Snapshot) -> Text:
    """Return one word for a channel: its fault, or else the gravest flag of the lead of that name, or else `ok`."""
    label = printable(label)
    if label in now.lost:
        return Text("LOST", ALARM)
    if label in state.lead_warnings:
        return Text(state.lead_warnings[label].split()[-1], "bold red")
    if flags := now.leads.get(label):
        return Text(in_order(flags)[0], "red")
    return Text("ok", "green")


def _trace(channel: Channel, samples: Array, width: int, height: int) -> tuple[str, Lines]:
    """Return the words for a trace's scale, and the trace around its median."""
    known = np.isfinite(samples)
    if not known.any():
        return "no samples", []
    centred = np.where(known, samples - np.median(samples[known]), 0.0)
    unit = printable(channel.unit or "")
    if not centred.any():
        return f"= {samples[known][0]:.3g} {unit}", curve(centred, 1.0, width, height)
    limit = round_up(float(np.percentile(np.abs(centred), 99)) or float(np.abs(centred).max()))
    return f"±{limit:.3g} {unit or '?'}", curve(centred, limit, width, height)
