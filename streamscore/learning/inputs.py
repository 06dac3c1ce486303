"""Read the files that a user names as nights: recordings with their stages, feature tables, and folders of them."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from replay import files
from replay.formats import main_file
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.montage import LeadChoice
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.core.text import printable
from streamscore.engine.files import extract_file
from streamscore.engine.parallel import map_jobs
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options, Progress, unwatched
from streamscore.learning.labels import labels_of
from streamscore.learning.tables import is_feature_table, is_table, read_table
from streamscore.methods.store import load_model
from streamscore.methods.trainers import trainer
from streamscore.sources.hypnograms import Codes
from streamscore.sources.hypnograms.reader import is_recording
from streamscore.sources.results import holds_results_file

# In a folder, a file with one of these suffixes that cannot be read is reported, and not skipped.
RECORDINGS = (".edf", ".bdf", ".xdf", ".rec", ".vhdr")
_HYPNOGRAM = re.compile(r"[-_. ](hypnogram|hypno|sleepscoring|annot)$", re.IGNORECASE)
_SUBJECT = re.compile(r"S[CT]\d{3}(?=\d[A-Z]\w-PSG$)|sub-[A-Za-z0-9]+")  # As Sleep-EDF and BIDS name subjects.


@dataclass(frozen=True)
class Reading:
    """How `load_nights` turns a recording into a night. A feature table is taken as it is.

    Attributes
    ----------
    epoch_seconds : int
        The length of an epoch.
    feature_sets : mapping of Role to sequence of str
        The feature sets to compute on each lead, beyond the standard ones.
    choice : LeadChoice
        The leads.
    truth : Path or None
        The hypnogram of a single recording, if it does not lie beside the recording.
    codes : str, mapping or None
        What the integers in a hypnogram mean.
    labelled : bool
        Whether to look for a hypnogram at all.
    to_learn_from : bool
        If true, a results table is refused as `truth`, so that no model learns streamscore's own stages.
    times : str or None
        What the times in a hypnogram mean, where the file leaves that open.
    """

    epoch_seconds: int = 30
    feature_sets: Mapping[Role, Sequence[str]] = field(default_factory=dict)
    choice: LeadChoice = field(default_factory=LeadChoice)
    truth: Path | None = None
    codes: Codes = None
    labelled: bool = True
    to_learn_from: bool = False
    times: str | None = None


def reading_for(method: str, options: Options | None = None) -> Reading:
    """Find out what training a method needs from a recording.

    Parameters
    ----------
    method : str
        The name of the method.
    options : Options, optional
        The options of training, which can ask for further leads.

    Returns
    -------
    Reading
        The argument for `load_nights`.

    Examples
    --------
    >>> from streamscore import reading_for
    >>> reading_for("coimbra").epoch_seconds
    4
    """
    chosen, options = trainer(method), options or Options()
    seconds = options.base.epoch_seconds if options.base else chosen.epoch_seconds
    return Reading(seconds, chosen.sets_for(options), labelled=chosen.needs_labels, to_learn_from=True)


def load_nights(
    inputs: Iterable[str | Path], reading: Reading | None = None, *, jobs: int = 1, progress: Progress = unwatched
) -> list[Night]:
    """Read nights for training or evaluation: each epoch's features, with the stage that a person gave it.

    A recording's stages come from a hypnogram beside it, or from its own annotations. Without either, they come from
    its corrections file, and the epochs that nobody saw in the review are `?`.

    Parameters
    ----------
    inputs : iterable of str or Path
        Recordings, feature tables, and folders of them.
    reading : Reading, optional
        How to read a recording. By default, as the default model does.
    jobs : int
        The number of processes.
    progress : callable
        Is called with the share of the work that is done.

    Returns
    -------
    list of Night

    Examples
    --------
    >>> from streamscore import load_nights
    >>> (night,) = load_nights(["night.edf"])
    >>> night.name, len(night)
    ('night', 40)
    """
    reading = reading or Reading(feature_sets=load_model().feature_sets)
    paths = find_inputs(inputs)
    if reading.truth and (len(paths) > 1 or is_table(paths[0])):
        raise StreamscoreError(
            "--truth is the hypnogram of one recording. A table has its own stages; "
            "for several recordings, put NAME.hypnogram.txt beside each."
        )
    truth = reading.truth
    if truth and reading.to_learn_from and not is_recording(truth) and holds_results_file(truth):
        raise StreamscoreError(
            f"{truth.name} is a table of streamscore's own calls, not an expert's.\n"
            "If an expert has corrected it, save its stage column alone, and give that as --truth."
        )
    nights: list[Night] = []
    for done, found in enumerate(map_jobs(partial(_load, reading), paths, jobs), 1):
        nights += found
        progress(done / len(paths))
    return nights


def find_inputs(inputs: Iterable[str | Path]) -> list[Path]:
    """List the recordings and feature tables among files and folders.

    Parameters
    ----------
    inputs : iterable of str or Path
        Files, and folders that are searched with their subfolders.

    Returns
    -------
    list of Path
        Each file once, so that no night can be in both training and test.
    """
    found: dict[Path, Path] = {}
    for given in map(Path, inputs):
        if not given.exists():
            raise StreamscoreError(f"There is no file or folder {given}. Check the name.")
        paths = _inputs_in(given) if given.is_dir() else [given]
        if not paths:
            raise StreamscoreError(f"The folder {given} holds no recording and no feature table (CSV).")
        for path in paths:
            found.setdefault(main_file(path).resolve(), main_file(path))
    # `folder/*.edf` also matches the hypnograms that are kept as EDF+.
    nights = [path for path in found.values() if not is_named_as_hypnogram(path)] or list(found.values())
    if not nights:
        raise StreamscoreError("Give at least one recording, feature table or folder.")
    return nights


def is_named_as_hypnogram(path: Path) -> bool:
    """Whether the name of `path` says that it holds a hypnogram, and no recording."""
    return bool(_HYPNOGRAM.search(path.stem))


def subject_of(path: Path) -> str:
    """Return the subject that the name of `path` gives, or else the night's name, as if each were another person."""
    known = _SUBJECT.match(name_of(path))
    return known[0] if known else name_of(path)


def name_of(path: Path) -> str:
    """Return the name of the night in the file `path`."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def shared_out(sets: Sequence[Sequence[Night]], shares: Sequence[float]) -> list[Night]:
    """Weight several sets of nights, so that each set makes up a given share of the training.

    Parameters
    ----------
    sets : sequence of sequences of Night
        The sets.
    shares : sequence of float
        Each set's share of the scored epochs, at any scale.

    Returns
    -------
    list of Night
        The nights of all sets, with their weights.
    """
    sizes = [sum(stage is not Stage.UNSCORED for night in nights for stage in night.expert.stages) for nights in sets]
    weights = [share / sum(shares) * sum(sizes) / max(size, 1) for share, size in zip(shares, sizes, strict=True)]
    return [replace(night, weight=weight) for nights, weight in zip(sets, weights, strict=True) for night in nights]


def _inputs_in(folder: Path) -> list[Path]:
    """Search a folder and its subfolders. A folder with one file for each channel is itself a recording."""
    if files.is_recording(folder):
        return [folder]
    found = []
    for path in sorted(folder.glob("[!.]*")):
        if path.is_dir() and not path.is_symlink():
            found += _inputs_in(path)
        elif _is_input(path):
            found.append(path)
    return found


def _is_input(path: Path) -> bool:
    """Whether a file that was found in a folder is a recording or a feature table."""
    if not path.is_file() or is_named_as_hypnogram(path):
        return False
    return is_feature_table(path) if is_table(path) else path.suffix.lower() in RECORDINGS or files.is_recording(path)


def _load(reading: Reading, path: Path) -> list[Night]:
    """Read the nights of one file."""
    if is_table(path):
        return read_table(path)
    seconds = reading.epoch_seconds
    names, features = extract_file(
        path, epoch_seconds=seconds, feature_sets=reading.feature_sets, choice=reading.choice
    )
    labels = Hypnogram((Stage.UNSCORED,) * len(features), seconds)
    if reading.labelled:
        labels, from_review = labels_of(
            path, len(features), seconds, reading.choice, reading.truth, reading.codes, reading.times
        )
        if from_review and not reading.to_learn_from and Stage.UNSCORED in labels.stages:
            logging.getLogger("streamscore").warning(
                f"{printable(path.name)} has stages only for the epochs that a person reviewed. "
                "Those are the hardest, so agreement on the whole night would be higher."
            )
    return [Night(name_of(path), subject_of(path), names, features, labels)]
