"""Reading a forecast of the analytic signal: when a phase will come, and whether a trough has just passed."""

import math

import numpy as np

from streamscore.kernels.detect.iir import RATE
from streamscore.kernels.detect.ridge import HORIZONS, STEP, forecast, usual_miss
from streamscore.kernels.jit import State, part

SLACK = math.tan(math.radians(10))  # a phase that the forecast has only just passed is still worth a cue at once
EARLY = math.radians(3)  # which makes up for those cues being late
# The same waves give a larger forecast just after their peaks than on their flanks, and the least size follows that.
MEAN, SWING, WIDEST = 0.89, 0.145, math.radians(15)
LARGEST = 6.0  # times the background: more is an artifact
DEPTH = 1.2  # times the background: a trough that makes a slow wave
SHORTEST, LONGEST = 0.2 * RATE, 1.25 * RATE  # samples below zero

AIM = np.dtype([("phase", "f8"), ("size", "f8"), ("delay", "f8"), ("last", "f8")])  # radians, backgrounds, s, s
TROUGH = np.dtype([("fell", "i8"), ("depth", "f8"), ("length", "i8"), ("size", "f8")])


@part
def _turned(s: State, ahead: float, turn: complex) -> complex:
    below = min(int(ahead), HORIZONS - 2)
    return (forecast(s, below) * (below + 1 - ahead) + forecast(s, below + 1) * (ahead - below)) * turn


@part
def crossing(s: State, aim: State, soonest: float, latest: float) -> float:
    """Seconds, between those two, until a wave that is large enough reaches the aim's phase. Negative if none will."""
    angle = aim.phase - usual_miss(s, math.cos(aim.phase), math.sin(aim.phase)) - EARLY
    least = aim.size * (MEAN + SWING * math.cos(2 * (aim.phase - WIDEST)))
    turn = complex(math.cos(angle), -math.sin(angle))
    at, end = soonest * RATE / STEP, min(latest * RATE / STEP, HORIZONS - 1.0)
    here = _turned(s, at, turn)
    if 0 <= here.imag < SLACK * here.real:
        return soonest if least < here.real < LARGEST else -1.0
    while at < end:
        further = min(math.floor(at) + 1.0, end)
        there = _turned(s, further, turn)
        if here.imag < 0 <= there.imag:
            share = here.imag / (here.imag - there.imag)
            if least < here.real + share * (there.real - here.real) < LARGEST:
                return (at + share * (further - at)) * STEP / RATE
        at, here = further, there
    return -1.0


@part
def risen(t: State, n: int, level: float) -> bool:
    """Follow the band's present `level`. True as it comes up from a deep trough, whose length and size are then set."""
    if level < 0:
        t.depth = max(t.depth, -level)
        return False
    t.length, t.size, t.fell, t.depth = n - t.fell, t.depth, n, 0.0
    return DEPTH < t.size < LARGEST and SHORTEST <= t.length <= LONGEST
