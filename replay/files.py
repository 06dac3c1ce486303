"""Open a recording by what is in it, whatever it is called."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from replay.channel_facts import with_bids_facts
from replay.edf import EdfRecording
from replay.formats import NAMES, SUFFIXES, Format, format_of, is_recording, main_file
from replay.merged import open_folder
from replay.mne_files import open_with_mne
from replay.recording import Recording, ReplayError
from replay.text import open_brainflow, open_mind_monitor, open_muse, open_openbci
from replay.text.lines import is_packed

__all__ = ["SUFFIXES", "is_recording", "open_recording"]

# The formats that need neither MNE nor a choice of stream.
OPENERS: dict[Format, Callable[[Path], Recording]] = {
    Format.EDF: EdfRecording,
    Format.OPENBCI: open_openbci,
    Format.MUSE: open_muse,
    Format.MIND_MONITOR: open_mind_monitor,
    Format.BRAINFLOW: open_brainflow,
}


def open_recording(path: str | os.PathLike[str], stream: str | None = None, others: Sequence[str] = ()) -> Recording:
    """Open a recording. Its samples are read from the disk as they are asked for.

    Parameters
    ----------
    path : str or Path
        An EDF, BDF, XDF, BrainVision, EEGLAB or FIF file; a text file of the OpenBCI GUI, muse-lsl, Mind Monitor or
        BrainFlow; or a folder with an EDF file for each channel. A BIDS `channels.tsv` beside it is read too.
    stream : str, optional
        The stream of an XDF file, by name or source id. By default, its EEG.
    others : sequence of str
        More streams of an XDF file, whose channels join the first one's, each at its own rate.

    Returns
    -------
    Recording

    Raises
    ------
    ReplayError
        If the file cannot be read, is of no known format, or is past a limit.

    Examples
    --------
    >>> from replay import open_recording
    >>> recording = open_recording("night.edf")
    >>> recording.signals[0].unit, recording.duration
    ('uV', 1200.0)
    """
    path = Path(path)
    try:
        recording = _open(path, stream, others)
        recording.signals, notes = with_bids_facts(path, recording.signals)
    except OSError as error:
        raise ReplayError(f"{path} cannot be read: {error.strerror}.") from None
    recording.notes += notes
    return recording


def _open(path: Path, stream: str | None, others: Sequence[str]) -> Recording:
    """Open a file or a folder by its format."""
    if not path.exists():
        raise ReplayError(f"There is no file {path}. Check the name and the folder.")
    if not (path.is_file() or path.is_dir()):
        raise ReplayError(f"{path} is not a file. Give a recording: {NAMES}.")
    kind = None
    if path.is_file():
        path = main_file(path)
        kind = format_of(path)
        if kind in (None, Format.EDF) and is_packed(path):
            raise ReplayError(f"{path.name} is compressed. Unpack it first.")
        if kind is None:
            raise ReplayError(_why_unknown(path))
    if kind is Format.XDF:
        from replay.xdf import XdfRecording

        return XdfRecording(path, stream, others)
    if stream is not None or others:
        raise ReplayError(f"{path.name} is not an XDF file, so it has no stream to choose.")
    if kind is None:
        return open_folder(path)
    return OPENERS[kind](path) if kind in OPENERS else open_with_mne(path, kind)


def _why_unknown(path: Path) -> str:
    """Explain why a file of no known format is refused."""
    if not path.stat().st_size:
        return f"{path.name} is empty, so not an {NAMES} recording. Copy or export it again."
    if path.suffix.lower() in (".eeg", ".vmrk", ".amrk", ".fdt"):
        return f"{path.name} has no .vhdr or .set file beside it. Give that, or export the recording as EDF."
    if path.suffix.lower() == ".fif":
        return f"{path.name} is not the start of a continuous recording. Give a Raw's file; of a split one, the first."
    return f"{path.name} is not an {NAMES} recording. Export the recording as EDF."
