"""Two ways to fit a perceptron: back-propagation, and Levenberg-Marquardt."""

from collections.abc import Callable, Iterator

import numpy as np

from streamscore.core.arrays import Array
from streamscore.staging.perceptron import Perceptron

MOST_ROWS = 20_000  # a few hundred weights learn no more from more, so a larger set is sampled
BLOCK = 1000  # rows of the Jacobian held at a time
SETTLED = 1e-5  # the relative fall in the loss at which a fit stops

# Takes the starting weights, standardised inputs, one-hot targets and the weight decay. Returns the fitted weights.
Descent = Callable[[Perceptron, Array, Array, float], Perceptron]


def fit_perceptron(
    inputs: Array, labels: Array, classes: int, units: int, decay: float, seed: int, descent: Descent
) -> Perceptron:
    """Fit a perceptron from random starting weights.

    Parameters
    ----------
    inputs : ndarray, shape (rows, inputs)
        The training rows. They are standardised for the fit, and that scaling is then folded into the hidden layer.
    labels : ndarray of int, shape (rows,)
        Each row's class.
    classes, units : int
        The numbers of outputs and of hidden units.
    decay : float
        The penalty on the squared weights.
    seed : int
        For the starting weights, and for the sample of a large set.
    descent : callable
        `back_propagation` or `levenberg_marquardt`.

    Returns
    -------
    Perceptron
    """
    random = np.random.default_rng(seed)
    rows = random.permutation(len(labels))[:MOST_ROWS]
    inputs, targets = inputs[rows], np.eye(classes)[labels[rows]]
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0) + 1e-3
    shapes = (inputs.shape[1] + 1, units), (units + 1, classes)
    first = Perceptron(*(random.normal(0, shape[0] ** -0.5, shape) for shape in shapes))
    last = descent(first, (inputs - mean) / spread, targets, decay)
    slopes = last.hidden[:-1] / spread[:, None]
    return Perceptron(np.vstack([slopes, last.hidden[-1] - mean @ slopes]), last.output)


def back_propagation(first: Perceptron, inputs: Array, targets: Array, decay: float, steps: int = 200) -> Perceptron:
    """Minimise the cross-entropy by L-BFGS, with the gradient from back-propagation.

    Parameters
    ----------
    first : Perceptron
        The starting weights.
    inputs, targets : ndarray
        The standardised rows, and their classes in one-hot form.
    decay : float
        The penalty on the squared weights.
    steps : int
        The most iterations.

    Returns
    -------
    Perceptron
    """
    from scipy.optimize import minimize

    biased = _biased(inputs)

    def loss(weights: Array) -> tuple[float, Array]:
        network = _shaped(weights, first)
        active, answers = network.layers(inputs)
        error = answers - targets
        inner = error @ network.output[:-1].T * (1 - active**2)
        gradient = _flat(Perceptron(biased.T @ inner, _biased(active).T @ error))
        entropy = -np.log(np.sum(answers * targets, axis=1) + 1e-300).sum()
        return entropy + decay / 2 * weights @ weights, gradient + decay * weights

    best = minimize(loss, _flat(first), jac=True, method="L-BFGS-B", options={"maxiter": steps, "ftol": SETTLED / 10})
    return _shaped(best.x, first)


def levenberg_marquardt(first: Perceptron, inputs: Array, targets: Array, decay: float, steps: int = 60) -> Perceptron:
    """Minimise the squared error. Each step lies between Gauss-Newton's and steepest descent, by an adaptive damping.

    Parameters
    ----------
    first, inputs, targets, decay, steps
        As for `back_propagation`.

    Returns
    -------
    Perceptron
    """

    def loss(weights: Array) -> float:
        return float(np.sum((_shaped(weights, first)(inputs) - targets) ** 2) + decay * weights @ weights)

    weights, damping = _flat(first), 1.0
    least, identity = loss(weights), np.eye(len(weights))
    for _ in range(steps):
        curvature, gradient = decay * identity, decay * weights
        for jacobian, error in _jacobians(_shaped(weights, first), inputs, targets):
            curvature, gradient = curvature + jacobian.T @ jacobian, gradient + jacobian.T @ error
        while damping < 1e10:
            tried = weights - np.linalg.solve(curvature + damping * identity, gradient)
            if (reached := loss(tried)) < least:
                break
            damping *= 4
        else:
            break
        fall, weights, least, damping = least - reached, tried, reached, max(damping / 4, 1e-9)
        if fall < SETTLED * least:
            break
    return _shaped(weights, first)


def _jacobians(network: Perceptron, inputs: Array, targets: Array) -> Iterator[tuple[Array, Array]]:
    """Yield, a block of rows at a time, the derivative of each output by each weight, and each output's error."""
    for start in range(0, len(inputs), BLOCK):
        block = inputs[start : start + BLOCK]
        active, answers = network.layers(block)
        by_score = answers[:, :, None] * (np.eye(answers.shape[1]) - answers[:, None, :])
        by_sum = by_score @ network.output[:-1].T * (1 - active**2)[:, None, :]
        layers = [
            np.einsum("ri,roj->roij", _biased(below), by).reshape(answers.size, -1)
            for below, by in ((block, by_sum), (active, by_score))
        ]
        yield np.hstack(layers), (answers - targets[start : start + BLOCK]).ravel()


def _biased(rows: Array) -> Array:
    return np.column_stack([rows, np.ones(len(rows))])


def _flat(network: Perceptron) -> Array:
    return np.concatenate([network.hidden.ravel(), network.output.ravel()])


def _shaped(weights: Array, like: Perceptron) -> Perceptron:
    hidden, output = np.split(weights, [like.hidden.size])
    return Perceptron(hidden.reshape(like.hidden.shape), output.reshape(like.output.shape))
