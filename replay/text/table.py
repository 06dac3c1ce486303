"""What the text formats share: titles and names at the top, and then rows of samples, timestamps and markers."""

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

TRIAL_ROWS = 2048  # rows by which the layout and the rate are judged
LONG_TRIAL_ROWS = 30_000  # rows by which a rate is judged whose timestamps come in bursts: two minutes at 250 Hz
UNIX = (1e9, 4e9)  # s. A timestamp between 2001 and 2096 is the time since 1970, not since a computer started.
CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?![\d:])")
# A row starts with a number, and has another in one of its next two cells. No title or date does.
_NUMBER = r"[\s,;|\"']*[-+(\u2212]?[\d.\uff0e]+(?:e[-+]?\d+)?[-)\"']?(?=[\s,;|'\u2019]|$)"
ROW = re.compile(rf"{_NUMBER}(?:[,;|\t][^,;|\t]{{1,40}}(?=[,;|\t]))?{_NUMBER}", re.IGNORECASE)
# A header comes again where files were put end to end, and a spreadsheet may add totals.
NO_ROW = re.compile(r"\W*(%|time.?stamp|sample.?index|total\b|$)", re.IGNORECASE)
DIGIT = re.compile(r"\d")
EVENT = re.compile(r"(?<!\d)/")  # A slash after a digit is in a date.

Chunk = tuple[Samples, list[tuple[int, str]]]
"""Some rows: their channels and then their timestamp, with NaN for damage; and their markers, each with its row."""


@dataclass(frozen=True)
class Layout:
    """The columns of a table that are read.

    Attributes
    ----------
    channels : sequence of int
        The columns of the signals.
    stamp : int or None
        The column of the timestamps, if the rows have any.
    markers : sequence of int
        The columns in which any value but 0 is a marker.
    has_events : bool
        Whether a cell that begins with `/` is an event. A row that has one and no signal is not a sample.
    """

    channels: Sequence[int]
    stamp: int | None
    markers: Sequence[int] = ()
    has_events: bool = False


class Table:
    """A text recording. Its first rows are kept at hand, and the rest are read on demand.

    Parameters
    ----------
    path : Path
        The file.
    row : re.Pattern
        Matches the start of a line that is a row of data.

    Attributes
    ----------
    above : list of str
        The lines above the first row.
    separator : str
        What separates the cells.
    rows : list of list of str
        The cells of the first `TRIAL_ROWS` rows.
    """

    def __init__(self, path: Path, row: re.Pattern[str] = ROW) -> None:
        self.path = path
        top = list(islice(chain.from_iterable(batches(path)), TITLE_LINES + TRIAL_ROWS))
        first = next((index for index, line in enumerate(top[: TITLE_LINES + 1]) if row.match(line)), None)
        if first is None:
            raise ReplayError(f"{path.name} holds no samples. Check that the stream was running when it was recorded.")
        self.above = top[:first]
        self.separator = separator_of(top[first : first + TITLE_LINES])
        self.rows = [cells(line, self.separator) for line in top[first:] if row.match(line)]

    def names(self, among_them: str) -> list[str]:
        """Return the names of the columns: the last line above the rows with a cell like the pattern `among_them`."""
        for line in reversed(self.above):
            names = cells(line.lstrip("%# "), self.separator[0])
            if any(re.fullmatch(among_them, name, re.IGNORECASE) for name in names):
                return names
        return []

    def trial(self, column: int) -> Samples:
        """Return the numbers that a `column` has in the first rows."""
        values = np.array([value_of(row[column]) for row in self.rows if column < len(row)])
        return values[np.isfinite(values)]

    def first_stamps(self, layout: Layout) -> Samples:
        """Return the timestamps of the first `LONG_TRIAL_ROWS` samples of a `layout`."""
        stamps = np.empty(0)
        for values, _ in self.chunks(Layout(layout.channels[:1], layout.stamp, (), layout.has_events)):
            stamps = np.append(stamps, values[np.isfinite(values[:, -1]), -1])
            if len(stamps) >= LONG_TRIAL_ROWS:
                break
        return stamps

    def by_clock(self, layout: Layout) -> bool:
        """Tell whether the timestamps of a `layout` are times of day."""
        return layout.stamp is not None and ":" in "".join(self.rows[0][layout.stamp : layout.stamp + 1])

    def chunks(self, layout: Layout) -> Iterator[Chunk]:
        """Read the columns of a `layout` from the whole file, some thousands of rows at a time."""
        numeric = [*layout.channels] if layout.stamp is None else [*layout.channels, layout.stamp]
        to_skip = len(self.above)
        waiting: list[tuple[int, str]] = []  # events that no sample has followed yet
        for batch in batches(self.path):
            lines, to_skip = batch[to_skip:], max(to_skip - len(batch), 0)
            events = [(0, text) for _, text in waiting]
            if layout.has_events:
                lines = self._without_events(lines, layout, events)
            values, marks = self._parse(lines, numeric, layout)
            waiting = [event for event in events if event[0] >= len(values)]
            if len(values):
                yield values, marks + [event for event in events if event[0] < len(values)]

    def _without_events(self, lines: list[str], layout: Layout, events: list[tuple[int, str]]) -> list[str]:
        """Keep the lines that are samples, and add the text of each event to `events`, with the row of its sample."""
        samples: list[str] = []
        for line in lines:
            if "/" in line and EVENT.search(line):
                row = cells(line, self.separator) + [""] * (max(layout.channels) + 1)
                events += [(len(samples), cell) for cell in row if cell.startswith("/")]
                if not any(row[column] and not row[column].startswith("/") for column in layout.channels):
                    continue
            samples.append(line)
        return samples

    def _parse(self, lines: list[str], numeric: list[int], layout: Layout) -> Chunk:
        """Parse rows with numpy, which is fast. If any cell is irregular, parse them cell by cell."""
        if not lines or len(self.separator) > 1:
            return self._cell_by_cell(lines, numeric, layout.markers)
        try:
            values = np.loadtxt(
                lines,
                delimiter=self.separator.strip(" ") or None,
                usecols=[*numeric, *layout.markers],
                converters={numeric[-1]: value_of} if self.by_clock(layout) else None,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return self._cell_by_cell(lines, numeric, layout.markers)
        codes = np.nan_to_num(values[:, len(numeric) :])
        return values[:, : len(numeric)], [(row, f"{codes[row, column]:.15g}") for row, column in np.argwhere(codes)]

    def _cell_by_cell(self, lines: list[str], numeric: list[int], markers: Sequence[int]) -> Chunk:
        """Parse rows whose numbers may be spelled in any way, or be missing."""
        rows: list[list[float]] = []
        marks, width = [], max([*numeric, *markers]) + 1
        for line in lines:
            if NO_ROW.match(line):
                continue
            if not DIGIT.search(line):
                rows.append([math.nan] * len(numeric))
                continue
            row = cells(line, self.separator) + [""] * width
            for text in (row[column] for column in markers if row[column]):
                code = value_of(text)
                if code != 0:
                    marks.append((len(rows), text if math.isnan(code) else f"{code:.15g}"))
            rows.append([value_of(row[column]) for column in numeric])
        return np.reshape(rows, (-1, len(numeric))), marks


def columns_like(names: Sequence[str], pattern: str) -> list[int]:
    """Return the positions of those `names` that match the `pattern` in any letter case."""
    return [column for column, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)]


def value_of(cell: str) -> float:
    """Return the number in a `cell`, or the seconds from midnight of its time of day, or else NaN."""
    if ":" in cell:
        found = CLOCK.search(cell)
        if not found:
            return math.nan
        hours, half = int(found[1]), cell[found.end() :].strip().lower()[:2]
        if half in ("am", "pm"):
            hours = hours % 12 + (12 if half == "pm" else 0)
        return 3600 * hours + 60 * int(found[2]) + number(found[3])
    try:
        return number(cell)
    except ValueError:
        return math.nan


def tick_of(stamps: Samples) -> float:
    """Return the seconds in a unit of `stamps`. Unix time may be in seconds, or in thousandths or millionths of one."""
    return next((tick for tick in (1e-3, 1e-6) if UNIX[0] < np.median(stamps) * tick < UNIX[1]), 1.0)


def local_time(stamp: float) -> datetime | None:
    """Return the time of a `stamp` in this computer's time zone, or None if the stamp does not count from 1970."""
    return datetime.fromtimestamp(stamp).astimezone() if UNIX[0] < stamp < UNIX[1] else None


def rate_of(stamps: Samples, lag: int = 256) -> float:
    """Return the rate that `stamps` show over most stretches of `lag` samples, or 0 if they show none."""
    lag = min(lag, len(stamps) - 1)
    span = np.median(stamps[lag:] - stamps[:-lag]) if lag > 0 else 0
    return float(lag / span) if span > 0 else 0.0


def nominal_rate(stamps: Samples, usual_rates: Sequence[float], tolerance: float = 0.1) -> float:
    """Find the nominal rate of a file that does not state it, and whose timestamps may come in bursts.

    Parameters
    ----------
    stamps : ndarray
        Its first timestamps, in seconds.
    usual_rates : sequence of float
        The rates that the device can have, in Hz.
    tolerance : float
        The share by which the timestamps may be off such a rate.

    Returns
    -------
    float
        The nearest usual rate. If none is near, the rate that the timestamps show, or 0 if they show none.
    """
    shown, lag = 0.0, min(max(len(stamps) // 8, 256), len(stamps) - 1)
    if rough := rate_of(stamps, lag):
        # Bursts lengthen some stretches and shorten others, so the mean is right. Gaps are kept from weighing much.
        spans = stamps[lag:] - stamps[:-lag]
        shown = lag / float(np.mean(np.clip(spans, 0.75 * lag / rough, 1.25 * lag / rough)))
    for rate in (shown, rate_of(stamps)):  # The shorter stretches are right where there are gaps.
        nearest = min(usual_rates, key=lambda usual: abs(rate / usual - 1), default=math.inf)
        if abs(rate / nearest - 1) <= tolerance:
            return nearest
    return float(round(shown))


def stalled_stamps(path: Path) -> ReplayError:
    """Make the error for the file at `path`, whose timestamps show no rate."""
    return ReplayError(
        f"The timestamps of {path.name} do not advance, as when a spreadsheet has rounded them. "
        "Give the file as it was recorded."
    )
