"""What the text formats share: notes and names above, then rows that become samples, timestamps and markers."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np

from replay.recording import ReplayError, Samples
from replay.text.lines import TITLE_LINES, batches, cells, separator_of
from replay.text.spelling import number

TRIAL_ROWS = 2048  # by which the layout and the rate are judged
UNIX = (1e9, 4e9)  # s: a timestamp between 2001 and 2096 is the time since 1970, not since a computer started
CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?![\d:])")
# A row starts with a number, and has another in one of its next two cells. No title or date does.
_NUMBER = r"[\s,;|\"']*[-+(\u2212]?[\d.\uff0e]+(?:e[-+]?\d+)?[-)\"']?(?=[\s,;|'\u2019]|$)"
ROW = re.compile(rf"{_NUMBER}(?:[,;|\t][^,;|\t]{{1,40}}(?=[,;|\t]))?{_NUMBER}", re.IGNORECASE)
NO_ROW = re.compile(r"\W*(%|time.?stamp|sample.?index|total\b|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The columns of a table that are read."""

    channels: Sequence[int]
    stamp: int | None
    """None where the rows have no time."""
    markers: Sequence[int] = ()


class Table:
    """The top of a file, at hand, and the rest on demand."""

    def __init__(self, path: Path) -> None:
        self.path = path
        top = list(islice(chain.from_iterable(batches(path)), TITLE_LINES + TRIAL_ROWS))
        self._first = next((index for index, line in enumerate(top[: TITLE_LINES + 1]) if ROW.match(line)), None)
        if self._first is None:
            raise ReplayError(f"{path.name} holds no samples. Check that the stream was running when it was recorded.")
        self.above = top[: self._first]
        self.separator = separator_of(top[self._first : self._first + 50])
        self.rows = [cells(line, self.separator) for line in top[self._first :] if ROW.match(line)]

    def names(self, among_them: str) -> list[str]:
        """The names of the columns, in the last line above the rows that has one like the pattern; else none."""
        for line in reversed(self.above):
            names = cells(line.lstrip("%# "), self.separator[0])
            if any(re.fullmatch(among_them, name, re.IGNORECASE) for name in names):
                return names
        return []

    def trial(self, column: int) -> Samples:
        """The numbers of a column in the first rows."""
        values = np.array([value_of(row[column]) for row in self.rows if column < len(row)])
        return values[np.isfinite(values)]

    def by_clock(self, layout: Layout) -> bool:
        """Whether the timestamps are times of day."""
        return layout.stamp is not None and ":" in "".join(self.rows[0][layout.stamp : layout.stamp + 1])

    def chunks(self, layout: Layout) -> Iterator[tuple[Samples, list[tuple[int, str]]]]:
        """For some rows at a time: the channels and then the stamp, with NaN for damage; and markers, by their row."""
        numeric = [*layout.channels, *([] if layout.stamp is None else [layout.stamp])]
        skip = self._first or 0
        for batch in batches(self.path):
            lines, skip = batch[skip:], max(skip - len(batch), 0)
            if not lines:
                continue
            try:
                chunk = self._at_once(lines, numeric, layout) if len(self.separator) == 1 else None
            except ValueError:
                chunk = None
            yield chunk or self._cell_by_cell(lines, numeric, layout.markers)

    def _at_once(self, lines: list[str], numeric: list[int], layout: Layout) -> tuple[Samples, list[tuple[int, str]]]:
        values = np.loadtxt(
            lines,
            delimiter=self.separator.strip(" ") or None,
            usecols=[*numeric, *layout.markers],
            converters={numeric[-1]: value_of} if self.by_clock(layout) else None,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
        marks = np.nan_to_num(values[:, len(numeric) :])
        return values[:, : len(numeric)], [(row, f"{marks[row, at]:.15g}") for row, at in np.argwhere(marks)]

    def _cell_by_cell(
        self, lines: list[str], numeric: list[int], markers: Sequence[int]
    ) -> tuple[Samples, list[tuple[int, str]]]:
        rows: list[list[float]] = []
        marks, width = [], max([*numeric, *markers]) + 1
        for line in lines:
            if NO_ROW.match(line):  # a header comes again where files were put end to end
                continue
            row = cells(line, self.separator) + [""] * width
            for text in (row[column] for column in markers if row[column]):
                if (code := value_of(text)) != 0:
                    marks.append((len(rows), text if math.isnan(code) else f"{code:.15g}"))
            rows.append([value_of(row[column]) for column in numeric])
        return np.reshape(rows, (-1, len(numeric))), marks


def value_of(cell: str) -> float:
    """The number in a cell, or the seconds from midnight of its time of day; NaN for anything else."""
    if ":" in cell:
        found = CLOCK.search(cell)
        return 3600 * int(found[1]) + 60 * int(found[2]) + number(found[3]) if found else math.nan
    try:
        return number(cell)
    except ValueError:
        return math.nan


def tick_of(stamps: Samples) -> float:
    """The seconds in a unit of these timestamps: Unix time may be in seconds, or thousandths or millionths of one."""
    return next((tick for tick in (1e-3, 1e-6) if UNIX[0] < np.median(stamps) * tick < UNIX[1]), 1.0)


def local_time(stamp: float) -> datetime | None:
    """The time on this computer's clock, if a timestamp counts from 1970."""
    return datetime.fromtimestamp(stamp) if UNIX[0] < stamp < UNIX[1] else None


def rate_of(stamps: Samples, lag: int = 256) -> float:
    """The rate that timestamps show over most stretches of `lag` samples; 0 if they show none."""
    lag = min(lag, len(stamps) - 1)
    span = np.median(stamps[lag:] - stamps[:-lag]) if lag > 0 else 0
    return float(lag / span) if span > 0 else 0.0
