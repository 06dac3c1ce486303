"""Measures of the size of an EMG signal."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state

RATE = 200

LAYOUT = np.dtype([("seconds_done", "i8")])
INTEGRAL = np.dtype([("seconds_done", "i8"), ("rate", "i8"), ("sum", "f8")])


def new_emg(samples: int) -> tuple[State, Array]:
    """Return the state for epochs of `samples`, and an array for the power of each second."""
    return new_state(LAYOUT), np.zeros(samples // RATE)


@kernel
def advance(state: State, ranked: Array, x: Array, out: Array, seconds: int) -> None:
    """Take in an epoch up to a whole second, and write its muscle power once it is complete.

    The power is that of the first difference, which leaves out the slow waves and movement on a chin electrode.

    Parameters
    ----------
    state, ranked
        From `new_emg`. The powers in `ranked` are kept sorted.
    x : ndarray
        The epoch at 200 Hz.
    out : ndarray
        Receives the mean, the median and the highest of the powers of the seconds.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    s = state[0]
    for second in range(s.seconds_done, seconds):
        samples = x[second * RATE :]
        power = 0.0
        for i in range(1, RATE):
            power += (samples[i] - samples[i - 1]) ** 2 / (RATE - 1)
        rank = second
        while rank > 0 and ranked[rank - 1] > power:
            ranked[rank] = ranked[rank - 1]
            rank -= 1
        ranked[rank] = power
    s.seconds_done = seconds
    if seconds == len(ranked):
        out[0] = ranked.mean()
        out[1] = (ranked[(seconds - 1) // 2] + ranked[seconds // 2]) / 2
        out[2] = ranked[-1]
        s.seconds_done = 0


@kernel
def integrate(state: State, x: Array, out: Array, seconds: int) -> None:
    """Take in an epoch up to a whole second, and write the integral of its absolute value once it is complete.

    Parameters
    ----------
    state : State
        Of the layout `INTEGRAL`, with its `rate` set.
    x : ndarray
        The epoch at that rate.
    out : ndarray
        Receives the integral, in the signal's unit times seconds.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    s = state[0]
    for second in range(s.seconds_done, seconds):
        samples, total = x[second * s.rate :], 0.0
        for i in range(s.rate):
            total += abs(samples[i])
        s.sum += total
    s.seconds_done = seconds
    if seconds * s.rate == len(x):
        out[0] = s.sum / s.rate
        s.sum, s.seconds_done = 0.0, 0
