"""Notice a stream that sends the same samples again and again, as a driver does whose buffer is no longer filled.

A second's fingerprint is a weighted sum of a few samples beside its highest one. The same peak gives the same
fingerprint wherever it falls in a second, so the buffer may have any length.
"""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, part

LONGEST_LOOP = 32  # s
SPACING = 0.025  # s between the samples of a fingerprint, so that they differ even at a high rate
WEIGHTS = np.sqrt(np.array([2.0, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37]))  # no other samples give the same sum

# A match earns two points and a miss loses one, since a peak near the edge of a second is often missed.
MATCH_POINTS, POINTS_FOR_LOOP, MOST_POINTS = 2, 4, 6

LOOP_STATE = [("fingerprints", "f8", LONGEST_LOOP), ("fingerprint_count", "i8"), ("loop_points", "i8")]


@part
def is_looping(state: State, x: Array, high: float) -> bool:
    """Remember a second's fingerprint, and tell whether the last few seconds have been seen before.

    Parameters
    ----------
    state : record
        The lead's state.
    x : ndarray
        One second of raw samples.
    high : float
        The highest of those samples.

    Returns
    -------
    bool
    """
    peak = 0
    while peak < len(x) - 1 and x[peak] != high:
        peak += 1
    spacing = max(int(SPACING * len(x)), 1)
    if peak + spacing * len(WEIGHTS) > len(x):
        spacing = -spacing
    fingerprint = 0.0
    for k in range(len(WEIGHTS)):
        fingerprint += WEIGHTS[k] * x[peak + k * spacing]
    matches = 0
    for k in range(min(state.fingerprint_count, LONGEST_LOOP)):
        matches += state.fingerprints[k] == fingerprint
    state.fingerprints[state.fingerprint_count % LONGEST_LOOP] = fingerprint
    state.fingerprint_count += 1
    change = MATCH_POINTS if matches else -1
    state.loop_points = min(max(state.loop_points + change, 0), MOST_POINTS)
    return state.loop_points >= POINTS_FOR_LOOP
