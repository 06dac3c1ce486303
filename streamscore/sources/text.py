"""Text files as people, Windows and spreadsheets save them. Every table that we read comes through here."""

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from replay.text.spelling import MISSING as MISSING
from replay.text.spelling import encoding_of
from replay.text.spelling import number as number
from streamscore.core.errors import StreamscoreError

MOST_BYTES = 256 << 20  # several times a week of 4 s epochs with features; it also stops a gzip bomb
MOST_LINES = 2_000_000  # 92 days of 4 s epochs; splitting many more would take minutes
HEAD_BYTES = 272  # an EDF header, up to the label of its first signal
SEPARATORS = "\t;,|"  # a comma may be a decimal mark and a bar may join flags, so they come last
SAMPLE_LINES = 200  # enough to outvote a title block
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Row(NamedTuple):
    """A line of a table."""

    line: int
    """Counted from 1, for messages."""
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """The cell in a column; empty where the row is too short, or the column is None."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """A text file, cut into cells."""

    rows: list[Row]
    """Every row that is not blank, titles and header included, with its cells trimmed."""
    comments: list[str]
    """The lines that start with `#`."""


def read_head(path: Path) -> bytes:
    """The first bytes of a file, which tell its kind."""
    try:
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: OSError) -> StreamscoreError:
    return StreamscoreError(f"cannot read {path}: {error.strerror}. Check the name and the folder.")


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            source = gzip.GzipFile(fileobj=file) if packed else file
            data = bytearray()
            while len(data) <= MOST_BYTES and (block := source.read(1 << 20)):
                data += block
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise StreamscoreError(f"{path.name} is damaged or cut short: copy or export it again") from None
    except OSError as error:
        raise _unreadable(path, error) from None
    if len(data) > MOST_BYTES:
        raise StreamscoreError(f"{path.name} holds over {MOST_BYTES >> 20} MB, too much for a table: check the path")
    return bytes(data)


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Western code page, with plain newlines."""
    data = read_bytes(path)
    if data.startswith(WORKBOOKS):
        raise StreamscoreError(f"{path.name} is a workbook or an archive: save the table in it as CSV")
    # A crash can leave zeros at the end of a file, and DOS left a Ctrl-Z.
    text = _decode(data).rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise StreamscoreError(f"{path.name} is not a text file: check the path, or export it as CSV")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MOST_LINES:
        raise StreamscoreError(f"{path.name} has over {MOST_LINES:,} lines, too many for a table: check the path")
    return text


def _decode(data: bytes) -> str:
    try:
        return codecs.getincrementaldecoder(encoding_of(data))().decode(data)  # which lets a torn last character go
    except UnicodeError:
        return data.decode("cp1252", errors="replace")


def read_table(path: Path) -> Table:
    """The rows of a text file, whatever its encoding, line ending and separator."""
    return split_table(read_text(path))


def split_table(text: str) -> Table:
    """The rows and comments of a text, whatever its separator."""
    lines, comments = [], []
    for position, line in enumerate(text.split("\n"), 1):
        if line.lstrip(' \t"').startswith("# ") or re.match(r'[ "]*#(?![\t;,|"]|N/A)', line):
            comments.append(line.strip(' \t"#'))
        elif line.strip() and not re.fullmatch(r'"?sep=.?"?\s*', line, re.IGNORECASE):
            lines.append((position, line))
    separator = _separator([line for _, line in lines[:SAMPLE_LINES]])
    rows = (Row(position, [cell.strip() for cell in _split(line, separator)]) for position, line in lines)
    return Table([row for row in rows if any(row.cells)], comments)


def _separator(lines: list[str]) -> str | None:
    bare = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines]
    for separator in SEPARATORS:
        if 2 * sum(separator in line for line in bare) > len(bare):
            return separator
    # Spaces part columns only where rows start with a number or a time: "Sleep stage W" is one cell.
    return " " if 2 * sum(bool(re.match(r"\d\S*\s+\S", line)) for line in bare) > len(bare) else None


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [line.strip().strip('"')]
    if separator == " ":
        return (
            re.findall(r"(?i)(?:sleep )?stage [\w?]+|movement time|\S+", line)
            if re.match(r"\s*\d", line)
            else line.split()
        )
    if '"' in line:
        # One line at a time, so that a stray quote cannot swallow the rest of the file.
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def grouping_mark(rising: Sequence[str]) -> str:
    """The mark that parts thousands in a column that counts up: after 990, `1,020` and `1.020` are not about 1."""
    for before, cell in pairwise(rising):
        if (mark := re.fullmatch(r"[1-9]\d?([.,])\d{3}", cell)) and re.fullmatch(r"\d{2,3}|0", before):
            grouped = [text for text in rising if mark[1] in text]
            if all(re.fullmatch(rf"[1-9]\d?\d?(\{mark[1]}\d{{3}})+([.,]\d\d?)?", text) for text in grouped):
                return mark[1] if int(before) > number(cell) else ""
    return ""
