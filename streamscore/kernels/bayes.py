"""The recursive Bayes filter. `transitions[i, j]` is the probability that state j follows state i."""

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel


@kernel
def update(before: Array, transitions: Array, evidence: Array, after: Array) -> int:
    """Take one step of the filter: predict with the transitions, and then weigh by the evidence.

    Parameters
    ----------
    before : ndarray, shape (states,)
        The belief after the last step.
    transitions : ndarray, shape (states, states)
        The transition probabilities.
    evidence : ndarray, shape (states,)
        Each state's likelihood. It is ignored if it is not finite, or rules out every state that can be reached.
    after : ndarray, shape (states,)
        Receives the new belief.

    Returns
    -------
    int
        The most probable state.
    """
    states = len(before)
    total = 0.0
    for j in range(states):
        after[j] = 0.0
        for i in range(states):
            after[j] += before[i] * transitions[i, j]
        total += after[j] * evidence[j]
    best = 0
    for j in range(states):
        if 1e-300 < total < 1e300:
            after[j] = after[j] * evidence[j] / total
        if after[j] > after[best]:
            best = j
    return best


@kernel
def look_back(beliefs: Array, transitions: Array, newest: int, back: int, work: Array) -> int:
    """Estimate an earlier state from all the evidence so far, by backward smoothing.

    Parameters
    ----------
    beliefs : ndarray, shape (size, states)
        A ring buffer of the filter's beliefs, in which step `n` is at row `n % size`.
    transitions : ndarray, shape (states, states)
        The transition probabilities.
    newest : int
        The last step.
    back : int
        How many steps before `newest` to estimate.
    work : ndarray, shape (2, states)
        The first row receives the smoothed belief, and the second is working space.

    Returns
    -------
    int
        The most probable state.
    """
    size, states = beliefs.shape
    smoothed, ratio = work[0], work[1]
    for j in range(states):
        smoothed[j] = beliefs[newest % size, j]
    for step in range(newest - 1, newest - back - 1, -1):
        filtered = beliefs[step % size]
        for j in range(states):
            predicted = 0.0
            for i in range(states):
                predicted += filtered[i] * transitions[i, j]
            ratio[j] = smoothed[j] / predicted if predicted > 1e-300 else 0.0
        for i in range(states):
            onward = 0.0
            for j in range(states):
                onward += transitions[i, j] * ratio[j]
            smoothed[i] = filtered[i] * onward
    best = 0
    for j in range(states):
        if smoothed[j] > smoothed[best]:
            best = j
    return best
