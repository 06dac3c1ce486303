"""Opens a recording by what is in it, whatever it is called."""

import os
from collections.abc import Sequence
from pathlib import Path

from replay.edf import EdfRecording
from replay.formats import NAMES, SUFFIXES, Format, format_of, is_recording, main_file
from replay.raw import open_with_mne
from replay.recording import Recording, ReplayError
from replay.text import open_muse, open_openbci

__all__ = ["SUFFIXES", "is_recording", "open_recording"]


def open_recording(path: str | os.PathLike[str], stream: str | None = None, others: Sequence[str] = ()) -> Recording:
    """Open an EDF, BDF, XDF, BrainVision, EEGLAB or FIF file, or a text file of the OpenBCI GUI or of muse-lsl.

    Of an XDF file's streams the EEG is read, unless `stream` names another. The channels of the streams named in
    `others` join it, each at its own rate.
    """
    path = Path(path)
    try:
        if not path.exists():
            raise ReplayError(f"There is no file {path}. Check the name and the folder.")
        if not path.is_file():
            raise ReplayError(f"{path} is not a file. Give a recording: {NAMES}.")
        kind = format_of(path) or format_of(path := main_file(path))
        if kind is Format.XDF:
            from replay.xdf import XdfRecording

            return XdfRecording(path, stream, others)
        if kind in (None, Format.EDF) and _is_packed(path):
            raise ReplayError(f"{path.name} is compressed. Unpack it first.")
        if kind is None:
            raise ReplayError(_unknown(path))
        if stream is not None or others:
            raise ReplayError(f"{path.name} is not an XDF file, so it has no stream to choose.")
        opener = {Format.EDF: EdfRecording, Format.OPENBCI: open_openbci, Format.MUSE: open_muse}.get(kind)
        return opener(path) if opener else open_with_mne(path, kind)
    except OSError as error:
        raise ReplayError(f"{path} cannot be read: {error.strerror}.") from None


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _unknown(path: Path) -> str:
    if not path.stat().st_size:
        return f"{path.name} is empty, so not an {NAMES} recording. Copy or export it again."
    if path.suffix.lower() in (".eeg", ".vmrk", ".fdt"):
        return f"{path.name} has no .vhdr or .set file beside it. Give that, or export the recording as EDF."
    if path.suffix.lower() == ".fif":
        return f"{path.name} is not the start of a continuous recording. Give a Raw's file; of a split one, the first."
    return f"{path.name} is not an {NAMES} recording. Export the recording as EDF."
