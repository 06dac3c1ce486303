"""Find the nights among the files, folders and studies that a user names."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from replay import is_recording
from replay.formats import main_file
from streamscore.core.errors import StreamscoreError
from streamscore.learning.inputs import RECORDINGS, is_named_as_hypnogram, name_of
from streamscore.learning.judging_results import is_results_table
from streamscore.sources.results import is_results_edf
from streamscore.study.folder import StudyFolder


@dataclass(frozen=True)
class NightFile:
    """A night to sum up.

    Attributes
    ----------
    path : Path
        Its recording or results file.
    name : str
        What the table calls the night.
    labels : dict
        The columns that a study adds: `subject`, `session`, and `arm` unless the study is still blind.
    cue_table : Path or None
        A cue table that replaces the cues in the recording, as after a study was unblinded.
    """

    path: Path
    name: str
    labels: dict[str, str | int] = field(default_factory=dict)
    cue_table: Path | None = None


def find_nights(paths: Iterable[str | Path]) -> list[NightFile]:
    """List each night once.

    Parameters
    ----------
    paths : iterable of str or Path
        Recordings, results files, folders and studies. A folder is searched with its subfolders, and a results file
        in it counts only if the folder has no recording of that name.

    Returns
    -------
    list of NightFile
        In the order given. Nights whose files have the same name are told apart by their folders.
    """
    found: dict[Path, NightFile] = {}
    for given in map(Path, paths):
        for night in _nights_in(given):
            found.setdefault(night.path.resolve(), night)
    # `folder/*.edf` also matches the hypnograms that are kept as EDF+.
    nights = [night for night in found.values() if not is_named_as_hypnogram(night.path)] or list(found.values())
    if not nights:
        raise StreamscoreError("Give at least one recording, results file, folder or study.")
    uses = Counter(night.name for night in nights)
    return [night if uses[night.name] == 1 else replace(night, name=night.path.as_posix()) for night in nights]


def _nights_in(given: Path) -> list[NightFile]:
    """List the nights of one path that the user named."""
    if not given.is_dir() or is_recording(given):
        return [_night(main_file(given) if given.exists() else given)]
    nights = _nights_in_folder(given)
    if not nights:
        raise StreamscoreError(f"The folder {given} holds no recording and no results. Check the name.")
    return nights


def _nights_in_folder(top: Path) -> list[NightFile]:
    """Search a folder and its subfolders. A study among them lists its own nights."""
    recordings, results = list[NightFile](), list[NightFile]()
    for folder_name, subfolders, file_names in os.walk(top):
        folder = Path(folder_name)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        if StudyFolder.is_study(folder):
            subfolders.clear()
            for night in StudyFolder(folder).nights():
                recordings.append(NightFile(night.recording, night.name, night.labels, night.cue_table))
        elif folder != top and is_recording(folder):
            subfolders.clear()
            recordings.append(_night(folder))
        else:
            for path in (folder / name for name in sorted(file_names) if not name.startswith(".")):
                if is_named_as_hypnogram(path) or not path.is_file():
                    continue
                if path.suffix.lower() in RECORDINGS or is_recording(path):
                    (results if is_results_edf(path) else recordings).append(_night(main_file(path)))
                elif is_results_table(path):
                    results.append(_night(path))
    recorded = {night.name for night in recordings}
    one_format_each = {night.path.with_suffix(""): night for night in reversed(results) if night.name not in recorded}
    return [*recordings, *reversed(one_format_each.values())]


def _night(path: Path) -> NightFile:
    """Name a night after its file."""
    return NightFile(path, name_of(path))
