"""Kohonen's self-organising map."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel

# Both fall geometrically: a wide neighbourhood first orders the map, and a narrow one then fits it.
FIRST_RATE, LAST_RATE = 0.5, 0.01
FIRST_RADIUS, LAST_RADIUS = 5.0, 0.6  # in units of the grid


@kernel
def best_unit(weights: Array, vector: Array) -> tuple[int, float]:
    """The nearest of the (units, elements) `weights`, and its distance. An element that is NaN does not count."""
    best, least = 0, np.inf
    for unit in range(len(weights)):
        distance = 0.0
        for i in range(len(vector)):
            step = vector[i] - weights[unit, i]
            distance += step * step if step == step else 0.0
        if distance < least:
            best, least = unit, distance
    return best, np.sqrt(least)


def organise(weights: Array, side: int, vectors: Array, picks: Array) -> None:
    """Show a square map the `vectors` in the order of `picks`. Each draws its best unit and those around towards it."""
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
