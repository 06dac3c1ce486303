"""Brings channels to another rate: those of a recording, and those of a stream as they come."""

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


def _reach(step: float) -> int:
    return math.ceil(REACH * max(step, 1.0))


@lru_cache(maxsize=8)
def _kernels(stretch: float) -> NDArray[np.float64]:
    """A windowed sinc for each position between two input samples, where outputs are `stretch` inputs apart."""
    reach = _reach(stretch)
    positions = np.linspace(0, 1, math.ceil(PHASES / stretch) + 1)
    distance = np.arange(1 - reach, reach + 1) - positions[:, None]
    kernels = np.sinc(distance * CUTOFF / stretch) * np.i0(KAISER_BETA * np.sqrt(1 - (distance / reach) ** 2))
    return kernels / kernels.sum(axis=1, keepdims=True)


def interpolate(source: NDArray[np.float64], position: NDArray[np.float64], step: float) -> NDArray[np.float64]:
    """The (samples, channels) of `source` at fractional positions that lie about `step` apart."""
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
    # Beside a gap or an end the kernel lacks samples. Holding there keeps a gap at its true length.
    rows_short, columns_short = np.nonzero(~np.isfinite(result))
    result[rows_short, columns_short] = source[before[rows_short], columns_short]
    return result


def resample(
    read: Callable[[int, int], NDArray[np.float64]], length: int, own: float, rate: float, first: int, last: int
) -> NDArray[np.float64]:
    """Samples `first` up to `last` at `rate`, of the `length` samples at `own` Hz that `read(from, to)` gives.

    Each is found from its own index, so nothing drifts.
    """
    position = np.arange(first, last) * own / rate
    before = np.minimum((position + 1e-6).astype(np.int64), length - 1)
    if min(own, rate) < HOLD_BELOW:
        return read(int(before[0]), int(before[-1]) + 1)[before - before[0]]
    reach = _reach(own / rate)
    low, high = max(int(before[0]) + 1 - reach, 0), min(int(before[-1]) + 1 + reach, length)
    return interpolate(read(low, high), position - low, own / rate)


class Retimer:
    """Gives `ratio` samples for each that it takes. At a ratio of 1 they pass untouched, and without delay.

    Unless `smooth`, it only repeats or skips a sample now and then, so every value is one that was measured. So it
    always does on the `crisp` channels.
    """

    def __init__(self, crisp: NDArray[np.bool_]) -> None:
        self.ratio, self.smooth = 1.0, False
        self._crisp = crisp
        self._tail = np.empty((0, len(crisp)))
        self._next = 0.0  # where the next output lies, in inputs from the first that is still to come

    @property
    def owed(self) -> float:
        """Outputs that wait for later inputs."""
        return -self._next * self.ratio

    def __call__(self, samples: NDArray[np.float64], last: bool = False) -> NDArray[np.float64]:
        """The outputs that these samples complete."""
        if self.ratio == 1 and not self.smooth and abs(self._next) < 0.5:
            self._tail = samples
            return samples
        step = round(1 / self.ratio, 1)  # so that the kernels are not designed anew with each correction
        reach, joined = _reach(step), np.concatenate([self._tail, samples])
        end = len(samples) - (reach + 1 if self.smooth and not last else 0.5)
        places = (
            len(self._tail) + self._next + np.arange(max(0, math.ceil((end - self._next) * self.ratio))) / self.ratio
        )
        out = joined.take(np.floor(places + 0.5).astype(int), axis=0, mode="clip")
        if self.smooth and len(out) and not self._crisp.all():
            out = np.where(self._crisp, out, interpolate(joined, places, step))
        self._next += len(places) / self.ratio - len(samples)
        self._tail = joined[-3 * reach :]
        return out

    def flush(self) -> NDArray[np.float64]:
        """Before a gap: the outputs that are still owed."""
        out = self(self._tail[:0], last=True) if len(self._tail) else self._tail
        self._tail, self._next = self._tail[:0], 0.0
        return out
