"""From the files that a user names to nights: recordings with their hypnograms, feature tables, and folders of them."""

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
from streamscore.engine.files import extract_file
from streamscore.engine.parallel import map_jobs
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options, Progress, unwatched
from streamscore.learning.tables import is_feature_table, is_table, read_table
from streamscore.methods.store import load_model
from streamscore.methods.trainers import trainer
from streamscore.sources.hypnograms import Codes, expert_hypnogram
from streamscore.sources.hypnograms.reader import is_recording
from streamscore.sources.results import holds_results
from streamscore.sources.text import read_text

RECORDINGS = (".edf", ".bdf", ".xdf", ".rec", ".vhdr")  # so named, a file that cannot be read is reported, not skipped
_HYPNOGRAM = re.compile(r"[-_. ](hypnogram|hypno|sleepscoring|annot)$", re.IGNORECASE)
_SUBJECT = re.compile(r"S[CT]\d{3}(?=\d[A-Z]\w-PSG$)|sub-[A-Za-z0-9]+")  # Sleep-EDF's names, and BIDS's


@dataclass(frozen=True)
class Reading:
    """How a recording becomes a night. A feature table is taken as it is."""

    epoch_seconds: int = 30
    feature_sets: Mapping[Role, Sequence[str]] = field(default_factory=dict)
    choice: LeadChoice = field(default_factory=LeadChoice)
    truth: Path | None = None
    codes: Codes = None
    labelled: bool = True
    """False to look for no hypnogram."""
    to_learn_from: bool = False
    """Then a results table is refused as `truth`, so that no model learns, or passes on, our own calls."""


def reading_for(method: str, options: Options | None = None) -> Reading:
    """What training `method` needs from a recording."""
    chosen, options = trainer(method), options or Options()
    seconds = options.base.epoch_seconds if options.base else chosen.epoch_seconds
    return Reading(seconds, chosen.sets_for(options), labelled=chosen.needs_labels, to_learn_from=True)


def load_nights(
    inputs: Iterable[str | Path], reading: Reading | None = None, *, jobs: int = 1, progress: Progress = unwatched
) -> list[Night]:
    """The nights in recordings, feature tables and folders of them. By default, as the default model reads them."""
    reading = reading or Reading(feature_sets=load_model().feature_sets)
    paths = find_inputs(inputs)
    if reading.truth and (len(paths) > 1 or is_table(paths[0])):
        raise StreamscoreError(
            "--truth is the hypnogram of one recording. A table has its own stages; "
            "for several recordings, put NAME.hypnogram.txt beside each."
        )
    truth = reading.truth
    if truth and reading.to_learn_from and not is_recording(truth) and holds_results(read_text(truth)):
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
    """Each file once, so that no night can be in both training and test. Folders are searched with their subfolders."""
    found: dict[Path, Path] = {}
    for given in map(Path, inputs):
        if not given.exists():
            raise StreamscoreError(f"There is no file or folder {given}. Check the name.")
        paths = sorted(filter(_is_input, given.rglob("[!.]*"))) if given.is_dir() else [given]
        if not paths:
            raise StreamscoreError(f"The folder {given} holds no recording and no feature table (CSV).")
        for path in paths:
            found.setdefault(main_file(path).resolve(), main_file(path))
    # `folder/*.edf` also matches the hypnograms that are kept as EDF+.
    nights = [path for path in found.values() if not _HYPNOGRAM.search(path.stem)] or list(found.values())
    if not nights:
        raise StreamscoreError("Give at least one recording, feature table or folder.")
    return nights


def subject_of(path: Path) -> str:
    """Who was recorded, as far as the file's name says; otherwise each file is someone else."""
    known = _SUBJECT.match(name_of(path))
    return known[0] if known else name_of(path)


def name_of(path: Path) -> str:
    """The name of a recording's night."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def shared_out(sets: Sequence[Sequence[Night]], shares: Sequence[float]) -> list[Night]:
    """The nights of all `sets`, weighted so that each set's scored epochs make up its share of the training."""
    sizes = [sum(stage is not Stage.UNSCORED for night in nights for stage in night.expert.stages) for nights in sets]
    weights = [share / sum(shares) * sum(sizes) / max(size, 1) for share, size in zip(shares, sizes, strict=True)]
    return [replace(night, weight=weight) for nights, weight in zip(sets, weights, strict=True) for night in nights]


def _is_input(path: Path) -> bool:
    if not path.is_file() or _HYPNOGRAM.search(path.stem):
        return False
    return is_feature_table(path) if is_table(path) else path.suffix.lower() in RECORDINGS or files.is_recording(path)


def _load(reading: Reading, path: Path) -> list[Night]:
    if is_table(path):
        return read_table(path)
    seconds = reading.epoch_seconds
    stages: tuple[Stage, ...] = ()
    if reading.labelled:
        stages = expert_hypnogram(path, reading.truth, epoch_seconds=seconds, codes=reading.codes).stages
    names, features = extract_file(
        path, epoch_seconds=seconds, feature_sets=reading.feature_sets, choice=reading.choice
    )
    stages = (*stages, *[Stage.UNSCORED] * len(features))[: len(features)]
    return [Night(name_of(path), subject_of(path), names, features, Hypnogram(stages, seconds))]
