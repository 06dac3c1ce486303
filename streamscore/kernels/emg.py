"""The size of a muscle signal."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state

RATE = 200

LAYOUT = np.dtype([("done", "i8")])
INTEGRAL = np.dtype([("done", "i8"), ("rate", "i8"), ("sum", "f8")])


def new_emg(samples: int) -> tuple[State, Array]:
    """The state, and a power for each second of an epoch, kept sorted."""
    return new_state(LAYOUT), np.zeros(samples // RATE)


@kernel
def advance(state: State, ranked: Array, x: Array, out: Array, seconds: int) -> None:
    """At the close, `out` is the mean, median and highest power per second of the signal's first difference.

    Differencing leaves out the slow waves and movement that reach a chin electrode.
    """
    s = state[0]
    while s.done < seconds:
        hop = x[s.done * RATE :]
        power = 0.0
        for i in range(1, RATE):
            power += (hop[i] - hop[i - 1]) ** 2 / (RATE - 1)
        rank = s.done
        while rank and ranked[rank - 1] > power:
            ranked[rank] = ranked[rank - 1]
            rank -= 1
        ranked[rank] = power
        s.done += 1
    if s.done == len(ranked):
        out[0], out[1], out[2] = ranked.mean(), (ranked[(s.done - 1) // 2] + ranked[s.done // 2]) / 2, ranked[-1]
        s.done = 0


@kernel
def integrate(state: State, x: Array, out: Array, seconds: int) -> None:
    """At the close, `out` is the integral of the signal's modulus, in its unit times seconds."""
    s = state[0]
    total = 0.0
    for value in x[s.done * s.rate : seconds * s.rate]:
        total += abs(value)
    s.sum, s.done = s.sum + total, seconds
    if s.done * s.rate == len(x):
        out[0] = s.sum / s.rate
        s.sum, s.done = 0.0, 0
