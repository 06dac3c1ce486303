"""Training the default model, from scratch or from another."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.core.stage import AASM, RODENT, Stage
from streamscore.features import STANDARD
from streamscore.features.clean import CLEAN, CLEAN_WELCH
from streamscore.fitting.night import Night, stages_of
from streamscore.fitting.options import LEADS as LEADS_BY_NAME
from streamscore.fitting.options import Options, Setting
from streamscore.kernels.baselines import FLOORS, MEASURES, NO_EEG, VIEWS
from streamscore.methods import feature_set
from streamscore.methods.default.columns import band_of, column_table, first_input, has_floor, inputs_of, new_floor
from streamscore.methods.default.ensemble import HELPER_LAYERS, LAYERS, Ensemble, ensemble_of, packed
from streamscore.methods.default.imitation import WINDOW_EPOCHS, WINDOWS, Imitator, values_of
from streamscore.staging.bayes import count_priors, priors_of
from streamscore.staging.checks import role_of
from streamscore.staging.model import Model

EPOCH_SECONDS = 30
FEATURE_SETS = {
    Role.EEG: ("clean",),
    Role.OCCIPITAL: ("welch", "clean_welch"),
    Role.EOG: ("welch",),
    Role.EOG_ACROSS: ("welch", "clean_welch"),
    Role.EMG: ("emg",),
}
LEADS = (Role.EEG, Role.OCCIPITAL, Role.EOG, Role.EOG_ACROSS)
HINTS = (Role.OCCIPITAL,)
ADAPTS = WEIGHS = True
SETTINGS = {
    "all_features": Setting(False),  # of the EEG lead; they fit the lab's own set-up better, and others' worse
    "members": Setting(4, 1, 16),
    "steps": Setting(0, 0, 100_000),  # for each member; 0 suits them to the data
    "imitation": Setting(1.0, 0, 3),
}

# What is read of each helping lead. Published tables have an EOG only up to 15 Hz.
HELPING = {
    Role.OCCIPITAL: CLEAN_WELCH.names,
    Role.EOG_ACROSS: CLEAN_WELCH.names[:4],
    Role.EMG: feature_set("emg").names,
}
MEMBER, HELPER = (96, 64, 64), (64, 32, 48)  # the units of the dense, the recurrent and the top layer
LAG = 16  # epochs of hindsight for the settled stage
PASSES = 25  # over the training data
FEWEST_STEPS, MOST_STEPS = 60, 1200  # more gain nothing on new people
RATE, ADAPTING_RATE = 7e-3, 3e-3
BASE_EPOCHS = 20_000  # when adapting, what the base model knows weighs as much as twenty nights
LEAST_CHANGE = 0.5  # of adapting is kept: half way, a network has learnt a few nights' set-up but not yet their people

Member = list[Array]  # its layers, then its helper's


def fit(nights: Sequence[Night], options: Options) -> Model:
    """Train an ensemble through the Bayes filter, on variations of the nights."""
    descend = _descend()
    base, settings, random = options.base, options.settings, np.random.default_rng(options.seed)
    stages = RODENT if Stage.NREM in stages_of(nights) else AASM
    if base and base.stages != stages:
        raise StreamscoreError("The labels use other stages than the model that --from names. Train from scratch.")
    known = ensemble_of(base) if base else None
    features, own = _features(nights, options, known.own if known else 0)
    reads = (FLOORS * (not has_floor(features)), first_input(own))
    centre, spread = _scales(nights, features, own)
    priors = count_priors([night.expert for night in nights], stages)
    epochs = sum(int((night.labels(stages) >= 0).sum()) for night in nights)
    share = epochs / (epochs + BASE_EPOCHS)
    if base and known:
        places = [features.index(name) for name in base.features]
        members, centre[places], spread[places] = (
            _widened(known, places, reads, len(features)),
            known.centre,
            known.spread,
        )
        for name, old in zip(("transitions", "prior"), priors_of(base.with_settings(filter=True)), strict=True):
            priors[name] = share * priors[name] + (1 - share) * old
    else:
        outputs = len(stages) * (1 + LAG)
        members = [_fresh(reads[1] - reads[0], *MEMBER, outputs, random) for _ in range(settings["members"])]
    for member in members:
        if own < len(features) and len(member) == len(LAYERS):
            member += _fresh(first_input(len(features)) + member[3].shape[1], *HELPER, len(stages), random)
            member[-1] *= not base  # an adapted model starts with the answers that it gave

    steps = settings["steps"] or int(np.clip(PASSES * epochs / WINDOWS / WINDOW_EPOCHS, FEWEST_STEPS, MOST_STEPS))
    along = (np.arange(steps) + 0.5) / steps
    rates = (ADAPTING_RATE if base else RATE) * np.minimum(12 * along, (1 + np.cos(np.pi * along)) / 2)
    columns = column_table(features, features, centre, spread, own)
    batches = Imitator(nights, features, stages, columns, settings["imitation"]).batches(random, len(members))
    transitions = priors["transitions"] if options.filter else np.tile(priors["prior"], (len(stages), 1))
    trained = descend(members, (transitions, priors["prior"]), batches, rates, reads, options.progress)
    layers = _stacked(trained)
    if base:
        kept = max(share, LEAST_CHANGE)
        layers = {name: (1 - kept) * old + kept * layers[name] for name, old in _stacked(members).items()}
    helping = _with_both_eyes({role_of(name) for name in features[own:]})
    return Model(
        method="default",
        stages=stages,
        epoch_seconds=int(nights[0].expert.epoch_seconds),
        features=features,
        feature_sets=_feature_sets(features, helping),
        arrays={**(packed(layers) if has_floor(features) else layers), **priors, "centre": centre, "spread": spread},
        settings={**settings, "members": len(members), "steps": steps, "helping": [str(role) for role in helping]},
    )


def _descend() -> Callable[..., list[Member]]:
    try:
        from streamscore.methods.default.recurrent import descend
    except ImportError as error:
        raise StreamscoreError(
            f"Training the default method needs JAX and optax ({error}).\n"
            'Install the train extra: pip install ".[train]" in the folder of streamscore.'
        ) from None
    return descend


def _features(nights: Sequence[Night], options: Options, own: int) -> tuple[tuple[str, ...], int]:
    """The columns to read, and how many of them the members read. A base model's members have `own` already.

    They are the base model's or the usual ones, and those that were asked for and that some night has.
    """
    had = options.base.features if options.base else CLEAN.names
    own, read = own or len(had), {(role_of(name), band_of(name)) for name in had}

    def new(offered: list[str]) -> list[str]:
        measured = np.any([np.isfinite(values_of(night, offered)).any(axis=0) for night in nights], axis=0)
        there = (name for name, is_there in zip(offered, measured, strict=True) if is_there)
        return [name for name in there if (role_of(name), band_of(name)) not in read]

    sets = STANDARD if options.settings["all_features"] else ()
    roles = [role for role in options.leads or LEADS if role in HELPING]
    ours = (*had[:own], *new([name for each in sets for name in feature_set(each).names]))
    return (*ours, *had[own:], *new([role.prefix + name for role in roles for name in HELPING[role]])), len(ours)


def _with_both_eyes(roles: set[Role]) -> list[Role]:
    """The difference of the eyes is what is read, but each is watched and shown under its own label."""
    eyes = LEADS_BY_NAME["eog"] if Role.EOG_ACROSS in roles else ()
    return [role for role in Role if role in roles or role in eyes]


def _feature_sets(features: Sequence[str], helping: Sequence[Role]) -> dict[Role, tuple[str, ...]]:
    def is_read(role: Role, name: str) -> bool:
        return any(role.prefix + column in features for column in feature_set(name).names)

    roles = [role for role in Role if role in helping or role in map(role_of, features)]
    return {role: tuple(name for name in FEATURE_SETS.get(role, ()) if is_read(role, name)) for role in roles}


def _scales(nights: Sequence[Night], features: Sequence[str], own: int) -> tuple[Array, Array]:
    """The mean and standard deviation of each input in the nights as they are."""
    wide = 1e3  # a spread at which nothing is clipped
    columns, floor = column_table(features, features, 0, wide, own), new_floor(features)
    described = (inputs_of(values_of(night, features), columns, floor) for night in nights)
    inputs = np.concatenate([inputs[leads != NO_EEG, first_input(0) :] for inputs, leads in described])
    if not len(inputs):
        raise StreamscoreError("No epoch of these nights has usable EEG. Check the lead, or name another with --eeg.")
    views = inputs.reshape(len(inputs), len(features), VIEWS)
    measures = np.ma.array(views[..., :MEASURES], mask=np.repeat(views[..., MEASURES:] == 1, MEASURES, axis=-1))
    return wide * measures.mean(axis=0).filled(0), wide * measures.std(axis=0).filled(1 / wide) + 0.05


def _fresh(inputs: int, dense: int, units: int, top: int, outputs: int, random: Generator) -> Member:
    shapes = ((inputs, dense, 1.4), (dense, 3 * units, 1), (units, 3 * units, 0.7), (dense + units, top, 1.4))
    layers = [
        np.vstack([random.normal(0, gain / rows**0.5, (rows, width)), np.zeros(width)])
        for rows, width, gain in (*shapes, (top, outputs, 0.1))
    ]
    layers[1][-1, units : 2 * units] = np.linspace(-1, 4, units)  # memories that last from one epoch to fifty
    return layers


def _widened(known: Ensemble, places: Sequence[int], reads: tuple[int, int], features: int) -> list[Member]:
    """Each member with its columns at `places`, and weights of zero for new ones: it gives the answers that it gave."""

    def widened(first: Array, columns: Sequence[int], start: int, stop: int) -> Array:
        new = [place for place in range((stop - first_input(0)) // VIEWS) if place not in columns]
        rows = [first_input(place - earlier) - start for earlier, place in enumerate(new)]
        return np.insert(first, np.repeat(rows, VIEWS).astype(int), 0, axis=1)

    layers = [widened(known.layers[0], places[: known.own], *reads), *known.layers[1:]]
    if known.helpers:
        layers += [widened(known.helpers[0], places, 0, first_input(features)), *known.helpers[1:]]
    return [[known.unit * layer for layer in member] for member in zip(*layers, strict=True)]


def _stacked(members: Sequence[Member]) -> dict[str, Array]:
    layers = (np.stack(each).astype(np.float32) for each in zip(*members, strict=True))
    return dict(zip((*LAYERS, *HELPER_LAYERS), layers, strict=False))
