"""Reading a whole recording through the engine at full speed, by the same path as a live stream."""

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
from streamscore.core.text import printable
from streamscore.methods import stager_class
from streamscore.pipeline.extract import Extractor
from streamscore.pipeline.scorer import Scorer, lead_options
from streamscore.sources.file import File, FileSource
from streamscore.staging.model import Model

AUTOMATIC = LeadChoice()


def open_source(file: File, model: Model, choice: LeadChoice) -> FileSource:
    """The recording, if `model` can score it."""
    return _checked(FileSource(file, model.feature_sets, choice), model.epoch_seconds)


def _checked(source: FileSource, epoch_seconds: int) -> FileSource:
    source.check_length(epoch_seconds)
    check_rate(source.rate)
    return source


def epochs_of(source: FileSource, scorer: Scorer) -> Iterator[Epoch]:
    """The epochs as they close, with their clock times."""
    clock = source.clock
    for block in source.blocks(scorer.montage.channels):
        for epoch in scorer.push(block):
            epoch.clock = None if clock is None else clock + epoch.onset
            yield epoch


def extract_file(
    file: str | Path | Recording,
    *,
    epoch_seconds: int = 30,
    feature_sets: Mapping[Role, Sequence[str]] | None = None,
    choice: LeadChoice = AUTOMATIC,
    seconds: float | None = None,
) -> tuple[tuple[str, ...], Array]:
    """The names of the features, and their values as an (epochs, names) array; only the first `seconds`, if given."""
    feature_sets = feature_sets or {}
    source = _checked(FileSource(file, feature_sets, choice), epoch_seconds)
    extractor = Extractor(
        source.rate, source.channels, source.montage, epoch_seconds, feature_sets, own_rates=source.own_rates
    )
    most = None if seconds is None else int(seconds // epoch_seconds)
    rows: list[Array] = []
    for block in source.blocks(source.montage.channels):
        rows += extractor.push(block, extractor.values.copy)
        if most is not None and len(rows) >= most:
            break
    return extractor.names, np.reshape(rows[:most], (-1, len(extractor.names)))


def model_features(
    file: str | Path | Recording, model: Model, choice: LeadChoice, epochs: int | None = None
) -> tuple[tuple[str, ...], Array]:
    """What `extract_file` gives for the features that `model` reads."""
    length = model.epoch_seconds
    seconds = epochs and epochs * length
    return extract_file(file, epoch_seconds=length, feature_sets=model.feature_sets, choice=choice, seconds=seconds)


def ready_for(file: str | Path | Recording, model: Model, choice: LeadChoice) -> Model:
    """`model` itself or, if it learns as it runs, a copy that has learnt from the start of the file."""
    name = printable(file.name if isinstance(file, Recording) else Path(file).name)
    return stager_class(model).ready_for(model, name, partial(model_features, file, model, choice))


def ready_for_features(name: str, names: Sequence[str], features: Array, model: Model) -> Model:
    """The same, for a night whose features are at hand."""
    return stager_class(model).ready_for(model, name, lambda epochs: (names, features[:epochs]))


def scorer_for(
    source: FileSource,
    model: Model,
    choice: LeadChoice,
    all_features: bool = False,
    *,
    detect: bool = False,
    invert: bool = False,
) -> Scorer:
    """A scorer for a recording that is open, with its model ready."""
    options = {**lead_options(choice), "all_features": all_features, "own_rates": source.own_rates}
    options |= {"spectra": False, "detect": detect, "invert": invert}
    return Scorer(source.rate, source.channels, model=ready_for(source.recording, model, choice), **options)


def night_of(source: FileSource, scorer: Scorer) -> ScoredNight:
    """The whole recording, scored."""
    return ScoredNight(source.name, list(epochs_of(source, scorer)), scorer.settled())
