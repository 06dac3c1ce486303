"""The lines of a text file that may be larger than the memory, and their cells."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from replay.recording import ReplayError
from replay.text.spelling import encoding_of

MOST_BYTES = 16 << 30  # two days of the OpenBCI GUI's widest rows
LONGEST_LINE = 1 << 16  # characters
BATCH = 1 << 20  # characters that are read at a time
TITLE_LINES = 50  # the most that may stand above the samples
SEPARATORS = ("\t", ";", "|", ", ", ",")  # a comma may be a decimal mark, so it comes last


@contextmanager
def unpacked(path: Path) -> Iterator[io.BufferedIOBase]:
    """The content of a file, whether or not it is gzipped."""
    with path.open("rb") as file:
        yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file


def first_lines(head: bytes) -> list[str]:
    """The lines in the first bytes of a file, blank ones left out."""
    return _filled(head.decode(encoding_of(head), "replace").splitlines())[:TITLE_LINES]


def batches(path: Path) -> Iterator[list[str]]:
    """All the lines that are not blank, some thousands at a time."""
    too_large = ReplayError(f"{path.name} holds over {MOST_BYTES >> 30} GiB of text, which is the limit. Split it.")
    if path.stat().st_size > MOST_BYTES:
        raise too_large
    try:
        with unpacked(path) as file:
            encoding = encoding_of(file.read(400))
            file.seek(0)
            text, rest = io.TextIOWrapper(file, encoding, "replace"), ""  # type: ignore[type-var]
            while block := text.read(BATCH):
                *lines, rest = (rest + block.replace("\0", "")).split("\n")  # a crash can leave zeros
                if file.tell() > MOST_BYTES:
                    raise too_large
                if max(map(len, [*lines, rest])) > LONGEST_LINE:
                    raise ReplayError(
                        f"{path.name} has a line of over {LONGEST_LINE:,} characters, which is the limit. "
                        "Export it again, with a line for each sample."
                    )
                yield _filled(lines)
            yield _filled([rest])
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise ReplayError(f"{path.name} is damaged or cut short. Copy it again.") from None


def _filled(lines: list[str]) -> list[str]:
    return [line.lstrip("\ufeff").replace("\xa0", " ") for line in lines if line.strip(' \t,;|"\x1a\ufeff\xa0')]


def separator_of(lines: Sequence[str]) -> str:
    """What parts the cells of these rows."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    found = next((each for each in SEPARATORS if 2 * sum(each in line for line in bare) > len(bare)), " ")
    # Only where commas are decimal marks is the space after a comma more than padding.
    inner = [cell for line in bare for cell in line.split(", ") if "," in cell.strip(", ")]
    decimal = inner and all(re.fullmatch(r"[^,.]*\d,\d[^,.]*", cell) for cell in inner)
    return "," if found == ", " and not decimal else found


def cells(line: str, separator: str) -> list[str]:
    """The cells of a row, trimmed and unquoted."""
    if '"' in line:
        parts = next(csv.reader([line], delimiter=separator[0], skipinitialspace=True))
    else:
        parts = line.split(None if separator == " " else separator)
    return [part.strip() for part in parts]
