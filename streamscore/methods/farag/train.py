"""Training Farag's tree and its two perceptrons."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.roles import Role
from streamscore.fitting.descent import back_propagation, fit_perceptron
from streamscore.fitting.labelled import Labelled
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options, Setting
from streamscore.methods.farag.c45 import grow_tree
from streamscore.methods.farag.stager import (
    COLUMNS,
    INPUTS,
    SECONDS,
    confused_among,
    perceptron_inputs,
    without_offset,
)
from streamscore.staging.model import Model

FEATURE_SETS = {Role.EEG: ("dfa", "farag")}
EPOCH_SECONDS = SECONDS
SETTINGS = {
    # The seconds of an epoch share its exponents, so a leaf of a few dozen would only remember one epoch.
    "leaf": Setting(250, 2),
    "confidence": Setting(0.25, 0.001, 0.5),
    "hidden": Setting(6, 1, 100),
    "decay": Setting(100.0),
    "equalise": Setting(0.5, 0, 1),
    "lean": Setting(0.0, 0, 1),
}
MOST_SECONDS = 200_000  # more are sampled, which keeps a fit within a minute


def fit(nights: Sequence[Night], options: Options) -> Model:
    """Grow the tree on single seconds, and then fit a perceptron to each group of stages that the tree confuses.

    Parameters
    ----------
    nights : sequence of Night
    options : Options

    Returns
    -------
    Model
    """
    table, settings = Labelled(nights, "farag"), options.settings
    seconds = table.columns(COLUMNS).reshape(-1, SECONDS, len(INPUTS))
    equaliser, offsets = table.offsets(perceptron_inputs(seconds).mean(axis=1), options)
    rows, labels = table.usable(without_offset(seconds, offsets[:, None]).reshape(-1, len(INPUTS)), SECONDS)
    kept = np.random.default_rng(options.seed).permutation(len(rows))[:MOST_SECONDS]
    rows, labels = rows[kept], labels[kept]
    tree = grow_tree(rows, labels, len(table.stages), settings["leaf"], settings["confidence"])
    options.progress(0.5)
    arrays = table.priors() | equaliser | tree.arrays()
    for name, group in confused_among(table.stages, tree).items():
        among = np.isin(labels, group)
        inputs, places = perceptron_inputs(rows[among]), (labels[among, None] == group).argmax(axis=1)
        units, decay = settings["hidden"], settings["decay"]
        network = fit_perceptron(inputs, places, len(group), units, decay, options.seed, back_propagation)
        arrays |= network.arrays(name)
    columns = tuple(dict.fromkeys(COLUMNS))
    return Model("farag", table.stages, EPOCH_SECONDS, columns, FEATURE_SETS, arrays, settings=settings)
