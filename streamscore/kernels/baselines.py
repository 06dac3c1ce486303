"""Turning an epoch's features into a network's inputs, which do not depend on the amplifier's gain or noise floor.

Each feature that the network reads has a `COLUMN` record, which keeps its baselines: its running means over the night.
"""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, part

# Each column gives four measures: its value less the epoch's level; less the night's mean; less the night's low
# values; and less the night's mean again, in units of the night's range. A fifth input is 1 if the column is absent.
# For a helping lead that is present, the fifth is its correlation with the EEG, negated.
MEASURES = 4
VIEWS = MEASURES + 1
FLOORS = 2  # the first inputs: the noise floor against the epoch's power, and the fastest band against the floor
CLOCKS = 2  # the next: the time since the start, and how young the baselines are
CLOCK_EPOCHS = 240  # the time input stops after two hours, so that the model expects no particular schedule
BASELINE_EPOCHS = 1000  # baselines are plain means for about a night, and then forget slowly
LARGEST_INPUT = 6.0  # in standard deviations: an artifact must not drive the network where it has never been
LEAST_RANGE = 0.3  # in log power; it is added to the night's range, which is zero at first
SANE = 1e3  # no log power or unitless feature is larger, and NaN fails the same comparison

# The noise floor is the density of the fastest band, while that is steady. Muscle comes and goes, and does not lift it.
STEADY_EPOCHS, STEADY_RATIO = 4, 1.25  # highest to lowest; white noise varies by 5% an epoch
FLOOR_RATE = 0.3  # the share of the way to a steady level that the floor moves in each epoch
FLOOR_SLACK = 1.08  # the factor by which the floor may exceed that band's density, which scatters
FLOOR_KEPT = 0.15  # the share of the floor that is left in each power, since a much smaller power cannot be measured

# A helping lead counts only while its powers rise and fall from epoch to epoch with the EEG's. One on the same head
# reaches a correlation of about 0.45; noise and another night's stay within 0.1.
LEAST_CORRELATION = 0.16
FORGETTING = 0.985  # the share of the correlation's sums that is kept in each epoch
LARGEST_CHANGE = 0.7  # in log power, so that one movement proves nothing
DOUBT = 0.8  # added to each band's sum of squared changes, so that the first few epochs prove nothing

COLUMN = np.dtype(
    [
        ("place", "i8"),  # among the features; -1 if it is not there
        ("exponent", "f8"),  # 1 for a power and 2 for an amplitude, which are read as logs; 0 for no unit
        ("group", "i8"),  # the powers of a group share a gain; -1 for none
        ("partner", "i8"),  # for a helping lead, the column of the EEG's same band; or -1
        ("width", "f8"),  # the band's width in Hz, which sets how much of the noise floor it includes
        ("anchor", "?"),  # whether it counts towards the level of its group
        ("needed", "?"),  # whether an epoch without it has no EEG
        ("helping", "?"),  # whether only the helper networks read it
        ("value", "f8"),  # in this epoch
        ("before", "f8"),  # the value in the last epoch that had EEG
        ("products", "f8", 3),  # running sums of its change times its partner's, and of the square of each
        ("counts", "f8", 3),  # of the values in each of the means
        ("means", "f8", 3),  # of all values so far, of those below that mean, and of those above it
        ("centre", "f8", MEASURES),  # each measure's mean in training
        ("spread", "f8", MEASURES),  # and its standard deviation
    ],
    align=True,
)
FLOOR = np.dtype([("column", "i8"), ("epochs", "i8"), ("density", "f8"), ("recent", "f8", STEADY_EPOCHS)])
NO_EEG, EEG_ALONE, HELPED = range(3)


@part
def describe(features: Array, columns: Array, floor: State, inputs: Array) -> int:
    """Turn an epoch's features into inputs, and update the baselines. An epoch without EEG changes no baseline.

    Parameters
    ----------
    features : ndarray
        The epoch's features.
    columns : ndarray of COLUMN
        The state of each column that the network reads.
    floor : FLOOR
        The state of the noise floor.
    inputs : ndarray
        Receives the `FLOORS` and `CLOCKS` inputs, and then `VIEWS` inputs for each column.

    Returns
    -------
    int
        `NO_EEG`, `EEG_ALONE`, or `HELPED` if a helping lead counts too.
    """
    for j in range(len(inputs)):
        inputs[j] = 0
    for column in columns:
        column.value = features[column.place] if column.place >= 0 else np.nan
        if column.needed and not 0 < abs(column.value) < np.inf:
            return NO_EEG
    if floor.column >= 0:
        _take_off_floor(columns, floor)
    for column in columns:
        if column.exponent:
            column.value = column.exponent * math.log(abs(column.value))
    leads, group, level, counts = EEG_ALONE, -1, 0.0, True
    for j in range(len(columns)):
        column, first = columns[j], FLOORS + CLOCKS + VIEWS * j
        if column.group != group:
            group = column.group
            level = _level(columns, group)
            counts = column.partner < 0 or _follows_eeg(columns, group)
        present = abs(column.value - level) < SANE
        if present:
            _update_means(column)
        if present and counts:
            _write_inputs(column, level, inputs[first:])
            leads = HELPED if column.helping else leads
        else:
            inputs[first + MEASURES] = 1
    for column in columns:
        column.before = column.value
    if floor.density > 0:
        noise = math.log(floor.density)
        inputs[0] = (max(noise - _level(columns, columns[0].group), -9.0) + 6) / 1.5
        inputs[1] = min(columns[floor.column].value - noise, 7.0) / 1.5 - 1.5 if floor.epochs else 0.0
    age = max(columns[0].counts[0], 1.0)
    inputs[FLOORS], inputs[FLOORS + 1] = min(age / CLOCK_EPOCHS, 1) * 3 - 2.7, 8 / math.sqrt(age) - 0.5
    return leads


@part
def _take_off_floor(columns: Array, floor: State) -> None:
    """Update the noise floor, which falls at once but rises only to a steady level. Subtract it from every power."""
    density = columns[floor.column].value / columns[floor.column].width
    if not 0 < density < np.inf:
        floor.epochs, floor.density = 0, 0.0
        return
    for column in columns:
        if column.width and column.needed:  # no band lies far beneath white noise, though it may beneath muscle
            density = min(density, STEADY_RATIO * abs(column.value) / column.width)
    floor.recent[floor.epochs % STEADY_EPOCHS] = density
    floor.epochs += 1
    known, lowest, highest, total = min(floor.epochs, STEADY_EPOCHS), density, density, 0.0
    for j in range(known):
        lowest, highest, total = min(lowest, floor.recent[j]), max(highest, floor.recent[j]), total + floor.recent[j]
    if highest < STEADY_RATIO * lowest:
        floor.density += (FLOOR_RATE if known > 1 else 1.0) * (total / known - floor.density)
    floor.density = min(floor.density, FLOOR_SLACK * density) if known > 1 else density
    for column in columns:
        if column.width:
            noise = floor.density * column.width
            column.value = max(abs(column.value) - noise, -FLOOR_KEPT / 2 * noise) + FLOOR_KEPT * noise


@part
def _level(columns: Array, group: int) -> float:
    """Return the mean log power of a group."""
    total, count = 0.0, 0
    for column in columns:
        if column.anchor and column.group == group:
            total += column.value
            count += 1
    return total / max(count, 1)


@part
def _follows_eeg(columns: Array, group: int) -> bool:
    """Add this epoch's changes to a helping lead's correlation with the EEG, and return whether that is high enough."""
    both = own = others = 0.0
    for column in columns:
        if column.group == group:
            partner, sums = columns[column.partner], column.products
            change, eeg_change = column.value - column.before, partner.value - partner.before
            if abs(change) < SANE:
                change = min(max(change, -LARGEST_CHANGE), LARGEST_CHANGE)
                eeg_change = min(max(eeg_change, -LARGEST_CHANGE), LARGEST_CHANGE)
                sums[0] = FORGETTING * sums[0] + change * eeg_change
                sums[1] = FORGETTING * sums[1] + change * change
                sums[2] = FORGETTING * sums[2] + eeg_change * eeg_change
            both, own, others = both + sums[0], own + sums[1] + DOUBT, others + sums[2] + DOUBT
    return both > LEAST_CORRELATION * math.sqrt(own * others)


@part
def _update_means(column: State) -> None:
    """Add the column's value to the mean of all values, and to the mean of the low or of the high ones."""
    value, means = column.value, column.means
    for kind in range(3):
        if kind == 0 or column.counts[kind] == 0 or (value < means[0]) == (kind == 1):
            column.counts[kind] = min(column.counts[kind] + 1, BASELINE_EPOCHS)
            means[kind] += (value - means[kind]) / column.counts[kind]


@part
def _write_inputs(column: State, level: float, inputs: Array) -> None:
    """Write a column's standardised measures, and a helping lead's correlation, at the start of `inputs`."""
    value, means, sums = column.value, column.means, column.products
    change, extent = value - means[0], LEAST_RANGE + abs(means[2] - means[1]) / 2
    for view, measure in enumerate((value - level, change, value - means[1], change / extent)):
        standard = (measure - column.centre[view]) / column.spread[view]
        inputs[view] = min(max(standard, -LARGEST_INPUT), LARGEST_INPUT)
    if column.partner >= 0:
        inputs[MEASURES] = -sums[0] / math.sqrt((sums[1] + DOUBT) * (sums[2] + DOUBT))


@kernel
def describe_night(features: Array, columns: Array, floor: State, inputs: Array, leads: Array) -> None:
    """Run `describe` on each epoch of a night.

    Parameters
    ----------
    features : ndarray, shape (epochs, features)
        The night.
    columns, floor : ndarray
        The state, which is updated.
    inputs, leads : ndarray
        Receive each epoch's inputs, and what `describe` returns for it.
    """
    for epoch in range(len(features)):
        leads[epoch] = describe(features[epoch], columns, floor[0], inputs[epoch])
