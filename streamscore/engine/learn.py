"""For a file, a model that learns as it runs can learn first, and then score from the start."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from replay import Recording
from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.core.roles import Role
from streamscore.core.text import printable
from streamscore.engine.files import extract_file
from streamscore.engine.scorer import Scorer
from streamscore.sources.file import FileSource
from streamscore.staging.coimbra import epochs_to_learn, is_unlearnt, with_map
from streamscore.staging.kohonen import FEWEST_EPOCHS, KohonenMap
from streamscore.staging.mapped import MapRun, map_places, picked, run_map
from streamscore.staging.model import Model

File = str | Path | Recording
Table = tuple[Sequence[str], Array]  # the names of the features, and their values by epoch


def ready_for(file: File, model: Model, choice: LeadChoice) -> Model:
    """`model` itself or, for an unlearnt one, a copy that has learnt from the start of the file."""
    if not is_unlearnt(model):
        return model
    return _learn(_name(file), model, lambda epochs: _features(file, model, choice, epochs))


def scorer_for(source: FileSource, model: Model, choice: LeadChoice) -> Scorer:
    """A scorer for a recording that is open, with its model ready."""
    return Scorer(source.rate, source.channels, model=ready_for(source.recording, model, choice), **asdict(choice))


def ready_for_features(name: str, names: Sequence[str], features: Array, model: Model) -> Model:
    """The same, for a night whose features are at hand."""
    if not is_unlearnt(model):
        return model
    return _learn(name, model, lambda epochs: (names, features[:epochs]))


def map_file(file: File, model: Model, choice: LeadChoice) -> MapRun:
    """A recording's path over the map of `model`, which learns from it first if it has none."""
    if model.method != "coimbra":
        raise StreamscoreError(f"A {model.method} model has no map. Leave out --model, or give a map that was saved.")
    names, features = _features(file, model, choice, None)
    return run_map(ready_for_features(_name(file), names, features, model), names, features)


def _learn(name: str, model: Model, first: Callable[[int | None], Table]) -> Model:
    """From the learning period or, if that does not show both wake and sleep, from everything."""
    period = epochs_to_learn(model)
    for epochs in (period, None):
        names, features = first(epochs)
        learnt = with_map(model, [picked(features, map_places(names))])
        if len(features) < period or (learnt and KohonenMap.of(learnt).named):
            break
    if not learnt:
        raise StreamscoreError(
            f"{name} is too short to learn a map from: it takes {FEWEST_EPOCHS * model.epoch_seconds} s of signal. "
            "Give a longer recording, or a saved map as --model."
        )
    found = KohonenMap.of(learnt)
    if found.caveat:
        remedy = "" if Role.EMG in found.leads else ". If a channel holds EMG or its envelope, name it with --emg"
        if not found.named:
            remedy = ", so every epoch is ?. Give a rodent's EEG and EMG with both states, or a saved map"
        logging.getLogger("streamscore").warning(f"{name}: {found.caveat}{remedy}.")
    return replace(learnt, trained_on=f"{name}, {learnt.trained_on}")


def _name(file: File) -> str:
    return printable(file.name if isinstance(file, Recording) else Path(file).name)


def _features(file: File, model: Model, choice: LeadChoice, epochs: int | None) -> Table:
    length = model.epoch_seconds
    seconds = epochs and epochs * length
    return extract_file(file, epoch_seconds=length, feature_sets=model.feature_sets, choice=choice, seconds=seconds)
