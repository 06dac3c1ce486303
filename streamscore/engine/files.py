"""Read a whole recording at full speed, through the same pipeline as a live stream."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from replay import Recording
from streamscore.core.arrays import Array
from streamscore.core.channels import check_rate
from streamscore.core.epoch import Epoch
from streamscore.core.montage import LeadChoice
from streamscore.core.night import ScoredNight
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.core.text import printable
from streamscore.methods import stager_class
from streamscore.pipeline.extract import Extractor
from streamscore.pipeline.scorer import Scorer, lead_options
from streamscore.sources.file import File, FileSource
from streamscore.staging.model import Model

AUTOMATIC = LeadChoice()
LONGEST_RODENT_EPOCH = 12  # seconds. Rodents are scored in epochs of 4 to 12 s, and people in 20 or 30 s.


def open_source(file: File, model: Model, choice: LeadChoice) -> FileSource:
    """Open a recording, and refuse it if the model cannot score it.

    Parameters
    ----------
    file : str, Path, Recording, or a sequence of these
        A recording, or the parts of one night.
    model : Model
        The model that will score it.
    choice : LeadChoice
        The leads and the unit.

    Returns
    -------
    FileSource
    """
    return _open_checked(file, model.feature_sets, choice, model.epoch_seconds, rodent=Stage.NREM in model.stages)


def _open_checked(
    file: File, feature_sets: Mapping[Role, Sequence[str]], choice: LeadChoice, epoch_seconds: int, rodent: bool
) -> FileSource:
    source = FileSource(file, feature_sets, choice, rodent=rodent)
    source.check_length(epoch_seconds)
    check_rate(source.rate)
    return source


def epochs_of(source: FileSource, scorer: Scorer) -> Iterator[Epoch]:
    """Push all of `source` into `scorer`, and yield each epoch with its clock time."""
    clock = source.clock
    for block in source.blocks(scorer.montage.channels):
        for epoch in scorer.push(block):
            epoch.clock = None if clock is None else clock + epoch.onset
            yield epoch


def night_of(source: FileSource, scorer: Scorer) -> ScoredNight:
    """Push all of `source` into `scorer`, and return the night with its settled stages."""
    return ScoredNight(source.name, list(epochs_of(source, scorer)), scorer.settled())


def extract_file(
    file: str | Path | Recording,
    *,
    epoch_seconds: int = 30,
    feature_sets: Mapping[Role, Sequence[str]] | None = None,
    choice: LeadChoice = AUTOMATIC,
    seconds: float | None = None,
) -> tuple[tuple[str, ...], Array]:
    """Compute the features of every epoch of a recording, without calling stages.

    Parameters
    ----------
    file : str, Path or Recording
        The recording.
    epoch_seconds : int
        The length of an epoch. With 12 s or less, the leads are chosen as for a rodent.
    feature_sets : mapping of Role to sequence of str, or None
        The feature sets to compute for each lead, beside the standard ones of the EEG.
    choice : LeadChoice
        The leads and the unit.
    seconds : float or None
        If given, only this much of the start of the recording is read.

    Returns
    -------
    names : tuple of str
        The names of the features.
    values : ndarray, shape (epochs, names)
    """
    feature_sets = feature_sets or {}
    source = _open_checked(file, feature_sets, choice, epoch_seconds, rodent=epoch_seconds <= LONGEST_RODENT_EPOCH)
    extractor = Extractor(
        source.rate, source.channels, source.montage, epoch_seconds, feature_sets, own_rates=source.own_rates
    )
    most_epochs = None if seconds is None else int(seconds // epoch_seconds)
    rows: list[Array] = []
    for block in source.blocks(source.montage.channels):
        rows += extractor.push(block, extractor.values.copy)
        if most_epochs is not None and len(rows) >= most_epochs:
            break
    return extractor.names, np.reshape(rows[:most_epochs], (-1, len(extractor.names)))


def model_features(
    file: str | Path | Recording, model: Model, choice: LeadChoice, epochs: int | None = None
) -> tuple[tuple[str, ...], Array]:
    """Compute the features that a model reads.

    Parameters
    ----------
    file : str, Path or Recording
        The recording.
    model : Model
        The model, which sets the feature sets and the length of an epoch.
    choice : LeadChoice
        The leads and the unit.
    epochs : int or None
        If given, only this many epochs are read.

    Returns
    -------
    names, values
        As from `extract_file`.
    """
    length = model.epoch_seconds
    seconds = None if epochs is None else epochs * length
    return extract_file(file, epoch_seconds=length, feature_sets=model.feature_sets, choice=choice, seconds=seconds)


def ready_for(file: str | Path | Recording, model: Model, choice: LeadChoice) -> Model:
    """Let a model that learns as it runs learn from the start of a recording, so that no epoch goes unscored.

    Parameters
    ----------
    file : str, Path or Recording
        The recording.
    model : Model
        Any model.
    choice : LeadChoice
        The leads and the unit.

    Returns
    -------
    Model
        A copy that has learnt, or `model` itself if it has nothing to learn.
    """
    name = printable(file.name if isinstance(file, Recording) else Path(file).name)
    return stager_class(model).ready_for(model, name, partial(model_features, file, model, choice))


def ready_for_features(name: str, names: Sequence[str], features: Array, model: Model) -> Model:
    """Do what `ready_for` does, for a night whose features have been computed already.

    Parameters
    ----------
    name : str
        The night's name, for error messages.
    names : sequence of str
        The names of the features.
    features : ndarray, shape (epochs, names)
        Their values.
    model : Model
        Any model.

    Returns
    -------
    Model
    """
    return stager_class(model).ready_for(model, name, lambda epochs: (names, features[:epochs]))


def scorer_for(
    source: FileSource,
    model: Model,
    choice: LeadChoice,
    all_features: bool = False,
    *,
    also: Sequence[str] = (),
    detect: bool = False,
    invert: bool = False,
) -> Scorer:
    """Make a scorer for an open recording, with a model that is `ready_for` it.

    Parameters
    ----------
    source : FileSource
        The recording.
    model : Model
        The model.
    choice : LeadChoice
        The leads and the unit.
    all_features : bool
        Whether to compute every feature, and not only those that the model reads.
    also : sequence of str
        Features to compute although the model does not read them.
    detect : bool
        Whether to detect slow waves, spindles and arousals.
    invert : bool
        Whether the EEG lead is upside down.

    Returns
    -------
    Scorer
    """
    return Scorer(
        source.rate,
        source.channels,
        model=ready_for(source.recording, model, choice),
        all_features=all_features,
        also=also,
        spectra=False,
        own_rates=source.own_rates,
        detect=detect,
        invert=invert,
        **lead_options(choice),
    )
