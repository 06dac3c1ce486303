"""Learn from a person's stages how this sleeper differs from those whom the model was trained on."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.night import ScoredNight
from streamscore.review.hindsight import normalised

BANDS = (
    *(f"welch_{band}" for band in ("delta", "theta", "alpha", "sigma", "beta")),
    *(f"stft_{band}" for band in ("delta", "theta", "alpha", "beta", "gamma")),
)
MUSCLE = ("emg_power", "emg_tone", "emg_burst", "emg_coimbra_integral")
PENALTY = 6.0  # On the squared weights. It takes several corrections of one kind to move the other epochs much.
CONSTANT = 2.0  # An input that is the same in every epoch, by which a stage becomes commoner or rarer all night.
LARGEST_INPUT = 4.0  # Standard deviations. An artifact beyond this must not outweigh the other epochs.
MOST_STEPS = 20  # Of Newton's method, which usually needs five.
SMALLEST_STEP = 1e-3  # A change in the weights at which the fit is taken to have converged.
LARGEST_STEP = 0.5  # A longer step is shortened, since Newton's method can overshoot far from the optimum.


def describe_epochs(night: ScoredNight) -> Array:
    """Describe each epoch by the shape and level of its spectrum, and by its muscle tone if that was measured.

    Parameters
    ----------
    night : ScoredNight
        The night. One without features, as from a results file, is described by a constant alone.

    Returns
    -------
    ndarray, shape (epochs, inputs)
        A row for each epoch of the hypnogram, standardised over the night, with 0 for a missing value.
    """
    columns = [np.full((len(night.hypnogram()), 1), CONSTANT)]
    bands = _log_features(night, BANDS)
    if bands.size:
        level = bands.mean(axis=1, keepdims=True)
        columns += [_standardised(bands - level), _standardised(level)]
    columns.append(_standardised(_log_features(night, MUSCLE)))
    return np.hstack(columns)


def adapted(probabilities: Array, inputs: Array, reviewed: Array, labels: Array) -> Array:
    """Fit a softmax regression to the reviewed epochs, on top of the model's probabilities, and apply it to all.

    Parameters
    ----------
    probabilities : ndarray, shape (epochs, stages)
        The model's probabilities. Their logarithms are the regression's fixed offset.
    inputs : ndarray, shape (epochs, inputs)
        As `describe_epochs` returns them.
    reviewed : ndarray of int
        The epochs to which a person has given a stage.
    labels : ndarray of int
        The column of `probabilities` that the person chose for each of those epochs.

    Returns
    -------
    ndarray, shape (epochs, stages)
        The probabilities for this sleeper.
    """
    targets = np.eye(probabilities.shape[1])[labels]
    weights = _fit(probabilities[reviewed], inputs[reviewed], targets)
    return _predict(probabilities, inputs, weights)


def _predict(offset: Array, inputs: Array, weights: Array) -> Array:
    """Return the probabilities `offset`, as changed by the (stages, inputs) array `weights`."""
    scores = inputs @ weights.T
    return normalised(offset * np.exp(scores - scores.max(axis=1, keepdims=True)))


def _fit(offset: Array, inputs: Array, targets: Array) -> Array:
    """Return the weights that minimise the cross-entropy plus half of `PENALTY` times their squared sum."""
    stages, width = offset.shape[1], inputs.shape[1]
    weights = np.zeros((stages, width))
    for _ in range(MOST_STEPS):
        predicted = _predict(offset, inputs, weights)
        gradient = (predicted - targets).T @ inputs + PENALTY * weights
        weighted = (predicted[:, :, None] * inputs[:, None, :]).reshape(len(inputs), stages * width)
        hessian = PENALTY * np.eye(stages * width) - weighted.T @ weighted
        for first in range(0, stages * width, width):
            block = slice(first, first + width)
            hessian[block, block] += weighted[:, block].T @ inputs
        step = np.linalg.solve(hessian, gradient.ravel()).reshape(stages, width)
        length = np.abs(step).max()
        weights -= step * LARGEST_STEP / max(length, LARGEST_STEP)
        if length < SMALLEST_STEP:
            break
    return weights


def _log_features(night: ScoredNight, wanted: tuple[str, ...]) -> Array:
    """Return the logarithms of those `wanted` features that the night has, with NaN where an epoch has none."""
    names = [name for name in wanted if night.epochs and name in night.epochs[0].features]
    values = np.full((len(night.hypnogram()), len(names)), np.nan)
    for epoch in night.epochs:
        values[epoch.index] = [epoch.features.get(name, np.nan) for name in names]
    return np.log(np.where(np.isfinite(values) & (values > 0), values, np.nan))


def _standardised(values: Array) -> Array:
    """Give each column a mean of 0 and a standard deviation of 1. Missing values and constant columns become 0."""
    known = np.ma.masked_invalid(values)
    scores = (known - known.mean(axis=0)) / known.std(axis=0)
    return np.clip(scores.filled(0.0), -LARGEST_INPUT, LARGEST_INPUT)
