"""The default model: inputs that are free of amplifier gain, and an ensemble of small recurrent networks."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.bayes import update
from streamscore.kernels.jit import kernel

MEASURES = 2  # of each column: its place in the spectrum, and its change from the baseline
VIEWS = MEASURES + 1  # inputs for each column: those, and whether it is absent
CLOCKS = 2  # inputs before those: the time since the start, and how young the baselines are
CLOCK_EPOCHS = 240  # time counts for two hours only, so that a nap or a late bedtime is nothing strange
BASELINE_EPOCHS = 1000  # baselines are plain means for about a night, and then forget slowly
LARGEST_INPUT = 6.0  # in standard deviations: an artifact must not drive the network where it has never been

COLUMN = np.dtype(
    [
        ("place", "i8"),  # among the features; -1 if it is not there
        ("group", "i8"),  # the powers of a group share a gain; -1 for a column that has no unit
        ("needed", "?"),
        ("value", "f8"),
        ("count", "f8"),
        ("mean", "f8"),
        ("centre", "f8", MEASURES),
        ("spread", "f8", MEASURES),
    ],
    align=True,
)


@kernel
def describe(features: Array, columns: Array, inputs: Array) -> bool:
    """Turn an epoch's features into the networks' inputs. Without EEG, return False and touch no baseline."""
    inputs[:] = 0
    usable = True
    for column in columns:
        value = features[column.place] if column.place >= 0 else np.nan
        column.value = math.log(value) if column.group >= 0 else value
        usable &= abs(column.value) < 1e3 or not column.needed
    if not usable:
        return False
    group, level = -1, 0.0
    for j in range(len(columns)):
        column, views = columns[j], inputs[CLOCKS + VIEWS * j :]
        if column.group != group:
            group = column.group
            level = _level(columns, group)
        shape = column.value - level
        if not abs(shape) < 1e3:
            views[VIEWS - 1] = 1
            continue
        column.count += 1
        column.mean += (column.value - column.mean) / min(column.count, BASELINE_EPOCHS)
        for view, value in enumerate((shape, column.value - column.mean)):
            views[view] = min(max((value - column.centre[view]) / column.spread[view], -LARGEST_INPUT), LARGEST_INPUT)
    inputs[0] = min(columns[0].count / CLOCK_EPOCHS, 1) * 3 - 2
    inputs[1] = 4 / math.sqrt(max(min(columns[0].count, BASELINE_EPOCHS), 1))
    return True


@kernel
def _level(columns: Array, group: int) -> float:
    """The mean log power of a group."""
    total, count = 0.0, 0
    for column in columns:
        if group >= 0 and column.group == group:
            total += column.value
            count += 1
    return total / max(count, 1)


@kernel
def describe_night(features: Array, columns: Array, inputs: Array, usable: Array) -> None:
    for epoch in range(len(features)):
        usable[epoch] = describe(features[epoch], columns, inputs[epoch])


@kernel
def _affine(weights: Array, x: Array, y: Array, floor: float) -> None:
    """y = max(x @ weights[:-1] + weights[-1], floor), four rows at a time so that y is stored less often."""
    rows, width = len(weights) - 1, weights.shape[1]
    for j in range(width):
        y[j] = weights[rows, j]
    for i in range(0, rows - 3, 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        for j in range(width):
            y[j] += a * weights[i, j] + b * weights[i + 1, j] + c * weights[i + 2, j] + d * weights[i + 3, j]
    for i in range(rows - rows % 4, rows):
        for j in range(width):
            y[j] += x[i] * weights[i, j]
    for j in range(width):
        y[j] = max(y[j], np.float32(floor))


@kernel
def _tanh(x: float) -> float:
    """Lambert's continued fraction, good to 1e-4. Unlike the library's, it vectorises."""
    f = np.float32
    x = min(max(f(x), f(-4.97)), f(4.97))
    s = x * x
    return (
        x * (f(135135) + s * (f(17325) + s * (f(378) + s))) / (f(135135) + s * (f(62370) + s * (f(3150) + s * f(28))))
    )


@kernel
def _member(layers: tuple[Array, ...], member: int, inputs: Array, memory: Array, work: Array) -> None:
    """A dense layer, a gated recurrent unit, and two dense layers over both. The outputs are left in `work[0]`."""
    first, gates, recurrent, second, last = layers
    dense, units, half = first.shape[2], len(memory), np.float32(0.5)
    hidden, given, recalled = work[0], work[1], work[2]
    _affine(first[member], inputs, hidden, 0.0)
    _affine(gates[member], hidden, given, -np.inf)
    _affine(recurrent[member], memory, recalled, -np.inf)
    for j in range(2 * units):
        given[j] = half + half * _tanh(half * (given[j] + recalled[j]))
    reset, keep, fresh, old, beside = given, given[units:], given[2 * units :], recalled[2 * units :], hidden[dense:]
    for j in range(units):
        new = _tanh(fresh[j] + reset[j] * old[j])
        memory[j] = beside[j] = new + keep[j] * (memory[j] - new)
    _affine(second[member], hidden, given, 0.0)
    _affine(last[member], given, hidden, -np.inf)


@kernel
def step(
    layers: tuple[Array, ...],
    columns: Array,
    memories: Array,
    work: Array,
    transitions: Array,
    belief: Array,
    recent: Array,
    features: Array,
) -> int:
    """Update `belief` with an epoch. Return its stage plus one, plus 16 times the same for the oldest of `recent`.

    `recent` holds the log odds of the last few epochs, newest first, and two rows of scratch. The networks' outputs
    are this epoch's log likelihoods, then a correction for each of the earlier ones. `?` is -1, with odds of NaN.
    """
    stages, lag = len(belief), len(recent) - 3
    evidence, before = recent[lag + 1], recent[lag + 2]
    for back in range(lag, 0, -1):
        for j in range(stages):
            recent[back, j] = recent[back - 1, j]
    for j in range(stages):
        recent[0, j], before[j] = 0.0, belief[j]
    usable = describe(features, columns, work[3])
    for member in range(len(memories) if usable else 0):
        _member(layers, member, work[3], memories[member], work)
        for back in range(lag + 1):
            for j in range(stages):
                recent[back, j] += work[0, back * stages + j] / len(memories)
    highest = recent[0].max()
    for j in range(stages):
        evidence[j] = math.exp(recent[0, j] - highest)
    best = update(before, transitions, evidence, belief)
    for j in range(stages):
        recent[0, j] = math.log(belief[j]) if usable else np.nan
    settled = -1 if np.isnan(recent[lag, 0]) else recent[lag].argmax()
    return (best + 1) * usable + 16 * (settled + 1)
