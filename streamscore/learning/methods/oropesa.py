"""Training Oropesa's perceptron."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.roles import Role
from streamscore.learning.labelled import Labelled
from streamscore.learning.night import Night
from streamscore.learning.options import Options, Setting
from streamscore.learning.perceptron import fit_perceptron, levenberg_marquardt
from streamscore.staging.gain import logs
from streamscore.staging.model import Model
from streamscore.staging.oropesa import DECISION, PACKETS, thirteen

FEATURE_SETS = {Role.EEG: ("packets",)}
EPOCH_SECONDS = 30
SETTINGS = {"hidden": Setting(10, 1, 100), "decay": Setting(0.3), "decision": Setting(DECISION, 0, 1)}


def fit(nights: Sequence[Night], options: Options) -> Model:
    table = Labelled(nights, "oropesa")
    gain, log_gains = table.gain()
    inputs, labels = table.usable(logs(thirteen(np.exp(logs(table.columns(PACKETS)) - log_gains[:, None]))))
    units, decay = options.settings["hidden"], options.settings["decay"]
    network = fit_perceptron(inputs, labels, len(table.stages), units, decay, options.seed, levenberg_marquardt)
    arrays = {**table.priors(), **network.arrays("all"), "gain": gain}
    return Model("oropesa", table.stages, EPOCH_SECONDS, PACKETS, FEATURE_SETS, arrays, settings=options.settings)
