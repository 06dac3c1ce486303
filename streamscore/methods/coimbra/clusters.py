"""Finding wake, NREM and REM on a Kohonen map, without labels. A state that the data does not show gets no units."""

import numpy as np

from streamscore.core.arrays import Array

WAKE, NREM, REM = range(3)

ROUNDS = 15  # of expectation-maximisation
STRICT_ROUNDS = 3  # the last rounds allow REM only in bouts; any sooner, its cluster could not grow from its seeds
SEED_SHARE = (0.15, 0.1, 0.01)  # of the epochs, at the extreme that is typical of each state; REM is rare
BLUR = 0.05  # variance added to every cluster, as a share of the whole, so that none shrinks onto a few epochs
BOUT = 5  # epochs in a row that make a bout; scattered epochs are the fringe of another state

# The ratios of the clusters' medians that prove two states. Cutting a single state in two gives smaller ratios.
POWER_IN_NREM = 2.2  # delta or total, over wake's
EMG_IN_WAKE = 1.4  # amplitude, over NREM's
POWER_ALONE = 2.6  # suffices where the EMG differs little; without an EMG, it must be delta power
EMG_IN_REM = 0.15  # the most that REM's EMG lies above NREM's, as a share of the way to wake's in log amplitude
THETA_OVER_WAKE = 1.6  # theta over delta in REM; with less EMG than NREM has, it need only equal wake's
# Light NREM could pass those tests. REM must also have a clear theta rhythm, or a deep and long lack of delta.
THETA_IN_REM = 4.0
DELTA_OVER_REM = 2.7
LONG_BOUT = 12  # epochs


def memberships(units: Array, epochs: Array, best: Array) -> Array:
    """Cluster the epochs into states, and share each unit of the map among those states.

    The clusters start from the extremes: most EMG is wake, most delta is NREM, and least of both, with theta, is REM.

    Parameters
    ----------
    units : ndarray, shape (units, 3 or 4)
        The logs of total power, delta power, theta over delta and, if there is one, the EMG.
    epochs : ndarray, shape (epochs, 3 or 4)
        The same for the epochs, in the order of time.
    best : ndarray of int, shape (epochs,)
        Each epoch's best unit.

    Returns
    -------
    ndarray, shape (units, 3)
        How far each unit belongs to each state. It is all zeros if wake and sleep cannot be told apart.
    """
    steady = _running_median(epochs)  # single epochs scatter so widely that a small cluster is lost among them
    centre, spread = steady.mean(axis=0), steady.std(axis=0) + 1e-9
    points, weights = (steady - centre) / spread, (units - centre) / spread
    _, delta, theta, *muscle = points.T
    emg = muscle[0] if muscle else -delta
    typical = np.column_stack([emg - delta / 2, delta - emg / 2, (theta - delta) / 2 - emg])
    seeds = typical >= np.quantile(typical, 1 - np.array(SEED_SHARE), axis=0).diagonal()
    found = np.zeros((len(units), 3))
    # An exploring rodent has as much theta as one in REM, so without an EMG only two states are sought.
    for states in (3, 2) if muscle else (2,):
        shares = seeds[:, :states].astype(float)
        for turn in range(ROUNDS):
            scores = _scores(points, shares, points)
            if turn >= ROUNDS - STRICT_ROUNDS:
                scores[~_in_bouts(scores.argmax(axis=1) == REM), REM:] = -np.inf
            shares = _softmax(scores)
        if _are_distinct_states(epochs, shares.argmax(axis=1), states):
            # A unit's own weights count as one epoch, so that a unit that won no epoch gets a state too.
            found[:, :states] = _softmax(_scores(points, shares, weights))
            np.add.at(found[:, :states], best, shares)
            return found / found.sum(axis=1, keepdims=True)
    return found


def _running_median(rows: Array) -> Array:
    """Return the median of the `BOUT` rows around each row."""
    around = np.clip(np.arange(len(rows))[:, None] + np.arange(BOUT) - BOUT // 2, 0, len(rows) - 1)
    return np.median(rows[around], axis=1)


def _scores(points: Array, shares: Array, others: Array) -> Array:
    """Fit a Gaussian to each state's share of `points`, and give the log odds of `others` among them."""
    scores = []
    for share in shares.T + 1e-9:
        mean = share @ points / share.sum()
        covariance = (share * (points - mean).T) @ (points - mean) / share.sum() + BLUR * np.eye(len(mean))
        distance = np.sum((others - mean) @ np.linalg.inv(covariance) * (others - mean), axis=1)
        scores.append(np.log(share.sum()) - (distance + np.linalg.slogdet(covariance)[1]) / 2)
    return np.transpose(scores)


def _softmax(scores: Array) -> Array:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def _in_bouts(chosen: Array, epochs: int = BOUT) -> Array:
    """Keep only those of `chosen` that are part of a run of at least `epochs`."""
    kept = np.zeros(len(chosen), bool)
    for start, stop in np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2):
        kept[start:stop] = stop - start >= epochs
    return kept


def _are_distinct_states(epochs: Array, labels: Array, states: int) -> bool:
    """Decide whether the clusters differ as much as real states do."""
    if not all(_in_bouts(labels == state).any() for state in range(states)):
        return False
    medians = np.array([np.median(epochs[labels == state], axis=0) for state in range(states)])
    total, delta, theta, *muscle = np.exp(medians - medians[NREM]).T
    if not muscle:
        return bool(1 / delta[WAKE] >= POWER_ALONE)
    emg, power = muscle[0], 1 / min(delta[WAKE], total[WAKE])
    if not ((power >= POWER_IN_NREM and emg[WAKE] >= EMG_IN_WAKE) or (power >= POWER_ALONE and emg[WAKE] > 1)):
        return False
    if states == 2:
        return True
    least_theta = theta[WAKE] * THETA_OVER_WAKE if emg[REM] > 1 else theta[WAKE]
    unlike_wake = emg[REM] <= emg[WAKE] ** EMG_IN_REM and theta[REM] >= least_theta
    lacks_delta = 1 / delta[REM] >= DELTA_OVER_REM and _in_bouts(labels == REM, LONG_BOUT).any()
    return bool(unlike_wake and (theta[REM] >= THETA_IN_REM or lacks_delta))
