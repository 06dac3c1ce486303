"""The Bayes filter for a model that also revises the epochs before the current one."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.bayes import update
from streamscore.kernels.jit import kernel, part


@part
def likeliest(log_odds: Array) -> int:
    """Return the index of the highest of `log_odds`, or their number if they are NaN, as for an epoch without EEG."""
    if math.isnan(log_odds[0]):
        return len(log_odds)
    best = 0
    for j in range(len(log_odds)):
        if log_odds[j] > log_odds[best]:
            best = j
    return best


@part
def _softmax(log_odds: Array, out: Array) -> None:
    highest, total = -np.inf, 0.0
    for j in range(len(out)):
        highest = max(highest, log_odds[j])
    for j in range(len(out)):
        out[j] = math.exp(log_odds[j] - highest)
        total += out[j]
    for j in range(len(out)):
        out[j] /= total


@kernel
def step(
    transitions: Array,
    scores: Array,
    adjustment: Array,
    belief: Array,
    log_odds: Array,
    probabilities: Array,
    has_eeg: bool,
) -> tuple[int, int]:
    """Update the belief with one epoch, and revise the epochs before it.

    Parameters
    ----------
    transitions : ndarray, shape (stages, stages)
        The probability that the column's stage follows the row's.
    scores : ndarray, shape (1 + lag, stages)
        This epoch's log likelihoods, then what to add to the log odds of each earlier epoch.
    adjustment : ndarray, shape (stages,)
        What to add to this epoch's log odds after the filter. It does not carry over to the next epoch.
    belief : ndarray, shape (stages,)
        The filter's probability of each stage, updated in place.
    log_odds : ndarray, shape (1 + lag, stages)
        The log odds of the last epochs, newest first, updated in place. An epoch without EEG has NaN.
    probabilities : ndarray, shape (stages,)
        Receives this epoch's adjusted probabilities, or without EEG the filter's prediction.
    has_eeg : bool
        Whether this epoch can be staged.

    Returns
    -------
    live, settled : int
        The stage of this epoch, and the final stage of the epoch `lag` before it, as `likeliest` numbers them.
    """
    stages, lag = len(belief), len(log_odds) - 1
    for back in range(lag, 0, -1):
        for j in range(stages):
            log_odds[back, j] = log_odds[back - 1, j] + scores[back, j]
    likelihoods = log_odds[0]  # this row is free until the end, and a kernel cannot allocate
    _softmax(scores[0], likelihoods)
    update(belief, transitions, likelihoods, probabilities)
    for j in range(stages):
        belief[j] = probabilities[j]
        log_odds[0, j] = math.log(belief[j]) + adjustment[j] if has_eeg else np.nan
    if has_eeg:
        _softmax(log_odds[0], probabilities)
    return likeliest(log_odds[0]), likeliest(log_odds[lag])
