"""Read text files as people, Windows and spreadsheets save them. Every table that we read comes through here."""

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from replay.text.spelling import MISSING as MISSING
from replay.text.spelling import encoding_of
from replay.text.spelling import number as number
from streamscore.core.errors import StreamscoreError

HEAD_BYTES = 272  # an EDF header, up to the label of its first signal
BLOCK_BYTES = 1 << 20  # A file is read in blocks, so that a limit stops the reading early.
SEPARATORS = "\t;,|"  # A comma may be a decimal mark and a bar may join flags, so these two come last.
SAMPLE_LINES = 200  # lines from which the separator is chosen: enough to outvote a title block
MOST_LINES_IN_A_CELL = 20  # A quote that stays open for longer is a stray character, and no cell with line breaks.
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

# A `#` that is a whole cell heads a column of numbers, and `#N/A`, `#REF!` or `####` is a spreadsheet's error.
_COMMENT = re.compile(r'[ \t"]*# |[ "]*#(?!#*[\t;,|"]|N/A|[A-Z/0]{3,6}[!?])')
# Excel's hint at the separator, and the fence around text that was pasted from Markdown.
_NO_CONTENT = re.compile(r'"?sep=.?"?[\s,;]*|```\w*\s*', re.IGNORECASE)
_UNIT = re.compile(r"\[.{0,20}\]|\(.{0,20}\)|-*|=+|%|m?s|sec(ond)?s?|min(utes)?|h|hh:mm(:ss)?|[uµ]v|hz|db|deg", re.I)


@dataclass(frozen=True)
class Limits:
    """The largest text file that is read. A larger one is refused before it can fill the memory.

    Attributes
    ----------
    megabytes : int
        The size, after unpacking.
    lines : int
        The number of lines, blank ones included.
    line_length : int
        The characters in one line.
    cells : int
        The number of cells, counted by the most frequent separator, which may be white space.
    """

    megabytes: int
    lines: int
    line_length: int
    cells: int


# Cue tables and corrections. A cue every second for two days is 170,000 rows and 20 MB.
SMALL_TABLE = Limits(megabytes=32, lines=250_000, line_length=65_536, cells=5_000_000)
# Results and feature tables. A week of 4 s epochs with every feature is 150,000 rows and under 10 million cells.
LARGE_TABLE = Limits(megabytes=256, lines=1_000_100, line_length=65_536, cells=16_000_000)


class Row(NamedTuple):
    """One row of a table.

    Attributes
    ----------
    line : int
        The number of the line in the file, counted from 1.
    cells : list of str
        The cells, without quotes and surrounding spaces.
    """

    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """Return the cell in `column`, or empty text if the row is too short or `column` is None."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """A text file, cut into cells.

    Attributes
    ----------
    rows : list of Row
        Every row that is not blank, titles and header included.
    comments : list of str
        The lines that start with `#`, without that sign.
    """

    rows: list[Row]
    comments: list[str]


def read_head(path: Path) -> bytes:
    """Return the first `HEAD_BYTES` of the file at `path`, which tell its kind. A folder has none."""
    if path.is_dir():  # It may be a recording with a file for each channel.
        return b""
    try:
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: OSError) -> StreamscoreError:
    """Make the error for a file that the operating system would not let us read."""
    return StreamscoreError(f"cannot read {path}: {error.strerror}. Check the name and the folder.")


def _too_large(path: Path, what: str) -> StreamscoreError:
    """Make the error for a file that is past one of its limits."""
    return StreamscoreError(f"{path.name} is too large: it has {what}, which is the limit. Check the path.")


def read_bytes(path: Path, limits: Limits = LARGE_TABLE) -> bytes:
    """Return the content of the file at `path`, unpacked if it is gzipped, and no larger than `limits` allow."""
    return b"".join(_blocks(path, limits))


def _blocks(path: Path, limits: Limits) -> Iterator[bytes]:
    """Yield the unpacked content of a file, until it passes the limit of its size."""
    size = 0
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2)[:2] == b"\x1f\x8b"
            source = gzip.GzipFile(fileobj=file) if is_packed else file
            while block := source.read(BLOCK_BYTES):
                size += len(block)
                if size > limits.megabytes << 20:
                    raise _too_large(path, f"over {limits.megabytes} MB")
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise StreamscoreError(f"{path.name} is damaged or cut short: copy or export it again") from None
    except OSError as error:
        raise _unreadable(path, error) from None


def read_lines(path: Path, limits: Limits = LARGE_TABLE) -> list[str]:
    """Read the lines of a text file, whatever its encoding and line ending.

    Parameters
    ----------
    path : Path
        A file in UTF-8, UTF-16, UTF-32 or Windows-1252. It may be gzipped.
    limits : Limits
        The largest file to accept.

    Returns
    -------
    list of str
        The lines without their endings. The last is empty if the file ends with a line ending.

    Raises
    ------
    StreamscoreError
        If the file cannot be read, is no text, or is past a limit.
    """
    head = next(_blocks(path, limits), b"")
    if head.startswith(WORKBOOK_SIGNATURES):
        raise StreamscoreError(f"{path.name} is a workbook or an archive: save the table in it as CSV")
    try:
        return _decoded_lines(path, limits, codecs.getincrementaldecoder(encoding_of(head))())
    except UnicodeError:
        pass  # The second attempt follows this block, so that the lines of the first are freed before it.
    return _decoded_lines(path, limits, codecs.getincrementaldecoder("cp1252")("replace"))


def read_first_lines(path: Path, count: int) -> list[str]:
    """Return up to `count` lines from the top of the file at `path`, however large it is and whatever it holds."""
    head = next(_blocks(path, LARGE_TABLE), b"")
    text = head.decode(encoding_of(head), "replace").replace("\ufeff", "")
    return [line[: LARGE_TABLE.line_length] for line in _with_newlines(text).split("\n", count)[:count]]


def _decoded_lines(path: Path, limits: Limits, decoder: codecs.IncrementalDecoder) -> list[str]:
    """Decode a file and split it into lines. A last character that a crash has torn is dropped."""
    lines: list[str] = []
    unfinished, cells, has_padding = "", 0, False
    for block in _blocks(path, limits):
        decoded = decoder.decode(block).replace("\ufeff", "")
        text = decoded.rstrip("\0\x1a")  # A crash can leave zeros at the end of a file, and DOS left a Ctrl-Z.
        if "\0" in text or (text and has_padding):
            raise StreamscoreError(f"{path.name} is not a text file: check the path, or export it as CSV")
        has_padding = has_padding or len(text) < len(decoded)
        cells += max(len(text.split()), *map(text.count, SEPARATORS))
        # A carriage return at the end of a block may be the first half of a line ending, so it waits for the next.
        text = unfinished + text
        complete = text.rstrip("\r") if len(block) == BLOCK_BYTES else text
        *finished, unfinished = _with_newlines(complete).split("\n")
        unfinished += text[len(complete) :]
        lines += finished
        if len(lines) > limits.lines:
            raise _too_large(path, f"over {limits.lines:,} lines")
        if max(map(len, [*finished, unfinished])) > limits.line_length:
            raise _too_large(path, f"a line of over {limits.line_length:,} characters")
        if cells > limits.cells:
            raise _too_large(path, f"over {limits.cells:,} cells")
    return lines + _with_newlines(unfinished).split("\n")


def _with_newlines(text: str) -> str:
    """Turn every kind of line ending into a newline."""
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limits: Limits = LARGE_TABLE) -> str:
    """Return the lines that `read_lines` gives for `path` and `limits`, joined by newlines."""
    return "\n".join(read_lines(path, limits))


def read_table(path: Path, limits: Limits = LARGE_TABLE) -> Table:
    """Return the rows and comments of the text file at `path`, which has to be within `limits`."""
    return split_lines(read_lines(path, limits))


def split_table(text: str) -> Table:
    """Return the rows and comments of `text`, whatever its separator."""
    return split_lines(text.split("\n"))


def split_lines(lines: Sequence[str]) -> Table:
    """Return the rows and comments of `lines`, whatever their separator."""
    comments = [line.strip(' \t"#') for line in lines if _COMMENT.match(line)]
    sample = islice(filter(_holds_cells, lines), SAMPLE_LINES)
    return Table(list(split_rows(lines, _likely_separator(sample))), comments)


def split_rows(lines: Sequence[str], separator: str | None) -> Iterator[Row]:
    """Cut lines into cells, one row at a time.

    Parameters
    ----------
    lines : sequence of str
        All lines of a file.
    separator : str or None
        The character between cells. A space stands for any white space, and None makes each line one cell.

    Yields
    ------
    Row
        Each row that is neither blank nor a comment.
    """
    index = 0
    while index < len(lines):
        length = 1
        if _holds_cells(lines[index]):
            length = _lines_in_row(lines, index, separator)
            cells = [cell.strip() for cell in _split(" ".join(lines[index : index + length]), separator)]
            if any(cells):
                yield Row(index + 1, cells)
        index += length


def _holds_cells(line: str) -> bool:
    """Tell whether a line is a row of the table, and not blank or a comment."""
    return bool(line.strip()) and not _COMMENT.match(line) and not _NO_CONTENT.fullmatch(line)


def _lines_in_row(lines: Sequence[str], first: int, separator: str | None) -> int:
    """Count the lines of the row that starts at index `first`: more than one if a quoted cell holds a line break."""
    if separator in (None, " ") or lines[first].count('"') % 2 == 0:
        return 1
    edge = re.escape(str(separator))
    if not re.search(rf'(?:^|{edge})"(?:[^"]|"")*+$', lines[first]):
        return 1
    for length, line in enumerate(lines[first + 1 : first + MOST_LINES_IN_A_CELL], 2):
        if re.match(rf'(?:[^"]|"")*+"(?:{edge}|$)', line):
            return length
        if '"' in line.replace('""', ""):
            break
    return 1


def _likely_separator(lines: Iterable[str]) -> str | None:
    """Choose the first separator that most lines hold outside quotes, or None for a single column."""
    unquoted = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines]
    for separator in SEPARATORS:
        if 2 * sum(separator in line for line in unquoted) > len(unquoted):
            return separator
    # Spaces separate columns only where a row starts with a number or ends with two: "Sleep stage 2" is one cell.
    spaced = sum(bool(re.match(r"[\[\d]\S*\s+\S|\S+\s+(?:\.\s+)*(?:e:)?\d\S*\s+[\d+.e]", line)) for line in unquoted)
    return " " if 2 * spaced > len(unquoted) else None


def _split(line: str, separator: str | None) -> list[str]:
    """Cut one row into cells."""
    if separator is None:
        return [line.strip().strip('"')]
    if separator == " ":
        if not re.match(r"\s*\d", line):
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        # A stage's name, an elapsed time and a time of day may each hold a space.
        phrase = r'"[^"]*"|(?:sleep )?stage [\w?]+|movement time|\d+ days?,? \d+:\S+|\d+:[\d:.,]+ [ap]m\b|\S+'
        return [cell.strip('"') for cell in re.findall(phrase, line, re.IGNORECASE)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def is_units_row(row: Row) -> bool:
    """Tell whether a `row` below a header gives the units of the columns, or is a rule, and holds no data."""
    filled = [cell for cell in row.cells if cell]
    is_marked = len(filled) > 1 or len(filled[0]) > 1  # A lone `-` or `S` may be a stage.
    return is_marked and all(_UNIT.fullmatch(cell) for cell in filled)


def grouping_mark(rising: Sequence[str]) -> str:
    """Find the mark that separates thousands in a column that counts up.

    After 990, neither `1,020` nor `1.020` is a number near 1.

    Parameters
    ----------
    rising : sequence of str
        The cells of the column.

    Returns
    -------
    str
        A point or a comma. Empty if the column has no such mark.
    """
    for before, cell in pairwise(rising):
        if (mark := re.fullmatch(r"[1-9]\d?([.,])\d{3}", cell)) and re.fullmatch(r"\d{2,3}|0", before):
            grouped = [text for text in rising if mark[1] in text]
            if all(re.fullmatch(rf"[1-9]\d?\d?(\{mark[1]}\d{{3}})+([.,]\d\d?)?", text) for text in grouped):
                return mark[1] if int(before) > number(cell) else ""
            break
    return ""
