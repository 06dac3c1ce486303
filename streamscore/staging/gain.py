"""The gain of a lead against the one that a model was trained on, for methods that read amplitudes.

A recording's mean level would not do, since it depends on how much of it is deep sleep. But the shape of an epoch's
spectrum, which no gain changes, predicts its level. What is left over is the gain, whatever the stage.
"""

from bisect import bisect_left, insort
from collections import deque
from math import ceil, floor

import numpy as np

from streamscore.core.arrays import Array
from streamscore.staging.checks import checked_array
from streamscore.staging.model import Model

# The columns from which a human lead's gain is judged.
PACKETS = tuple(f"packet_{band}" for band in ("slow", "delta", "theta", "alpha", "spindle", "beta1", "beta2"))
MEMORY_SECONDS = 7200  # long enough to span every stage, and short enough to follow an electrode that dries
TOLERANCE = 3.0  # in spreads of one epoch's estimate: a gain well within this is left alone, as in the papers
RIDGE = 0.01  # keeps the prediction tame for spectra unlike those of training


def logs(values: Array) -> Array:
    """Natural logarithms, and NaN for anything that has none."""
    return np.log(np.where((values > 0) & (values < np.inf), values, np.nan))


def shape_and_level(log_powers: Array) -> tuple[Array, Array]:
    """The log powers about their mean, and that mean."""
    level = log_powers.sum(axis=-1) / log_powers.shape[-1]
    return log_powers - level[..., None], level


def fit_gain(shape: Array, level: Array, recording: Array) -> tuple[Array, Array]:
    """The array for `Gain`, and each row's log gain against that of the longest recording."""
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
    """The last so many values, kept in rank."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._values: deque[float] = deque()
        self._ranked: list[float] = []

    def __len__(self) -> int:
        return len(self._ranked)

    def add(self, value: float) -> None:
        """Take a value in, unless it is NaN."""
        if value == value:
            self._values.append(value)
            insort(self._ranked, value)
            if len(self._values) > self._most:
                del self._ranked[bisect_left(self._ranked, self._values.popleft())]

    def quantile(self, share: float) -> float:
        """Midway between the two nearest values; zero while there are none."""
        place = share * (len(self) - 1)
        return (self._ranked[floor(place)] + self._ranked[ceil(place)]) / 2 if self._ranked else 0.0


class Gain:
    """The running median of what the shape leaves unexplained."""

    def __init__(self, model: Model, name: str, bands: int, tolerance: float = TOLERANCE) -> None:
        fitted = checked_array(model, name, (bands + 2,))
        self._slopes, self._reference, self._tolerance = fitted[:-2], float(fitted[-2]), tolerance * float(fitted[-1])
        self._memory = MEMORY_SECONDS // model.epoch_seconds
        self._residuals = Recent(self._memory)

    def update(self, shape: Array, level: Array | float) -> float:
        """Take an epoch in, and return the log gain to subtract from its level."""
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
