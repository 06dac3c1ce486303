"""Turn the rows of a hypnogram table into entries with a label and times."""

import re
from itertools import accumulate, pairwise
from statistics import median

from streamscore.core.errors import StreamscoreError
from streamscore.core.stage_labels import FILLERS, plain, stage_named
from streamscore.core.text import printable
from streamscore.sources.hypnograms.columns import LUNA_EPOCH, UNTIL_NEXT, Columns, HeadedTable
from streamscore.sources.hypnograms.scoring import Anchor, Entry
from streamscore.sources.hypnograms.times import Form, Time, parse_time
from streamscore.sources.text import MISSING, Row, grouping_mark

EVER_LONGER = 8  # So many runs, each longer than the last, are no night's (1 in 40,000): their "durations" are ends.
FEWEST_CHANGES = 8  # So many numbered rows, none with the stage of the one before, are a list of changes.


class TableEntries:
    """Reads the times in the rows of one table.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    table : HeadedTable
        Its rows of data.
    columns : Columns
        What its columns hold.
    epoch_seconds : float
        The length of its epochs.
    bare_times : Form
        What a bare `hh:mm:ss` means by the convention of the program that wrote it.
    """

    def __init__(self, name: str, table: HeadedTable, columns: Columns, epoch_seconds: float, bare_times: Form) -> None:
        self._name, self._table, self._columns, self._seconds = name, table, columns, epoch_seconds
        self._rows = table.rows
        self._grouping = grouping_mark([row.cell(columns.timing) for row in self._rows])
        self._units = {column: table.unit(column) for column in vars(columns).values()}
        self._forms = {column: table.form(column) for column in vars(columns).values()}
        self._in_utc = {column for column in self._forms if re.search("utc|gmt", table.name(column))}
        self._in_minutes = {column for column in self._forms if re.search("(?<!hh)mmss", table.name(column))}
        if self._forms[columns.start] is Form.EITHER:
            self._forms[columns.start] = bare_times if columns.clock is None else Form.ELAPSED
        if columns.end is not None and self._forms[columns.end] is Form.EITHER:
            self._forms[columns.end] = self._forms[columns.start]

    def read(self) -> tuple[list[Entry], Anchor | None]:
        """Return an entry for each row, and the clock time that ties them to the time of day if they are elapsed."""
        columns = self._columns
        if columns.start is None:
            return self._in_sequence(), None
        entries = [self._timed(row) for row in self._rows]
        if columns.clock is not None:
            return entries, self._anchor_in(columns.clock, entries)
        if all(entry.start.form is not Form.ELAPSED and entry.start.seconds % 60 == 0 for entry in entries):
            return self._with_seconds_restored(entries)
        return entries, None

    def _entry(self, row: Row, start: Time, length: float | None, end: Time | None = None) -> Entry:
        """Make the entry of a row."""
        event = plain(row.cell(self._columns.event))
        is_scoring = re.fullmatch(f"({FILLERS}|epoch|scor(e|ed|ing)|none|nan?)*", event) or stage_named(event)
        return Entry(row.cell(self._columns.label), start, length, end, row.line, is_event=not is_scoring)

    def _time(self, row: Row, column: int) -> Time:
        """Read the time in a cell, with what the name of its column says of it."""
        time = parse_time(row.cell(column), self._units[column], self._grouping)
        if time is None:
            raise self._no_time(row, column)
        if column in self._in_minutes and time.has_two_parts:
            return Time(time.seconds / 60)
        time = time.taken_as(self._forms[column])
        if column in self._in_utc and time.form is Form.CLOCK and time.utc_offset is None:
            return time._replace(utc_offset=0.0)
        return time

    def _no_time(self, row: Row, column: int) -> StreamscoreError:
        """Make the error for a cell that should hold a time."""
        where = f"line {row.line} of {self._name}" if row.line else self._name
        return StreamscoreError(
            f"{where} has {printable(row.cell(column))[:40]!r} where a time should be: mend or remove it"
        )

    def _length(self, row: Row, column: int) -> float | None:
        """Read a duration, which may be missing. `0:30` is half a minute, unless the header says `hh:mm`."""
        if row.cell(column).lower() in MISSING:
            return None
        time = parse_time(row.cell(column), self._units[column], self._grouping)
        if time is None or time.seconds < 0:
            raise self._no_time(row, column)
        if time.has_two_parts and not self._table.name(column).endswith("hhmm"):
            return time.seconds / 60
        return time.seconds

    def _luna_epoch(self, cell: str) -> tuple[float, float] | None:
        """Return the start and the end of an epoch that is given as Luna's `e:12`, which counts from 1."""
        found = LUNA_EPOCH.fullmatch(cell)
        if not found:
            return None
        length = float(found[1] or self._seconds)
        start = (int(found[3]) - 1) * float(found[2] or length)
        return start, start + length

    def _timed(self, row: Row) -> Entry:
        """Read a row that has a start."""
        columns = self._columns
        start_column = columns.start or 0
        stop = row.cell(columns.end)
        if epoch := self._luna_epoch(row.cell(start_column)):
            start, length = Time(epoch[0]), epoch[1] - epoch[0]
        else:
            start, length = self._time(row, start_column), None
        if columns.duration is not None and (stated := self._length(row, columns.duration)) is not None:
            return self._entry(row, start, stated)
        if stop in UNTIL_NEXT:
            return self._entry(row, start, None)
        if columns.end is None or stop == "." or stop.lower() in MISSING:
            return self._entry(row, start, length)
        if last_epoch := self._luna_epoch(stop):
            return self._entry(row, start, None, Time(last_epoch[1]))
        if stop.startswith("+") and not row.cell(start_column).startswith("+"):
            return self._entry(row, start, self._length(row, columns.end))
        return self._entry(row, start, None, self._time(row, columns.end))

    def _anchor_in(self, column: int, entries: list[Entry]) -> Anchor | None:
        """Tie the elapsed time of the first stage to the clock time beside it."""
        pairs = [(row, entry) for row, entry in zip(self._rows, entries, strict=True) if row.cell(column)]
        row, entry = next((pair for pair in pairs if stage_named(pair[1].label)), pairs[0])
        return Anchor(self._time(row, column), entry.start.seconds, is_binding=False)

    def _in_sequence(self) -> list[Entry]:
        """Read a table without starts: by its epoch numbers, its durations, its ends, or just the order of its rows."""
        columns, rows = self._columns, self._rows
        lengths: list[float | None] = [self._seconds] * len(rows)
        if columns.duration is not None:
            lengths = [self._length(row, columns.duration) for row in rows]
        if columns.epoch is not None:
            starts = self._starts_of_epochs(columns.epoch)
            if columns.duration is None and self._lists_changes(starts):
                lengths = [None] * len(rows)
            return [self._entry(row, Time(start), each) for row, start, each in zip(rows, starts, lengths, strict=True)]

        if columns.duration is not None and None in lengths:
            raise self._no_time(rows[lengths.index(None)], columns.duration)
        seconds = [length or 0.0 for length in lengths]
        if columns.end is not None and columns.duration is None:
            ends = [self._time(row, columns.end).seconds for row in rows]
        elif len(rows) >= EVER_LONGER and all(a < b for a, b in pairwise(seconds)):  # as Visbrain has them
            ends = seconds
        else:
            ends = list(accumulate(seconds))
        spans = zip(rows, [0.0, *ends[:-1]], ends, strict=True)
        return [self._entry(row, Time(start), end - start) for row, start, end in spans]

    def _starts_of_epochs(self, column: int) -> list[float]:
        """Turn epoch numbers, which count from 0 or from 1, into seconds."""
        numbers = [self._time(row, column).seconds for row in self._rows]
        first = min(numbers)
        if first not in (0, 1):
            raise StreamscoreError(
                f"{self._name} starts at epoch {first:g}, so it may count from 0 or from 1: add the first epoch, as '?'"
            )
        return [(count - first) * self._seconds for count in numbers]

    def _lists_changes(self, starts: list[float]) -> bool:
        """Tell whether numbered rows give only the epochs at which the stage changes."""
        steps = [after - one for one, after in pairwise(starts)]
        labels = [row.cell(self._columns.label) for row in self._rows]
        if max(steps, default=0) <= self._seconds or any(one == after for one, after in pairwise(labels)):
            return False
        return len(labels) >= FEWEST_CHANGES or median(steps) > self._seconds

    def _with_seconds_restored(self, entries: list[Entry]) -> tuple[list[Entry], Anchor | None]:
        """Restore the seconds that a spreadsheet has cut off the clock times, from the other columns or the order."""
        columns, first = self._columns, entries[0].start
        cut = [(entry.start.seconds - first.seconds) % 86_400 for entry in entries]
        if columns.epoch is not None:
            numbers = [self._time(row, columns.epoch).seconds for row in self._rows]
            starts = [(count - numbers[0]) * self._seconds for count in numbers]
        elif columns.duration is not None:
            starts = [0.0, *accumulate(entry.length or 0.0 for entry in entries[:-1])]
        elif len(set(cut)) < len(cut):
            starts = [index * self._seconds for index in range(len(entries))]
        else:
            return entries, None
        # Each row bounds the seconds that the first row has lost, and the middle of the bounds is taken.
        lost = [(minutes - start + 3600 / 2) % 3600 - 3600 / 2 for minutes, start in zip(cut, starts, strict=True)]
        is_steady = all(abs(minutes - start % 86_400) < 3600 + 60 for minutes, start in zip(cut, starts, strict=True))
        if not any(lost) or not is_steady or max(lost) >= min(lost) + 60:
            return entries, None
        clock = first._replace(seconds=first.seconds + (max(lost) + min(lost) + 60) / 2)
        restored = [each._replace(start=Time(start), end=None) for each, start in zip(entries, starts, strict=True)]
        return restored, Anchor(clock, is_binding=first.seconds > 0 or first.form is Form.CLOCK)
