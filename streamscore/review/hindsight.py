"""The probabilities of a scored night's stages with hindsight, from nothing but the night's own results."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.night import ScoredNight
from streamscore.kernels.smoothing import backward, forward
from streamscore.staging.bayes import count_priors

LEAST_PROBABILITY = 1e-4  # No stage is ruled out. A results file also rounds smaller probabilities to zero.
CONFIDENCE_OF_A_BARE_STAGE = 0.8  # For a list of stages without probabilities: about the agreement of two scorers.
STAYS_ASSUMED = 5.0  # Epochs that every stage is assumed to have lasted, so that one that was never called persists.


class Hindsight:
    """A night's transitions between stages, and inference through them.

    The transitions are counted from the night's settled stages, so that a results file can be reviewed without the
    model that scored it.

    Parameters
    ----------
    night : ScoredNight
        The night.

    Attributes
    ----------
    shares : ndarray, shape (stages,)
        Each stage's share of the night, in the order of `night.stages`.
    """

    def __init__(self, night: ScoredNight) -> None:
        self._night = night
        counted = count_priors([night.hypnogram(settled=True)], night.stages)
        epochs_in_stage = counted["prior"][:, None] * len(night.epochs)
        changes = counted["transitions"] * epochs_in_stage + STAYS_ASSUMED * np.eye(len(night.stages))
        self._transitions = normalised(changes)
        self.shares: Array = normalised(changes.sum(axis=1))

    def posterior(self, evidence: Array) -> Array:
        """Return each epoch's probabilities, given the `evidence` of all epochs as an (epochs, stages) array."""
        beliefs = np.empty_like(evidence)
        forward(evidence, self._transitions, self.shares, beliefs)
        backward(beliefs, self._transitions, np.empty_like(self.shares))
        return beliefs

    def settled_probabilities(self) -> Array:
        """Return the probabilities behind the settled stages.

        Returns
        -------
        ndarray, shape (epochs, stages)
            A row for each epoch of the hypnogram. The settled stage is the most probable one of its row.
        """
        night, stages = self._night, self._night.stages
        if night.settled_probabilities is not None:
            beliefs = normalised(np.maximum(night.settled_probabilities, LEAST_PROBABILITY))
        else:
            beliefs = self._live_probabilities()
            backward(beliefs, self._transitions, np.empty_like(self.shares))
            beliefs = normalised(np.maximum(beliefs, LEAST_PROBABILITY))
        # The model settled its stages by its own transitions. Where ours prefer another stage, the two are about even.
        for row, stage in zip(beliefs, night.hypnogram(settled=True).stages, strict=True):
            if stage in stages:
                settled, best = stages.index(stage), row.argmax()
                row[settled] = row[best] = (row[settled] + row[best]) / 2
                row[settled] = row.max() + LEAST_PROBABILITY
        return normalised(beliefs)

    def _live_probabilities(self) -> Array:
        """Return the filter's belief at the close of each epoch."""
        night, stages = self._night, self._night.stages
        beliefs = np.tile(self.shares, (len(night.hypnogram()), 1))
        for epoch in night.epochs:
            if epoch.probabilities:
                beliefs[epoch.index] = [epoch.probabilities.get(stage, 0.0) for stage in stages]
            elif epoch.stage in stages:
                beliefs[epoch.index] *= 1 - CONFIDENCE_OF_A_BARE_STAGE
                beliefs[epoch.index, stages.index(epoch.stage)] += CONFIDENCE_OF_A_BARE_STAGE
        return normalised(np.fmax(beliefs, LEAST_PROBABILITY))


def normalised(weights: Array) -> Array:
    """Scale `weights` so that they sum to one along the last axis."""
    return weights / weights.sum(axis=-1, keepdims=True)
