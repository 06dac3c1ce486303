"""Preparing a lead for the features: a causal high-pass at the lead's own rate, and then resampling."""

import math
from fractions import Fraction

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.ring import first_sample, one_second
from streamscore.kernels.tools import copy

HIGH_PASS_HZ = 0.4  # first order, like the amplifiers of the default model's training data
STILL_SECONDS = 0.25  # after a lead has been missing or constant this long, its next sample is a new DC level
TRANSITION = 0.16  # the low-pass falls over the top 16% of the band that is kept: from 42 to 50 Hz at 100 Hz
STOP_DB = 60.0  # the attenuation of the low-pass from the new Nyquist frequency on
DENORMAL_RISK = 1e-25  # an output that has decayed to this is cleared, since denormal numbers are slow
FINEST_SECONDS = 4e-6  # timing error allowed where the rates have no simple ratio: -65 dB at 40 Hz

LAYOUT = np.dtype(
    [
        ("rate", "f8"),
        ("new_rate", "i8"),
        ("capacity", "i8"),  # of the ring buffer
        ("gain", "f8"),  # of the high-pass
        ("pole", "f8"),
        ("second", "i8"),  # counted from the first sample
        ("seconds_done", "i8"),  # of this epoch
        ("level", "f8"),  # the last sample that was not missing
        ("still", "i8"),  # samples since the level last changed
        ("output", "f8"),  # the last output of the high-pass
    ]
)


def new_conditioner(rate: float, new_rate: int, capacity: int) -> tuple[State, Array, Array]:
    """Design the filters for one lead.

    Parameters
    ----------
    rate : float
        The lead's sampling rate in Hz.
    new_rate : int
        The rate in Hz that the features need.
    capacity : int
        The samples that a row of the ring buffer holds.

    Returns
    -------
    state : State
    taps : ndarray
        The low-pass, with a row for each position of an output between two inputs.
    history : ndarray
        Room for the inputs that the low-pass reads.
    """
    state = new_state(LAYOUT)
    warped = math.tan(math.pi * HIGH_PASS_HZ / rate)
    state["rate"], state["new_rate"], state["capacity"] = rate, new_rate, capacity
    state["gain"], state["pole"] = 1 / (1 + warped), (1 - warped) / (1 + warped)
    forget_level(state)
    taps = _low_pass(rate, new_rate)
    return state, taps, np.zeros(taps.shape[1] + math.ceil(rate) + 1, np.float32)


def forget_level(state: State) -> None:
    """Make the filter with this `state` take its next sample as a new DC level, and not as a step."""
    state["still"], state["output"] = math.ceil(state["rate"][0]), 0


def _low_pass(rate: float, new_rate: int) -> Array:
    """A Kaiser-windowed sinc, oldest input first, with a row for each position of an output between two inputs."""
    if rate == new_rate:
        return np.ones((1, 1), np.float32)
    nyquist = min(rate, new_rate) / 2
    width = TRANSITION * nyquist
    # When downsampling, nothing may pass at the new Nyquist frequency. When upsampling, the whole band is kept.
    cutoff = nyquist - width / 2 if rate > new_rate else nyquist
    # Kaiser's formulas give the length, which is rounded up to whole vectors, and the shape of the window.
    length = 16 * math.ceil((STOP_DB - 8) / (2.285 * 2 * math.pi * width) * rate / 16)
    phases = min((Fraction(rate) / new_rate).denominator, math.ceil(1 / (rate * FINEST_SECONDS)))
    lag = np.arange(length)[::-1] + np.arange(phases + 1)[:, None] / phases - length / 2
    window = np.i0(0.1102 * (STOP_DB - 8.7) * np.sqrt(np.maximum(0, 1 - (2 * lag / length) ** 2)))
    taps = np.sinc(2 * cutoff / rate * lag) * window
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@part
def _high_pass(s: State, x: Array, out: Array) -> None:
    """Filter `x` into `out`. A missing sample holds the last level, so a gap decays to zero without ringing."""
    level, still, y = s.level, s.still, s.output
    gain, pole, most_still = s.gain, s.pole, STILL_SECONDS * s.rate
    for i in range(len(x)):
        step = x[i] - level
        if abs(step) > 0:
            y = pole * y + (gain * step if still < most_still else 0.0)
            level, still = x[i], 0
        else:
            y *= pole
            still += 1
        out[i] = y
    s.level, s.still = level, still
    s.output = y if abs(y) > DENORMAL_RISK else 0.0


@part
def _resample(s: State, taps: Array, history: Array, out: Array) -> None:
    """Compute one second at the new rate. In `history`, that second's inputs follow as many older ones as taps."""
    phases, length = len(taps) - 1, taps.shape[1]
    start = s.second * s.rate - first_sample(s.second, s.rate) + 1  # the first output's position in `history`
    for j in range(len(out)):
        position = start + j * s.rate / s.new_rate + 1e-7  # so that rounding cannot put it just before an input
        oldest = int(position)
        # The indices are unsigned, so that numba tests for no negative index and the sum can be vectorised.
        phase = np.uint64((position - oldest) * phases + 0.5)
        total = np.float32(0)
        for k in range(length):
            total += taps[phase, k] * history[np.uint64(oldest + k)]
        out[j] = total


@kernel
def advance(state: State, taps: Array, history: Array, row: Array, signal: Array, seconds: int) -> None:
    """Filter and resample an epoch up to a whole second.

    Parameters
    ----------
    state, taps, history
        From `new_conditioner`.
    row : ndarray
        The lead's row of the ring buffer.
    signal : ndarray
        Receives the epoch at the new rate.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    s, length = state[0], taps.shape[1]
    while s.seconds_done < seconds:
        x = one_second(row, s.capacity, s.second, s.rate)
        out = signal[s.seconds_done * s.new_rate : (s.seconds_done + 1) * s.new_rate]
        if length == 1:  # the two rates are the same
            _high_pass(s, x, out)
        else:
            _high_pass(s, x, history[length:])
            _resample(s, taps, history, out)
            copy(history[len(x) : len(x) + length], history)
        s.second += 1
        s.seconds_done += 1
    if s.seconds_done * s.new_rate == len(signal):
        s.seconds_done = 0
