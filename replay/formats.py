"""Tell the format of a recording by what is in the file."""

import gzip
import os
import re
import struct
import zlib
from contextlib import suppress
from enum import Enum, auto
from io import BufferedIOBase
from pathlib import Path

from replay.companions import with_suffix
from replay.edf.header import PAGE, looks_like_edf
from replay.merged import is_night_folder
from replay.text import looks_like_brainflow, looks_like_mind_monitor, looks_like_muse, looks_like_openbci
from replay.text.lines import first_lines, unpacked

NAMES = "EDF, BDF, XDF, BrainVision, EEGLAB, FIF, OpenBCI, muse-lsl, Mind Monitor or BrainFlow"
SUFFIXES = (".edf", ".bdf", ".xdf", ".vhdr", ".ahdr", ".vmrk", ".amrk", ".eeg", ".set", ".fdt", ".fif", ".fif.gz")
HEAD_BYTES = 1 << 15  # enough for a title, a header and a few rows of many columns, even in UTF-32
BRAINVISION_HEADERS = (".vhdr", ".ahdr")
# The suffixes of the header, by that of a recording's other file.
HEADERS = {**dict.fromkeys((".eeg", ".dat", ".seg", ".vmrk", ".amrk"), BRAINVISION_HEADERS), ".fdt": (".set",)}

FIF_START = struct.pack(">3i", 100, 31, 20)  # the tag that gives the file's id
FIF_BLOCK, FIF_ROLE, FIF_SAMPLES = 104, 115, 300  # kinds of tag
FIF_PREVIOUS = 1  # the role of the file before, in a split recording
FIF_MEASUREMENT, FIF_ANNOTATIONS = 100, 3810  # kinds of block
FIF_SIGNAL = {102, 112, 119}  # the blocks of raw, continuous and actively shielded data
MOST_FIF_TAGS = 100_000  # before the samples. There are a few for each channel.


class Format(Enum):
    """What a file holds.

    Attributes
    ----------
    EDF
        EDF, EDF+, BDF or BDF+.
    XDF, BRAINVISION, EEGLAB, FIF
        A recording in that format.
    OPENBCI, MUSE, MIND_MONITOR, BRAINFLOW
        The text that the OpenBCI GUI, muse-lsl, Mind Monitor or BrainFlow saves.
    FIF_ANNOTATIONS
        Annotations that MNE has saved alone.
    """

    EDF = auto()
    XDF = auto()
    BRAINVISION = auto()
    EEGLAB = auto()
    FIF = auto()
    OPENBCI = auto()
    MUSE = auto()
    FIF_ANNOTATIONS = auto()
    MIND_MONITOR = auto()
    BRAINFLOW = auto()


def _looks_like_brainvision(lines: list[str]) -> bool:
    """Tell whether one of a file's first lines is the title of a BrainVision header."""
    return any(re.match(r"\W*brain ?vision.{0,40}header ?file", line, re.IGNORECASE) for line in lines[:5])


# Each test is given a file's first lines. BrainFlow's files have only numbers, so their test comes last.
TEXT_FORMATS = {
    Format.BRAINVISION: _looks_like_brainvision,
    Format.OPENBCI: looks_like_openbci,
    Format.MIND_MONITOR: looks_like_mind_monitor,
    Format.MUSE: looks_like_muse,
    Format.BRAINFLOW: looks_like_brainflow,
}


def format_of(path: Path) -> Format | None:
    """Return the format of the file at `path`, which may be gzipped, or None if it is no recording."""
    with suppress(gzip.BadGzipFile, EOFError, zlib.error), unpacked(path) as file:
        head = file.read(HEAD_BYTES)
        if head.startswith(b"XDF:"):
            return Format.XDF
        if head.startswith(FIF_START):
            return _fif_format(file)
        if head.startswith(b"MATLAB "):  # It could hold any variables at all, so its name has to tell.
            return Format.EEGLAB if path.suffix.lower() == ".set" else None
        if looks_like_edf(head[:PAGE]):
            return Format.EDF
        lines = first_lines(head)
        return next((kind for kind, looks_like in TEXT_FORMATS.items() if looks_like(lines)), None)
    return None


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Tell from its content whether a file or a folder is a recording that we read.

    Parameters
    ----------
    path : str or Path
        A file or a folder.

    Returns
    -------
    bool
        Of a recording in several files, only the main one counts. A folder counts if it has an EDF file for each
        channel of one night.

    Examples
    --------
    >>> from replay import is_recording
    >>> is_recording("night.edf"), is_recording("night.hypnogram.txt")
    (True, False)
    """
    path = Path(path)
    try:
        if path.is_dir():
            return is_night_folder(path)
        return path.is_file() and format_of(path) not in (None, Format.FIF_ANNOTATIONS)
    except OSError:
        return False


def main_file(path: Path) -> Path:
    """Return the header beside the BrainVision or EEGLAB samples or markers at `path`, or else `path` itself."""
    if path.suffix.lower() not in HEADERS or is_recording(path):
        return path
    headers = (with_suffix(path, suffix) for suffix in HEADERS[path.suffix.lower()])
    return next((header for header in headers if header and is_recording(header)), path)


def _fif_format(file: BufferedIOBase) -> Format | None:
    """Tell a FIF file's content. Epochs, decompositions and the later parts of a split recording are no recordings."""
    file.seek(0)
    blocks = set()
    for _ in range(MOST_FIF_TAGS):
        tag = file.read(16)
        if len(tag) < 16:
            break
        kind, _, size, _ = struct.unpack(">4i", tag)
        value = int.from_bytes(file.read(4)) if size == 4 else None
        if size < 0 or (kind, value) == (FIF_ROLE, FIF_PREVIOUS):
            return None
        if kind == FIF_SAMPLES:
            break
        if kind == FIF_BLOCK:
            blocks.add(value)
        if value is None:
            file.seek(size, os.SEEK_CUR)
    if blocks & FIF_SIGNAL:
        return Format.FIF
    return Format.FIF_ANNOTATIONS if FIF_ANNOTATIONS in blocks and FIF_MEASUREMENT not in blocks else None
