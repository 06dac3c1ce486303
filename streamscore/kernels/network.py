"""An ensemble of small recurrent networks, each with a second one that corrects it when helping leads are there."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.baselines import CLOCKS, FLOORS, HELPED, NO_EEG, VIEWS, describe
from streamscore.kernels.bayes import update
from streamscore.kernels.jit import State, kernel, part

Layers = tuple[Array, ...]  # each is (members, inputs and a bias, outputs)
FADING = 0.85  # of a memory is left after an epoch in which its network had nothing to read


@part
def _affine(weights: Array, unit: np.float32, x: Array, y: Array, floor: float) -> None:
    """y = max(unit (x @ weights[:-1] + weights[-1]), floor), four rows at a time so that y is stored less often."""
    rows, width, f = len(weights) - 1, weights.shape[1], np.float32
    for j in range(width):
        y[j] = weights[rows, j]
    for block in range(rows // 4):
        i = 4 * block
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        p, q, r, s = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(width):
            y[j] += a * f(p[j]) + b * f(q[j]) + c * f(r[j]) + d * f(s[j])
    for i in range(rows - rows % 4, rows):
        a, p = x[i], weights[i]
        for j in range(width):
            y[j] += a * f(p[j])
    for j in range(width):
        y[j] = max(unit * y[j], f(floor))


@part
def _tanh(x: np.float32) -> np.float32:
    """Lambert's continued fraction, good to 1e-4. Unlike the library's, it vectorises."""
    f = np.float32
    x = min(max(f(x), f(-4.97)), f(4.97))
    s = x * x
    above = f(135135) + s * (f(17325) + s * (f(378) + s))
    return x * above / (f(135135) + s * (f(62370) + s * (f(3150) + s * f(28))))


@part
def _member(layers: Layers, unit: np.float32, member: int, inputs: Array, memory: Array, work: Array) -> None:
    """A dense layer, a gated recurrent unit, and two dense layers over both, which are left in `work[1]` and `[0]`."""
    first, gates, recurrent, second, last = layers
    dense, units, half = first.shape[2], len(memory), np.float32(0.5)
    hidden, given, recalled = work[0], work[1], work[2]
    _affine(first[member], unit, inputs, hidden, 0.0)
    _affine(gates[member], unit, hidden, given, -np.inf)
    _affine(recurrent[member], unit, memory, recalled, -np.inf)
    for j in range(2 * units):
        given[j] = half + half * _tanh(half * (given[j] + recalled[j]))
    reset, keep, fresh, old, beside = given, given[units:], given[2 * units :], recalled[2 * units :], hidden[dense:]
    for j in range(units):
        new = _tanh(fresh[j] + reset[j] * old[j])
        memory[j] = beside[j] = new + keep[j] * (memory[j] - new)
    _affine(second[member], unit, hidden, given, 0.0)
    _affine(last[member], unit, given, hidden, -np.inf)


@part
def _fade(memory: Array) -> None:
    for j in range(len(memory)):
        memory[j] *= np.float32(FADING)


@part
def _likeliest(odds: Array) -> int:
    best = 0
    for j in range(len(odds)):
        best = j if odds[j] > odds[best] else best
    return best


@kernel
def step(
    layers: Layers,
    helpers: Layers,
    unit: np.float32,
    transitions: Array,
    work: Array,
    columns: Array,
    floor: State,
    memories: Array,
    belief: Array,
    recent: Array,
    features: Array,
) -> int:
    """Update `belief` with an epoch. Return its stage plus one, plus 16 times the same for the oldest of `recent`.

    `recent` holds the log odds of the last few epochs, newest first, and two rows of scratch. The networks' outputs
    are this epoch's log likelihoods, then a correction for each of the earlier ones. `?` is -1, with odds of NaN.
    A weight of 1 stands for `unit`. There is a helper for each member, or none at all.
    """
    stages, lag = len(belief), len(recent) - 3
    evidence, before = recent[lag + 1], recent[lag + 2]
    for back in range(lag, 0, -1):
        for j in range(stages):
            recent[back, j] = recent[back - 1, j]
    for j in range(stages):
        recent[0, j], before[j] = 0.0, belief[j]
    inputs, members, units, top = work[3], len(memories), layers[2].shape[1] - 1, layers[3].shape[2]
    leads = describe(features, columns, floor[0], inputs)
    usable, described = leads != NO_EEG, FLOORS + CLOCKS + VIEWS * len(columns)
    first_release = floor[0].column < 0  # its networks know no noise floor, and keep their memories through a gap
    for member in range(members):
        if not usable and not first_release:
            _fade(memories[member, :units])
        if leads != HELPED:
            _fade(memories[member, units:])
    for member in range(members if usable else 0):
        _member(layers, unit, member, inputs[FLOORS * first_release :], memories[member, :units], work)
        for back in range(lag + 1):
            for j in range(stages):
                recent[back, j] += work[0, back * stages + j] / members
        if leads == HELPED:  # a helper reads the inputs too, and then its member's top layer
            for j in range(top):
                inputs[described + j] = work[1, j]
            _member(helpers, unit, member, inputs, memories[member, units:], work)
            for j in range(stages):
                recent[0, j] += work[0, j] / members
    highest = recent[0, _likeliest(recent[0])]
    for j in range(stages):
        evidence[j] = math.exp(recent[0, j] - highest)
    best = update(before, transitions, evidence, belief)
    for j in range(stages):
        recent[0, j] = math.log(belief[j]) if usable else np.nan
    settled = -1 if np.isnan(recent[lag, 0]) else _likeliest(recent[lag])
    return (best + 1) * usable + 16 * (settled + 1)
