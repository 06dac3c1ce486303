"""Fitting samples to a grid whose rate is not quite theirs."""

import math

import numpy as np

from streamscore.core.arrays import Array

LOBES = 8  # of the interpolating sinc, on each side


class Retimer:
    """Gives `ratio` samples for each that it takes. At a ratio of 1 they pass untouched, and without delay.

    Unless `smooth`, it only repeats or skips a sample now and then, so every value is one that was measured.
    """

    def __init__(self, crisp: Array) -> None:
        self.ratio, self.smooth = 1.0, False
        self._crisp = crisp  # channels that are never interpolated, such as triggers
        self._tail = np.empty((0, len(crisp)))
        self._next = 0.0  # where the next output lies, in inputs from the first that is still to come

    @property
    def owed(self) -> float:
        """Outputs that wait for later inputs."""
        return -self._next * self.ratio

    def __call__(self, samples: Array) -> Array:
        if self.ratio == 1 and not self.smooth and abs(self._next) < 0.5:
            self._tail = samples
            return samples
        stretch = max(1.0, 1 / self.ratio)
        reach = math.ceil(LOBES * stretch)
        joined = np.concatenate([self._tail, samples])
        last = len(samples) - (reach + 1 if self.smooth else 0.5)
        count = max(0, math.ceil((last - self._next) * self.ratio))
        places = len(self._tail) + self._next + np.arange(count) / self.ratio
        out = joined.take(np.floor(places + 0.5).astype(int), axis=0, mode="clip")
        if self.smooth:
            neighbours = np.floor(places).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
            distance = (neighbours - places[:, None]) / stretch
            weights = np.sinc(distance) * np.sinc(distance / LOBES) ** 2 * (abs(distance) < LOBES)
            weights /= weights.sum(axis=1, keepdims=True)
            with np.errstate(all="ignore"):  # infinite samples
                blended = np.einsum("ik,ikc->ic", weights, joined.take(neighbours, axis=0, mode="clip"))
            out = np.where(self._crisp, out, blended)
        self._next += count / self.ratio - len(samples)
        self._tail = joined[-3 * reach :]
        return out

    def flush(self) -> Array:
        """Before a gap: the outputs that are still owed."""
        smooth, self.smooth = self.smooth, False
        out = self(self._tail[:0]) if len(self._tail) else self._tail
        self.smooth, self._tail, self._next = smooth, self._tail[:0], 0.0
        return out
