"""A linear forecast of a narrow band's analytic signal, refitted as the night goes on.

The target is the band as a filter run both ways gives it. That is known `REACH` steps later, so the regression needs
no labels and no later sample. Inputs are means of the signal over spans that grow with their distance.
"""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.detect.iir import RATE
from streamscore.kernels.detect.median import admit
from streamscore.kernels.jit import State, part

EDGES = np.r_[0:4, 4:10:2, 10, 13, 16, 20, 24, 29, 34, 40, 47, 55, 63, 72, 82, 92, 103, 115, 128, 142, 157, 174, 194]
EDGES = np.r_[EDGES, 218, 248, 285, 330, 390]  # samples into the past
INPUTS, HISTORY = len(EDGES) - 1, int(EDGES[-1])
STEP = 4  # samples between two horizons, and between two values of the target
HORIZONS = 24  # from now to 0.92 s ahead
REACH = 100  # steps to each side, of the filter that makes the target
LAG = (REACH + HORIZONS - 1) * STEP  # samples by which learning trails the signal
LESSON = 2 * STEP  # samples between two rows of the regression

REFIT = 10 * RATE // LESSON  # rows between two fits
FORGET = 0.975  # at each fit: a memory of seven minutes
CAP = 6.0  # times the median: the most that one second's power adds to the background
LARGE = 0.8  # times the background: forecasts from which the miss is learnt
USUAL = 2  # the horizon at which it is learnt
MISS_PRIOR, MISS_MEMORY = 100, 2000  # in such forecasts

_RING, _SECONDS = 1024, 96
LAYOUT = np.dtype(
    [
        ("weights", "f8", (2 * HORIZONS, INPUTS)),  # real and imaginary rows in turn
        ("cross", "f8", (2 * HORIZONS, INPUTS)),
        ("gram", "f8", (INPUTS, INPUTS)),
        ("prior_cross", "f8", (2 * HORIZONS, INPUTS)),
        ("prior_gram", "f8", (INPUTS, INPUTS)),
        ("factor", "f8", (INPUTS, INPUTS)),
        ("inputs", "f8", INPUTS),
        ("taps", "f8", (2, 2 * REACH + 1)),  # oldest first
        ("sums", "f8", _RING),  # of the signal since the last break
        ("coarse", "f8", 2 * (2 * REACH + 1)),  # means of a step, held twice so that the latest lie in one piece
        ("target", "f8", (HORIZONS, 2)),
        ("powers", "f8", _SECONDS),
        ("ranked", "f8", _SECONDS),
        ("miss", "f8", 3),  # the mean error of the phase, in radians, by 1, its cosine and its sine
        ("misses", "i8"),
        ("seconds", "i8"),
        ("rows", "i8"),
        ("power", "f8"),
        ("background", "f8"),  # RMS
    ]
)


@part
def gather(s: State, n: int) -> None:
    """Set the inputs to those of sample `n` since the last break, in units of the background."""
    for k in range(INPUTS):
        total = s.sums[(n - EDGES[k]) % _RING] - s.sums[(n - EDGES[k + 1]) % _RING]
        s.inputs[k] = total / ((EDGES[k + 1] - EDGES[k]) * s.background)


@part
def forecast(s: State, horizon: int) -> complex:
    """The analytic signal so many steps after the inputs that were gathered last."""
    real = imaginary = 0.0
    for k in range(INPUTS):
        real += s.weights[2 * horizon, k] * s.inputs[k]
        imaginary += s.weights[2 * horizon + 1, k] * s.inputs[k]
    return complex(real, imaginary)


@part
def usual_miss(s: State, cosine: float, sine: float) -> float:
    """Lopsided waves run ahead of a linear forecast at some phases, and behind it at others. In radians."""
    return s.miss[0] + s.miss[1] * cosine + s.miss[2] * sine


@part
def _fit(s: State) -> None:
    """Solve by Cholesky's factor. The prior keeps the matrix positive definite."""
    factor = s.factor
    for i in range(INPUTS):
        for j in range(i + 1):
            total = s.gram[i, j] + s.prior_gram[i, j]
            s.gram[i, j] *= FORGET
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(total) if i == j else total / factor[j, j]
    for row in range(2 * HORIZONS):
        for i in range(INPUTS):
            total = s.cross[row, i] + s.prior_cross[row, i]
            s.cross[row, i] *= FORGET
            for k in range(i):
                total -= factor[i, k] * s.weights[row, k]
            s.weights[row, i] = total / factor[i, i]
        for i in range(INPUTS - 1, -1, -1):
            total = s.weights[row, i]
            for k in range(i + 1, INPUTS):
                total -= factor[k, i] * s.weights[row, k]
            s.weights[row, i] = total / factor[i, i]


@part
def _learn(s: State, n: int) -> None:
    """Add the row of `LAG` samples ago. One that is far off or far too large counts for less, as artifacts must."""
    gather(s, n - LAG)
    oldest = n // STEP + 1
    said = forecast(s, USUAL)
    real, imaginary = s.target[(oldest + USUAL) % HORIZONS, 0], s.target[(oldest + USUAL) % HORIZONS, 1]
    real, imaginary = real / s.background, imaginary / s.background
    oddness = (real - said.real) ** 2 + (imaginary - said.imag) ** 2
    for k in range(INPUTS):
        oddness += s.inputs[k] ** 2 / (3 * INPUTS)
    weight = 1 / max(1.0, oddness)
    for i in range(INPUTS):
        scaled = weight * s.inputs[i]
        for j in range(i + 1):
            s.gram[i, j] += scaled * s.inputs[j]
    for row in range(2 * HORIZONS):
        scaled = weight * s.target[(oldest + row // 2) % HORIZONS, row % 2] / s.background
        for j in range(INPUTS):
            s.cross[row, j] += scaled * s.inputs[j]
    size = math.hypot(said.real, said.imag)
    if size > LARGE:
        cosine, sine = said.real / size, said.imag / size
        error = (imaginary * cosine - real * sine) / (math.hypot(real, imaginary) + 1e-9) - usual_miss(s, cosine, sine)
        s.misses += 1
        error /= min(s.misses + MISS_PRIOR, MISS_MEMORY)
        s.miss[0] += error
        s.miss[1] += 2 * error * cosine
        s.miss[2] += 2 * error * sine
    s.rows += 1
    if s.rows % REFIT == 0:
        _fit(s)


@part
def _dot(a: Array, b: Array, first: int) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[np.uint64(first + k)]
    return total


@part
def follow(s: State, n: int, x: float) -> None:
    """Take sample `n` since the last break, counted from 1."""
    if n == 1:
        s.sums[0] = s.power = 0.0
    s.sums[n % _RING] = s.sums[(n - 1) % _RING] + x
    s.power += x * x / RATE
    if n % RATE == 0:
        most = CAP * admit(s.powers, s.ranked, s.seconds, s.power)
        s.seconds, s.power = s.seconds + 1, 0.0
        held, total = min(s.seconds, _SECONDS), 0.0
        for k in range(held):
            total += min(s.ranked[k], most)
        s.background = math.sqrt(total / held) + 1e-100
    if n % STEP == 0:
        step, length = n // STEP, 2 * REACH + 1
        slot = step % length
        s.coarse[slot] = s.coarse[slot + length] = (s.sums[n % _RING] - s.sums[(n - STEP) % _RING]) / STEP
        for half in range(2):
            s.target[step % HORIZONS, half] = _dot(s.taps[half], s.coarse, slot + 1)
        if n % LESSON == 0 and n > LAG + REACH * STEP + STEP:
            _learn(s, n)
