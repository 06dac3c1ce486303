"""From a lead at its own rate to the signal that features see: a causal high-pass, then resampling."""

import math
from fractions import Fraction

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.ring import first_sample, one_second

HIGH_PASS_HZ = 0.4  # first order, like the amplifiers of the default model's training data
STILL_SECONDS = 0.25  # after this long missing or constant, the next sample is a new DC level rather than a step
TRANSITION = 0.16  # the low-pass falls over the top 16% of the band that is kept: from 42 to 50 Hz at 100 Hz
STOP_DB = 60.0
FINEST_SECONDS = 4e-6  # timing error allowed where the rates have no simple ratio: -65 dB at 40 Hz

LAYOUT = np.dtype(
    [
        ("rate", "f8"),
        ("new_rate", "i8"),
        ("capacity", "i8"),
        ("gain", "f8"),
        ("pole", "f8"),
        ("second", "i8"),  # since the first sample
        ("done", "i8"),  # seconds of this epoch
        ("level", "f8"),  # the last sample that was present
        ("still", "i8"),  # samples since it changed
        ("output", "f8"),
    ]
)


def new_conditioner(rate: float, new_rate: int, capacity: int) -> tuple[State, Array, Array]:
    """The state, the low-pass and its history, for `advance`."""
    state = new_state(LAYOUT)
    warped = math.tan(math.pi * HIGH_PASS_HZ / rate)
    state["rate"], state["new_rate"], state["capacity"] = rate, new_rate, capacity
    state["gain"], state["pole"] = 1 / (1 + warped), (1 - warped) / (1 + warped)
    forget_level(state)
    taps = _low_pass(rate, new_rate)
    return state, taps, np.zeros(taps.shape[1] + math.ceil(rate) + 1, np.float32)


def forget_level(state: State) -> None:
    """Take the next sample as a new DC level."""
    state["still"], state["output"] = math.ceil(state["rate"][0]), 0


def _low_pass(rate: float, new_rate: int) -> Array:
    """A Kaiser-windowed sinc, one row for each position of an output between two inputs. Oldest input first."""
    if rate == new_rate:
        return np.ones((1, 1), np.float32)
    nyquist = min(rate, new_rate) / 2
    width = TRANSITION * nyquist
    # Going down, nothing may pass at the new Nyquist rate. Going up, the whole band is kept.
    cutoff = nyquist - width / 2 if rate > new_rate else nyquist
    length = 16 * math.ceil((STOP_DB - 8) / (2.285 * 2 * math.pi * width) * rate / 16)
    phases = min((Fraction(rate) / new_rate).denominator, math.ceil(1 / (rate * FINEST_SECONDS)))
    lag = np.arange(length)[::-1] + np.arange(phases + 1)[:, None] / phases - length / 2
    window = np.i0(0.1102 * (STOP_DB - 8.7) * np.sqrt(np.maximum(0, 1 - (2 * lag / length) ** 2)))
    taps = np.sinc(2 * cutoff / rate * lag) * window
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@part
def _high_pass(s: State, x: Array, out: Array) -> None:
    """Missing samples hold the last level, so a gap decays to zero and rings nothing."""
    level, still, y = s.level, s.still, s.output
    gain, pole, patience = s.gain, s.pole, STILL_SECONDS * s.rate
    for i in range(len(x)):
        step = x[i] - level
        if abs(step) > 0:
            y = pole * y + (gain * step if still < patience else 0.0)
            level, still = x[i], 0
        else:
            y *= pole
            still += 1
        out[i] = y
    s.level, s.still = level, still
    s.output = y if abs(y) > 1e-25 else 0.0  # denormal numbers are slow


@kernel
def advance(state: State, taps: Array, history: Array, row: Array, signal: Array, seconds: int) -> None:
    """Bring `signal`, one epoch at the new rate, up to `seconds` from a row of the ring buffer."""
    s = state[0]
    phases, length = len(taps) - 1, taps.shape[1]
    while s.done < seconds:
        x = one_second(row, s.capacity, s.second, s.rate)
        out = signal[s.done * s.new_rate : (s.done + 1) * s.new_rate]
        if length == 1:
            _high_pass(s, x, out)
        else:
            _high_pass(s, x, history[length:])
            start = s.second * s.rate - first_sample(s.second, s.rate) + 1  # of this second, in `history[length-1:]`
            for j in range(len(out)):
                position = start + j * s.rate / s.new_rate + 1e-7
                newest = int(position)
                phase = np.uint64((position - newest) * phases + 0.5)
                total = np.float32(0)
                for k in range(length):
                    total += taps[phase, k] * history[np.uint64(newest + k)]
                out[j] = total
            for k in range(length):
                history[k] = history[np.uint64(len(x) + k)]
        s.second += 1
        s.done += 1
    if s.done * s.new_rate == len(signal):
        s.done = 0
