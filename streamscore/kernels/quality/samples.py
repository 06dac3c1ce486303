"""What the raw samples of one second show: how many are missing, held at one value, or stuck at a rail."""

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
    ("step", "f8"),  # the converter's step, where the signal is small enough to show it; else 0
    ("railed", "?"),
]

SHORTEST_HOLD = 0.5  # s: no living signal stands still this long, however coarse its converter
FEWEST_STEPS = 4.5  # a range of fewer converter steps is the converter's own flicker
FLICKER_SHARE = 0.1  # of samples repeat the one before in such flicker, unlike in a strong hum
COARSE_SHARE = 0.04  # as much, in noise of a few steps
RAIL_EVIDENCE = 12.0  # nats against chance: repeats of the extreme value, by how rarely a sample repeats
RAIL_RUN = 3.0  # times the usual run of equal samples, which is above 1 in upsampled or coarse signals


@inlined
def scan(x: Array, m: State) -> None:
    """Fill the measures of a second's raw samples."""
    repeats, travel = _tally(x, m)
    m.held, m.step, m.railed = 0.0, 0.0, False
    if repeats > 1:
        _runs(x, m, repeats, travel)


@part
def _tally(x: Array, m: State) -> tuple[int, float]:
    """Returns how many samples repeat the one before, and how far the others move in all."""
    low, high, missing = np.inf, -np.inf, 0
    for i in range(len(x)):
        low, high = smaller(low, x[i] if x[i] < np.inf else np.inf), larger(high, x[i] if x[i] > -np.inf else -np.inf)
        missing += x[i] != x[i]
    later, repeats, travel = x[1:], 0, 0.0
    for i in range(len(later)):
        change = abs(later[i] - x[i])
        repeats += change == 0
        travel += change if change > 0 else 0.0
    m.missing, m.low, m.high = missing / len(x), low, high
    return repeats, travel


@part
def _runs(x: Array, m: State, repeats: int, travel: float) -> None:
    later, low, high = x[1:], m.low, m.high
    at_rail = 0
    for i in range(len(later)):
        at_rail += (later[i] == x[i]) & ((x[i] == high) | ((x[i] == low) & (low != 0)))  # rectified signals rest at 0
    changes, coarse = max(len(later) - repeats, 1), repeats - at_rail > COARSE_SHARE * len(x)
    suspect = at_rail + 1 >= RAIL_RUN * (1 + (repeats - at_rail) / changes)
    if not (suspect or coarse):
        return
    step = np.inf
    for i in range(len(later)):
        change = abs(later[i] - x[i])
        step = smaller(step, change if change > 0 else np.inf)
    m.step = step if coarse else 0.0
    m.railed = suspect and at_rail * math.log(max(travel / changes / step, 1.0)) > RAIL_EVIDENCE
    if high - low < FEWEST_STEPS * step and not m.railed and repeats > FLICKER_SHARE * len(x):
        m.held = 1 - m.missing
    elif repeats + 1 >= SHORTEST_HOLD * len(x):
        run, longest = 1, 1
        for i in range(len(later)):
            run = run + 1 if later[i] == x[i] else 1
            longest = max(longest, run)
        if longest >= SHORTEST_HOLD * len(x):
            m.held = longest / len(x)
