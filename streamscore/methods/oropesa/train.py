"""Training Oropesa's perceptron."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.roles import Role
from streamscore.fitting.descent import fit_perceptron, levenberg_marquardt
from streamscore.fitting.labelled import Labelled
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options, Setting
from streamscore.methods.oropesa.stager import DECISION, thirteen
from streamscore.staging.gain import PACKETS, logs
from streamscore.staging.model import Model

FEATURE_SETS = {Role.EEG: ("packets",)}
EPOCH_SECONDS = 30
SETTINGS = {
    "hidden": Setting(10, 1, 100),
    "decay": Setting(0.3),
    "decision": Setting(DECISION, 0, 1),
    "equalise": Setting(1.0, 0, 1),
    "lean": Setting(0.0, 0, 1),
}


def fit(nights: Sequence[Night], options: Options) -> Model:
    """Fit the perceptron by Levenberg-Marquardt, on energies without each recording's gain and offset.

    Parameters
    ----------
    nights : sequence of Night
    options : Options

    Returns
    -------
    Model
    """
    table = Labelled(nights, "oropesa")
    gain, log_gains = table.gain()
    energies = logs(table.columns(PACKETS)) - log_gains[:, None]
    equaliser, offsets = table.offsets(energies, options, by_gain=1)
    inputs, labels = table.usable(logs(thirteen(np.exp(energies - offsets))))
    units, decay = options.settings["hidden"], options.settings["decay"]
    network = fit_perceptron(inputs, labels, len(table.stages), units, decay, options.seed, levenberg_marquardt)
    arrays = {**table.priors(), **equaliser, **network.arrays("all"), "gain": gain}
    return Model("oropesa", table.stages, EPOCH_SECONDS, PACKETS, FEATURE_SETS, arrays, settings=options.settings)
