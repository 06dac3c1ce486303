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

MARGIN = 6  # Cells for the label of a row.
SPANS_MINUTES = (30, 60, 120, 240, 360, 480, 600, 720)  # A live night's axis grows through these, then by half days.
TICKS_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080)
TOP_HZ = 24  # The highest frequency of the spectrogram.
RANGE_DB, MEDIAN_SHADE = 16, 0.4  # The shades span this range, and each frequency's median lies this far up in it.
TICK_CELLS = 8  # The least distance between two labels of the clock.

LETTERS = {stage: stage[-1] if stage[-1].isdigit() else stage[0] for stage in Stage}
_SHADES = " ░▒▓█"
_RAMP = (16, 17, 18, 54, 90, 126, 162, 167, 173, 179, 222, 229)  # Numbers of the 256 colours, from dark to bright.
_HALVES = [[Style(color=f"color({upper})", bgcolor=f"color({lower})") for lower in _RAMP] for upper in _RAMP]


class NightAxis:
    """Shares the night's epochs out among the columns of the screen, and draws the rows that run along the night.

    Parameters
    ----------
    state : BedState
        The bed.
    width : int
        The width of the screen, in cells.

    Attributes
    ----------
    seconds : float
        The time that the axis spans.
    columns : list of slice
        The epochs of each column, as far as the night has come.
    """

    def __init__(self, state: BedState, width: int) -> None:
        self.state, self.width, self.count = state, max(width - MARGIN, 1), len(state.calls)
        minutes = self.count * state.epoch_seconds / 60
        growing = next((span for span in SPANS_MINUTES if span > minutes), 720 * (minutes // 720 + 1))
        self.seconds = state.duration or 60 * growing
        edges = np.arange(self.width + 1) * int(self.seconds // state.epoch_seconds) // self.width
        self.columns = [slice(a, max(a + 1, b)) for a, b in pairwise(edges.tolist()) if a < self.count]

    def commonest(self, stages: Sequence[Stage]) -> list[Stage]:
        """Return the commonest of the `stages` in each column."""
        parts = (stages[column.start : min(column.stop, self.count)] for column in self.columns)
        return [Counter(part).most_common(1)[0][0] if part else Stage.UNSCORED for part in parts]

    def hypnogram(self, stages: Sequence[Stage], tall: int = 1) -> Lines:
        """Draw `stages` as a stepped line with wake at the top, `tall` rows from stage to stage. It breaks at `?`."""
        order = [stage for stage in DEPTH_ORDER if stage in self.state.stages]
        height = (len(order) - 1) * tall + 1
        labels = {tall * place: stage for place, stage in enumerate(order)}
        lines = [_labelled(labels.get(row, ""), COLOURS[labels[row]] if row in labels else "") for row in range(height)]
        before = None
        for stage in self.commonest(stages):
            level = order.index(stage) * tall if stage in order else None
            for row, line in enumerate(lines):
                line.append(_step_character(row, before, level), COLOURS[stage] if row == level else QUIET)
            before = level
        return lines

    def letters(self, stages: Sequence[Stage], label: str = "") -> Text:
        """Draw `stages` in a single line of letters, after `label`."""
        return Text.assemble(_labelled(label), *((LETTERS[stage], COLOURS[stage]) for stage in self.commonest(stages)))

    def marks(self) -> Text:
        """Draw `?` where signal was lost, `!` where most epochs have artifacts, and a dot where some have."""
        line = _labelled("flags")
        for column in self.columns:
            flags, calls = self.state.flags[column], self.state.calls[column]
            flagged = sum(map(bool, flags))
            if any(each and call is Stage.UNSCORED for each, call in zip(flags, calls, strict=False)):
                line.append("?", "bold red")
            elif 2 * flagged > len(flags):
                line.append("!", "red")
            else:
                line.append("·" if flagged else " ", "red")
        return line

    def spectrogram(self, height: int, colour: bool) -> Lines:
        """Draw the power in `height` lines, against each frequency's median over the night.

        More power is brighter if `colour` is true, and denser otherwise.
        """
        rows = 2 * height if colour else height
        bands = np.arange(rows) * TOP_HZ // rows
        image = np.full((len(self.columns), rows), np.nan)
        for i, column in enumerate(self.columns):
            if packed := b"".join(self.state.spectra[column]):
                decibels = np.frombuffer(packed, np.int8).reshape(-1, SPECTRUM_BINS)[:, :TOP_HZ].mean(axis=0)
                image[i] = np.add.reduceat(decibels, bands) / np.maximum(np.diff(bands, append=TOP_HZ), 1)
        known = ~np.isnan(image[:, 0])
        if known.any():
            shades = MEDIAN_SHADE + (image - np.median(image[known], axis=0)) / RANGE_DB
            image = np.nan_to_num(np.clip(shades, 0, 0.999))[:, ::-1]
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
        """Draw the time of day, or the time since the start where the bed has no clock."""
        start = datetime.fromtimestamp(self.state.clock) if self.state.clock else datetime.min
        first = 3600 * start.hour + 60 * start.minute + start.second
        least_minutes = TICK_CELLS / self.width * self.seconds / 60
        step = 60 * next((minutes for minutes in TICKS_MINUTES if minutes >= least_minutes), math.ceil(least_minutes))
        cells = ["─"] * self.width
        for tick in range(math.ceil(first / step) * step, int(first + self.seconds), step):
            label = f"┬{tick // 3600 % 24:02}:{tick // 60 % 60:02}"
            column = int((tick - first) / self.seconds * self.width)
            if column + len(label) <= self.width:
                cells[column : column + len(label)] = label
        return Text.assemble(_labelled(""), ("".join(cells), QUIET))


def _step_character(row: int, before: int | None, level: int | None) -> str:
    """Return the character in `row` of a line that goes from the row `before` to the row `level`."""
    if level is None:
        return " "
    if before is None or before == level:
        return "━" if row == level else " "
    goes_down = level > before
    if row == level:
        return "┕" if goes_down else "┍"
    if row == before:
        return "┑" if goes_down else "┙"
    return "│" if min(level, before) < row < max(level, before) else " "


def _labelled(label: str, style: str = QUIET) -> Text:
    """Begin a line with `label` in its margin."""
    return Text.assemble((f"{label:>{MARGIN - 1}} ", style))
