"""The whole night on one time axis: hypnograms, artifact marks, the spectrogram and the clock."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np
from rich.style import Style
from rich.text import Text

from streamscore.core.bed_state import SPECTRUM_BINS, BedState
from streamscore.core.stage import DEPTH_ORDER, Stage
from streamscore.monitor.draw import COLOURS, QUIET, Lines

MARGIN = 6  # cells for the label of a row
SPANS_MINUTES = (30, 60, 120, 240, 360, 480, 600, 720)  # a live night's axis grows through these, then by half days
TICKS_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080)
TOP_HZ = 24  # of the spectrogram

LETTERS = {stage: stage[-1] if stage[-1].isdigit() else stage[0] for stage in Stage}
_SHADES = " ░▒▓█"
_RAMP = (16, 17, 18, 54, 90, 126, 162, 167, 173, 179, 222, 229)  # of the 256 colours; ever brighter
_HALVES = [[Style(color=f"color({upper})", bgcolor=f"color({lower})") for lower in _RAMP] for upper in _RAMP]


class NightAxis:
    """Shares the epochs out among the columns of the screen."""

    def __init__(self, state: BedState, width: int) -> None:
        self.state, self.width, self.count = state, max(width - MARGIN, 1), len(state.calls)
        minutes = self.count * state.epoch_seconds / 60
        growing = next((span for span in SPANS_MINUTES if span > minutes), 720 * (minutes // 720 + 1))
        self.seconds = state.duration or 60 * growing
        edges = np.arange(self.width + 1) * int(self.seconds // state.epoch_seconds) // self.width
        self.columns = [slice(a, max(a + 1, b)) for a, b in pairwise(edges.tolist()) if a < self.count]

    def commonest(self, stages: Sequence[Stage]) -> list[Stage]:
        """The stage that each column shows."""
        parts = (stages[column.start : min(column.stop, self.count)] for column in self.columns)
        return [Counter(part).most_common(1)[0][0] if part else Stage.UNSCORED for part in parts]

    def hypnogram(self, stages: Sequence[Stage], tall: int = 1) -> Lines:
        """A stepped line, with wake at the top. It breaks where the stage is `?`."""
        order = [stage for stage in DEPTH_ORDER if stage in self.state.stages]
        height = (len(order) - 1) * tall + 1
        labels = {tall * i: stage for i, stage in enumerate(order)}
        lines = [_labelled(labels.get(row, ""), COLOURS[labels[row]] if row in labels else "") for row in range(height)]
        before = None
        for stage in self.commonest(stages):
            level = order.index(stage) * tall if stage in order else None
            for row, line in enumerate(lines):
                if row == level:
                    line.append(
                        "━" if before is None or before == row else "┕" if before < row else "┍", COLOURS[stage]
                    )
                elif level is not None and before is not None and min(level, before) <= row <= max(level, before):
                    line.append("│" if row != before else "┑" if level > before else "┙", QUIET)
                else:
                    line.append(" ")
            before = level
        return lines

    def letters(self, stages: Sequence[Stage], label: str = "") -> Text:
        """A hypnogram in a single line."""
        return Text.assemble(_labelled(label), *((LETTERS[stage], COLOURS[stage]) for stage in self.commonest(stages)))

    def marks(self) -> Text:
        """`?` where signal was lost; `!` where most epochs have artifacts, and a dot where some have."""
        line = _labelled("flags")
        for column in self.columns:
            flags = self.state.flags[column]
            flagged = sum(map(bool, flags))
            if any(
                each and call is Stage.UNSCORED for each, call in zip(flags, self.state.calls[column], strict=False)
            ):
                line.append("?", "bold red")
            else:
                line.append("!" if 2 * flagged > len(flags) else "·" if flagged else " ", "red")
        return line

    def spectrogram(self, height: int, colour: bool) -> Lines:
        """Brighter or denser is more power, against each frequency's own range over the night."""
        rows = 2 * height if colour else height
        bands = np.arange(rows) * TOP_HZ // rows
        image = np.full((len(self.columns), rows), np.nan)
        for i, column in enumerate(self.columns):
            if packed := b"".join(self.state.spectra[column]):
                decibels = np.frombuffer(packed, np.int8).reshape(-1, SPECTRUM_BINS)[:, :TOP_HZ].mean(axis=0)
                image[i] = np.add.reduceat(decibels, bands) / np.maximum(np.diff(bands, append=TOP_HZ), 1)
        known = ~np.isnan(image[:, 0])
        if known.any():
            image = np.nan_to_num(np.clip(0.4 + (image - np.median(image[known], axis=0)) / 16, 0, 0.999))[:, ::-1]
        labels = {0: f"{TOP_HZ}Hz", height - 1: "0Hz"} if height > 1 else {0: "power"}
        lines = [_labelled(labels.get(row, "")) for row in range(height)]
        for powers, present in zip(image, known, strict=True):
            for row, line in enumerate(lines):
                if not present:
                    line.append(" ")
                elif colour:
                    upper, lower = (int(value * len(_RAMP)) for value in powers[2 * row : 2 * row + 2])
                    line.append("▀", _HALVES[upper][lower])
                else:
                    line.append(_SHADES[int(powers[row] * len(_SHADES))])
        return lines

    def clock(self) -> Text:
        """The time of day, or the time since the start where that is unknown."""
        start = datetime.fromtimestamp(self.state.clock) if self.state.clock else datetime.min
        first = 3600 * start.hour + 60 * start.minute + start.second
        step = 60 * next((tick for tick in TICKS_MINUTES if 60 * tick / self.seconds * self.width >= 8), 10**6)
        cells = ["─"] * self.width
        for tick in range(math.ceil(first / step) * step, int(first + self.seconds), step):
            label, column = (
                f"┬{tick // 3600 % 24:02}:{tick // 60 % 60:02}",
                int((tick - first) / self.seconds * self.width),
            )
            if column + len(label) <= self.width:
                cells[column : column + len(label)] = label
        return Text.assemble(_labelled(""), ("".join(cells), QUIET))


def _labelled(label: str, style: str = QUIET) -> Text:
    return Text.assemble((f"{label:>{MARGIN - 1}} ", style))
