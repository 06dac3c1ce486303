"""A multi-layer perceptron with one hidden layer, and what turns a classifier's answer into the filter's evidence."""

from dataclasses import dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.staging.checks import checked_array
from streamscore.staging.model import Model

DOUBT = 0.02  # the share of a classifier's belief that goes back to the prior, so that no epoch rules a stage out


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Tanh units, then a softmax. The last row of each layer holds its biases."""

    hidden: Array
    output: Array

    @classmethod
    def of(cls, model: Model, name: str, inputs: int, outputs: int) -> "Perceptron":
        """The one of this name in a model, checked."""
        hidden = checked_array(model, f"{name}_hidden", (inputs + 1, None))
        return cls(hidden, checked_array(model, f"{name}_output", (hidden.shape[1] + 1, outputs)))

    def arrays(self, name: str) -> dict[str, Array]:
        """What `of` reads."""
        return {f"{name}_hidden": self.hidden, f"{name}_output": self.output}

    def layers(self, inputs: Array) -> tuple[Array, Array]:
        """The hidden units' activity and the class probabilities, for one row of inputs or many."""
        active = np.tanh(inputs @ self.hidden[:-1] + self.hidden[-1])
        scores = active @ self.output[:-1] + self.output[-1]
        odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return active, odds / odds.sum(axis=-1, keepdims=True)

    def __call__(self, inputs: Array) -> Array:
        """The class probabilities."""
        return self.layers(inputs)[1]


def as_evidence(probabilities: Array, prior: Array) -> Array:
    """Likelihoods, from the answer of a classifier that learnt from classes with the shares `prior`."""
    return (1 - DOUBT) * probabilities / np.maximum(prior, 1e-9) + DOUBT
