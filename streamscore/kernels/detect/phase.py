"""Read the forecast of the slow wave: when a phase will come, and whether a trough has just passed."""

import math

import numpy as np

from streamscore.kernels.detect.iir import RATE
from streamscore.kernels.detect.ridge import HORIZONS, STEP, forecast, phase_bias
from streamscore.kernels.jit import State, part

MOST_OVERSHOOT = math.radians(10)  # A phase that the forecast has only just passed is still worth a cue at once.
AIM_EARLY = math.radians(3)  # makes up for those cues being late

# The same waves give a larger forecast just after their peaks and troughs than on their flanks. So the least size
# that an aim accepts is its own, times SIZE_MEAN + SIZE_SWING * cos(2 * (phase - SIZE_PEAK_PHASE)).
SIZE_MEAN, SIZE_SWING, SIZE_PEAK_PHASE = 0.89, 0.145, math.radians(15)

LARGEST = 6.0  # times the background: a larger wave is an artifact
LEAST_DEPTH = 1.2  # times the background: the trough of a slow wave
SHORTEST, LONGEST = 0.2 * RATE, 1.25 * RATE  # samples that a slow wave's trough stays below zero
NEVER = -1.0  # as a number of seconds ahead

AIM = np.dtype(
    [
        ("phase", "f8"),  # radians
        ("size", "f8"),  # times the background
        ("delay", "f8"),  # s
        ("last", "f8"),  # s, the last moment that was found for this aim
    ]
)
TROUGH = np.dtype(
    [
        ("fell", "i8"),  # the sample at which the wave went below zero
        ("depth", "f8"),  # so far
        ("length", "i8"),  # samples, of the last trough that ended
        ("size", "f8"),  # the depth of that trough
    ]
)


@part
def _forecast_between(wave: State, ahead: float) -> complex:
    """Interpolate the forecast at `ahead` steps, which need not be a whole number."""
    below = min(int(ahead), HORIZONS - 2)
    return forecast(wave, below) * (below + 1 - ahead) + forecast(wave, below + 1) * (ahead - below)


@part
def crossing(wave: State, aim: State, soonest: float, latest: float) -> float:
    """Find when a wave that is large enough will reach an aim's phase.

    Parameters
    ----------
    wave : record of ridge.LAYOUT
        The forecast, with its inputs set to the present.
    aim : record of AIM
        The phase and the least size.
    soonest, latest : float
        The span to search, in seconds from the present.

    Returns
    -------
    float
        Seconds from the present, or `NEVER`.
    """
    angle = aim.phase - phase_bias(wave, math.cos(aim.phase), math.sin(aim.phase)) - AIM_EARLY
    least = aim.size * (SIZE_MEAN + SIZE_SWING * math.cos(2 * (aim.phase - SIZE_PEAK_PHASE)))
    turn = complex(math.cos(angle), -math.sin(angle))  # puts the aim on the positive real axis
    at, end = soonest * RATE / STEP, min(latest * RATE / STEP, HORIZONS - 1.0)
    here = _forecast_between(wave, at) * turn
    if 0 <= here.imag < math.tan(MOST_OVERSHOOT) * here.real:
        return soonest if least < here.real < LARGEST else NEVER
    while at < end:
        further = min(math.floor(at) + 1.0, end)
        there = _forecast_between(wave, further) * turn
        if here.imag < 0 <= there.imag:
            share = here.imag / (here.imag - there.imag)
            if least < here.real + share * (there.real - here.real) < LARGEST:
                return (at + share * (further - at)) * STEP / RATE
        at, here = further, there
    return NEVER


@part
def ends_slow_wave(trough: State, n: int, level: float) -> bool:
    """Follow the slow wave's present level, and tell whether it has just come up from a deep trough.

    Parameters
    ----------
    trough : record of TROUGH
        The trough so far. On True, its `length` and `size` describe the trough that ended.
    n : int
        The sample's number since the last break.
    level : float
        The slow wave at that sample, in units of the background.

    Returns
    -------
    bool
    """
    if level < 0:
        trough.depth = max(trough.depth, -level)
        return False
    trough.length, trough.size = n - trough.fell, trough.depth
    trough.fell, trough.depth = n, 0.0
    return LEAST_DEPTH < trough.size < LARGEST and SHORTEST <= trough.length <= LONGEST
