"""The second step of the default model, which brings in the wavelet and DFA kernels' features.

The networks read band powers from the FFT alone, because most of their training nights are tables without the other
features. A softmax regression, small enough to be fitted on a few raw recordings, adds to their log probabilities.
"""

from collections.abc import Sequence
from dataclasses import replace

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels import regression
from streamscore.kernels.jit import compiled
from streamscore.staging.checks import checked_array, damaged, find_columns
from streamscore.staging.model import Model

WEIGHTS, SPREAD = "second_step_weights", "second_step_spread"  # its arrays in a model


def split_features(model: Model) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Divide a model's columns between its two steps.

    Parameters
    ----------
    model : Model
        A model of the default method.

    Returns
    -------
    networks, second_step : tuple of str
        The columns that each reads. The second step's come last, and a model of release 0.2 or earlier has none.
    """
    if WEIGHTS not in model.arrays:
        return model.features, ()
    count = len(checked_array(model, WEIGHTS, (None, len(model.stages))))
    if count >= len(model.features):
        raise damaged("its second step does not fit its features")
    return model.features[:-count], model.features[-count:]


def without_second_step(model: Model) -> Model:
    """Return `model` with only its networks and its filter."""
    arrays = {name: array for name, array in model.arrays.items() if name not in (WEIGHTS, SPREAD)}
    return replace(model, features=split_features(model)[0], arrays=arrays)


class SecondStep:
    """The regression during a night.

    Parameters
    ----------
    features : sequence of str
        The columns that it reads. Any of them may be absent.
    weights : ndarray, shape (features, stages)
        The regression's weights.
    spread : ndarray, shape (features,)
        The standard deviation of each input in training.
    names : sequence of str
        The columns that `step` will be given.

    Attributes
    ----------
    step : callable
        Takes the features of an epoch with EEG as a contiguous array of float64, and fills `adjustment`.
    adjustment : ndarray, shape (stages,)
        What to add to the log probability of each stage.
    weights : ndarray
        As given.
    inputs : ndarray
        A `regression.INPUT` record for each of `features`.
    """

    def __init__(self, features: Sequence[str], weights: Array, spread: Array, names: Sequence[str]) -> None:
        self.inputs = np.zeros(len(features), regression.INPUT)
        self.inputs["place"] = find_columns(names, features, "default", optional=True)
        self.inputs["is_power"] = [name.startswith("packet_") for name in features]
        self.inputs["spread"] = spread
        self.weights, self.adjustment = weights, np.zeros(weights.shape[1])
        self.step = compiled(regression.step, (self.inputs, weights, self.adjustment), numba.float64[::1])

    @classmethod
    def of(cls, model: Model, names: Sequence[str]) -> "SecondStep":
        """Start the second step of `model` on the columns `names`. For a model without one, it adjusts nothing."""
        _, features = split_features(model)
        if not features:
            return cls((), np.zeros((0, len(model.stages))), np.zeros(0), names)
        weights = checked_array(model, WEIGHTS, (len(features), len(model.stages)), low=-10, high=10)
        return cls(features, weights, checked_array(model, SPREAD, (len(features),), low=1e-6), names)

    def forget(self) -> None:
        """Forget the running means."""
        self.inputs["count"] = 0
