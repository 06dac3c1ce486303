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
SETTINGS = {"hidden": Setting(6, 1, 100), "decay": Setting(0.3)}


def fit(nights: Sequence[Night], options: Options) -> Model:
    table = Labelled(nights, "kerkeni")
    two = all(TWO_LEADS[-1] in night.names for night in nights)

    def fitted(name: str, columns: Sequence[str]) -> dict[str, Array]:
        inputs, labels = table.usable(logs(table.columns(columns)))
        units, decay = options.settings["hidden"], options.settings["decay"]
        network = fit_perceptron(inputs, labels, len(table.stages), units, decay, options.seed, back_propagation)
        return network.arrays(name)

    arrays = table.priors() | fitted("one", ONE_LEAD) | (fitted("two", TWO_LEADS) if two else {})
    sets = {role: names for role, names in FEATURE_SETS.items() if two or role is Role.EEG}
    columns = TWO_LEADS if two else ONE_LEAD
    return Model("kerkeni", table.stages, EPOCH_SECONDS, columns, sets, arrays, settings=options.settings)
