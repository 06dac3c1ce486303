"""Finding steps in gain, and stretches of movement, among the epochs of a night.

An epoch's *level* is a weighted mean of its log band powers, and its *shape* is those log powers less the level. A gain
changes the level and not the shape, whereas a new stage changes the shape too. So a step in gain shows as a level that
differs from that of earlier epochs of the same shape.

All logs are natural, and of power: a gain of 2 is a step of 1.39.
"""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, part

BANDS = 14
EPOCH = np.dtype([("index", "i8"), ("level", "f8"), ("asleep", "?"), ("log_shape", "f4", BANDS)], align=True)

RULE = np.dtype(
    [
        ("epochs", "i8"),  # the length of the window after the step, and of the window that it is compared with
        ("least_move", "f8"),  # how far the median level must have moved between the two windows
        ("least_step", "f8"),  # how far the level must lie from that of earlier epochs of the same shape
        ("needs_sleep", "?"),  # whether the earlier window must have been mostly sleep
    ],
    align=True,
)
# A gain of 1.5 or more is found in four minutes. One from 1.3 takes eight, and is found only during sleep.
RULES = np.array([(8, 0.64, 0.8, False), (16, 0.4, 0.5, True)], RULE)
SHORTEST_WINDOW, LONGEST_WINDOW = (int(each) for each in RULES["epochs"])

NEIGHBOURS = 5  # the earlier epochs, nearest in shape, that tell what level an epoch should have
AGREEMENT = 0.4  # the standard deviation of the epochs' steps must be under this share of their median
LEAST_SHARE = 0.4  # the share of the rule's least step that every single epoch must show
MOSTLY = 0.75  # the share of a window that must be sleep for the window to count as sleep

LOUD = 2.0  # an earlier epoch that lies this far above all of the last few is taken for movement
INFLATION = 0.25  # how far such epochs must have lifted the mean level before they matter

# What `find_step` found, and its working space.
SEARCH = np.dtype(
    [
        ("step", "f8"),  # the median over the window
        ("scatter", "f8"),  # the standard deviation over the window
        ("distance", "f8"),  # the median root mean square difference in shape from the nearest earlier epoch
        ("neighbours", "i8", (LONGEST_WINDOW, NEIGHBOURS)),  # of each epoch of the window, nearest first
        ("squares", "f8", NEIGHBOURS),
        ("steps", "f8", LONGEST_WINDOW),
        ("distances", "f8", LONGEST_WINDOW),
        ("values", "f8", LONGEST_WINDOW),
    ]
)


@kernel
def record(
    places: Array, weights: Array, past: Array, rows: Array, at: int, index: int, asleep: bool, features: Array
) -> None:
    """Store one epoch.

    Parameters
    ----------
    places, weights : ndarray, shape (BANDS,)
        Where each band power is among the features, and its weight in the level.
    past : ndarray of EPOCH
        Receives the epoch's level and shape.
    rows : ndarray, shape (len(past), len(features))
        Receives its features.
    at : int
        The place in `past` and `rows` to write.
    index : int
        The epoch's place in the night.
    asleep : bool
        Whether it was called sleep.
    features : ndarray
        Its features.
    """
    for column in range(len(features)):
        rows[at, column] = features[column]
    epoch = past[at]
    epoch.index, epoch.asleep, epoch.level = index, asleep, 0.0
    for band in range(BANDS):
        epoch.log_shape[band] = math.log(abs(features[places[band]]))
        epoch.level += weights[band] * epoch.log_shape[band]
    for band in range(BANDS):
        epoch.log_shape[band] -= epoch.level


@part
def _median(values: Array) -> float:
    """Sort a few values in place, and return their median."""
    for end in range(1, len(values)):
        value, at = values[end], end
        while at > 0 and values[at - 1] > value:
            values[at] = values[at - 1]
            at -= 1
        values[at] = value
    return (values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2


@part
def _median_level(epochs: Array, values: Array) -> float:
    for i in range(len(epochs)):
        values[i] = epochs[i].level
    return _median(values[: len(epochs)])


@part
def mostly_asleep(epochs: Array) -> bool:
    """Return whether most of these `epochs` were called sleep."""
    asleep = 0
    for epoch in epochs:
        asleep += int(epoch["asleep"])
    return asleep >= MOSTLY * len(epochs)


@part
def _find_neighbours(shape: Array, earlier: Array, neighbours: Array, squares: Array) -> None:
    """Find the `earlier` epochs that are nearest to `shape`, and their squared distances, in rising order."""
    for rank in range(NEIGHBOURS):
        neighbours[rank], squares[rank] = 0, np.inf
    for candidate in range(len(earlier)):
        other, square = earlier[candidate].log_shape, np.float32(0)
        for band in range(BANDS):
            difference = shape[band] - other[band]
            square += difference * difference
        rank = NEIGHBOURS - 1
        if square < squares[rank]:
            while rank > 0 and squares[rank - 1] > square:
                neighbours[rank], squares[rank] = neighbours[rank - 1], squares[rank - 1]
                rank -= 1
            neighbours[rank], squares[rank] = candidate, square


@part
def _shows_step(rule: State, earlier: Array, recent: Array, s: State) -> bool:
    """Compare each `recent` epoch with its neighbours, and decide whether they all show the same step."""
    count, direction = len(recent), 0.0
    total = squares = 0.0
    for i in range(count):
        _find_neighbours(recent[i].log_shape, earlier, s.neighbours[i], s.squares)
        for rank in range(NEIGHBOURS):
            s.values[rank] = earlier[s.neighbours[i, rank]].level
        step = recent[i].level - _median(s.values[:NEIGHBOURS])
        if i == 0:
            direction = math.copysign(1.0, step)
        if step * direction < LEAST_SHARE * rule.least_step:
            return False
        s.steps[i], s.distances[i] = step, math.sqrt(s.squares[0] / BANDS)
        total += step
        squares += step * step
    s.step, s.distance = _median(s.steps[:count]), _median(s.distances[:count])
    s.scatter = math.sqrt(max(squares / count - (total / count) ** 2, 0.0))
    return abs(s.step) >= rule.least_step and s.scatter <= AGREEMENT * abs(s.step)


@kernel
def find_step(rules: Array, search: State, past: Array, count: int) -> int:
    """Look for a step in gain just before the last epochs.

    Parameters
    ----------
    rules : ndarray of RULE
        The rules to try, in order.
    search : ndarray of one SEARCH
        Receives the size of the step, if there is one.
    past : ndarray of EPOCH
        The epochs so far, oldest first.
    count : int
        How many of `past` are filled.

    Returns
    -------
    int
        The number of epochs since the step, or 0 if there is none.
    """
    s = search[0]
    for rule in rules:
        start = count - rule.epochs
        if start < NEIGHBOURS:
            continue
        before, recent = past[max(start - rule.epochs, 0) : start], past[start:count]
        if rule.needs_sleep and not mostly_asleep(before):
            continue
        move = _median_level(recent, s.values) - _median_level(before, s.values)
        if abs(move) >= rule.least_move and _shows_step(rule, past[:start], recent, s):
            return rule.epochs
    return 0


@kernel
def loud_level(past: Array, count: int) -> float:
    """Find the level above which earlier epochs are movement that has inflated the baselines.

    Parameters
    ----------
    past : ndarray of EPOCH
        The epochs so far, oldest first.
    count : int
        How many of `past` are filled.

    Returns
    -------
    float
        The level, or infinity if loud epochs are too few to matter.
    """
    limit = -np.inf
    for epoch in past[max(count - SHORTEST_WINDOW, 0) : count]:
        limit = max(limit, epoch.level + LOUD)
    total, quiet_total, quiet = 0.0, 0.0, 0
    for epoch in past[:count]:
        total += epoch.level
        if epoch.level < limit:
            quiet_total += epoch.level
            quiet += 1
    return limit if total / count - quiet_total / quiet >= INFLATION else np.inf
