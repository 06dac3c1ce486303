"""Opens a recording by what is in it, whatever it is called."""

import gzip
import os
import zlib
from collections.abc import Sequence
from pathlib import Path

from replay.edf import EdfRecording
from replay.edf.header import looks_like_edf
from replay.recording import Recording, ReplayError


def _magic(path: Path) -> tuple[bytes, bool]:
    """The first bytes of the content, and whether the file is compressed."""
    with path.open("rb") as file:
        head = file.read(8)
    if not head.startswith(b"\x1f\x8b"):
        return head, False
    try:
        with gzip.open(path) as packed:
            return packed.read(8), True
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return b"", True


def open_recording(path: str | os.PathLike[str], stream: str | None = None, others: Sequence[str] = ()) -> Recording:
    """Open an EDF, EDF+, BDF or XDF file. Of an XDF file's streams the EEG is read, unless `stream` names another.

    The channels of the streams named in `others` join it, each at its own rate.
    """
    path = Path(path)
    try:
        if not path.exists():
            raise ReplayError(f"There is no file {path}. Check the name and the folder.")
        if not path.is_file():
            raise ReplayError(f"{path} is not a file. Give an EDF, BDF or XDF recording.")
        head, packed = _magic(path)
        if head.startswith(b"XDF:"):
            from replay.xdf import open_xdf

            return open_xdf(path, stream, others)
        if packed:
            raise ReplayError(f"{path.name} is compressed. Unpack it first.")
        if not looks_like_edf(head):
            what = "not an EDF, BDF or XDF recording" if head else "empty, so not an EDF, BDF or XDF recording"
            raise ReplayError(f"{path.name} is {what}. Export the recording as EDF.")
        if stream is not None or others:
            raise ReplayError(f"{path.name} is not an XDF file, so it has no stream to choose.")
        return EdfRecording(path)
    except OSError as error:
        raise ReplayError(f"{path} cannot be read: {error.strerror}.") from None
