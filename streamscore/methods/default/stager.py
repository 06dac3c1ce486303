"""The default model during a night: recurrent networks whose outputs are the evidence of the Bayes filter."""

from collections.abc import Sequence

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.kernels import hindsight
from streamscore.kernels.jit import compiled
from streamscore.methods.default.networks import Networks
from streamscore.staging.bayes import priors_of
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager


class DefaultStager(Stager):
    """Stage each epoch with the networks and the Bayes filter.

    Parameters
    ----------
    model : Model
        A model of the default method.
    names : sequence of str
        The columns that `step` will be given.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        self._networks = Networks(model, names)
        self._width = len(names)
        self._stages = (*model.stages, Stage.UNSCORED)  # as the kernel numbers them
        self._settled = bytearray()
        transitions, self.probabilities = priors_of(model)
        scores = self._networks.scores
        self._log_odds = np.full_like(scores, np.nan)
        arrays = (transitions, scores, self.probabilities, self._log_odds, np.zeros((2, len(model.stages))))
        self._filter = compiled(hindsight.step, arrays, numba.boolean)

    def step(self, features: Array) -> Stage:
        """Stage the next epoch, with the help of whichever leads have signal and follow the EEG."""
        if len(features) != self._width:
            raise ValueError(f"expected {self._width} features, not {len(features)}")
        live, settled = self._filter(self._networks.step(np.ascontiguousarray(features, np.float64)))
        self._settled.append(settled)
        return self._stages[live]

    def settled(self) -> list[Stage]:
        """Return each epoch's stage as the epochs after it have revised it."""
        lag = len(self._log_odds) - 1
        still_open = self._log_odds[: min(lag, len(self._settled))][::-1]
        return [self._stages[code] for code in (*self._settled[lag:], *map(hindsight.likeliest, still_open))]

    def rebase(self) -> None:
        """Forget what was learnt of the old EEG lead."""
        self._networks.forget()
