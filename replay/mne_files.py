"""Open the formats that MNE reads: BrainVision, EEGLAB and FIF."""

import re
import warnings
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from replay.brainvision import open_brainvision
from replay.channel_facts import channel_type, reference_label
from replay.companions import samples_file
from replay.edf import UNDATED
from replay.formats import Format
from replay.raw import AnnotationsAlone, RawRecording, mne_errors
from replay.recording import Recording, ReplayError
from replay.text.lines import unpacked_size

MOST_BYTES_AT_ONCE = 2 << 30  # of a file that MNE can only load whole: a .set that holds its samples, or a .fif.gz
ENDINGS = {Format.BRAINVISION: (".vhdr", ".ahdr"), Format.EEGLAB: (".set",)}
FIF_ENDINGS = (".fif", ".fif.gz")


def open_with_mne(path: Path, kind: Format) -> Recording:
    """Open a BrainVision, EEGLAB or FIF file.

    Parameters
    ----------
    path : Path
        The file, under its format's usual suffix.
    kind : Format
        Its format.

    Returns
    -------
    Recording
        In the units that the file has.
    """
    mne, endings = _import_mne(path), ENDINGS.get(kind, FIF_ENDINGS)
    if not path.name.lower().endswith(endings):
        raise ReplayError(f"MNE reads the format of {path.name} only under its usual name. End it in {endings[0]}.")
    is_packed = path.suffix.lower() == ".gz"
    if (is_packed or kind is Format.EEGLAB) and unpacked_size(path, MOST_BYTES_AT_ONCE) > MOST_BYTES_AT_ONCE:
        remedy = "Unpack it." if is_packed else "Save it as two files, .set and .fdt."
        raise ReplayError(
            f"{path.name} would have to be loaded whole, and the limit for that is {MOST_BYTES_AT_ONCE >> 30} GiB. "
            + remedy
        )
    with mne_errors(path.name), warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        if kind is Format.FIF_ANNOTATIONS:
            return AnnotationsAlone(path.name, mne.read_annotations(path))
        if kind is Format.FIF:
            return _open_fif(path, mne, preload=is_packed)
        if kind is Format.EEGLAB:
            return _open_eeglab(path, mne)
        return open_brainvision(path, mne)


def _import_mne(path: Path) -> ModuleType:
    """Import MNE, or say how to install it."""
    try:
        import mne
    except ImportError as error:
        raise ReplayError(
            f"Reading {path.name} needs mne, which could not be imported ({error}). "
            'Install the mne extra: pip install ".[mne]" in the folder of streamscore.'
        ) from error
    return mne


def _open_fif(path: Path, mne: ModuleType, preload: bool) -> Recording:
    """Open a FIF file. Each part of a split one names the next, which renaming may have made another recording's."""
    raw = mne.io.read_raw_fif(path, allow_maxshield="yes", preload=preload)
    expected = re.sub(r"split-\d+", "", path.name)
    for part in (Path(each).name for each in raw.filenames[1:]):
        if re.sub(r"split-\d+|-\d+(?=\.fif)", "", part) != expected:
            raise ReplayError(
                f"{path.name} goes on in {part}, which by its name may be another recording's. "
                "Give the parts their old names back, and let MNE save them under the new one."
            )
    return RawRecording(raw, path.name)


def _open_eeglab(path: Path, mne: ModuleType) -> Recording:
    """Open an EEGLAB file, with the types, references and start time that MNE does not read."""
    fields = _eeglab_fields(path)
    raw = mne.io.read_raw_eeglab(path)
    if not raw.preload and raw.filenames[0] and Path(raw.filenames[0]).suffix.lower() != ".set":
        raw._filenames = [samples_file(path, Path(raw.filenames[0]).name).absolute()]
    types = dict(zip(raw.ch_names, map(channel_type, _of_each_channel(fields, "type")), strict=False))
    references = dict(zip(raw.ch_names, map(reference_label, _of_each_channel(fields, "ref")), strict=False))
    recording = RawRecording(raw, path.name, dict.fromkeys(raw.ch_names, "uV"), types, references)
    is_cut_at_start = any(mark.text == "boundary" and mark.onset <= 0 for mark in recording.annotations())
    if recording.start is None and not is_cut_at_start:
        recording.start = _eeglab_start(fields)
    return recording


def _eeglab_fields(path: Path) -> dict[str, Any]:
    """Read the fields `etc` and `chanlocs` of an EEGLAB file. They may be inside a structure called EEG."""
    with suppress(ImportError, LookupError, TypeError, ValueError):
        from pymatreader import read_mat

        content = read_mat(str(path), variable_names=["EEG", "etc", "chanlocs"])
        content = content.get("EEG", content)
        return {name: content[name] for name in ("etc", "chanlocs") if name in content}
    return {}


def _of_each_channel(fields: dict[str, Any], name: str) -> list[str]:
    """Return one field of `chanlocs` for each channel, with empty text where it holds none."""
    channels = fields.get("chanlocs")
    values = channels.get(name, []) if isinstance(channels, dict) else []
    if not isinstance(values, list | np.ndarray):  # A lone channel's value is not in a list.
        values = [values]
    return [value if isinstance(value, str) else "" for value in values]


def _eeglab_start(fields: dict[str, Any]) -> datetime | None:
    """Read the date and time that EEGLAB's importers keep as six numbers in `etc.T0`."""
    with suppress(LookupError, TypeError, ValueError, OverflowError):
        year, month, day, hour, minute, second = map(float, fields["etc"]["T0"])
        start = datetime(int(year), int(month), int(day), int(hour), int(minute)) + timedelta(seconds=second)
        return start if start.year >= 1900 and start != UNDATED else None
    return None
