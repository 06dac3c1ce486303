"""The recursive Bayes filter. `transitions[i, j]` is the chance that state j follows state i."""

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel


@kernel
def update(before: Array, transitions: Array, evidence: Array, after: Array) -> int:
    """Predict from the belief `before`, weigh by the likelihoods, and return the most probable state of `after`.

    Evidence that rules out every state that can be reached, or is not finite, is ignored.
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
    """The most probable state `back` steps before step `newest`, given all the evidence up to `newest`.

    `beliefs` is a ring of filtered beliefs by step. The smoothed belief is left in `work[0]`; `work[1]` is scratch.
    """
    size, states = beliefs.shape
    smoothed, surprise = work[0], work[1]
    for j in range(states):
        smoothed[j] = beliefs[newest % size, j]
    for step in range(newest - 1, newest - back - 1, -1):
        filtered = beliefs[step % size]
        for j in range(states):
            predicted = 0.0
            for i in range(states):
                predicted += filtered[i] * transitions[i, j]
            surprise[j] = smoothed[j] / predicted if predicted > 1e-300 else 0.0
        for i in range(states):
            onward = 0.0
            for j in range(states):
                onward += transitions[i, j] * surprise[j]
            smoothed[i] = filtered[i] * onward
    best = 0
    for j in range(states):
        if smoothed[j] > smoothed[best]:
            best = j
    return best
