"""Find the header of a hypnogram table, and what each column holds: by its name, or else by its cells."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import islice, pairwise

from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import Stage
from streamscore.core.stage_labels import Legend, NoStagesError, is_code, plain, stage_named
from streamscore.core.text import listing
from streamscore.sources.hypnograms.times import UNIT_SECONDS, UNIX_TIMES, Form, Time, parse_time
from streamscore.sources.text import Row, is_units_row, number

PREAMBLE_ROWS = 100  # the most rows that may come before the header
MOST_STAGES_IN_PREAMBLE = 12  # RemLogic lists the stages that it has exported. With more, "Stage" below is a footer.
MOST_COLUMNS = 100  # Any further ones are not looked at.
SAMPLE_ROWS = 100  # the first rows, by which a column's kind is judged
COUNTED_ROWS = 50_000  # rows among which stages are looked for, since other events may come first

# Names of columns, as `plain` leaves them.
_KIND_OF_TIME = r"(?:recording|epoch|clock|elapsed|relative|absolute|local|utc|wall(?:clock)?|date)?"
NAMES = {
    "stage": r"stagehum|(expert|manual|sleep|schlaf|brain|vigilance)?(stages?|staging|stadium|scores?|scoring|state)"
    r"(code|label)?|hypno(gram+e?)?|expert|stade(desommeil)?|estadio|stadio|fase",
    "event": r"trialtype|events?(name|type)?|annotations?|description|labels?|value|class|instance|evenement|ereignis"
    r"|evento",
    "onset": rf"{_KIND_OF_TIME}((onset|start|begin)(time)?|time(stamp|delta|ofday|elapsed|fromstart|sincestart)?)"
    r"|clock|elapsed|sec(ond)?s|heure|(heurede)?debut|(start|anfangs|uhr)?zeit|beginn|(horade)?inicio|hora",
    "duration": r"dur(ation|ee|acion|ata)?|length|dauer|duur",
    "end": rf"{_KIND_OF_TIME}(end|stop)(time)?|(heurede|horade)?fin|ende|endzeit",
    "epoch": r"(epoch|epoche|epoque|epoca)s?(no|nr|number|index)?",
    "rating": r"(confidence|conf|proba(bility)?|certainty|quality)(score|percent)?",
}
_UNIT = r"(?:in)?(s|secs?|seconds?|ms|msec|min|minutes|h|hours|hhmmss|hhmm|mmss|utc|gmt|local)?"
AUTOMATIC_STAGES = r"stageai|.*(auto|predict).*"
ELAPSED_NAMES = r"elapsed|relative|delta|(from|since)start|recordingonset|(?<!hh)mmss"
CLOCK_NAMES = r"clock|ofday|absolute|local|uhrzeit|heure|hora|utc|gmt"
LUNA_EPOCH = re.compile(r"e:(?:(\d{1,4}):)?(?:(\d{1,4}):)?(\d{1,7})", re.IGNORECASE)  # e:[length:[step:]]number
UNTIL_NEXT = ("...", "\u2026", "-")  # as a stop, in Luna's files


def is_number(cell: str) -> bool:
    """Tell whether `cell` holds a finite number, however it is spelled."""
    try:
        return math.isfinite(number(cell))
    except ValueError:
        return False


def is_time(cell: str) -> bool:
    """Tell whether `cell` holds a time in any form."""
    return parse_time(cell) is not None or bool(LUNA_EPOCH.fullmatch(cell))


@lru_cache(maxsize=1024)
def role_of(name: str) -> str | None:
    """Return what a column with this `name` holds, as a key of `NAMES`, or None if the name does not say."""
    return next((role for role, pattern in NAMES.items() if re.fullmatch(f"(?:{pattern}){_UNIT}", plain(name))), None)


@dataclass(frozen=True)
class HeadedTable:
    """A table, divided at its header.

    Attributes
    ----------
    preamble : list of Row
        The rows above the header.
    header : Row
        The names of the columns. It has no cells if the table has no header.
    rows : list of Row
        The rows below the header.
    """

    preamble: list[Row]
    header: Row
    rows: list[Row]

    @property
    def sample(self) -> list[Row]:
        """The rows by which the columns are judged."""
        return self.rows[:SAMPLE_ROWS]

    @property
    def columns(self) -> range:
        """The positions of the columns."""
        return range(min(max((len(row.cells) for row in self.sample), default=0), MOST_COLUMNS))

    def name(self, column: int | None) -> str:
        """Return the name of a `column`, as `plain` leaves it."""
        return plain(self.header.cell(column))

    def named(self, role: str) -> list[int]:
        """Return the columns whose names say that they have this `role`."""
        return [column for column, name in enumerate(self.header.cells[:MOST_COLUMNS]) if role_of(name) == role]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Tell whether over half of the cells in a `column` pass the `test`."""
        return 2 * sum(bool(test(row.cell(column))) for row in self.sample) > len(self.sample)

    def unit(self, column: int | None) -> float:
        """Return the seconds in the unit that the name of a `column` gives."""
        for pattern in NAMES.values():
            if found := re.fullmatch(f"(?:{pattern}){_UNIT}", self.name(column)):
                return UNIT_SECONDS.get(found.groups()[-1], 1.0)
        return 1.0

    def form(self, column: int | None) -> Form:
        """Return what the name of a `column` says that its times count from."""
        if re.search(ELAPSED_NAMES, self.name(column)):
            return Form.ELAPSED
        return Form.CLOCK if re.search(CLOCK_NAMES, self.name(column)) else Form.EITHER


@dataclass(frozen=True)
class Columns:
    """The position of each thing that a table tells. It is None for what the table does not tell.

    Attributes
    ----------
    label : int
        The stage, or the event that may be a stage.
    event : int or None
        The kind of event, in a table that has a column for the stage too.
    start, end, duration, epoch : int or None
        The row's times, and the number of its epoch.
    clock : int or None
        The time of day, in a table whose `start` is the elapsed time.
    """

    label: int
    event: int | None = None
    start: int | None = None
    end: int | None = None
    duration: int | None = None
    epoch: int | None = None
    clock: int | None = None

    @property
    def timing(self) -> int | None:
        """The column that places each row. A list of stages has none."""
        return next((each for each in (self.start, self.epoch, self.duration, self.end) if each is not None), None)


def split_at_header(rows: list[Row]) -> HeadedTable:
    """Divide `rows` at the one near the top that has the most known names of columns."""

    def known_names(position: int) -> int:
        cells = rows[position].cells[:MOST_COLUMNS]
        # A row that names one stage is data. One that names several heads their probabilities.
        if any(map(is_number, cells)) or len({stage_named(cell) for cell in cells} - {None}) == 1:
            return 0
        return sum(role_of(cell) is not None for cell in cells)

    best = max(reversed(range(min(len(rows), PREAMBLE_ROWS))), key=known_names, default=0)
    stages_above = sum(any(map(stage_named, row.cells[:MOST_COLUMNS])) for row in rows[:best])
    if not rows or not known_names(best) or stages_above > MOST_STAGES_IN_PREAMBLE:
        return HeadedTable([], Row(0, []), rows)
    header = rows[best]
    below = [row for row in rows[best + 1 :] if row.cells != header.cells]
    if below and any(below[0].cells) and is_units_row(below[0]):
        units = below.pop(0)
        named = (f"{name} {units.cell(column)}" for column, name in enumerate(header.cells))
        header = Row(units.line, [new if role_of(new) else old for old, new in zip(header.cells, named, strict=True)])
    return HeadedTable(rows[:best], header, below)


def find_columns(name: str, table: HeadedTable, legend: Legend) -> Columns:
    """Find the columns of the stages and of their times.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    table : HeadedTable
        Its rows.
    legend : Legend
        What the user says that labels mean.

    Returns
    -------
    Columns

    Raises
    ------
    StreamscoreError
        If no column or several hold stages, or a column of numbers may be either ends or durations.
    """
    label = _label_column(name, table, legend)
    event = None
    if label in table.named("stage"):
        event = next((column for column in table.named("event") if not table.mostly(column, is_number)), None)
    others = [column for column in table.columns if column != label and column not in table.named("rating")]
    numeric = [column for column in others if table.mostly(column, is_number)]
    spelled = [column for column in others if column not in numeric and table.mostly(column, is_time)]

    duration = next((column for column in table.named("duration") if column in others), None)
    epoch = next((column for column in table.named("epoch") if column in numeric), None)
    starts = [column for column in table.named("onset") if column in numeric + spelled]
    starts += _unnamed_times(table, [column for column in spelled if not role_of(table.header.cell(column))])
    ends = [column for column in table.named("end") if column in others and table.mostly(column, _is_stop)]
    if starts:
        stage_rows = list(islice((row for row in table.rows if stage_named(row.cell(label))), SAMPLE_ROWS))
        start, end, clock = _start_end_and_clock(table, stage_rows or table.sample, starts, ends)
        return Columns(label, event, start, end, duration, epoch, clock)
    if ends or duration is not None or epoch is not None:
        return Columns(label, event, None, ends[0] if ends else None, duration, epoch)
    return _guess_from_numbers(name, table, label, numeric)


def _is_stop(cell: str) -> bool:
    """Tell whether a cell can say when a row ends."""
    return is_time(cell) or cell in (*UNTIL_NEXT, ".")


def _unnamed_times(table: HeadedTable, columns: Sequence[int]) -> list[int]:
    """Keep the columns whose times move on. A dotted date and a duration look like times, and change less often."""
    variety = {column: len({row.cell(column) for row in table.sample}) for column in columns}
    moving = [column for column in columns if variety[column] > min(2, len(table.sample) / 2)]
    return [column for column in moving if 2 * variety[column] > max(variety.values())]


def _start_end_and_clock(
    table: HeadedTable, rows: Sequence[Row], starts: list[int], ends: list[int]
) -> tuple[int, int | None, int | None]:
    """Choose among several columns of times. Elapsed times come first, since no change of the clocks touches them."""

    @cache
    def times(column: int) -> list[Time]:
        unit, stated = table.unit(column), table.form(column)
        return [(parse_time(row.cell(column), unit) or Time(math.nan)).taken_as(stated) for row in rows]

    def form(column: int) -> Form:
        return next((time.form for time in times(column) if math.isfinite(time.seconds)), Form.ELAPSED)

    unnamed = [column for column in starts if not role_of(table.header.cell(column))]
    ends = ends + [b for a, b in pairwise(starts) if b in unnamed and _are_ends(times(a), times(b))]
    starts = [column for column in starts if column not in ends]
    elapsed = [column for column in starts if form(column) is Form.ELAPSED]
    if len(starts) > 1 and not elapsed:  # Of two columns of bare times, the one that starts at zero is elapsed.
        elapsed = [column for column in starts if form(column) is Form.EITHER and times(column)[0].seconds == 0]
    clocks = [column for column in starts if column not in elapsed[:1] and form(column) is not Form.ELAPSED]

    start = (elapsed or clocks)[0]
    alike = [column for column in ends if (":" in rows[0].cell(column)) == (":" in rows[0].cell(start))]
    if len(starts) == 1:
        return start, next(iter(alike or ends), None), None
    if ends and not alike and clocks:  # Only the clock times have ends.
        return clocks[0], ends[0], None
    clock = next((column for column in clocks if elapsed and _run_together(times(start), times(column))), None)
    return start, alike[0] if alike else None, clock


def _are_ends(starts: Sequence[Time], others: Sequence[Time]) -> bool:
    """Tell whether most of the `others` are the starts of the following rows."""
    meeting = sum(abs(end.seconds - start.seconds) <= 1 for end, start in zip(others, starts[1:], strict=False))
    return 2 * meeting >= max(len(starts) - 1, 1)


def _run_together(elapsed: Sequence[Time], clock: Sequence[Time]) -> bool:
    """Tell whether two columns keep the same distance, apart from whole hours and the seconds that a clock may lack."""
    distances = [one.seconds - other.seconds for one, other in zip(clock, elapsed, strict=True)]
    distances = [distance for distance in distances if math.isfinite(distance)]
    steady = sum(abs(math.remainder(distance - distances[0], 3600)) < 60 for distance in distances)
    return 10 * steady > 9 * len(distances)


def _label_column(name: str, table: HeadedTable, legend: Legend) -> int:
    """Find the column of the stages: by its name and its words, or else by its small numbers."""

    def spells_a_stage(cell: str) -> bool:
        return stage_named(cell) not in (None, Stage.UNSCORED) or (plain(cell) in legend and not is_code(cell))

    def holds_digits(column: int) -> bool:
        codes = [int(plain(cell)) for row in table.sample if is_code(cell := row.cell(column))]
        return table.mostly(column, is_code) and max(codes) < 10

    columns = [column for column in table.columns if not re.fullmatch(AUTOMATIC_STAGES, table.name(column))]
    counts = {column: _count(table.rows, column, spells_a_stage) for column in columns}
    worded = [column for column in columns if 2 * counts[column] > max(counts.values())]
    staged, events = table.named("stage"), table.named("event")
    coded_events = [column for column in events if table.mostly(column, is_code)]
    coded = [column for column in columns if holds_digits(column) and not role_of(table.header.cell(column))]
    for found in ([column for column in staged if column in worded], staged, worded, coded_events, events, coded):
        if found is not events and any(len({row.cell(column) for column in found}) > 1 for row in table.rows):
            choices = listing(table.header.cell(column) or f"column {column + 1}" for column in found)
            raise StreamscoreError(f"{name} has stages in several columns ({choices}): name only one of them 'stage'")
        if found:
            return found[0]
    if table.rows and not any(any(row.cells[1:]) for row in table.rows):
        return 0
    raise NoStagesError(f"{name} holds no sleep stages: give one a line, or a table with a column named 'stage'")


def _count(rows: Sequence[Row], column: int, test: Callable[[str], bool]) -> int:
    """Count the cells of a column that pass a test, in rows that are spread over the whole table."""
    return sum(test(row.cell(column)) for row in rows[:: len(rows) // COUNTED_ROWS + 1])


def _guess_from_numbers(name: str, table: HeadedTable, label: int, numeric: list[int]) -> Columns:
    """Without known names, take a column that counts up for the epoch or the onset, and the next for its end."""
    rows = [row for row in table.sample if all(is_number(row.cell(column)) for column in numeric)]
    rows = [row for row in rows if stage_named(row.cell(label))] or rows
    values = {column: [number(row.cell(column)) for row in rows] for column in numeric if rows}
    # Shares from 0 to 1 are confidences, and no times.
    values = {column: numbers for column, numbers in values.items() if not all(0 <= each <= 1 for each in numbers[1:])}
    rising = [column for column, numbers in values.items() if all(a < b for a, b in pairwise(numbers))]
    counters = [column for column in rising if values[column][1] - values[column][0] == 1]
    times = [column for column in rising if column not in counters]
    if not times:
        if values and not counters and not table.header.cells:
            raise _unexplained_numbers(name)
        return Columns(label, epoch=counters[0] if counters else None)

    start = times[0]
    end = next((c for c in times[1:] if _are_ends([*map(Time, values[start])], [*map(Time, values[c])])), None)
    lengths = [column for column in values if column not in rising and _are_lengths(values[start], values[column])]
    duration = lengths[0] if lengths and end is None else None
    if end is None and duration is None and not counters and 0 != values[start][0] < UNIX_TIMES[0]:
        raise _unexplained_numbers(name)  # A lone column that does not start at 0 may hold each stage's end.
    return Columns(label, start=start, end=end, duration=duration)


def _are_lengths(starts: Sequence[float], others: Sequence[float]) -> bool:
    """Tell whether most of the `others` lead from their row's start to that of the following row."""
    ends = [Time(start + length) for start, length in zip(starts, others, strict=True)]
    return _are_ends([*map(Time, starts)], ends)


def _unexplained_numbers(name: str) -> StreamscoreError:
    """Make the error for a column of numbers that may be onsets, ends or durations."""
    return StreamscoreError(
        f"{name} does not say what its numbers are: add a header such as onset,duration,stage or stage,end"
    )
