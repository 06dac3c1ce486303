"""When each row of a hypnogram table starts, and how long it lasts."""

import math
from itertools import accumulate, pairwise

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable
from streamscore.sources.hypnograms.columns import Columns, clock_seconds
from streamscore.sources.hypnograms.scoring import DAY
from streamscore.sources.text import MISSING, grouping_mark, number

EVER_LONGER = 8  # so many runs, each longer than the last, are no night's (1 in 40,000): their "durations" are ends


def times_of(name: str, table: Columns, seconds: float) -> tuple[list[float], list[float], float | None]:
    """Each row's onset and length (0 if unsaid), and the time of day of second 0 if the table runs by the clock."""
    if table.duration is not None and (table.onset, table.clock, table.epoch, table.end) == (None,) * 4:
        lengths = _seconds(name, table, table.duration)
        if len(lengths) >= EVER_LONGER and all(a < b for a, b in pairwise(lengths)):  # as Visbrain has them
            table.duration, table.end = None, table.duration
    onsets, time_of_day = _onsets(name, table, seconds)
    return onsets, _lengths(name, table, onsets, seconds), time_of_day


def _seconds(name: str, table: Columns, column: int, *, optional: bool = False) -> list[float]:
    """A column of numbers or of h:mm:ss, in seconds."""
    counter = next((c for c in (table.onset, table.epoch, table.end) if c is not None), None)
    mark = grouping_mark([row.cell(counter) for row in table.rows])
    values, unit = [], table.unit(column)
    for row in table.rows:
        cell = row.cell(column)
        try:
            value = 0.0 if optional and cell.lower() in MISSING else number(cell, mark) * unit
        except ValueError:
            value = math.nan if (clock := clock_seconds(cell)) is None else clock
        if not math.isfinite(value) or (optional and value < 0):
            raise StreamscoreError(
                f"line {row.line} of {name} has {printable(cell)[:40]!r} where a time should be: mend or remove it"
            )
        values.append(value)
    return values


def _onsets(name: str, table: Columns, seconds: float) -> tuple[list[float], float | None]:
    if table.onset is not None:
        return _seconds(name, table, table.onset), None
    if table.clock is not None:
        return _by_the_clock(name, table, table.clock, seconds)
    if table.epoch is not None:
        numbers = _seconds(name, table, table.epoch)
        if (first := min(numbers)) not in (0, 1):
            raise StreamscoreError(
                f"{name} starts at epoch {first:g}, so it may count from 0 or from 1: add the first epoch, as '?'"
            )
        return [(count - first) * seconds for count in numbers], None
    if table.duration is not None:
        return [0.0, *accumulate(_seconds(name, table, table.duration))][:-1], None
    if table.end is not None:
        return [0.0, *_seconds(name, table, table.end)][:-1], None
    return [row * seconds for row in range(len(table.rows))], None


def _by_the_clock(name: str, table: Columns, column: int, seconds: float) -> tuple[list[float], float | None]:
    times = _seconds(name, table, column)
    # Dates are spelled in too many ways to trust. Rows lie within 12 h of each other, which settles midnight.
    unrolled = accumulate(times, lambda before, time: before + (time - before + DAY / 2) % DAY - DAY / 2)
    onsets, first = [round(time - times[0], 6) for time in unrolled], times[0]
    if all(time % 60 == 0 for time in times) and (finer := _finer_onsets(name, table, onsets, seconds)) != onsets:
        # A spreadsheet has dropped the seconds. Each row bounds those of the first, and the middle is taken.
        cut = [coarse - fine for coarse, fine in zip(onsets, finer, strict=True)]
        if max(cut) < min(cut) + 60:
            onsets, first, table.end = finer, first + (max(cut) + min(cut) + 60) / 2, None
    cell = table.rows[0].cell(column)
    if cell.startswith("1970-01-01"):  # how MNE writes the seconds of annotations that have no date
        return [times[0] + onset for onset in onsets], None
    return onsets, first if cell.strip("0:.,") else None


def _finer_onsets(name: str, table: Columns, coarse: list[float], seconds: float) -> list[float]:
    """The onsets as something other than the clock tells them; `coarse` if nothing does."""
    if table.epoch is not None:
        numbers = _seconds(name, table, table.epoch)
        return [(count - numbers[0]) * seconds for count in numbers]
    if table.duration is not None:
        return [0.0, *accumulate(_seconds(name, table, table.duration, optional=True))][:-1]
    return [row * seconds for row in range(len(coarse))] if len(set(coarse)) < len(coarse) else coarse


def _lengths(name: str, table: Columns, onsets: list[float], seconds: float) -> list[float]:
    if table.duration is not None:
        return _seconds(name, table, table.duration, optional=True)
    if table.end is not None and table.clock is not None:
        starts, ends = _seconds(name, table, table.clock), _seconds(name, table, table.end)
        return [(end - start) % DAY for start, end in zip(starts, ends, strict=True)]
    if table.end is not None:
        ends = _seconds(name, table, table.end, optional=True)
        return [max(end - onset, 0) for onset, end in zip(onsets, ends, strict=True)]
    return [seconds if table.onset is None and table.clock is None else 0.0] * len(onsets)
