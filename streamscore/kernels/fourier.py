"""The steps that all spectra share: tapering frames, transforming a batch of them, and ranking their powers."""

from typing import Any

import numpy as np
from rocket_fft import r2c

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel, part
from streamscore.kernels.tools import larger, smaller, summed

# Frames in one call of the FFT. The library transforms several frames at once with vector instructions, so a frame in
# a batch takes a third of the time of a frame alone.
BATCH = 8

_FRAME_AXIS = np.array([1])


def batch_fields(length: int) -> list[tuple[Any, ...]]:
    """Return the fields of a kernel's state that hold a batch of frames of `length` samples and their transforms."""
    return [("frames", "f8", (BATCH, length)), ("transforms", "c16", (BATCH, length // 2 + 1))]


def hann(length: int) -> Array:
    """Return the periodic Hann window of `length` samples."""
    return np.hanning(length + 1)[:-1].copy()


def hamming(length: int) -> Array:
    """Return the periodic Hamming window of `length` samples."""
    return np.hamming(length + 1)[:-1].copy()


def median_bias(count: int) -> float:
    """Return the expected ratio of the median to the mean of `count` exponentially distributed powers."""
    return 1 + sum(1 / (even + 1) - 1 / even for even in range(2, count, 2))


@part
def taper(frame: Array, window: Array, x: Array, offset: float) -> None:
    """Fill the start of `frame` with `window` times the first samples of `x`, from which `offset` is subtracted."""
    for i in range(len(window)):
        frame[i] = window[i] * (x[i] - offset)


@part
def transform(frames: Array, transforms: Array, count: int) -> None:
    """Put the Fourier transforms of the first `count` rows of `frames` into the same rows of `transforms`."""
    r2c(frames[:count], transforms[:count], _FRAME_AXIS, True, 1.0, 1)


@part
def add_power(transforms: Array, count: int, total: Array) -> None:
    """Add the squared magnitudes of the first `count` rows of `transforms` to `total`, for the bins that it has."""
    for row in range(count):
        bins = transforms[row]
        for k in range(len(total)):
            total[k] += bins[k].real ** 2 + bins[k].imag ** 2


@part
def rank_power(bins: Array, ranked: Array, count: int) -> None:
    """Insert the squared magnitudes of `bins` into `ranked`, whose first `count` rows are sorted in each column."""
    newest = ranked[count]
    for k in range(len(newest)):
        newest[k] = bins[k].real ** 2 + bins[k].imag ** 2
    for rank in range(count):
        row = ranked[rank]
        for k in range(len(row)):
            row[k], newest[k] = smaller(row[k], newest[k]), larger(row[k], newest[k])


@part
def median_of(ranked: Array, k: int) -> float:
    """Return the median of column `k` of `ranked`, whose columns are sorted."""
    return (ranked[(len(ranked) - 1) // 2, k] + ranked[len(ranked) // 2, k]) / 2


@kernel
def mean_power(x: Array, window: Array, step: int, frames: Array, transforms: Array, power: Array) -> None:
    """Average the squared transforms of all frames of a signal. Each frame has its mean removed.

    Parameters
    ----------
    x : ndarray
        The signal, at least as long as the window.
    window : ndarray
        The taper, which sets the length of a frame.
    step : int
        Samples from the start of one frame to the start of the next.
    frames, transforms : ndarray
        Scratch space, with the shapes that `batch_fields` gives.
    power : ndarray
        Receives the mean for each bin. It must start as zeros.
    """
    count = (len(x) - len(window)) // step + 1
    for frame in range(count):
        row, samples = frame % BATCH, x[frame * step : frame * step + len(window)]
        taper(frames[row], window, samples, summed(samples) / len(window))
        if row + 1 == BATCH or frame + 1 == count:
            transform(frames, transforms, row + 1)
            add_power(transforms, row + 1, power)
    for k in range(len(power)):
        power[k] /= count
