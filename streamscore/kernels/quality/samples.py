"""Measure what the raw samples of one second show: how many are missing, held at one value, or stuck at a rail."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, inlined, part
from streamscore.kernels.tools import larger, smaller

SAMPLE_MEASURES = [
    ("missing", "f8"),  # share of the second
    ("held", "f8"),  # share of the second in which the value stood still
    ("low", "f8"),
    ("high", "f8"),
    ("step", "f8"),  # the converter's step, if the signal is small enough to show it; otherwise 0
    ("railed", "?"),
]

SHORTEST_HOLD = 0.5  # s: no living signal stands still this long, however coarse its converter
FEWEST_STEPS = 4.5  # A range of fewer converter steps is the converter's own flicker...
FEWEST_COARSE_STEPS = 1.5  # ...unless the steps are so coarse that quiet EEG spans only a few.
FLICKER_SHARE = 0.1  # of samples repeat the one before in such flicker, unlike in a strong hum
COARSE_SHARE = 0.04  # of samples repeat the one before in a signal of a few steps
RAIL_RUN = 3.0  # times the usual run of equal samples, which is above 1 in an upsampled or coarse signal
RAIL_EVIDENCE = 12.0  # nats against chance: the repeats of the extreme value, times how surprising one repeat is


@inlined
def measure_samples(x: Array, coarse_step: float, measured: State) -> None:
    """Fill the fields of `SAMPLE_MEASURES`.

    Parameters
    ----------
    x : ndarray
        One second of raw samples, with NaN for a missing one.
    coarse_step : float
        The converter step from which this lead's sound EEG may span only a few steps.
    measured : record
        Receives the measures.
    """
    repeats, travel = _measure_range(x, measured)
    measured.held, measured.step, measured.railed = 0.0, 0.0, False
    if repeats > 1:
        _measure_repeats(x, repeats, travel, coarse_step, measured)


@part
def _measure_range(x: Array, measured: State) -> tuple[int, float]:
    """Fill `missing`, `low` and `high`. Return how many samples repeat the one before, and how far the others move."""
    low, high, missing = np.inf, -np.inf, 0
    for i in range(len(x)):
        is_missing = math.isnan(x[i])
        low, high = smaller(low, np.inf if is_missing else x[i]), larger(high, -np.inf if is_missing else x[i])
        missing += is_missing
    later, repeats, travel = x[1:], 0, 0.0
    for i in range(len(later)):
        change = abs(later[i] - x[i])
        repeats += change == 0
        travel += change if change > 0 else 0.0
    measured.missing, measured.low, measured.high = missing / len(x), low, high
    return repeats, travel


@part
def _smallest_change(x: Array) -> float:
    """Return the smallest change between two neighbours that differ."""
    later, step = x[1:], np.inf
    for i in range(len(later)):
        change = abs(later[i] - x[i])
        step = smaller(step, change if change > 0 else np.inf)
    return step


@part
def _longest_run(x: Array) -> int:
    """Return the length of the longest run of equal samples."""
    run, longest = 1, 1
    for i in range(1, len(x)):
        run = run + 1 if x[i] == x[i - 1] else 1
        longest = max(longest, run)
    return longest


@part
def _measure_repeats(x: Array, repeats: int, travel: float, coarse_step: float, measured: State) -> None:
    """Fill `step`, `railed` and `held`, for a second in which some samples repeat."""
    later, low, high = x[1:], measured.low, measured.high
    low_rail = low if low != 0 else np.nan  # A rectified signal rests at zero.
    at_rail = 0
    for i in range(len(later)):
        at_rail += (later[i] == x[i]) & ((x[i] == high) | (x[i] == low_rail))
    changes = max(len(later) - repeats, 1)
    usual_run = 1 + (repeats - at_rail) / changes
    shows_steps = repeats - at_rail > COARSE_SHARE * len(x)
    may_be_railed = at_rail + 1 >= RAIL_RUN * usual_run
    if not (may_be_railed or shows_steps):
        return
    step = _smallest_change(x)
    surprise = math.log(max(travel / changes / step, 1.0))  # of one repeat, where samples usually move so many steps
    measured.step = step if shows_steps else 0.0
    measured.railed = may_be_railed and at_rail * surprise > RAIL_EVIDENCE
    fewest_steps = FEWEST_COARSE_STEPS if coarse_step <= step < np.inf else FEWEST_STEPS
    if high - low < fewest_steps * step and not measured.railed and repeats > FLICKER_SHARE * len(x):
        measured.held = 1 - measured.missing
    elif repeats + 1 >= SHORTEST_HOLD * len(x):
        longest = _longest_run(x)
        if longest >= SHORTEST_HOLD * len(x):
            measured.held = longest / len(x)
