"""Read the lines of a text file that may be larger than the memory, and cut them into cells."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from replay.recording import ReplayError
from replay.text.spelling import encoding_of

MOST_BYTES = 16 << 30  # two days of the OpenBCI GUI's widest rows
LONGEST_LINE = 1 << 16  # characters
MOST_BLANK_LINES = 1_000_000  # more than two for each other line
# Signal packs to about a fifth, and a flat one to a fiftieth. A large file that packs much further is no recording.
GREATEST_PACKING, LEAST_PACKED_BYTES = 250, 32 << 20
BATCH = 1 << 20  # characters that are read at a time
TITLE_LINES = 50  # the most lines that may stand above the samples
SEPARATORS = ("\t", ";", "|", ", ", ",")  # A comma may be a decimal mark, so it comes last.


def is_packed(path: Path) -> bool:
    """Tell whether the file at `path` is gzipped."""
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@contextmanager
def unpacked(path: Path) -> Iterator[io.BufferedIOBase]:
    """Open the file at `path` for reading its bytes, which are unpacked if it is gzipped."""
    with path.open("rb") as file:
        yield gzip.GzipFile(fileobj=file) if is_packed(path) else file


def unpacked_size(path: Path, enough: int = MOST_BYTES) -> int:
    """Count the unpacked bytes of the file at `path`, up to any damage, and stop once they are more than `enough`."""
    packed_size = path.stat().st_size
    if not is_packed(path):
        return packed_size
    size = 0
    with suppress(gzip.BadGzipFile, EOFError, zlib.error), unpacked(path) as file:
        while size <= enough and (block := file.read1(1 << 16)):
            size += len(block)
            _check_packing(path, packed_size, size)
    return size


def _check_packing(path: Path, packed_size: int, size: int) -> None:
    """Refuse a file that has unpacked to far more than any recording does."""
    if size > max(LEAST_PACKED_BYTES, GREATEST_PACKING * packed_size):
        raise ReplayError(
            f"{path.name} unpacks to over {GREATEST_PACKING} times its size, which is the limit. "
            "If it is a recording, unpack it first."
        )


def first_lines(head: bytes) -> list[str]:
    """Return the lines that are not blank in `head`, the first bytes of a file."""
    return _filled(head.decode(encoding_of(head), "replace").splitlines())[:TITLE_LINES]


def batches(path: Path) -> Iterator[list[str]]:
    """Read a text file in any encoding, some thousands of lines at a time.

    Parameters
    ----------
    path : Path
        The file, which may be gzipped.

    Yields
    ------
    list of str
        The lines that are not blank.

    Raises
    ------
    ReplayError
        If the file is damaged or past a limit.
    """
    packed_size, spare_blanks = path.stat().st_size, MOST_BLANK_LINES
    try:
        with unpacked(path) as file:
            encoding = encoding_of(file.read(400))
            file.seek(0)
            text, unfinished = io.TextIOWrapper(file, encoding, "replace"), ""  # type: ignore[type-var]
            while block := text.read(BATCH):
                *lines, unfinished = (unfinished + block.replace("\0", "")).split("\n")  # A crash can leave zeros.
                filled = _filled(lines)
                spare_blanks += 3 * len(filled) - len(lines)
                _check_packing(path, packed_size, file.tell())
                if max(packed_size, file.tell()) > MOST_BYTES:
                    raise _past_limit(path, f"over {MOST_BYTES >> 30} GiB of text", "Split it.")
                if max(map(len, [*lines, unfinished])) > LONGEST_LINE:
                    remedy = "Export it again, with a line for each sample."
                    raise _past_limit(path, f"a line of over {LONGEST_LINE:,} characters", remedy)
                if spare_blanks < 0:
                    raise _past_limit(path, f"over {MOST_BLANK_LINES:,} blank lines", "Remove them.")
                yield filled
            yield _filled([unfinished])
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise ReplayError(f"{path.name} is damaged or cut short. Copy it again.") from None


def _past_limit(path: Path, what: str, remedy: str) -> ReplayError:
    """Make the error for a file that is past one of the limits."""
    return ReplayError(f"{path.name} has {what}, which is the limit. {remedy}")


def _filled(lines: list[str]) -> list[str]:
    """Drop the lines that hold only spaces and separators."""
    return [line.lstrip("\ufeff").replace("\xa0", " ") for line in lines if line.strip(' \t,;|"\x1a\ufeff\xa0')]


def separator_of(lines: Sequence[str]) -> str:
    """Return what separates the cells of these `lines`. A single space stands for any white space."""
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    found = next((each for each in SEPARATORS if 2 * sum(each in line for line in unquoted) > len(unquoted)), " ")
    if found != ", ":
        return found
    # The space after a comma is only padding, unless other commas are decimal marks.
    with_commas = [cell for line in unquoted for cell in line.split(", ") if "," in cell.strip(", ")]
    has_decimal_commas = with_commas and all(re.fullmatch(r"[^,.]*\d,\d[^,.]*", cell) for cell in with_commas)
    return found if has_decimal_commas else ","


def cells(line: str, separator: str) -> list[str]:
    """Cut a `line` at its `separator` into cells, without quotes and surrounding spaces."""
    if '"' in line:
        parts = next(csv.reader([line], delimiter=separator[0], skipinitialspace=True))
    else:
        parts = line.split(None if separator == " " else separator)
    return [part.strip() for part in parts]
