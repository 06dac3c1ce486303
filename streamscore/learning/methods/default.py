"""Training the default model."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.roles import Role
from streamscore.core.stage import AASM
from streamscore.kernels import network
from streamscore.learning.imitation import CENTRE_HZ, Imitator
from streamscore.learning.night import Night
from streamscore.learning.options import Options, Setting
from streamscore.staging.bayes import count_priors
from streamscore.staging.default import LAYERS
from streamscore.staging.model import Model

EPOCH_SECONDS = 30
FEATURE_SETS = {Role.EEG: ()}
SETTINGS = {"steps": Setting(500, 1)}


def fit(nights: Sequence[Night], options: Options) -> Model:
    from streamscore.learning.recurrent import descend

    random = np.random.default_rng(options.seed)
    features = tuple(CENTRE_HZ)
    logs = np.log(np.vstack([night.columns(features, "default") for night in nights]))
    shapes = np.hstack([part - part.mean(axis=1, keepdims=True) for part in (logs[:, :9], logs[:, 9:])])
    centre = np.stack([np.nanmean(shapes, axis=0), np.zeros(len(features))], axis=1)
    spread = np.full_like(centre, 0.7)
    priors = count_priors([night.expert for night in nights], AASM)
    shapes = ((network.CLOCKS + network.VIEWS * len(features), 64), (64, 192), (64, 192), (128, 64), (64, 35))
    start = [random.normal(size=(rows + 1, width)) / rows**0.5 for rows, width in shapes]
    batches = Imitator(nights, features, AASM, centre, spread).batches(random)
    rates = np.linspace(6e-3, 0, options.settings["steps"])
    layers = descend(start, (priors["transitions"], priors["prior"]), batches, rates, options.progress)
    arrays = {name: layer[None] for name, layer in zip(LAYERS, layers, strict=True)}
    return Model("default", AASM, 30, features, FEATURE_SETS, {**arrays, **priors, "centre": centre, "spread": spread})
