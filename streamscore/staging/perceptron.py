"""A multi-layer perceptron with one hidden layer, and what turns a classifier's answer into the filter's evidence."""

from dataclasses import dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.staging.checks import checked_array
from streamscore.staging.model import Model

DOUBT = 0.02  # the share of a classifier's belief that goes back to the prior, so that no epoch rules a stage out


@dataclass(frozen=True, eq=False)
class Perceptron:
    """A hidden layer of tanh units, and then a softmax.

    Attributes
    ----------
    hidden : ndarray, shape (inputs + 1, units)
        The hidden layer's weights. The last row holds the biases.
    output : ndarray, shape (units + 1, classes)
        The same for the output layer.
    """

    hidden: Array
    output: Array

    @classmethod
    def of(cls, model: Model, name: str, inputs: int, outputs: int) -> "Perceptron":
        """Read the perceptron called `name` from `model`, and check its numbers of `inputs` and `outputs`."""
        hidden = checked_array(model, f"{name}_hidden", (inputs + 1, None))
        return cls(hidden, checked_array(model, f"{name}_output", (hidden.shape[1] + 1, outputs)))

    def arrays(self, name: str) -> dict[str, Array]:
        """Return the arrays that store it in a model under `name`."""
        return {f"{name}_hidden": self.hidden, f"{name}_output": self.output}

    def layers(self, inputs: Array) -> tuple[Array, Array]:
        """Return the hidden units' activity and the class probabilities, for one row of `inputs` or many."""
        active = np.tanh(inputs @ self.hidden[:-1] + self.hidden[-1])
        scores = active @ self.output[:-1] + self.output[-1]
        odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return active, odds / odds.sum(axis=-1, keepdims=True)

    def __call__(self, inputs: Array) -> Array:
        """Return the class probabilities for `inputs`."""
        return self.layers(inputs)[1]


def as_evidence(probabilities: Array, prior: Array) -> Array:
    """Turn a classifier's probabilities into likelihoods for the Bayes filter.

    Parameters
    ----------
    probabilities : ndarray
        The classifier's answer.
    prior : ndarray
        Each class's share of its training data.

    Returns
    -------
    ndarray
        Likelihoods, none of which is below `DOUBT`.
    """
    return (1 - DOUBT) * probabilities / np.maximum(prior, 1e-9) + DOUBT
