"""The power spectrum of 400 real samples, as 50 rows of 8 lanes: a transform down the rows, then one across.

A library's FFT makes its plan anew at each call, which at this size takes three times as long as the whole of this.
"""

from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import part
from streamscore.kernels.lanes import LANES, load_at, spread, store

POINTS = 400
ROWS = POINTS // LANES
HALF = ROWS // 2  # the input is real, so the rows of the result beyond this one are mirror images
WORK = [("frame", "f8", POINTS), ("power", "f8", POINTS // 2 + 1), ("lanes", "f8", 2 * LANES)]


def _turns(rows: int, columns: int, period: int) -> Array:
    """For each row, the real and then the imaginary parts of exp(-2 pi i row column / period)."""
    angles = -2 * np.pi / period * np.outer(np.arange(rows), np.arange(columns))
    return np.hstack([np.cos(angles), np.sin(angles)]).ravel()


_DOWN, _BETWEEN, _ACROSS = _turns(2, ROWS, ROWS)[2 * ROWS :].copy(), _turns(HALF + 1, LANES, POINTS), _turns(8, 8, 8)
_BINS = (np.arange(HALF + 1)[:, None] + ROWS * np.arange(LANES)).ravel()
_BINS = np.minimum(_BINS, POINTS - _BINS).astype(np.uint8)


@part
def _across(real: Any, imaginary: Any, row: int, lanes: Array, power: Array) -> None:
    cos, sin = load_at(_BETWEEN, 2 * LANES * row), load_at(_BETWEEN, 2 * LANES * row + LANES)
    store(lanes, real * cos - imaginary * sin)
    store(lanes[LANES:], real * sin + imaginary * cos)
    real = imaginary = spread(0.0)
    for lane in range(LANES):
        a, b = spread(lanes[lane]), spread(lanes[LANES + lane])
        cos, sin = load_at(_ACROSS, 2 * LANES * lane), load_at(_ACROSS, 2 * LANES * lane + LANES)
        real += a * cos - b * sin
        imaginary += a * sin + b * cos
    store(lanes, real * real + imaginary * imaginary)
    for lane in range(LANES):
        power[_BINS[np.uint64(LANES * row + lane)]] = lanes[lane]


@part
def transform(frame: Array, power: Array, lanes: Array) -> None:
    """Fill `power` with the squared magnitudes of the transform of `frame`. These are the arrays of `WORK`."""
    for row in range(HALF // 2 + 1):
        # The rows `row` and `HALF - row` take the same products, those of the odd rows of the frame with other signs.
        even_real = even_imaginary = odd_real = odd_imaginary = spread(0.0)
        turn = 0
        for pair in range(HALF):
            even, odd = load_at(frame, 2 * LANES * pair), load_at(frame, 2 * LANES * pair + LANES)
            later = turn + row - ROWS * (turn + row >= ROWS)
            even_real += spread(_DOWN[np.uint64(turn)]) * even
            even_imaginary += spread(_DOWN[np.uint64(ROWS + turn)]) * even
            odd_real += spread(_DOWN[np.uint64(later)]) * odd
            odd_imaginary += spread(_DOWN[np.uint64(ROWS + later)]) * odd
            turn = later + row - ROWS * (later + row >= ROWS)
        _across(even_real + odd_real, even_imaginary + odd_imaginary, row, lanes, power)
        _across(even_real - odd_real, odd_imaginary - even_imaginary, HALF - row, lanes, power)
