"""Finding steps in gain, and stretches of movement, among the epochs of a night.

An epoch's *level* is a weighted mean of its log band powers, and its *shape* is those log powers less the level. A gain
changes the level and not the shape, whereas a new stage changes the shape too. So each epoch is compared with its
*neighbours*, the earlier epochs that are nearest in shape, and its *excess* is its level less theirs. A step in gain
gives every later epoch the same excess.

Only sleep measures a step well, since the level of wake changes with how restless the person is. So when the last few
epochs all have an excess, the epochs from there on are *in doubt*, and serve as nobody's neighbours. The doubt lasts
until a stretch of sleep either confirms the step or shows that there was none.

All logs are natural, and of power: a gain of 2 is a step of 1.39.
"""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, part

BANDS = 14
NEIGHBOURS = 5
WINDOW = 8  # epochs that must show a step
SAME_SHAPE = 0.25  # the distance up to which two epochs are surely alike

LEAST_EXCESS = 0.32  # that every single epoch of the window must have
AGREEMENT = 0.4  # the standard deviation of the window's excesses must be under this share of their median
LEAST_MOVE = 0.45  # of the median level against the window before; a slow drift is no step
LEAST_STEP = 0.65  # a gain of 1.4
LEAST_DOUBTED_STEP = 0.95  # a step that wake has hidden must be larger, since sleep may differ a little after wake

SLEEP_SPAN = 2 * WINDOW  # a window of sleep must lie within this many epochs, or it may be odd epochs of a long wake
FEWEST_ASLEEP = 60  # earlier epochs of sleep that it takes to settle a doubt
LONGEST_DOUBT = 360  # epochs

LOUD = 2.0  # an earlier epoch that lies this far above all of the last window is taken for movement
INFLATION = 0.25  # how far such epochs must have lifted the mean level before they matter

EPOCH = np.dtype(
    [
        ("index", "i8"),  # in the night
        ("nearest", "i8"),  # the index of its nearest neighbour
        ("level", "f8"),
        ("excess", "f8"),  # 0 for the first few epochs, which have no neighbours
        ("distance", "f8"),  # the root mean square difference in shape from the nearest neighbour
        ("asleep_neighbours", "i8"),  # how many of its neighbours were called sleep
        ("log_shape", "f4", BANDS),
        ("asleep", "?"),  # whether the model called it sleep, which it may not after a step
        ("like_sleep", "?"),  # whether it is surely like its neighbours, and they are all asleep
    ],
    align=True,
)

# The state of the search, what `find_step` found, and working space.
SEARCH = np.dtype(
    [
        ("doubt", "i8"),  # the place of the first epoch in doubt, or 0 if there is none
        ("step", "f8"),  # the window's median excess
        ("scatter", "f8"),  # the standard deviation of its excesses
        ("window", "i8", WINDOW),  # the places of its epochs, newest first
        ("before", "i8", WINDOW),  # and of those that it is compared with
        ("neighbours", "i8", NEIGHBOURS),
        ("squares", "f8", NEIGHBOURS),
        ("values", "f8", WINDOW),
    ]
)
NO_STEP, STEP_IN_SLEEP, OTHER_STEP = range(3)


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
def _median_level(past: Array, places: Array, values: Array) -> float:
    for i in range(len(places)):
        values[i] = past[places[i]].level
    return _median(values[: len(places)])


@part
def _find_neighbours(shape: Array, earlier: Array, neighbours: Array, squares: Array) -> None:
    """Find the `earlier` epochs that are nearest to `shape`, and their squared distances, nearest first."""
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
def _compare(epoch: State, earlier: Array, s: State) -> None:
    """Fill in how an epoch compares with its neighbours among the `earlier` ones."""
    _find_neighbours(epoch.log_shape, earlier, s.neighbours, s.squares)
    epoch.nearest, epoch.distance = earlier[s.neighbours[0]].index, math.sqrt(s.squares[0] / BANDS)
    epoch.excess = epoch.level - _median_level(earlier, s.neighbours, s.values)
    epoch.asleep_neighbours = 0
    for place in s.neighbours:
        if earlier[place].asleep:
            epoch.asleep_neighbours += 1
    epoch.like_sleep = epoch.asleep_neighbours == NEIGHBOURS and epoch.distance < SAME_SHAPE


@kernel
def record(
    places: Array,
    weights: Array,
    search: State,
    past: Array,
    rows: Array,
    at: int,
    index: int,
    asleep: bool,
    features: Array,
) -> None:
    """Store one epoch, and compare it with the earlier ones.

    Parameters
    ----------
    places, weights : ndarray, shape (BANDS,)
        Where each band power is among the features, and its weight in the level.
    search : ndarray of one SEARCH
        The state of the search.
    past : ndarray of EPOCH
        The epochs so far, oldest first.
    rows : ndarray, shape (len(past), len(features))
        Their features.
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
    epoch.index, epoch.asleep, epoch.level, epoch.excess, epoch.like_sleep = index, asleep, 0.0, 0.0, False
    for band in range(BANDS):
        epoch.log_shape[band] = math.log(abs(features[places[band]]))
        epoch.level += weights[band] * epoch.log_shape[band]
    for band in range(BANDS):
        epoch.log_shape[band] -= epoch.level
    if at >= NEIGHBOURS:
        s = search[0]
        trusted = s.doubt if s.doubt else at + 1 - WINDOW  # the window's other epochs may follow the step too
        _compare(epoch, past[: max(trusted, NEIGHBOURS)], s)


@part
def _choose_last(past: Array, only_sleep: bool, places: Array) -> int:
    """Fill `places` with the last epochs, or the last that are like sleep. Return how many there were."""
    chosen = 0
    for place in range(len(past) - 1, -1, -1):
        if chosen == len(places):
            break
        if past[place].like_sleep or not only_sleep:
            places[chosen] = place
            chosen += 1
    return chosen


@part
def _measure_window(past: Array, s: State) -> bool:
    """Set the window's step and scatter. Return whether each of its epochs has an excess in that direction."""
    total = squares = 0.0
    for i in range(WINDOW):
        s.values[i] = past[s.window[i]].excess
        total += s.values[i]
        squares += s.values[i] ** 2
    s.step, s.scatter = _median(s.values), math.sqrt(max(squares / WINDOW - (total / WINDOW) ** 2, 0.0))
    lowest, highest = s.values[0], s.values[WINDOW - 1]
    return lowest >= LEAST_EXCESS or highest <= -LEAST_EXCESS


@part
def _is_step(past: Array, before: Array, least_step: float, s: State) -> bool:
    """Decide whether the window's excess is large and even, and its level has moved from that of `before`."""
    if len(before) < NEIGHBOURS or abs(s.step) < least_step or s.scatter > AGREEMENT * abs(s.step):
        return False
    move = _median_level(past, s.window, s.values) - _median_level(past, before, s.values)
    return move * math.copysign(1.0, s.step) >= LEAST_MOVE


@part
def count_asleep(epochs: Array) -> int:
    """Count the `epochs` that were called sleep."""
    count = 0
    for epoch in epochs:
        if epoch["asleep"]:
            count += 1
    return count


@kernel
def find_step(search: State, past: Array, count: int) -> int:
    """Look for a step in gain before the last few epochs.

    Parameters
    ----------
    search : ndarray of one SEARCH
        The state of the search. It receives the size of the step and the epochs that show it, if there is one.
    past : ndarray of EPOCH
        The epochs so far, oldest first.
    count : int
        How many of `past` are filled.

    Returns
    -------
    int
        `STEP_IN_SLEEP` if the last epochs that are like sleep show a step, else `OTHER_STEP` if the very last ones do,
        else `NO_STEP`.
    """
    s, epochs = search[0], past[:count]
    if s.doubt and count - s.doubt > LONGEST_DOUBT:
        s.doubt = 0

    enough_sleep = epochs[count - 1].like_sleep and _choose_last(epochs, True, s.window) == WINDOW
    start = s.window[WINDOW - 1]
    if enough_sleep and count - start <= SLEEP_SPAN:
        if _measure_window(epochs, s):
            chosen = _choose_last(epochs[: min(start, s.doubt) if s.doubt else start], True, s.before)
            if _is_step(epochs, s.before[:chosen], LEAST_DOUBTED_STEP, s):
                return STEP_IN_SLEEP
        if start >= s.doubt and abs(s.step) < LEAST_STEP:
            s.doubt = 0

    start = count - WINDOW
    if _choose_last(epochs, False, s.window) == WINDOW and _measure_window(epochs, s):
        if not s.doubt and abs(s.step) >= LEAST_DOUBTED_STEP and count_asleep(epochs[:start]) >= FEWEST_ASLEEP:
            s.doubt = start
        if _is_step(epochs, s.before[: _choose_last(epochs[:start], False, s.before)], LEAST_STEP, s):
            return OTHER_STEP
    return NO_STEP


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
    for epoch in past[max(count - WINDOW, 0) : count]:
        limit = max(limit, epoch.level + LOUD)
    total, quiet_total, quiet = 0.0, 0.0, 0
    for epoch in past[:count]:
        total += epoch.level
        if epoch.level < limit:
            quiet_total += epoch.level
            quiet += 1
    return limit if total / count - quiet_total / quiet >= INFLATION else np.inf
