"""An ensemble of small recurrent networks, run one epoch at a time.

Each member of the ensemble reads the EEG lead. A member may have a helper: a smaller network that also reads the
helping leads, and adjusts the member's answer.
"""

from typing import NamedTuple

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.baselines import CLOCKS, FLOORS, HELPED, NO_EEG, VIEWS, describe
from streamscore.kernels.jit import State, kernel, part

Layers = tuple[Array, ...]  # five arrays, each of the shape (members, inputs + 1, outputs); the last row is the bias
FADING = 0.85  # the share of a network's memory that is left after an epoch in which it had nothing to read


class Scratch(NamedTuple):
    """Working space for one network at a time, since a kernel cannot allocate.

    Attributes
    ----------
    inputs, hidden, from_hidden, from_memory, top, outputs : ndarray of float32
        The values of each layer. Every array is at least as long as the widest layer.
    """

    inputs: Array
    hidden: Array
    from_hidden: Array
    from_memory: Array
    top: Array
    outputs: Array


@part
def _affine(weights: Array, unit: np.float32, x: Array, y: Array) -> None:
    """Compute y = unit * (x @ weights[:-1] + weights[-1])."""
    rows, width = len(weights) - 1, weights.shape[1]
    for j in range(width):
        y[j] = weights[rows, j]
    for i in range(rows):
        value, row = x[i], weights[i]
        for j in range(width):
            y[j] += value * np.float32(row[j])
    for j in range(width):
        y[j] *= unit


@part
def _rectified(weights: Array, unit: np.float32, x: Array, y: Array) -> None:
    """Compute a dense layer whose negative values are set to zero."""
    _affine(weights, unit, x, y)
    for j in range(weights.shape[1]):
        y[j] = max(y[j], np.float32(0))


@part
def _tanh(x: np.float32) -> np.float32:
    """Approximate tanh to 1e-4 by Lambert's continued fraction, which unlike the library's function vectorises."""
    f = np.float32
    x = min(max(f(x), f(-4.97)), f(4.97))
    square = x * x
    numerator = f(135135) + square * (f(17325) + square * (f(378) + square))
    denominator = f(135135) + square * (f(62370) + square * (f(3150) + square * f(28)))
    return x * numerator / denominator


@part
def _update_memory(memory: Array, from_hidden: Array, from_memory: Array) -> None:
    """Advance a gated recurrent unit. Both inputs hold the terms of its reset gate, keep gate and candidate."""
    units, half = len(memory), np.float32(0.5)
    gates = from_hidden
    for j in range(2 * units):
        gates[j] = half + half * _tanh(half * (from_hidden[j] + from_memory[j]))  # the logistic function
    reset, keep = gates, gates[units:]
    new_term, old_term = from_hidden[2 * units :], from_memory[2 * units :]
    for j in range(units):
        candidate = _tanh(new_term[j] + reset[j] * old_term[j])
        memory[j] = candidate + keep[j] * (memory[j] - candidate)


@part
def _run_network(layers: Layers, unit: np.float32, member: int, inputs: Array, memory: Array, s: Scratch) -> None:
    """Run a dense layer, a gated recurrent unit, and two dense layers over both. Fill `s.top` and `s.outputs`."""
    first, gates, recurrent, second, last = layers
    _rectified(first[member], unit, inputs, s.hidden)
    _affine(gates[member], unit, s.hidden, s.from_hidden)
    _affine(recurrent[member], unit, memory, s.from_memory)
    _update_memory(memory, s.from_hidden, s.from_memory)
    after_hidden = s.hidden[first.shape[2] :]
    for j in range(len(memory)):
        after_hidden[j] = memory[j]
    _rectified(second[member], unit, s.hidden, s.top)
    _affine(last[member], unit, s.top, s.outputs)


@part
def _fade(memories: Array) -> None:
    for member in range(len(memories)):
        for j in range(memories.shape[1]):
            memories[member, j] *= np.float32(FADING)


@kernel
def step(
    layers: Layers,
    helpers: Layers,
    unit: np.float32,
    scratch: Scratch,
    columns: Array,
    floor: State,
    memories: Array,
    helper_memories: Array,
    scores: Array,
    features: Array,
) -> bool:
    """Run the ensemble on one epoch.

    Parameters
    ----------
    layers, helpers : tuple of ndarray
        The weights of the members and of their helpers. The helpers run only while a helping lead counts.
    unit : float32
        The value that a stored weight of 1 stands for.
    scratch : Scratch
        Working space.
    columns, floor : ndarray
        The state of `baselines.describe`.
    memories, helper_memories : ndarray, shape (members, units)
        The state of the recurrent units.
    scores : ndarray, shape (1 + lag, stages)
        Receives the members' mean output. The first row is this epoch's log likelihood of each stage, and row `n` is
        added to the log odds of the epoch `n` before. Without EEG it is all zeros.
    features : ndarray
        The epoch's features.

    Returns
    -------
    bool
        Whether the epoch had EEG.
    """
    members, (rows, stages) = len(memories), scores.shape
    leads = describe(features, columns, floor[0], scratch.inputs)
    # The networks of release 0.1 have no inputs for the noise floor, and keep their memories through a gap.
    has_floor = floor[0].column >= 0
    scores[:] = 0.0
    if leads != HELPED:
        _fade(helper_memories)
    if leads == NO_EEG:
        if has_floor:
            _fade(memories)
        return False
    member_inputs = scratch.inputs[0 if has_floor else FLOORS :]
    after_inputs = scratch.inputs[FLOORS + CLOCKS + VIEWS * len(columns) :]
    for member in range(members):
        _run_network(layers, unit, member, member_inputs, memories[member], scratch)
        for row in range(rows):
            for j in range(stages):
                scores[row, j] += scratch.outputs[row * stages + j] / members
        if leads == HELPED:
            for j in range(layers[3].shape[2]):  # a helper reads all the inputs, and then its member's top layer
                after_inputs[j] = scratch.top[j]
            _run_network(helpers, unit, member, scratch.inputs, helper_memories[member], scratch)
            for j in range(stages):
                scores[0, j] += scratch.outputs[j] / members
    return True
