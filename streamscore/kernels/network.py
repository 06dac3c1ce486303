"""Inputs that are free of amplifier gain, and an ensemble of small recurrent networks."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.bayes import update
from streamscore.kernels.jit import kernel

# The inputs for each column: its place in the spectrum; its distance from the night's mean, and from the night's low
# values; the first distance again, in units of the night's range; and whether it is absent.
MEASURES = 4
VIEWS = MEASURES + 1
CLOCKS = 2  # inputs before those: the time since the start, and how young the baselines are
CLOCK_EPOCHS = 240  # time counts for two hours only, so that a nap or a late bedtime is nothing strange
BASELINE_EPOCHS = 1000  # baselines are plain means for about a night, and then forget slowly
LARGEST_INPUT = 6.0  # in standard deviations: an artifact must not drive the network where it has never been
LEAST_RANGE = 0.3  # in log power: added to the night's range, which is nothing at first
SANE = 1e3  # no log power or unitless feature is larger, and NaN fails the same comparison

COLUMN = np.dtype(
    [
        ("place", "i8"),  # among the features; -1 if it is not there
        ("exponent", "f8"),  # that makes it a power, whose log is taken; 0 for a column that has no unit
        ("group", "i8"),  # the powers of a group share a gain; -1 for none
        ("anchor", "?"),  # whether it counts towards the level of its group
        ("needed", "?"),
        ("value", "f8"),
        ("counts", "f8", 3),
        ("means", "f8", 3),  # of all values so far, of those below that mean, and of those above it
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
        column.value = column.exponent * math.log(abs(value)) if column.exponent else value
        usable &= abs(column.value) < SANE or not column.needed
    if not usable:
        return False
    group, level = -1, 0.0
    for j in range(len(columns)):
        column, first = columns[j], CLOCKS + VIEWS * j
        if column.group != group:
            group = column.group
            level = _level(columns, group)
        value, means = column.value, column.means
        if not abs(value - level) < SANE:
            inputs[first + MEASURES] = 1
            continue
        for kind in range(3):
            if kind == 0 or column.counts[kind] == 0 or (value < means[0]) == (kind == 1):
                column.counts[kind] = min(column.counts[kind] + 1, BASELINE_EPOCHS)
                means[kind] += (value - means[kind]) / column.counts[kind]
        change, extent = value - means[0], LEAST_RANGE + abs(means[2] - means[1]) / 2
        for view, measure in enumerate((value - level, change, value - means[1], change / extent)):
            standard = (measure - column.centre[view]) / column.spread[view]
            inputs[first + view] = min(max(standard, -LARGEST_INPUT), LARGEST_INPUT)
    age = max(columns[0].counts[0], 1.0)
    inputs[0], inputs[1] = min(age / CLOCK_EPOCHS, 1) * 3 - 2.7, 8 / math.sqrt(age) - 0.5
    return True


@kernel
def _level(columns: Array, group: int) -> float:
    """The mean log power of a group."""
    total, count = 0.0, 0
    for column in columns:
        if column.anchor and column.group == group:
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
    for block in range(rows // 4):
        i = 4 * block
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        p, q, r, s = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(width):
            y[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
    for i in range(rows - rows % 4, rows):
        a, p = x[i], weights[i]
        for j in range(width):
            y[j] += a * p[j]
    for j in range(width):
        y[j] = max(y[j], np.float32(floor))


@kernel
def _tanh(x: np.float32) -> np.float32:
    """Lambert's continued fraction, good to 1e-4. Unlike the library's, it vectorises."""
    f = np.float32
    x = min(max(f(x), f(-4.97)), f(4.97))
    s = x * x
    above = f(135135) + s * (f(17325) + s * (f(378) + s))
    return x * above / (f(135135) + s * (f(62370) + s * (f(3150) + s * f(28))))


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
