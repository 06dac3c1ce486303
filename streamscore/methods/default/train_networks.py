"""Training the default model's networks through the Bayes filter, on variations of the nights."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.features import STANDARD
from streamscore.features.clean import CLEAN_WELCH_WHOLE, CLEAN_WHOLE
from streamscore.fitting.night import Night
from streamscore.fitting.options import LEADS, Options
from streamscore.kernels.baselines import FLOORS, MEASURES, NO_EEG, VIEWS
from streamscore.methods import feature_set
from streamscore.methods.default.columns import band_of, column_table, first_input, has_floor, inputs_of, new_floor
from streamscore.methods.default.ensemble import HELPER_LAYERS, LAYERS, Ensemble, ensemble_of, packed
from streamscore.methods.default.imitation import WINDOW_EPOCHS, WINDOWS, Imitator, values_of
from streamscore.staging.bayes import count_priors, priors_of
from streamscore.staging.checks import role_of
from streamscore.staging.model import Model

# The columns that are read of each helping lead. Published tables have the EOG only up to 15 Hz.
HELPING = {
    Role.OCCIPITAL: CLEAN_WELCH_WHOLE.names,
    Role.EOG_ACROSS: CLEAN_WELCH_WHOLE.names[:4],
    Role.EMG: feature_set("emg").names,
}
MEMBER, HELPER = (96, 64, 64), (64, 32, 48)  # the units of the dense, the recurrent and the top layer
LAG = 16  # epochs of hindsight for the settled stage
PASSES = 25  # over the training data
FEWEST_STEPS, MOST_STEPS = 60, 1200  # more steps gain nothing on new people
RATE, ADAPTING_RATE = 7e-3, 3e-3  # the highest learning rates
BASE_EPOCHS = 20_000  # when adapting, the base model weighs as much as this many epochs: twenty nights
LEAST_CHANGE = 0.5  # the share of an adaptation that is kept; half learns a lab's set-up but not its few people

Member = list[Array]  # its layers, then its helper's


def fit_networks(nights: Sequence[Night], stages: tuple[Stage, ...], options: Options) -> Model:
    """Train an ensemble of networks.

    Parameters
    ----------
    nights : sequence of Night
        The training nights.
    stages : tuple of Stage
        The stages to tell apart.
    options : Options
        The options, with all the method's settings. The base model, if any, has no second step.

    Returns
    -------
    Model
        The networks and the filter's priors. Its `feature_sets` name the helping leads, but no sets yet.
    """
    descend = _import_descend()
    base, settings, random = options.base, options.settings, np.random.default_rng(options.seed)
    known = ensemble_of(base) if base else None
    features, own = _features(nights, options, known)
    reads = (0 if has_floor(features) else FLOORS, first_input(own))  # the range of the inputs that a member reads
    centre, spread = _scales(nights, features, own)
    priors = count_priors([night.expert for night in nights], stages)
    epochs = sum(int((night.labels(stages) >= 0).sum()) for night in nights)
    new_share = epochs / (epochs + BASE_EPOCHS)
    if base and known:
        places = [features.index(name) for name in known.features]
        members = _widened(known, places, reads, len(features))
        centre[places], spread[places] = known.centre, known.spread
        for name, old in zip(("transitions", "prior"), priors_of(base.with_settings(filter=True)), strict=True):
            priors[name] = new_share * priors[name] + (1 - new_share) * old
    else:
        outputs = len(stages) * (1 + LAG)
        members = [_random_network(reads[1] - reads[0], *MEMBER, outputs, random) for _ in range(settings["members"])]
    for member in members:
        if own < len(features) and len(member) == len(LAYERS):
            member += _random_network(first_input(len(features)) + member[3].shape[1], *HELPER, len(stages), random)
            if base:
                member[-1][:] = 0  # so that the adapted model starts with the answers that it gave

    steps = settings["steps"] or int(np.clip(PASSES * epochs / WINDOWS / WINDOW_EPOCHS, FEWEST_STEPS, MOST_STEPS))
    rates = _learning_rates(steps, ADAPTING_RATE if base else RATE)
    columns = column_table(features, features, centre, spread, own)
    batches = Imitator(nights, features, stages, columns, settings["imitation"]).batches(random, len(members))
    transitions = priors["transitions"] if options.filter else np.tile(priors["prior"], (len(stages), 1))
    layers = _stacked(descend(members, (transitions, priors["prior"]), batches, rates, reads, options.progress))
    if base:
        kept = max(new_share, LEAST_CHANGE)
        layers = {name: (1 - kept) * old + kept * layers[name] for name, old in _stacked(members).items()}
    helping = _with_both_eyes({role_of(name) for name in features[own:]})
    return Model(
        method="default",
        stages=stages,
        epoch_seconds=int(nights[0].expert.epoch_seconds),
        features=features,
        feature_sets=dict.fromkeys(helping, ()),
        arrays={**(packed(layers) if has_floor(features) else layers), **priors, "centre": centre, "spread": spread},
        settings={**settings, "members": len(members), "steps": steps, "helping": [str(role) for role in helping]},
    )


def _import_descend() -> Callable[..., list[Member]]:
    """Import the part of training that needs the `train` extra."""
    try:
        from streamscore.methods.default.recurrent import descend
    except ImportError as error:
        raise StreamscoreError(
            f"Training the default method needs JAX and optax ({error}).\n"
            'Install the train extra: pip install ".[train]" in the folder of streamscore.'
        ) from None
    return descend


def _learning_rates(steps: int, highest: float) -> Array:
    """Rise to `highest` over the first twelfth of the steps, and fall to zero along a cosine."""
    progress = (np.arange(steps) + 0.5) / steps
    return highest * np.minimum(12 * progress, (1 + np.cos(np.pi * progress)) / 2)


def _features(nights: Sequence[Night], options: Options, known: Ensemble | None) -> tuple[tuple[str, ...], int]:
    """Choose the columns to read, and count those that the members read.

    They are the base model's or the usual ones, plus those that were asked for and that some night has.
    """
    given = known.features if known else CLEAN_WHOLE.names
    own = known.own if known else len(given)
    already_read = {(role_of(name), band_of(name)) for name in given}

    def new_among(offered: list[str]) -> list[str]:
        measured = np.any([np.isfinite(values_of(night, offered)).any(axis=0) for night in nights], axis=0)
        present = (name for name, is_present in zip(offered, measured, strict=True) if is_present)
        return [name for name in present if (role_of(name), band_of(name)) not in already_read]

    sets = STANDARD if options.settings["all_features"] else ()
    roles = [role for role in options.leads or () if role in HELPING]
    for_members = (*given[:own], *new_among([name for each in sets for name in feature_set(each).names]))
    for_helpers = (*given[own:], *new_among([role.prefix + name for role in roles for name in HELPING[role]]))
    return for_members + for_helpers, len(for_members)


def _with_both_eyes(roles: set[Role]) -> list[Role]:
    """Add each eye's lead to their difference: only that is read, but each is checked and shown under its label."""
    eyes = LEADS["eog"] if Role.EOG_ACROSS in roles else ()
    return [role for role in Role if role in roles or role in eyes]


def _scales(nights: Sequence[Night], features: Sequence[str], own: int) -> tuple[Array, Array]:
    """Compute the mean and standard deviation of each input over the unaltered nights."""
    wide = 1e3  # a spread at which nothing is clipped
    columns, floor = column_table(features, features, 0, wide, own), new_floor(features)
    described = (inputs_of(values_of(night, features), columns, floor) for night in nights)
    inputs = np.concatenate([inputs[leads != NO_EEG, first_input(0) :] for inputs, leads in described])
    if not len(inputs):
        raise StreamscoreError("No epoch of these nights has usable EEG. Check the lead, or name another with --eeg.")
    views = inputs.reshape(len(inputs), len(features), VIEWS)
    measures = np.ma.array(views[..., :MEASURES], mask=np.repeat(views[..., MEASURES:] == 1, MEASURES, axis=-1))
    return wide * measures.mean(axis=0).filled(0), wide * measures.std(axis=0).filled(1 / wide) + 0.05


def _random_network(inputs: int, dense: int, units: int, top: int, outputs: int, random: Generator) -> Member:
    """Draw the starting weights of one network."""
    shapes = ((inputs, dense, 1.4), (dense, 3 * units, 1), (units, 3 * units, 0.7), (dense + units, top, 1.4))
    layers = [
        np.vstack([random.normal(0, gain / rows**0.5, (rows, width)), np.zeros(width)])
        for rows, width, gain in (*shapes, (top, outputs, 0.1))
    ]
    layers[1][-1, units : 2 * units] = np.linspace(-1, 4, units)  # keep gates that remember from one epoch to fifty
    return layers


def _widened(known: Ensemble, places: Sequence[int], reads: tuple[int, int], features: int) -> list[Member]:
    """Move each member's columns to `places`, and give new columns weights of zero so that no answer changes."""

    def widened(first: Array, columns: Sequence[int], start: int, stop: int) -> Array:
        new = [place for place in range((stop - first_input(0)) // VIEWS) if place not in columns]
        rows = [first_input(place - earlier) - start for earlier, place in enumerate(new)]
        return np.insert(first, np.repeat(rows, VIEWS).astype(int), 0, axis=1)

    layers = [widened(known.layers[0], places[: known.own], *reads), *known.layers[1:]]
    if known.helpers:
        layers += [widened(known.helpers[0], places, 0, first_input(features)), *known.helpers[1:]]
    return [[known.unit * layer for layer in member] for member in zip(*layers, strict=True)]


def _stacked(members: Sequence[Member]) -> dict[str, Array]:
    """Stack the members' layers, and name them as a model does."""
    layers = (np.stack(each).astype(np.float32) for each in zip(*members, strict=True))
    return dict(zip((*LAYERS, *HELPER_LAYERS), layers, strict=False))
