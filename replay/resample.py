"""Convert channels to another rate: those of a recording by position, and those of a stream as they arrive."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

HOLD_BELOW = 20.0  # Hz. A slower channel is a reading, such as SpO2. Its values are held, since a filter would ring.
REACH = 16  # samples of the slower rate that the filter uses on each side of an output
CUTOFF = 0.94  # of the slower rate's Nyquist frequency
KAISER_BETA = 7.0  # gives a stop band 70 dB down
PHASES = 2048  # filters for each sample of the slower rate, so that timing is out by under 0.1% of a half-wave
BATCH_VALUES = 1 << 16  # The filter's windows are gathered in batches of this size, which bounds the memory.


def _reach(step: float) -> int:
    """Return the number of inputs that the filter uses on each side, when outputs are `step` inputs apart."""
    return math.ceil(REACH * max(step, 1.0))


@lru_cache(maxsize=8)
def _kernels(stretch: float) -> NDArray[np.float64]:
    """Design a windowed sinc for each position between two inputs, when outputs are `stretch` inputs apart."""
    reach = _reach(stretch)
    positions = np.linspace(0, 1, math.ceil(PHASES / stretch) + 1)
    distance = np.arange(1 - reach, reach + 1) - positions[:, None]
    kernels = np.sinc(distance * CUTOFF / stretch) * np.i0(KAISER_BETA * np.sqrt(1 - (distance / reach) ** 2))
    return kernels / kernels.sum(axis=1, keepdims=True)


def interpolate(source: NDArray[np.float64], position: NDArray[np.float64], step: float) -> NDArray[np.float64]:
    """Evaluate a band-limited signal between its samples.

    Parameters
    ----------
    source : ndarray, shape (samples, channels)
    position : ndarray, shape (outputs,)
        Fractional indices into `source`.
    step : float
        About how far apart the positions lie. Above 1, the signal is low-passed so that it does not alias.

    Returns
    -------
    ndarray, shape (outputs, channels)
    """
    kernels = _kernels(max(step, 1.0))
    taps = kernels.shape[1]
    before = np.clip((position + 1e-6).astype(np.int64), 0, len(source) - 1)
    padded = np.full((source.shape[1], len(source) + taps), np.nan)
    padded[:, taps // 2 - 1 : taps // 2 - 1 + len(source)] = source.T
    phase = np.rint(np.clip(position - before, 0, 1) * (len(kernels) - 1)).astype(np.int64)

    result = np.empty((len(position), len(padded)))
    windows = sliding_window_view(padded, taps, axis=1)
    batch = max(1, BATCH_VALUES // taps // len(padded))
    for row in range(0, len(result), batch):
        rows = slice(row, row + batch)
        result[rows] = np.einsum("cij,ij->ic", windows[:, before[rows]], kernels[phase[rows]])
    # Beside a gap or an end the filter lacks samples. Holding the last value there keeps a gap at its true length.
    rows_short, columns_short = np.nonzero(~np.isfinite(result))
    result[rows_short, columns_short] = source[before[rows_short], columns_short]
    return result


def resample(
    read: Callable[[int, int], NDArray[np.float64]], length: int, own: float, rate: float, first: int, last: int
) -> NDArray[np.float64]:
    """Read a part of a signal at another rate. Each output is placed by its own index, so that nothing drifts.

    Parameters
    ----------
    read : callable
        Returns the signal's samples from one index up to another, with the shape (samples, channels).
    length : int
        The signal's number of samples.
    own, rate : float
        The signal's rate and the wanted rate, in Hz.
    first, last : int
        The outputs to return, from `first` up to `last`.

    Returns
    -------
    ndarray, shape (last - first, channels)
    """
    position = np.arange(first, last) * own / rate
    before = np.minimum((position + 1e-6).astype(np.int64), length - 1)
    if min(own, rate) < HOLD_BELOW:
        return read(int(before[0]), int(before[-1]) + 1)[before - before[0]]
    reach = _reach(own / rate)
    low, high = max(int(before[0]) + 1 - reach, 0), min(int(before[-1]) + 1 + reach, length)
    return interpolate(read(low, high), position - low, own / rate)


class Retimer:
    """Change the rate of a stream by a ratio that may vary. At a ratio of 1, samples pass untouched and without delay.

    Parameters
    ----------
    no_interpolation : ndarray of bool, shape (channels,)
        Marks the channels whose samples are only ever repeated or skipped.

    Attributes
    ----------
    ratio : float
        The number of outputs for each input.
    smooth : bool
        Whether to interpolate. If not, a sample is repeated or skipped now and then, so every value was measured.
    """

    def __init__(self, no_interpolation: NDArray[np.bool_]) -> None:
        self.ratio, self.smooth = 1.0, False
        self._no_interpolation = no_interpolation
        self._tail = np.empty((0, len(no_interpolation)))  # the last inputs, which the filter still needs
        self._next = 0.0  # where the next output lies, in inputs from the first that is still to come

    @property
    def owed(self) -> float:
        """The number of outputs that are waiting for later inputs."""
        return -self._next * self.ratio

    def __call__(self, samples: NDArray[np.float64], last: bool = False) -> NDArray[np.float64]:
        """Take samples, and return the outputs that they complete. If they are the `last`, hold nothing back."""
        if self.ratio == 1 and not self.smooth and abs(self._next) < 0.5:
            self._tail = samples
            return samples
        step = round(1 / self.ratio, 1)  # Rounding keeps the filters from being designed again for each correction.
        reach, joined = _reach(step), np.concatenate([self._tail, samples])
        end = len(samples) - (reach + 1 if self.smooth and not last else 0.5)
        count = max(0, math.ceil((end - self._next) * self.ratio))
        places = len(self._tail) + self._next + np.arange(count) / self.ratio
        out = joined.take(np.floor(places + 0.5).astype(int), axis=0, mode="clip")
        if self.smooth and len(out) and not self._no_interpolation.all():
            out = np.where(self._no_interpolation, out, interpolate(joined, places, step))
        self._next += len(places) / self.ratio - len(samples)
        self._tail = joined[-3 * reach :]
        return out

    def flush(self) -> NDArray[np.float64]:
        """Return the outputs that are still owed, before a gap."""
        out = self(self._tail[:0], last=True) if len(self._tail) else self._tail
        self._tail, self._next = self._tail[:0], 0.0
        return out
