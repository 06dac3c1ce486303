"""Finds the header of a hypnogram table, and what each column holds: by its name, or else by its cells."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import Stage
from streamscore.core.text import listing
from streamscore.sources.hypnograms.labels import Legend, is_code, plain, stage_named
from streamscore.sources.hypnograms.scoring import NoStagesError
from streamscore.sources.text import Row, number

PREAMBLE_ROWS = 100  # the most that may come before the header
UNITS = {"ms": 0.001, "msec": 0.001, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
UNIT = r"(?:in)?(s|secs?|seconds?|ms|msec|min|minutes|h|hours|hhmmss)?"
# Column names as `plain` leaves them.
NAMES = {
    "stage": r"stagehum|(expert|manual|sleep|schlaf)?(stages?|staging|stadium|scores?|scoring|state)(code|label)?"
    r"|hypno(gram+e?)?|expert|stade(desommeil)?|estadio|stadio|fase",
    "event": r"trialtype|events?(name|type)?|annotations?|description|labels?|value|evenement|ereignis|evento",
    "onset": r"(recording|epoch)?(onset|start|begin)(time)?|(clock|elapsed)?time(stamp)?|clock|elapsed|sec(ond)?s|heure"
    r"|(heurede)?debut|(start|anfangs|uhr)?zeit|beginn|(horade)?inicio|hora",
    "duration": r"dur(ation|ee|acion|ata)?|length|dauer|duur",
    "end": r"(end|stop)(time)?|(heurede|horade)?fin|ende|endzeit",
    "epoch": r"(epoch|epoche|epoque|epoca)s?(no|nr|number|index)?",
}
AUTOMATIC = r"stageai|.*(auto|predict).*"
CLOCK = re.compile(
    r"(?<![\d.:])(\d{1,3})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|\.(\d\d)\.(\d\d(?:[.,]\d+)?))(?![\d.:]) ?([ap]\.?m)?", re.I
)


def clock_seconds(cell: str) -> float | None:
    """The time of day in a cell, whatever date stands before it."""
    found = CLOCK.findall(re.sub(r"(?<=:\d\d)([.,]\d+)?[+-]\d\d:\d\d$", r"\1", cell[:80]))
    if not found:
        return None
    hours, minutes, seconds, dotted_minutes, dotted_seconds, half = found[-1]
    hour = int(hours) % 12 + 12 * (half[0] in "pP") if half else int(hours)
    return 3600 * hour + 60 * int(minutes or dotted_minutes) + number(seconds or dotted_seconds or "0")


def is_number(cell: str) -> bool:
    """Whether a cell holds a finite number, however it is spelled."""
    try:
        return math.isfinite(number(cell))
    except ValueError:
        return False


def role_of(name: str) -> tuple[str, float] | None:
    """What a column of this name holds, and the seconds in its unit."""
    for role, pattern in NAMES.items():
        if match := re.fullmatch(f"(?:{pattern}){UNIT}", plain(name)):
            return role, UNITS.get(match.groups()[-1], 1.0)
    return None


@dataclass
class Columns:
    """A table's parts, and the column of each thing that it tells; None for what it does not."""

    preamble: list[Row]
    header: Row
    rows: list[Row]
    label: int = 0
    only_stages: bool = True
    """Otherwise other events stand among the stages."""
    onset: int | None = None
    clock: int | None = None
    duration: int | None = None
    end: int | None = None
    epoch: int | None = None

    def unit(self, column: int | None) -> float:
        """The seconds in the unit that a column's name gives."""
        role = role_of(self.header.cell(column))
        return role[1] if role else 1.0

    def named(self, role: str) -> list[int]:
        """The columns whose names say that they hold this."""
        return [column for column, name in enumerate(self.header.cells) if (role_of(name) or [None])[0] == role]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether over half of a column's cells pass the test."""
        return 2 * sum(bool(test(row.cell(column))) for row in self.rows) > len(self.rows)

    @property
    def width(self) -> int:
        """The number of columns that are looked at."""
        return min(max((len(row.cells) for row in self.rows), default=0), 1000)


def find_columns(name: str, rows: list[Row], legend: Legend) -> Columns:
    """The header, and the columns of the stages and of their times."""
    table = _split_at_header(rows)
    table.label = _label_column(name, table, legend)
    others = [column for column in range(table.width) if column != table.label]
    numeric = [column for column in others if table.mostly(column, is_number)]
    clocks = [column for column in others if column not in numeric and table.mostly(column, _is_clock)]

    def first(role: str, among: list[int]) -> int | None:
        return next((column for column in table.named(role) if column in among), None)

    table.onset, table.epoch = first("onset", numeric), first("epoch", numeric)
    table.duration = first("duration", others)
    if table.onset is None and clocks:
        # A dotted date looks like a time, but changes less often. Of a start and an end, the start comes first.
        variety = {column: len({row.cell(column) for row in table.rows}) for column in clocks}
        clocks = [column for column in clocks if 2 * variety[column] > max(variety.values())]
        table.clock = first("onset", clocks) or clocks[0]
        table.end = next((column for column in clocks if column > table.clock), None)
    else:
        table.end = first("end", numeric)
    if (table.onset, table.clock, table.epoch, table.duration, table.end) == (None,) * 5:
        _guess_times(name, table, numeric)
    untimed = table.onset is None and table.clock is None
    table.only_stages = untimed or table.label in table.named("stage")
    return table


def _is_clock(cell: str) -> bool:
    return clock_seconds(cell) is not None


def _split_at_header(rows: list[Row]) -> Columns:
    def known_names(position: int) -> int:
        cells = rows[position].cells
        return 0 if any(is_number(cell) or stage_named(cell) for cell in cells) else sum(map(bool, map(role_of, cells)))

    top = range(min(len(rows), PREAMBLE_ROWS))
    best = max(reversed(top), key=known_names, default=None)
    # A header has no stages above it: "Stage" below them is a footer, or a second table.
    if best is None or not known_names(best) or sum(any(map(stage_named, row.cells)) for row in rows[:best]) > 12:
        return Columns([], Row(0, []), rows)
    header = rows[best]
    return Columns(rows[:best], header, [row for row in rows[best + 1 :] if row.cells != header.cells])


def _label_column(name: str, table: Columns, legend: Legend) -> int:
    def spelled(cell: str) -> bool:
        return stage_named(cell) not in (None, Stage.UNSCORED) or (plain(cell) in legend and not is_code(cell))

    columns = [c for c in range(table.width) if not re.fullmatch(AUTOMATIC, plain(table.header.cell(c)))]
    counts = {column: sum(spelled(row.cell(column)) for row in table.rows) for column in columns}
    worded = [column for column in columns if 2 * counts[column] > max(counts.values())]
    staged, events = table.named("stage"), table.named("event")
    coded = [
        column
        for column in columns
        if table.mostly(column, is_code)
        and not role_of(table.header.cell(column))
        and all(int(plain(cell)) < 10 for row in table.rows if is_code(cell := row.cell(column)))
    ]
    coded_events = [column for column in events if table.mostly(column, is_code)]
    for found in ([column for column in staged if column in worded], staged, worded, coded_events, events, coded):
        if len({tuple(row.cell(column) for row in table.rows) for column in found}) > 1 and found is not events:
            choices = listing(table.header.cell(column) or f"column {column + 1}" for column in found)
            raise StreamscoreError(f"{name} has stages in several columns ({choices}): name only one of them 'stage'")
        if found:
            return found[0]
    if not any(any(row.cells[1:]) for row in table.rows) and table.rows:
        return 0
    raise NoStagesError(f"{name} holds no sleep stages: give one a line, or a table with a column named 'stage'")


def _guess_times(name: str, table: Columns, numeric: list[int]) -> None:
    """Without known names, a column that counts up is the epoch or the onset, and the next is its length or end."""
    rows = [row for row in table.rows if all(is_number(row.cell(column)) for column in numeric)]
    values = {column: [number(row.cell(column)) for row in rows] for column in numeric}
    rising = [column for column in numeric if len(rows) > 1 and all(a < b for a, b in pairwise(values[column]))]
    counters = [column for column in rising if values[column][1] - values[column][0] == 1]
    times = [column for column in rising if column not in counters]
    if times:
        table.onset = times[0]
        if (after := times[0] + 1) in times:
            table.end = after
        elif lengths := [column for column in numeric if column not in rising and min(values[column]) >= 1]:
            table.duration = lengths[0]
    elif counters:
        table.epoch = counters[0]
    # A lone column that does not start at 0 may hold each stage's end, or its length.
    bare = table.end is None and table.duration is None and not counters
    if bare and numeric and (values[times[0]][0] != 0 if times else not table.header.cells):
        raise StreamscoreError(
            f"{name} does not say what its numbers are: add a header such as onset,duration,stage or stage,end"
        )
