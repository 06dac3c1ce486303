"""Brings channels to another rate. Each output is found from its own index, so nothing drifts and no state is kept."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

HOLD_BELOW = 20.0  # Hz: slower channels are readings (SpO2, position, markers), which must not ring
REACH = 16  # samples of the slower rate on each side of an output
CUTOFF = 0.94  # of the slower rate's Nyquist frequency
KAISER_BETA = 7.0  # a stop band 70 dB down
PHASES = 2048  # kernels per sample of the slower rate: timing is out by under 0.1% of a half-wave
BATCH_VALUES = 1 << 16  # windows are gathered in batches that stay in the cache


@lru_cache(maxsize=8)
def _kernels(step: float) -> NDArray[np.float64]:
    """A windowed sinc for each position between two input samples, where outputs are `step` inputs apart."""
    stretch = max(step, 1.0)
    reach = math.ceil(REACH * stretch)
    positions = np.linspace(0, 1, math.ceil(PHASES / stretch) + 1)
    distance = np.arange(1 - reach, reach + 1) - positions[:, None]
    kernels = np.sinc(distance * CUTOFF / stretch) * np.i0(KAISER_BETA * np.sqrt(1 - (distance / reach) ** 2))
    return kernels / kernels.sum(axis=1, keepdims=True)


def resample(
    read: Callable[[int, int], NDArray[np.float64]], length: int, own: float, rate: float, first: int, last: int
) -> NDArray[np.float64]:
    """Samples `first` up to `last` at `rate`, of the `length` samples at `own` Hz that `read(from, to)` gives."""
    position = np.arange(first, last) * own / rate
    before = np.minimum((position + 1e-6).astype(np.int64), length - 1)
    if min(own, rate) < HOLD_BELOW:
        return read(int(before[0]), int(before[-1]) + 1)[before - before[0]]

    kernels = _kernels(own / rate)
    taps = kernels.shape[1]
    low, high = int(before[0]) + 1 - taps // 2, int(before[-1]) + 1 + taps // 2
    inside = read(max(low, 0), min(high, length))
    source = np.full((inside.shape[1], high - low), np.nan)
    source[:, max(-low, 0) : max(-low, 0) + len(inside)] = inside.T
    phase = np.rint(np.clip(position - before, 0, 1) * (len(kernels) - 1)).astype(np.int64)
    starts = before - before[0]

    result = np.empty((last - first, len(source)))
    windows = sliding_window_view(source, taps, axis=1)
    batch = max(1, BATCH_VALUES // taps)
    for row in range(0, len(result), batch):
        rows = slice(row, row + batch)
        weights = kernels[phase[rows]]
        for column, window in enumerate(windows):
            result[rows, column] = np.einsum("ij,ij->i", window[starts[rows]], weights)

    # Beside a gap or an end the kernel lacks samples. Holding there keeps a gap at its true length.
    rows_short, columns_short = np.nonzero(np.isnan(result))
    result[rows_short, columns_short] = source[columns_short, starts[rows_short] + taps // 2 - 1]
    return result
