"""A Cauchy density fitted to a histogram by least squares."""

import numpy as np
from scipy.optimize import least_squares

from streamscore.core.arrays import Array

REACH = 4  # the histogram spans this many half quartile ranges on either side of the median
NARROWEST = 1e-3  # a scale for values that hardly vary


def fit_cauchy(values: Array) -> tuple[float, float]:
    """Fit a Cauchy density. The fit starts from the quartiles, which for a true Cauchy sample give the answer.

    Parameters
    ----------
    values : ndarray
        The sample.

    Returns
    -------
    location, scale : float
    """
    low, median, high = np.percentile(values, (25, 50, 75))
    unit = max((high - low) / 2, NARROWEST)
    counts, edges = np.histogram((values - median) / unit, int(np.clip(len(values) ** 0.5, 5, 40)), (-REACH, REACH))

    def misfit(guess: Array) -> Array:
        return np.diff(np.arctan((edges - guess[0]) / guess[1])) / np.pi - counts / len(values)

    location, scale = least_squares(misfit, (0, 1), bounds=((-REACH, 1 / REACH), (REACH, REACH))).x
    return float(median + unit * location), float(unit * scale)
