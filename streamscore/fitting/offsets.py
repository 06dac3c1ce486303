"""Fitting an `Equaliser`: how the recordings differ from one another, apart from their stages."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.staging.equaliser import HALF_TRUST, shared_offset

ROUNDS = 5  # of estimating the stages' means and the recordings' offsets in turn
FLOOR = 0.02  # the least variance in any direction, as a share of the inputs' own
GAIN_ERROR = 1.0  # in log power: how far off a gain may be that was judged from a part of the night


def fit_offsets(
    inputs: Array, labels: Array, recording: Array, stages: int, by_gain: Array | float = 0.0
) -> tuple[dict[str, Array], Array]:
    """Estimate each stage's mean features, each recording's offset from those, and how both vary.

    Parameters
    ----------
    inputs : ndarray, shape (rows, inputs)
        The features.
    labels : ndarray of int, shape (rows,)
        Each row's stage, or -1.
    recording : ndarray of int, shape (rows,)
        Each row's recording, numbered from 0.
    stages : int
        The number of stages.
    by_gain : ndarray or float
        How much each input changes with the log gain, if each recording's gain has been taken off the inputs.

    Returns
    -------
    arrays : dict
        The arrays that an `Equaliser` reads.
    offsets : ndarray, shape (rows, inputs)
        The offset of each row's recording.
    """
    usable = (labels >= 0) & np.isfinite(inputs).all(axis=1)
    cell, rows = (recording[usable], labels[usable]), inputs[usable]
    counts = np.zeros((recording.max() + 1, stages))
    seen = np.zeros((*counts.shape, inputs.shape[1]))
    np.add.at(counts, cell, 1)
    np.add.at(seen, cell, rows / counts[cell][:, None])
    trust = (counts / (counts + HALF_TRUST))[..., None] + 1e-12

    offsets = np.zeros_like(seen[:, :1])
    for _ in range(ROUNDS):
        means = np.sum(trust * (seen - offsets), axis=0) / trust.sum(axis=0)
        offsets = np.sum(trust * (seen - means), axis=1, keepdims=True) / trust.sum(axis=1, keepdims=True)

    def root(departures: Array, weights: Array) -> Array:
        covariance = (weights * departures).T @ departures / weights.sum()
        return np.linalg.cholesky(covariance + np.diag(FLOOR * rows.var(axis=0) + 1e-12))

    spread = root(offsets[:, 0], trust.sum(axis=1))
    own = seen - means - offsets
    whitening = np.linalg.inv([root(own[:, stage], trust[:, stage]) for stage in range(stages)])
    found = np.array([shared_offset(*each, spread, whitening) for each in zip(seen - means, counts, strict=True)])
    by_gain = GAIN_ERROR * np.broadcast_to(by_gain, len(spread))
    spread = np.linalg.cholesky(spread @ spread.T + np.outer(by_gain, by_gain))
    arrays = {"equaliser_means": means, "equaliser_spread": spread, "equaliser_whitening": whitening}
    return arrays, found[recording]
