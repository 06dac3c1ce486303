"""Oropesa, Cycon and Jobert (1999): 13 wavelet-packet features, a perceptron, and "no decision"."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.staging.checks import checked_setting, find_columns
from streamscore.staging.equaliser import EqualisedStager
from streamscore.staging.gain import PACKETS, TOLERANCE, Gain, logs, shape_and_level
from streamscore.staging.model import Model
from streamscore.staging.perceptron import Perceptron, as_evidence

DECISION = 0.5  # the probability that a stage needs: more than all the others together
FURTHEST = 200  # log energy: beyond any unit, and no ratio of two overflows

# The energies summed above and below the line in features 9 to 13: delta, alpha, and K-complexes with spindles as
# shares of the total; alpha and delta over theta.
_TOPS = np.array([[e in top for top in ((1, 2), (4,), (1, 5), (4,), (1, 2))] for e in range(1, 8)], float)
_BOTTOMS = np.array([[1, 1, 1, e == 3, e == 3] for e in range(1, 8)], float)


def thirteen(energies: Array) -> Array:
    """The paper's features from the seven band energies: those, their sum, and five ratios."""
    total = energies.sum(axis=-1, keepdims=True)
    return np.concatenate([energies, total, energies @ _TOPS / (energies @ _BOTTOMS)], axis=-1)


class OropesaStager(EqualisedStager):
    """The band energies are corrected for the lead before the features are formed from them."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names, len(PACKETS))
        self._columns = find_columns(names, PACKETS, "oropesa")
        self._perceptron = Perceptron.of(model, "all", 13, len(model.stages))
        self._gain = Gain(model, "gain", len(PACKETS), 0 if self.equaliser.on else TOLERANCE)
        self._decision = checked_setting(model, "decision", DECISION, 0, 1)

    def evidence(self, features: Array) -> Array | None:
        """From the perceptron."""
        energies = logs(features[self._columns])
        shape, level = shape_and_level(energies)
        if np.isnan(level):
            return None
        energies -= self.equaliser.offset(energies, self._gain.update(shape, level))
        inputs = logs(thirteen(np.exp(energies.clip(-FURTHEST, FURTHEST))))
        return as_evidence(self._perceptron(inputs), self.prior)

    def step(self, features: Array) -> Stage:
        """Call the epoch, or answer `?` if no stage is probable enough."""
        stage = super().step(features)
        if self.probabilities.max() < self._decision:
            self._called[-1] = False
            return Stage.UNSCORED
        return stage

    def rebase(self) -> None:
        """Forget the old lead's gain and offset."""
        super().rebase()
        self._gain.forget()
