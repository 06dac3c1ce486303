"""Tells the format of a recording by what is in the file."""

import gzip
import os
import struct
import zlib
from contextlib import suppress
from enum import Enum, auto
from io import BufferedIOBase
from pathlib import Path

from replay.edf.header import PAGE, looks_like_edf
from replay.text import looks_like_muse, looks_like_openbci
from replay.text.lines import first_lines, unpacked

NAMES = "EDF, BDF, XDF, BrainVision, EEGLAB, FIF, OpenBCI or muse-lsl"
SUFFIXES = (".edf", ".bdf", ".xdf", ".vhdr", ".vmrk", ".eeg", ".set", ".fdt", ".fif", ".fif.gz")
HEAD_BYTES = 1 << 14  # enough for a title, a header and the names of many columns, even in UTF-32
MAIN_FILE = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}

FIF_START = struct.pack(">3i", 100, 31, 20)  # the tag that gives the file's id
FIF_BLOCK, FIF_ROLE, FIF_SAMPLES = 104, 115, 300  # kinds of tag
FIF_PREVIOUS = 1  # the role of the file before, in a split recording
FIF_MEASUREMENT, FIF_ANNOTATIONS = 100, 3810  # kinds of block
FIF_SIGNAL = {102, 112, 119}  # the blocks of raw, continuous and actively shielded data
MOST_FIF_TAGS = 100_000  # before the samples; there are a few for each channel


class Format(Enum):
    """What a file holds."""

    EDF = auto()
    XDF = auto()
    BRAINVISION = auto()
    EEGLAB = auto()
    FIF = auto()
    OPENBCI = auto()
    MUSE = auto()
    FIF_ANNOTATIONS = auto()
    """Annotations that MNE has saved alone."""


def format_of(path: Path) -> Format | None:
    """None for any other file. Compressed content counts as the plain content does."""
    with suppress(gzip.BadGzipFile, EOFError, zlib.error), unpacked(path) as file:
        head = file.read(HEAD_BYTES)
        if head.startswith(b"XDF:"):
            return Format.XDF
        if head.startswith(FIF_START):
            return _fif_format(file)
        if head.startswith(b"MATLAB "):  # which could be any variables at all
            return Format.EEGLAB if path.suffix.lower() == ".set" else None
        if looks_like_edf(head[:PAGE]):
            return Format.EDF
        lines = first_lines(head)
        if lines and "brainvision" in (title := lines[0].lower().replace(" ", "")) and "headerfile" in title:
            return Format.BRAINVISION
        if looks_like_openbci(lines):
            return Format.OPENBCI
        if looks_like_muse(lines):
            return Format.MUSE
    return None


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a recording in a format that we read. Of a recording in several files, only the main one is."""
    try:
        return Path(path).is_file() and format_of(Path(path)) not in (None, Format.FIF_ANNOTATIONS)
    except OSError:
        return False


def main_file(path: Path) -> Path:
    """The header beside a file of BrainVision's or EEGLAB's samples or markers; for any other file, itself."""
    suffix = MAIN_FILE.get(path.suffix.lower())
    headers = [path.with_suffix(each) for each in (suffix, suffix.upper())] if suffix else []
    return next(filter(is_recording, headers), path)


def _fif_format(file: BufferedIOBase) -> Format | None:
    """Epochs, decompositions and the later parts of a split recording are FIF files too."""
    file.seek(0)
    blocks = set()
    for _ in range(MOST_FIF_TAGS):
        if len(tag := file.read(16)) < 16:
            break
        kind, _, size, _ = struct.unpack(">4i", tag)
        value = int.from_bytes(file.read(4)) if size == 4 else None
        if size < 0 or (kind, value) == (FIF_ROLE, FIF_PREVIOUS):
            return None
        if kind == FIF_SAMPLES:
            break
        if kind == FIF_BLOCK:
            blocks.add(value)
        file.seek(0 if size == 4 else size, os.SEEK_CUR)
    if blocks & FIF_SIGNAL:
        return Format.FIF
    return Format.FIF_ANNOTATIONS if FIF_ANNOTATIONS in blocks and FIF_MEASUREMENT not in blocks else None
