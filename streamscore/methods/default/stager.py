"""The default model during a night: recurrent networks whose outputs are the evidence of the Bayes filter."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.kernels import network
from streamscore.methods.default.columns import column_table, first_input, new_floor
from streamscore.methods.default.ensemble import ensemble_of
from streamscore.staging.bayes import priors_of
from streamscore.staging.checks import role_of
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager


class DefaultStager(Stager):
    """Each epoch is one call of a kernel, which keeps all of the night's state in arrays."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        ensemble = ensemble_of(model)
        layers, helpers = ensemble.layers, ensemble.helpers or ensemble.layers  # the latter only to have their type
        transitions, self.probabilities = priors_of(model)
        self._width = len(names)
        self._answers = (Stage.UNSCORED, *model.stages)
        self._columns = column_table(model.features, names, ensemble.centre, ensemble.spread, ensemble.own)
        self._floor = new_floor(model.features)
        self._with_eeg = np.array([role_of(name) is Role.EEG for name in model.features]) | self._columns["helping"]
        self._memories = np.zeros((len(layers[0]), layers[2].shape[1] + helpers[2].shape[1] - 2), np.float32)
        self._lag = layers[-1].shape[2] // len(model.stages) - 1 if model.filtered else 0
        self._recent = np.full((self._lag + 3, len(model.stages)), np.nan)
        self._settled = bytearray()
        widest = max(first_input(len(model.features)), *(max(layer.shape[1:]) for layer in (*layers, *helpers)))
        networks = (layers, helpers, np.float32(ensemble.unit))
        night = (self._columns, self._floor, self._memories, np.zeros((4, widest), np.float32))
        state = (*networks, *night, transitions, self.probabilities, self._recent)
        compiled = cast(Any, network.step).compile((*map(numba.typeof, state), numba.float64[::1]))
        self._step = partial(compiled, *state)

    def step(self, features: Array) -> Stage:
        """Call the next epoch, with the help of whichever leads are alive and follow the EEG."""
        if len(features) != self._width:
            raise ValueError(f"expected {self._width} features, not {len(features)}")
        settled, live = divmod(self._step(np.ascontiguousarray(features, np.float64)), 16)
        self._settled.append(settled)
        return self._answers[live]

    def settled(self) -> list[Stage]:
        """Each epoch's stage as the later ones have corrected it."""
        unsettled = self._recent[: min(self._lag, len(self._settled))][::-1]
        codes = [*self._settled[self._lag :], *(0 if np.isnan(odds[0]) else odds.argmax() + 1 for odds in unsettled)]
        return [self._answers[code] for code in codes]

    def rebase(self) -> None:
        """Forget the old lead's baselines and noise floor, and the helping leads' baselines, which go with them."""
        self._columns["before"] = np.nan
        self._floor["epochs"] = self._floor["density"] = 0
        self._columns["counts"][self._with_eeg] = 0
        self._memories[:] = 0
