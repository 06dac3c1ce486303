"""Training the default model, from scratch or from another."""

from collections.abc import Callable, Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.core.stage import AASM, RODENT, Stage
from streamscore.features import STANDARD
from streamscore.fitting.night import Night, stages_of
from streamscore.fitting.options import Options, Setting
from streamscore.kernels.network import CLOCKS, MEASURES, VIEWS
from streamscore.methods import feature_set
from streamscore.methods.default.imitation import WINDOW_EPOCHS, WINDOWS, Imitator, inputs_of
from streamscore.methods.default.stager import BANDS, LAYERS, checked_network, column_table
from streamscore.staging.bayes import count_priors, priors_of
from streamscore.staging.checks import role_of
from streamscore.staging.model import Model

EPOCH_SECONDS = 30
FEATURE_SETS = {
    Role.EEG: (),
    Role.OCCIPITAL: ("welch",),
    Role.EOG: ("welch",),
    Role.EOG_ACROSS: ("welch",),
    Role.EMG: ("emg",),
}
LEADS = (Role.EEG,)
HINTS = (Role.OCCIPITAL,)
ADAPTS = True
SETTINGS = {
    "all_features": Setting(False),  # of the EEG lead; they fit the lab's own set-up better, and others' worse
    "members": Setting(5, 1, 16),
    "steps": Setting(0, 0, 100_000),  # for each member; 0 suits them to the data
    "imitation": Setting(1.0, 0, 3),
}

USUAL = (*BANDS, "stft_gamma")  # without an EMG lead, gamma is what tells of muscle
DENSE, UNITS, TOP = 64, 48, 48
LAG = 16  # epochs of hindsight for the settled stage
PASSES = 25  # over the training data: with more, the networks learn the subjects by heart
FEWEST_STEPS, MOST_STEPS = 60, 3000
RATE, ADAPTING_RATE = 8e-3, 4e-4
BASE_EPOCHS = 20_000  # when adapting, what the base model knows weighs as much as twenty nights
LEAST_CHANGE = 0.5  # of adapting is kept: half way, a network has learnt a few nights' set-up but not yet their people


def fit(nights: Sequence[Night], options: Options) -> Model:
    descend = _descend()
    base, settings = options.base, options.settings
    stages = RODENT if Stage.NREM in stages_of(nights) else AASM
    if base and base.stages != stages:
        raise StreamscoreError("The labels use other stages than the model that --from names. Train from scratch.")
    features = _features(nights, options)
    centre, spread = _scales(nights, features)
    priors = count_priors([night.expert for night in nights], stages)
    epochs = sum(int((night.labels(stages) >= 0).sum()) for night in nights)
    share = epochs / (epochs + BASE_EPOCHS)
    random = np.random.default_rng(options.seed)
    if base:
        members, centre[: len(base.features)], spread[: len(base.features)] = _widened(base, len(features))
        for name, old in zip(("transitions", "prior"), priors_of(base.with_settings(filter=True)), strict=True):
            priors[name] = share * priors[name] + (1 - share) * old
    else:
        members = [_fresh(len(features), len(stages), random) for _ in range(settings["members"])]

    steps = settings["steps"] or int(np.clip(PASSES * epochs / WINDOWS / WINDOW_EPOCHS, FEWEST_STEPS, MOST_STEPS))
    along = (np.arange(steps) + 0.5) / steps
    rates = (ADAPTING_RATE if base else RATE) * np.minimum(12 * along, (1 + np.cos(np.pi * along)) / 2)
    columns = column_table(features, features, centre, spread)
    imitator = Imitator(nights, features, stages, columns, settings["imitation"])
    transitions = priors["transitions"] if options.filter else np.tile(priors["prior"], (len(stages), 1))
    trained: list[list[Array]] = []

    def progress(share: float) -> None:
        options.progress((len(trained) + share) / len(members))

    for member in members:
        learnt = descend(member, (transitions, priors["prior"]), imitator.batches(random), rates, progress)
        if base:
            learnt = [old + max(share, LEAST_CHANGE) * (new - old) for old, new in zip(member, learnt, strict=True)]
        trained.append(learnt)
    layers = dict(zip(LAYERS, map(np.stack, zip(*trained, strict=True)), strict=True))
    return Model(
        method="default",
        stages=stages,
        epoch_seconds=int(nights[0].expert.epoch_seconds),
        features=features,
        feature_sets={role: sets for role, sets in FEATURE_SETS.items() if role in map(role_of, features)},
        arrays={**layers, **priors, "centre": centre, "spread": spread},
        settings={**settings, "members": len(members), "steps": steps},
    )


def _descend() -> Callable[..., list[Array]]:
    try:
        from streamscore.methods.default.recurrent import descend
    except ImportError as error:
        raise StreamscoreError(
            f"Training the default method needs JAX and optax ({error}).\n"
            'Install the train extra: pip install ".[train]" in the folder of streamscore.'
        ) from None
    return descend


def _features(nights: Sequence[Night], options: Options) -> tuple[str, ...]:
    """The base model's columns or the usual ones, then those that were asked for and that some night has."""
    asked = {role: FEATURE_SETS[role] for role in options.leads or LEADS}
    asked[Role.EEG] = STANDARD if options.settings["all_features"] else ()
    offered = [role.prefix + name for role, sets in asked.items() for each in sets for name in feature_set(each).names]
    measured = np.any([np.isfinite(night.columns(offered, "default", optional=True)).any(0) for night in nights], 0)
    usual = options.base.features if options.base else USUAL
    return tuple(dict.fromkeys((*usual, *(name for name, there in zip(offered, measured, strict=True) if there))))


def _scales(nights: Sequence[Night], features: Sequence[str]) -> tuple[Array, Array]:
    """The mean and standard deviation of each input in the nights as they are."""
    wide = 1e3  # a spread at which nothing is clipped
    described = [inputs_of(night.features, column_table(features, night.names, 0, wide)) for night in nights]
    inputs = np.concatenate([inputs[usable > 0, CLOCKS:] for inputs, usable in described])
    if not len(inputs):
        raise StreamscoreError("No epoch of these nights has usable EEG. Check the lead, or name another with --eeg.")
    views = inputs.reshape(len(inputs), len(features), VIEWS)
    measures = np.ma.array(views[..., :MEASURES], mask=np.repeat(views[..., MEASURES:] > 0, MEASURES, axis=-1))
    return wide * measures.mean(axis=0).filled(0), wide * measures.std(axis=0).filled(1 / wide) + 0.05


def _fresh(features: int, stages: int, random: np.random.Generator) -> list[Array]:
    shapes = (
        (CLOCKS + VIEWS * features, DENSE, 1.4),
        (DENSE, 3 * UNITS, 1.0),
        (UNITS, 3 * UNITS, 0.7),
        (DENSE + UNITS, TOP, 1.4),
        (TOP, stages * (1 + LAG), 0.1),
    )
    layers = [
        np.vstack([random.normal(0, gain / rows**0.5, (rows, width)), np.zeros(width)]) for rows, width, gain in shapes
    ]
    layers[1][-1, UNITS : 2 * UNITS] = np.linspace(-1, 4, UNITS)  # memories that last from one epoch to fifty
    return layers


def _widened(base: Model, features: int) -> tuple[list[list[Array]], Array, Array]:
    """Each member of `base`, with weights of zero for the new columns: it starts with the answers that it gave."""
    (first, *rest), centre, spread = checked_network(base)
    first = np.insert(first, [-1] * VIEWS * (features - len(base.features)), 0, axis=1)
    return [list(member) for member in zip(first, *rest, strict=True)], centre, spread
