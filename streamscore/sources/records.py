"""Read a table of our own by the names of its columns, also after a spreadsheet has saved it."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable
from streamscore.sources.text import (
    MISSING,
    SEPARATORS,
    SMALL_TABLE,
    Limits,
    Row,
    grouping_mark,
    is_units_row,
    number,
    read_lines,
    split_rows,
)

TITLE_LINES = 50  # the most lines that someone may have put above the header
GROUPING_ROWS = 2000  # A column that counts up has passed 1,000 within this many rows, and shows its thousands mark.
COUNTING_COLUMNS = ("epoch", "onset", "time", "decided")

T = TypeVar("T")


@dataclass(frozen=True)
class Record:
    """One row of a table, by the names of its columns.

    Attributes
    ----------
    line : int
        The number of the line in the file, counted from 1.
    cells : mapping of str to str
        The text of each cell, under the name that `column_name` gives its column.
    """

    line: int
    cells: Mapping[str, str]

    def text(self, column: str) -> str:
        """Return the text in `column`, without the apostrophe that guards a formula. It is empty if there is none."""
        return re.sub(r"^'(?=\s*[-=+@])", "", printable(self.cells.get(column, "").replace("\xa0", " ")))

    def flag(self, column: str) -> bool:
        """Tell whether `column` says yes. An empty cell, `no`, `false` and 0 do not."""
        return self.text(column).lower() not in {*MISSING, "no", "n", "false", "0"}

    def optional_number(self, column: str) -> float | None:
        """Return the number in `column`, or None if the cell is empty. Raise `ValueError` for any other text."""
        return None if self.cells.get(column, "").lower() in MISSING else self.number(column)

    def number(self, column: str) -> float:
        """Return the finite number in `column`, however it is spelled. Raise `ValueError` if there is none."""
        try:
            value = number(self.cells.get(column, ""))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"its {column} is {self.text(column)[:40]!r}, which is no number")
        return value


def column_name(heading: str) -> str:
    """Return `heading` in lower case, with an underscore for each run of spaces or hyphens."""
    return re.sub(r"[\s-]+", "_", heading.strip().lower())


def read_records(
    path: Path, required: Collection[str], what: str, parse: Callable[[Record], T], limits: Limits = SMALL_TABLE
) -> list[T]:
    """Read every row of a table.

    The encoding, separator, line ending, decimal mark, the order and case of the column names, blank rows and titles
    above the header do not matter. A last row that a crash has cut short is left out.

    Parameters
    ----------
    path : Path
        The file.
    required : collection of str
        The columns by which the header is known, in lower case.
    what : str
        What the file should be, for messages, such as "a cue table".
    parse : callable
        Turns a `Record` into a result. It raises `ValueError` with the cause for a row that makes no sense.
    limits : Limits
        The largest file to accept.

    Returns
    -------
    list
        What `parse` gave for each row.

    Raises
    ------
    StreamscoreError
        If the file is past a limit, has no such header, or has a row that `parse` refuses. The message names the line.
    """
    lines = read_lines(path, limits)
    header = find_header(lines, lambda names: set(required) <= set(names))
    if header is None:
        raise StreamscoreError(f"{path.name} is not {what}. Give a file with the columns {', '.join(required)}.")
    return parse_records(path.name, lines, header, what, parse)


@dataclass(frozen=True)
class Header:
    """The row that names a table's columns.

    Attributes
    ----------
    line : int
        Its number in the file, counted from 1.
    names : list of str
        The names, as `column_name` gives them.
    separator : str
        The character between the cells, in this row and all below.
    """

    line: int
    names: list[str]
    separator: str


def find_header(lines: Sequence[str], is_header: Callable[[list[str]], bool]) -> Header | None:
    """Return the row near the top of `lines` whose names pass the test `is_header`, or None."""
    for separator in (*SEPARATORS, " "):
        for row in split_rows(lines[: TITLE_LINES + 1], separator):
            names = [column_name(cell) for cell in row.cells]
            if is_header(names):
                return Header(row.line, names, separator)
    return None


def parse_records(name: str, lines: Sequence[str], header: Header, what: str, parse: Callable[[Record], T]) -> list[T]:
    """Parse the rows below a header.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    lines : sequence of str
        All lines of the file.
    header : Header
        The header that `find_header` found in them.
    what, parse
        As for `read_records`.

    Returns
    -------
    list
        What `parse` gave for each row.
    """
    parsed, usual_width = [], len(header.names)
    for record in _records(name, lines, header):
        is_unfinished = record.line == len(lines)  # No line ending follows it.
        if is_unfinished and len(record.cells) < usual_width:
            break
        usual_width = len(record.cells)
        try:
            parsed.append(parse(record))
        except ValueError as error:
            if not is_unfinished:
                raise StreamscoreError(
                    f"line {record.line} of {name} is not a row of {what} ({printable(str(error))[:100]}): "
                    "mend or remove it."
                ) from None
    return parsed


def _records(name: str, lines: Sequence[str], header: Header) -> Iterator[Record]:
    """Yield the rows below the header. A repeat of the header, as in files that were put end to end, is skipped."""
    rows = (row for row in split_rows(lines, header.separator) if row.line > header.line)
    first_rows = list(islice(rows, GROUPING_ROWS))
    if first_rows and is_units_row(first_rows[0]):
        del first_rows[0]
    marks = {
        column: grouping_mark([row.cell(position) for row in first_rows])
        for position, column in enumerate(header.names)
        if column in COUNTING_COLUMNS
    }
    # A column without a name still counts towards a row's width.
    names = [column or f" {position}" for position, column in enumerate(header.names)]
    for row in chain(first_rows, rows):
        if _repeats_header(row, header):
            continue
        if any(row.cells[len(names) :]):
            raise StreamscoreError(
                f"line {row.line} of {name} has {len(row.cells)} cells, and its header has {len(names)}. "
                "Save the table again, with quotes around cells that hold its separator."
            )
        cells = dict(zip(names, row.cells, strict=False))
        for column, mark in marks.items():
            if mark and column in cells:
                cells[column] = cells[column].replace(mark, "")
        yield Record(row.line, cells)


def _repeats_header(row: Row, header: Header) -> bool:
    """Tell whether a row holds the names of the columns again."""
    return all(column_name(cell) == name for cell, name in zip(row.cells, header.names, strict=False))
