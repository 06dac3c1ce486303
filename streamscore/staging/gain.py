"""Estimating a lead's gain against that of the training data, for methods that read amplitudes.

A recording's mean level would not do, since it depends on how much of the recording is deep sleep. But the shape of an
epoch's spectrum, which no gain changes, predicts its level. What the prediction leaves over is the gain.
"""

from bisect import bisect_left, insort
from collections import deque
from math import ceil, floor, isnan

import numpy as np

from streamscore.core.arrays import Array
from streamscore.staging.checks import checked_array
from streamscore.staging.model import Model

# The columns from which a human lead's gain is judged.
PACKETS = tuple(f"packet_{band}" for band in ("slow", "delta", "theta", "alpha", "spindle", "beta1", "beta2"))
MEMORY_SECONDS = 7200  # long enough to span every stage, and short enough to follow an electrode that dries
TOLERANCE = 3.0  # in spreads of one epoch's estimate: a gain well within this is left alone, as in the papers
RIDGE = 0.01  # the regression's penalty, which limits the prediction for spectra unlike those of training


def logs(values: Array) -> Array:
    """Return the natural logarithms of `values`, with NaN for any that is not positive and finite."""
    return np.log(np.where((values > 0) & (values < np.inf), values, np.nan))


def shape_and_level(log_powers: Array) -> tuple[Array, Array]:
    """Split `log_powers` along the last axis into their differences from their mean, and that mean."""
    level = log_powers.sum(axis=-1) / log_powers.shape[-1]
    return log_powers - level[..., None], level


def fit_gain(shape: Array, level: Array, recording: Array) -> tuple[Array, Array]:
    """Fit the regression that predicts an epoch's level from its shape.

    Parameters
    ----------
    shape : ndarray, shape (epochs, bands)
        From `shape_and_level`.
    level : ndarray, shape (epochs,)
        From `shape_and_level`.
    recording : ndarray, shape (epochs,)
        The number of each epoch's recording. Each recording has its own gain.

    Returns
    -------
    fitted : ndarray, shape (bands + 2,)
        The array that `Gain` reads: the slopes, the reference level, and the spread of one epoch's estimate.
    log_gains : ndarray, shape (epochs,)
        The log gain of each epoch's recording, against that of the longest recording.
    """
    groups = [recording == each for each in np.unique(recording)]
    table = np.column_stack([shape, level])
    usable = np.isfinite(table).all(axis=1)
    groups = [rows for rows in groups if (rows & usable).any()]
    centred = np.concatenate([table[rows & usable] - table[rows & usable].mean(axis=0) for rows in groups])
    moments = centred.T @ centred / len(centred)
    slopes = np.linalg.solve(moments[:-1, :-1] + RIDGE * np.eye(shape.shape[1]), moments[:-1, -1])
    residual, gains = level - shape @ slopes, np.zeros(len(level))
    for rows in groups:
        gains[rows] = np.median(residual[rows & usable])
    reference = gains[max(groups, key=np.count_nonzero)][0]
    spread = 1.4826 * np.median(np.abs(residual - gains)[usable])
    return np.array([*slopes, reference, spread]), gains - reference


class Recent:
    """Running quantiles of the latest values.

    Parameters
    ----------
    most : int
        How many values to keep.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._values: deque[float] = deque()
        self._ranked: list[float] = []

    def __len__(self) -> int:
        return len(self._ranked)

    def add(self, value: float) -> None:
        """Add a `value`, unless it is NaN."""
        if not isnan(value):
            self._values.append(value)
            insort(self._ranked, value)
            if len(self._values) > self._most:
                del self._ranked[bisect_left(self._ranked, self._values.popleft())]

    def quantile(self, share: float) -> float:
        """Return the quantile at `share`, midway between the two nearest values; or zero while there are none."""
        place = share * (len(self) - 1)
        return (self._ranked[floor(place)] + self._ranked[ceil(place)]) / 2 if self._ranked else 0.0


class Gain:
    """A lead's gain during a night: the running median of the level that the shape does not predict.

    Parameters
    ----------
    model : Model
        The model.
    name : str
        The name of its array from `fit_gain`.
    bands : int
        The length of a shape.
    tolerance : float
        A gain well within this many spreads of one epoch's estimate is taken to be 1.
    """

    def __init__(self, model: Model, name: str, bands: int, tolerance: float = TOLERANCE) -> None:
        fitted = checked_array(model, name, (bands + 2,))
        self._slopes, self._reference, self._tolerance = fitted[:-2], float(fitted[-2]), tolerance * float(fitted[-1])
        self._memory = MEMORY_SECONDS // model.epoch_seconds
        self._residuals = Recent(self._memory)

    def update(self, shape: Array, level: Array | float) -> float:
        """Add an epoch's `shape` and `level`, and return the log gain to subtract from its level."""
        self._residuals.add(float(level - shape @ self._slopes) - self._reference)
        return self.value

    def __len__(self) -> int:
        return len(self._residuals)

    @property
    def value(self) -> float:
        """The log gain, drawn towards zero while it is within the tolerance."""
        gain = self._residuals.quantile(0.5)
        return gain**5 / (gain**4 + self._tolerance**4 + 1e-300)

    def forget(self) -> None:
        """Start afresh, for another lead."""
        self._residuals = Recent(self._memory)
