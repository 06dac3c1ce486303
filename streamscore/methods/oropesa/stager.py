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
FURTHEST = 200  # the limit of a log energy: no unit reaches it, and no ratio of two energies overflows


def thirteen(energies: Array) -> Array:
    """Compute the paper's 13 features from the seven band `energies`: those, their sum, and five ratios."""
    slow, delta, theta, alpha, spindle, _, _ = np.moveaxis(energies, -1, 0)
    total, all_delta = energies.sum(axis=-1), slow + delta
    shares = (all_delta / total, alpha / total, (slow + spindle) / total)  # the last is K-complexes with spindles
    return np.concatenate([energies, np.stack([total, *shares, alpha / theta, all_delta / theta], axis=-1)], axis=-1)


class OropesaStager(EqualisedStager):
    """Corrects the band energies for the lead's gain and offset, and runs the perceptron on their 13 features.

    Parameters
    ----------
    model, names
        As for `Stager`.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names, len(PACKETS))
        self._columns = find_columns(names, PACKETS, "oropesa")
        self._perceptron = Perceptron.of(model, "all", 13, len(model.stages))
        self._gain = Gain(model, "gain", len(PACKETS), 0 if self.equaliser.on else TOLERANCE)
        self._decision = checked_setting(model, "decision", DECISION, 0, 1)

    def evidence(self, features: Array) -> Array | None:
        """Ask the perceptron."""
        energies = logs(features[self._columns])
        shape, level = shape_and_level(energies)
        if np.isnan(level):
            return None
        energies -= self.equaliser.offset(energies, self._gain.update(shape, level))
        inputs = logs(thirteen(np.exp(energies.clip(-FURTHEST, FURTHEST))))
        return as_evidence(self._perceptron(inputs), self.prior)

    def step(self, features: Array) -> Stage:
        """Stage the epoch, or answer `?` if no stage is probable enough."""
        stage = super().step(features)
        if self.probabilities.max() < self._decision:
            self._called[-1] = False
            return Stage.UNSCORED
        return stage

    def rebase(self) -> None:
        """Forget the old lead's gain and offset."""
        super().rebase()
        self._gain.forget()
