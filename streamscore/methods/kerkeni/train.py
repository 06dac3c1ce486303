"""Training Kerkeni's perceptron: on two leads if every night has them, and otherwise on one."""

from collections.abc import Sequence

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.fitting.descent import back_propagation, fit_perceptron
from streamscore.fitting.labelled import Labelled
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options, Setting
from streamscore.methods.kerkeni.stager import ONE_LEAD, TWO_LEADS
from streamscore.staging.gain import logs
from streamscore.staging.model import Model

FEATURE_SETS = {Role.EEG: ("kerkeni",), Role.OCCIPITAL: ("kerkeni",)}
EPOCH_SECONDS = 30
SETTINGS = {
    "hidden": Setting(6, 1, 100),
    "decay": Setting(0.3),
    "equalise": Setting(0.7, 0, 1),
    "lean": Setting(0.0, 0, 1),
}


def fit(nights: Sequence[Night], options: Options) -> Model:
    """Fit a perceptron for the first lead and, if every night has two, another for both.

    Parameters
    ----------
    nights : sequence of Night
    options : Options

    Returns
    -------
    Model
    """
    table = Labelled(nights, "kerkeni")
    two = all(TWO_LEADS[-1] in night.names for night in nights)
    equaliser, offsets = table.offsets(logs(table.columns(ONE_LEAD)), options)

    def fitted(name: str, columns: Sequence[str]) -> dict[str, Array]:
        shares = logs(table.columns(columns))
        shares[:, : len(ONE_LEAD)] -= offsets
        inputs, labels = table.usable(shares)
        units, decay = options.settings["hidden"], options.settings["decay"]
        network = fit_perceptron(inputs, labels, len(table.stages), units, decay, options.seed, back_propagation)
        return network.arrays(name)

    arrays = table.priors() | equaliser | fitted("one", ONE_LEAD) | (fitted("two", TWO_LEADS) if two else {})
    sets = {role: names for role, names in FEATURE_SETS.items() if two or role is Role.EEG}
    columns = TWO_LEADS if two else ONE_LEAD
    return Model("kerkeni", table.stages, EPOCH_SECONDS, columns, sets, arrays, settings=options.settings)
