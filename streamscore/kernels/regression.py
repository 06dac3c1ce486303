"""A linear regression on features less their running means."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.baselines import BASELINE_EPOCHS, SANE
from streamscore.kernels.jit import kernel, part

LARGEST_INPUT = 3.0  # in standard deviations, so that an artifact cannot outweigh the networks

INPUT = np.dtype(
    [
        ("place", "i8"),  # among the features; -1 if the feature is not there
        ("is_power", "?"),  # a power is read as its log, less the mean log of all the powers, which removes the gain
        ("spread", "f8"),  # the standard deviation in training
        ("count", "f8"),  # of the epochs in the running mean
        ("mean", "f8"),
        ("value", "f8"),  # the last epoch's input; 0 if the feature was missing
    ],
    align=True,
)


@part
def _standardise(features: Array, inputs: Array) -> None:
    """Set each input's value from an epoch's features, and update its running mean."""
    log_total, powers = 0.0, 0
    for each in inputs:
        each.value = features[each.place] if each.place >= 0 else np.nan
        if each.is_power:
            each.value = math.log(each.value) if each.value > 0 else np.nan
            log_total += each.value
            powers += 1
    for each in inputs:
        value = each.value - log_total / powers if each.is_power else each.value
        if abs(value) < SANE:
            each.count = min(each.count + 1, BASELINE_EPOCHS)
            each.mean += (value - each.mean) / each.count
            each.value = min(max((value - each.mean) / each.spread, -LARGEST_INPUT), LARGEST_INPUT)
        else:
            each.value = 0.0


@kernel
def step(inputs: Array, weights: Array, out: Array, features: Array) -> None:
    """Run the regression on one epoch.

    Parameters
    ----------
    inputs : ndarray of INPUT
        The state of each input.
    weights : ndarray, shape (inputs, outputs)
        The regression's weights.
    out : ndarray, shape (outputs,)
        Receives the weighted sums.
    features : ndarray
        The epoch's features. One that is missing adds nothing.
    """
    _standardise(features, inputs)
    for j in range(len(out)):
        out[j] = 0.0
        for i in range(len(inputs)):
            out[j] += inputs[i].value * weights[i, j]
