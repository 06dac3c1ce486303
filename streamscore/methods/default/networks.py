"""A default model's networks during a night."""

from collections.abc import Sequence

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.kernels import network
from streamscore.kernels.jit import compiled
from streamscore.methods.default.columns import column_table, first_input, new_floor
from streamscore.methods.default.ensemble import ensemble_of
from streamscore.staging.checks import role_of
from streamscore.staging.model import Model


class Networks:
    """The ensemble, with its baselines and its memories of the night.

    Parameters
    ----------
    model : Model
        A model of the default method.
    names : sequence of str
        The columns that `step` will be given.

    Attributes
    ----------
    step : callable
        Takes an epoch's features as a contiguous array of float64, fills `scores`, and returns whether there was EEG.
    scores : ndarray, shape (1 + lag, stages)
        The last epoch's log likelihoods, then what to add to the log odds of each earlier epoch.
    features : tuple of str
        The columns that the networks read.
    columns : ndarray
        A `baselines.COLUMN` record for each of `features`.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        ensemble = ensemble_of(model)
        layers = ensemble.layers
        helpers = ensemble.helpers or layers  # the kernel needs arrays of this type even if it never runs a helper
        members, stages = len(layers[0]), len(model.stages)
        lag = layers[-1].shape[2] // stages - 1 if model.filtered else 0
        self.scores = np.zeros((1 + lag, stages))
        self.columns = column_table(ensemble.features, names, ensemble.centre, ensemble.spread, ensemble.own)
        self.features = ensemble.features
        self._floor = new_floor(ensemble.features)
        self._memories = [np.zeros((members, each[2].shape[1] - 1), np.float32) for each in (layers, helpers)]
        self._tied_to_eeg = self.columns["helping"] | [role_of(name) is Role.EEG for name in ensemble.features]

        widest = max(first_input(len(ensemble.features)), *(max(layer.shape[1:]) for layer in (*layers, *helpers)))
        scratch = network.Scratch(*np.zeros((len(network.Scratch._fields), widest), np.float32))
        weights = (layers, helpers, np.float32(ensemble.unit))
        state: tuple[Array, ...] = (self.columns, self._floor, *self._memories, self.scores)
        self.step = compiled(network.step, (*weights, scratch, *state), numba.float64[::1])

    def forget_eeg(self) -> None:
        """Forget the memories, the noise floor, and the baselines of the EEG and of the leads that help it."""
        self.columns["before"] = np.nan
        self.columns["counts"][self._tied_to_eeg] = 0
        self._floor["epochs"] = self._floor["density"] = 0
        for memories in self._memories:
            memories[:] = 0

    def forget_all(self) -> None:
        """Return to the state at the start of a night."""
        self.forget_eeg()
        self.columns["counts"] = self.columns["products"] = 0
