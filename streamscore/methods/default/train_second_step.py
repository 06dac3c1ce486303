"""Fitting the default model's second step, with the networks' log probabilities as a fixed offset."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.features.standard import DFA, DWT, PACKETS
from streamscore.fitting.night import Night
from streamscore.kernels.regression import LARGEST_INPUT
from streamscore.methods.default.second_step import SPREAD, WEIGHTS, SecondStep, split_features
from streamscore.methods.default.stager import DefaultStager
from streamscore.staging.model import Model

FEATURES = (*(name for name in DWT.names if name.endswith("_entropy")), *PACKETS.names, *DFA.names)
PENALTY = 100.0  # times the squared weights, against the log loss summed over epochs; with 30, one night is overfitted
LEAST_SPREAD = 1e-3  # so that a feature that was constant in training cannot become a large input


def fit_second_step(model: Model, nights: Sequence[Night], base: Model | None = None) -> Model:
    """Give a model a second step that reads the wavelet and DFA features of the EEG.

    Parameters
    ----------
    model : Model
        A default model without a second step.
    nights : sequence of Night
        The training nights. Each counts by its `weight`, and may lack any of the features.
    base : Model, optional
        A model that is being adapted. The weights start from its second step, and are penalised for leaving it.

    Returns
    -------
    Model
        `model` with the second step; or without one, if neither a night nor `base` has a feature for it.
    """
    known = {}
    if base and (base_features := split_features(base)[1]):
        checked = SecondStep.of(base, base_features)
        known = dict(zip(base_features, zip(checked.weights, checked.inputs["spread"], strict=True), strict=True))
    available = {*known, *(name for night in nights for name in night.names)}
    features = tuple(name for name in FEATURES if name in available and name not in model.features)
    if not features:
        return model

    useful = [night for night in nights if set(features) & set(night.names)]
    tables = [_table(model, night, features) for night in useful]
    empty = (np.zeros((0, len(features))), *np.zeros((2, 0, len(model.stages))))
    deviations, offsets, targets = (np.concatenate(arrays) for arrays in zip(empty, *tables, strict=True))
    measured = np.maximum(np.count_nonzero(deviations, axis=0), 1)
    spread = np.maximum(np.sqrt((deviations**2).sum(axis=0) / measured), LEAST_SPREAD)
    start = np.zeros((len(features), len(model.stages)))
    for row, name in enumerate(features):
        if name in known:
            start[row], spread[row] = known[name]
    inputs = np.clip(deviations / spread, -LARGEST_INPUT, LARGEST_INPUT)
    arrays = {WEIGHTS: _softmax_regression(inputs, offsets, targets, start), SPREAD: spread}
    return replace(model, features=(*model.features, *features), arrays={**model.arrays, **arrays})


def _table(model: Model, night: Night, features: Sequence[str]) -> tuple[Array, Array, Array]:
    """Return each scored epoch's features less their running means, log probabilities, and weighted label."""
    night = night.with_leads([Role.EEG])
    stager, stages = DefaultStager(model, night.names), len(model.stages)
    wide = 1e3  # a spread at which no input is clipped
    step = SecondStep(features, np.zeros((len(features), stages)), np.full(len(features), wide), night.names)
    deviations, probabilities = np.zeros((len(night), len(features))), np.zeros((len(night), stages))
    labels = night.labels(model.stages)
    for epoch, row in enumerate(np.ascontiguousarray(night.features, np.float64)):
        if stager.step(row) is Stage.UNSCORED:
            labels[epoch] = -1
        else:
            step.step(row)
            deviations[epoch], probabilities[epoch] = wide * step.inputs["value"], stager.probabilities
    scored = labels >= 0
    return deviations[scored], np.log(probabilities[scored] + 1e-12), night.weight * np.eye(stages)[labels[scored]]


def _softmax_regression(inputs: Array, offsets: Array, targets: Array, start: Array) -> Array:
    """Minimise the log loss of softmax(offsets + inputs @ weights), plus the penalty on leaving `start`."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    epoch_weights = targets.sum(axis=1, keepdims=True)

    def loss_and_gradient(change: Array) -> tuple[float, Array]:
        log_probabilities = log_softmax(offsets + inputs @ (start + change.reshape(start.shape)), axis=1)
        gradient = inputs.T @ (epoch_weights * np.exp(log_probabilities) - targets)
        loss = -(targets * log_probabilities).sum() + PENALTY * change @ change
        return loss, gradient.ravel() + 2 * PENALTY * change

    if not len(inputs):
        return start
    best = minimize(loss_and_gradient, np.zeros(start.size), jac=True, method="L-BFGS-B")
    return start + best.x.reshape(start.shape)
