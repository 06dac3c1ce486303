"""Kohonen's self-organising map."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel

# Both fall geometrically: a wide neighbourhood first orders the map, and a narrow one then fits it.
FIRST_RATE, LAST_RATE = 0.5, 0.01
FIRST_RADIUS, LAST_RADIUS = 5.0, 0.6  # in units of the grid


@kernel
def best_unit(weights: Array, vector: Array) -> tuple[int, float]:
    """Find the unit of a map that is nearest to a vector.

    Parameters
    ----------
    weights : ndarray, shape (units, elements)
        The map.
    vector : ndarray, shape (elements,)
        The vector. An element that is NaN does not count.

    Returns
    -------
    unit : int
    distance : float
    """
    best, least = 0, np.inf
    for unit in range(len(weights)):
        distance = 0.0
        for i in range(len(vector)):
            step = vector[i] - weights[unit, i]
            distance += 0.0 if np.isnan(step) else step * step
        if distance < least:
            best, least = unit, distance
    return best, np.sqrt(least)


def organise(weights: Array, side: int, vectors: Array, picks: Array) -> None:
    """Train a square map. Each vector in turn pulls its best unit, and the units around that, towards itself.

    Parameters
    ----------
    weights : ndarray, shape (side * side, elements)
        The map, row after row, which is updated in place.
    side : int
        The number of units along each side.
    vectors : ndarray, shape (count, elements)
        The training vectors.
    picks : ndarray of int
        The vector to show at each step.
    """
    _organise(weights, side, vectors, picks, np.empty(side))  # a kernel cannot allocate


@kernel
def _organise(weights: Array, side: int, vectors: Array, picks: Array, falloff: Array) -> None:
    for step in range(len(picks)):
        vector, progress = vectors[picks[step]], step / len(picks)
        rate = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** progress
        radius = FIRST_RADIUS * (LAST_RADIUS / FIRST_RADIUS) ** progress
        for apart in range(side):
            falloff[apart] = np.exp(-0.5 * (apart / radius) ** 2)
        best, _ = best_unit(weights, vector)
        for row in range(side):
            for column in range(side):
                pull = rate * falloff[abs(row - best // side)] * falloff[abs(column - best % side)]
                if pull > 1e-5:
                    for i in range(len(vector)):
                        weights[row * side + column, i] += pull * (vector[i] - weights[row * side + column, i])
