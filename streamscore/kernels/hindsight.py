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


@kernel
def step(
    transitions: Array, scores: Array, belief: Array, log_odds: Array, scratch: Array, has_eeg: bool
) -> tuple[int, int]:
    """Update the belief with one epoch, and revise the epochs before it.

    Parameters
    ----------
    transitions : ndarray, shape (stages, stages)
        The probability that the column's stage follows the row's.
    scores : ndarray, shape (1 + lag, stages)
        This epoch's log likelihoods, then what to add to the log odds of each earlier epoch.
    belief : ndarray, shape (stages,)
        The probability of each stage, updated in place.
    log_odds : ndarray, shape (1 + lag, stages)
        The log odds of the last epochs, newest first, updated in place. An epoch without EEG has NaN.
    scratch : ndarray, shape (2, stages)
        Working space.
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
    before, likelihoods = scratch[0], scratch[1]
    highest = -np.inf
    for j in range(stages):
        highest = max(highest, scores[0, j])
    for j in range(stages):
        before[j] = belief[j]
        likelihoods[j] = math.exp(scores[0, j] - highest)
    update(before, transitions, likelihoods, belief)
    for j in range(stages):
        log_odds[0, j] = math.log(belief[j]) if has_eeg else np.nan
    return likeliest(log_odds[0]), likeliest(log_odds[lag])
