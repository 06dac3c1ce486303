"""Finding wake, NREM and REM on a Kohonen map, without labels. A state that the data does not show stays empty."""

import numpy as np

from streamscore.core.arrays import Array

WAKE, NREM, REM = range(3)

ROUNDS = 15  # of expectation-maximisation
SEED_SHARE = (0.15, 0.15, 0.02)  # of the epochs, at the extreme that is typical of each state; REM is rare
BLUR = 0.05  # variance added to every cluster, as a share of the whole, so that none shrinks onto a few epochs
BOUT = 5  # epochs in a row that a state must last once; scattered epochs are the fringe of another

# What a split must show to be believed, as ratios of the clusters' medians. Cutting one state in two gives less.
DELTA_IN_NREM = 2.2  # power, over wake's
EMG_IN_WAKE = 1.4  # amplitude, over NREM's
DELTA_ALONE = 2.6  # power in NREM over wake's, where the EMG says little or there is none
THETA_IN_REM = 3.0  # theta over delta, against NREM's; it must exceed wake's too
THETA_OVER_WAKE = 1.6  # by this much, unless its EMG is below NREM's: else it may be quiet wake
EMG_IN_REM = 0.15  # the most that it lies above NREM's, as a share of the way to wake's in log amplitude


def memberships(units: Array, epochs: Array, best: Array) -> Array:
    """(units, states): how far each unit belongs to each state. All zero if wake and sleep cannot be told apart.

    `units` and `epochs` have the logs of delta power, theta over delta and, if there is any, EMG. `best` is each
    epoch's unit. Clusters start from the weights: most EMG is wake, most delta NREM, and theta without EMG is REM.
    """
    centre, spread = epochs.mean(axis=0), epochs.std(axis=0) + 1e-9
    points, weights = (epochs - centre) / spread, (units - centre) / spread
    has_emg = epochs.shape[1] > 2
    delta, theta, emg = weights[:, 0], weights[:, 1], weights[:, 2] if has_emg else -weights[:, 0]
    typical = (emg - delta / 2, delta - emg / 2, theta - emg)
    seeds = np.column_stack(
        [score[best] >= np.quantile(score[best], 1 - share) for score, share in zip(typical, SEED_SHARE, strict=True)]
    )
    found = np.zeros((len(units), 3))
    # An exploring rodent has as much theta as a dreaming one: without EMG, REM cannot be told from wake.
    for states in (3, 2) if has_emg else (2,):
        shares = seeds[:, :states].astype(float)
        for _ in range(ROUNDS):
            shares = _regrouped(points, shares, points)
        if _believable(epochs, shares.argmax(axis=1), states):
            found[:, :states] = _regrouped(points, shares, weights)  # counts as one epoch, and names an idle unit
            np.add.at(found[:, :states], best, shares)
            return found / found.sum(axis=1, keepdims=True)
    return found


def _regrouped(points: Array, shares: Array, others: Array) -> Array:
    """Fit a Gaussian to each state's share of `points`, and share `others` out among them."""
    scores = []
    for share in shares.T + 1e-9:
        mean = share @ points / share.sum()
        covariance = (share * (points - mean).T) @ (points - mean) / share.sum() + BLUR * np.eye(len(mean))
        distance = np.sum((others - mean) @ np.linalg.inv(covariance) * (others - mean), axis=1)
        scores.append(np.log(share.sum()) - (distance + np.linalg.slogdet(covariance)[1]) / 2)
    odds = np.exp(scores - np.max(scores, axis=0))
    return (odds / odds.sum(axis=0)).T


def _believable(epochs: Array, labels: Array, states: int) -> bool:
    if any(np.convolve(labels == state, np.ones(BOUT)).max() < BOUT for state in range(states)):
        return False
    delta, theta, *muscle = np.array([np.median(epochs[labels == state], axis=0) for state in range(states)]).T
    slow = np.exp(delta[NREM] - delta[WAKE])
    if not muscle:
        return bool(slow >= DELTA_ALONE)
    emg = muscle[0] - muscle[0][NREM]
    if not ((slow >= DELTA_IN_NREM and emg[WAKE] >= np.log(EMG_IN_WAKE)) or (slow >= DELTA_ALONE and emg[WAKE] > 0)):
        return False
    if states == 2:
        return True
    least = max(theta[NREM] + np.log(THETA_IN_REM), theta[WAKE] + np.log(THETA_OVER_WAKE) * (emg[REM] > 0))
    return bool(theta[REM] >= least and emg[REM] <= EMG_IN_REM * emg[WAKE])
