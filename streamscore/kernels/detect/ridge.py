"""Forecast the analytic signal of the slow wave, by a ridge regression that is refitted as the night goes on.

The target is the slow wave as a filter run both ways gives it. That is known `REACH` steps later, so the regression
needs no labels and no later sample. The inputs are means of the signal, over spans that grow with their distance.
Inputs, targets and forecasts are in units of the background's RMS.
"""

import math

import numpy as np

from streamscore.kernels.detect.iir import RATE
from streamscore.kernels.jit import State, part
from streamscore.kernels.tools import dot

EDGES = np.r_[0:4, 4:10:2, 10, 13, 16, 20, 24, 29, 34, 40, 47, 55, 63, 72, 82, 92, 103, 115, 128, 142, 157, 174, 194]
EDGES = np.r_[EDGES, 218, 248, 285, 330, 390]  # of the inputs' spans, in samples into the past
INPUTS, HISTORY = len(EDGES) - 1, int(EDGES[-1])
MEAN_WEIGHTS = 1 / np.diff(EDGES)
STEP = 4  # samples between two horizons, and between two values of the target
HORIZONS = 24  # from now to 0.92 s ahead
REACH = 100  # steps to each side, of the filter that makes the target
TAPS = 2 * REACH + 1
LAG = (REACH + HORIZONS - 1) * STEP  # samples by which learning trails the signal
ROW_HOP = 2 * STEP  # samples between two rows of the regression

ROWS_A_FIT = 10 * RATE // ROW_HOP  # The weights are fitted anew every 10 s.
FORGET = 0.975  # at each fit, which gives a memory of seven minutes
USUAL_POWER = 6.0  # A row whose target has a larger square counts for less.

# Lopsided waves run ahead of a linear forecast at some phases and behind it at others. That bias is learnt too.
BIAS_HORIZON = 2  # the horizon at which the bias is measured: a usual delay
BIAS_LEAST_SIZE = 0.8  # of a forecast whose error counts
BIAS_PRIOR, BIAS_MEMORY = 100, 2000  # in such forecasts

RING = 1024  # samples; more than LAG + HISTORY
LAYOUT = np.dtype(
    [
        ("weights", "f8", (2 * HORIZONS, INPUTS)),  # for each horizon, a real and then an imaginary row
        ("cross", "f8", (2 * HORIZONS, INPUTS)),  # the sums of target times input
        ("gram", "f8", (INPUTS, INPUTS)),  # the sums of input times input
        ("prior_cross", "f8", (2 * HORIZONS, INPUTS)),
        ("prior_gram", "f8", (INPUTS, INPUTS)),
        ("cholesky", "f8", (INPUTS, INPUTS)),
        ("inputs", "f8", INPUTS),
        ("taps", "f8", (2, TAPS)),  # of the target's real and imaginary parts, oldest first
        ("sums", "f8", RING),  # the running sum of the signal since the last break
        ("steps", "f8", 2 * TAPS),  # Each step's mean is stored twice, so that the latest lie in one piece.
        ("target", "f8", (HORIZONS, 2)),  # by step number modulo HORIZONS, in the signal's own unit
        ("bias", "f8", 3),  # the mean error of the phase in radians: a constant, and the weights of cosine and sine
        ("bias_count", "i8"),
        ("rows", "i8"),
        ("horizons", "i8"),  # the number that are learnt: all only if a phase is to be forecast
    ]
)


@part
def mean_of(state: State, end: int, length: int) -> float:
    """Return the signal's mean over the `length` samples that end with sample `end`."""
    return (state.sums[end % RING] - state.sums[(end - length) % RING]) / length


@part
def set_inputs(state: State, n: int, background: float) -> None:
    """Set the regression's inputs to those at sample `n`, in units of the RMS `background`."""
    newer_sum = state.sums[n % RING]
    for k in range(INPUTS):
        older_sum = state.sums[(n - EDGES[k + 1]) % RING]
        state.inputs[k] = (newer_sum - older_sum) * MEAN_WEIGHTS[k] / background
        newer_sum = older_sum


@part
def forecast(state: State, horizon: int) -> complex:
    """Return the analytic signal `horizon` steps after the sample whose inputs were set last."""
    return complex(dot(state.inputs, state.weights[2 * horizon]), dot(state.inputs, state.weights[2 * horizon + 1]))


@part
def phase_bias(state: State, cosine: float, sine: float) -> float:
    """Return the radians by which the true phase usually exceeds a forecast phase with this `cosine` and `sine`."""
    return state.bias[0] + state.bias[1] * cosine + state.bias[2] * sine


@part
def _fit(state: State) -> None:
    """Solve (gram + prior) weights = cross + prior, and let the sums fade. The prior keeps the matrix definite."""
    lower = state.cholesky
    for i in range(INPUTS):
        for j in range(i + 1):
            total = state.gram[i, j] + state.prior_gram[i, j]
            state.gram[i, j] = state.gram[j, i] = FORGET * state.gram[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(total) if i == j else total / lower[j, j]
    for row in range(2 * state.horizons):
        weights = state.weights[row]
        for i in range(INPUTS):
            total = state.cross[row, i] + state.prior_cross[row, i]
            state.cross[row, i] *= FORGET
            for k in range(i):
                total -= lower[i, k] * weights[k]
            weights[i] = total / lower[i, i]
        for i in range(INPUTS - 1, -1, -1):
            total = weights[i]
            for k in range(i + 1, INPUTS):
                total -= lower[k, i] * weights[k]
            weights[i] = total / lower[i, i]


@part
def _learn_bias(state: State, predicted: complex, true: complex) -> None:
    """Move the phase's bias towards the error of one forecast."""
    size = abs(predicted)
    if size <= BIAS_LEAST_SIZE:
        return
    cosine, sine = predicted.real / size, predicted.imag / size
    sine_of_error = (true.imag * cosine - true.real * sine) / (abs(true) + 1e-9)
    state.bias_count += 1
    change = (sine_of_error - phase_bias(state, cosine, sine)) / min(state.bias_count + BIAS_PRIOR, BIAS_MEMORY)
    state.bias[0] += change
    state.bias[1] += 2 * change * cosine
    state.bias[2] += 2 * change * sine


@part
def _learn(state: State, n: int, background: float) -> None:
    """Add the row of `LAG` samples ago. A row that is far off or far too large, as in an artifact, counts for less."""
    set_inputs(state, n - LAG, background)
    first = n // STEP + 1  # the step of that row's first horizon, modulo HORIZONS
    at_bias_horizon = state.target[(first + BIAS_HORIZON) % HORIZONS]
    true = complex(at_bias_horizon[0] / background, at_bias_horizon[1] / background)
    predicted = forecast(state, BIAS_HORIZON)
    oddness = abs(true - predicted) ** 2 + abs(true) ** 2 / USUAL_POWER
    weight = 1 / max(1.0, oddness)
    for i in range(INPUTS):
        weighted = weight * state.inputs[i]
        for j in range(INPUTS):
            state.gram[i, j] += weighted * state.inputs[j]
    for row in range(2 * state.horizons):
        weighted = weight * state.target[(first + row // 2) % HORIZONS, row % 2] / background
        for j in range(INPUTS):
            state.cross[row, j] += weighted * state.inputs[j]
    _learn_bias(state, predicted, true)
    state.rows += 1
    if state.rows % ROWS_A_FIT == 0:
        _fit(state)


@part
def follow_wave(state: State, n: int, x: float, background: float) -> None:
    """Take a sample, extend the target, and learn from the row that has become complete.

    Parameters
    ----------
    state : record of LAYOUT
        The forecast's state.
    n : int
        The sample's number since the last break, from 1.
    x : float
        The sample.
    background : float
        The signal's usual RMS.
    """
    if n == 1:
        state.sums[0] = 0.0
    state.sums[n % RING] = state.sums[(n - 1) % RING] + x
    if n % STEP:
        return
    step = n // STEP
    slot = step % TAPS
    state.steps[slot] = state.steps[slot + TAPS] = mean_of(state, n, STEP)
    for half in range(2):
        state.target[step % HORIZONS, half] = dot(state.taps[half], state.steps[slot + 1 :])
    if n % ROW_HOP == 0 and n > LAG + REACH * STEP + STEP:
        _learn(state, n, background)
