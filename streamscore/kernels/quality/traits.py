"""Describe each two seconds of a lead in numbers, called traits, that no gain or offset can change."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, inlined, part
from streamscore.kernels.quality.waves import COARSE, COARSE_RATE, PAST, WORK
from streamscore.kernels.tools import copy, dot, larger, smaller

FRAME_SECONDS = 2
BINS = 64  # of 0.5 Hz, so up to 32 Hz, which the lowest rate still shows
EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32, 36, 40, 46, 54, BINS])
BANDS = len(EDGES) - 1
DEPTH = 1e-6  # of the whole power: no band counts as fainter

GROUP = 4  # samples in one pass of Goertzel's recurrence
HALF_TURNS = np.tile(np.array([1, -1], np.float32), BINS // 2)  # by bin: the sign of its wave a second later

FINE_SECONDS = 0.016  # the scale of a heartbeat's spike, or of a square wave's edge
COARSE_LAGS = (1, 2, 4)  # the other scales, in coarse samples
SCALES = 1 + len(COARSE_LAGS)
QUIET = 0.02  # of the mean square: a smaller curvature counts as a lull
MATCHED = 32  # coarse samples that are compared with earlier stretches
SHORTEST_PERIOD = 4  # coarse samples

# Where each kind of trait starts.
SHAPE = 0  # by band: its log power, less the mean of all bands
FLICKER = SHAPE + BANDS  # by band: how far its log power has moved since the last frame. A steady line does not move.
SURGE = FLICKER + BANDS  # the same for the mean of all bands
REPEAT = SURGE + 1  # the best correlation with an earlier stretch
FULLNESS = REPEAT + 1  # by scale: the curvature's mean magnitude over its RMS, which spikes bring down
LULLS = FULLNESS + SCALES  # by scale: the share of the time in which next to nothing happens
SKEW = LULLS + SCALES  # by scale: the curvature's skewness, which is the one trait that has the signal's sign
TRAITS = SKEW + SCALES

TRAIT_STATE = [
    ("twice_cosine", "f4", BINS),  # of each bin's angle
    ("newer", "f4", BINS),  # the last two values of Goertzel's recurrence
    ("older", "f4", BINS),
    ("window", "f8", 2 * WORK),
    ("fine_lag", "i8"),  # working samples in FINE_SECONDS
    ("frame", "f8", 2 * WORK),  # the working samples of the last two seconds
    ("tapered", "f4", (FRAME_SECONDS, WORK + GROUP)),  # a row for each second, padded with zeros
    ("slopes", "f4", COARSE),
    ("powers", "f8", BANDS),
    ("last_log_powers", "f8", BANDS),
    ("traits", "f8", TRAITS),
]


@part
def _goertzel(early: Array, late: Array, twice_cosine: Array, newer: Array, older: Array) -> None:
    """Run Goertzel's recurrence, s[n] = x[n] + 2 cos(w) s[n-1] - s[n-2], for all bins over two seconds.

    A bin's wave repeats after a second, or repeats upside down, so the `late` second is first added to the `early` one
    or subtracted from it. For so few bins this takes a third of the time of an FFT.
    """
    for k in range(len(newer)):
        newer[k] = older[k] = 0.0
    for group in range(len(early) // GROUP):
        i = GROUP * group
        early_0, early_1, early_2, early_3 = early[i], early[i + 1], early[i + 2], early[i + 3]
        late_0, late_1, late_2, late_3 = late[i], late[i + 1], late[i + 2], late[i + 3]
        for k in range(len(newer)):
            sign, factor, previous = HALF_TURNS[k], twice_cosine[k], newer[k]
            s_0 = early_0 + sign * late_0 - older[k] + factor * previous
            s_1 = early_1 + sign * late_1 - previous + factor * s_0
            s_2 = early_2 + sign * late_2 - s_0 + factor * s_1
            older[k], newer[k] = s_2, early_3 + sign * late_3 - s_1 + factor * s_2


@part
def _taper_slope(x: Array, window: Array, tapered: Array) -> None:
    """Fill the start of `tapered` with the differences of `x`, weighted by `window`."""
    later = x[1:]
    for i in range(len(window)):
        tapered[i] = window[i] * (later[i] - x[i])


@part
def _measure_band_powers(state: State, frame: Array) -> None:
    """Fill `powers` with the spectrum of the frame's slope, which is far flatter than that of the frame itself."""
    second, early, late = state.fitted, state.tapered[0], state.tapered[1]
    _taper_slope(frame, state.window[:second], early)
    _taper_slope(frame[second:], state.window[second : len(frame) - 1], late)
    _goertzel(early[: second + GROUP - 1], late, state.twice_cosine[:], state.newer[:], state.older[:])
    for band in range(BANDS):
        power = 0.0
        for k in range(EDGES[band], EDGES[band + 1]):
            newer, older = np.float64(state.newer[k]), np.float64(state.older[k])
            power += (newer - older) ** 2 + (2.0 - state.twice_cosine[k]) * newer * older
        state.powers[band] = power


@part
def _describe_spectrum(powers: Array, log_powers: Array, traits: Array) -> None:
    """Fill the traits SHAPE, FLICKER and SURGE. `log_powers` holds those of the last frame, and is renewed."""
    floor, level, surge = 1e-300, 0.0, 0.0
    for band in range(BANDS):
        floor += DEPTH * powers[band]
    for band in range(BANDS):
        log_power = math.log(powers[band] + floor)
        change, log_powers[band] = log_power - log_powers[band], log_power
        traits[FLICKER + band] = abs(change)
        level += log_power / BANDS
        surge += change / BANDS
    for band in range(BANDS):
        traits[SHAPE + band] = log_powers[band] - level
    traits[SURGE] = abs(surge)


@part
def _describe_curvature(x: Array, lag: int, traits: Array, scale: int) -> None:
    """Fill the traits FULLNESS, LULLS and SKEW of one scale, from the second differences of `x` over `lag` samples."""
    middle, later = x[lag:], x[2 * lag :]
    count, magnitudes, squares, cubes, lulls = len(later), 0.0, 1e-200, 0.0, 0.0
    for i in range(count):
        curvature = x[i] - 2 * middle[i] + later[i]
        magnitudes += abs(curvature)
        squares += curvature**2
        cubes += curvature**3
    rms, quiet = math.sqrt(squares / count), QUIET * squares / count
    for i in range(count):
        curvature = x[i] - 2 * middle[i] + later[i]
        lulls += quiet / (quiet + curvature**2)
    traits[FULLNESS + scale] = magnitudes / (count * rms)
    traits[LULLS + scale] = lulls / count
    traits[SKEW + scale] = cubes / (squares * rms)


@part
def _best_repeat(coarse: Array, slopes: Array) -> float:
    """Return the best correlation of the latest slopes with an earlier stretch of slopes."""
    for i in range(len(coarse) - 1):
        slopes[i + 1] = coarse[i + 1] - coarse[i]
    latest = slopes[len(coarse) - MATCHED :]
    latest_energy, earlier_energy = 1e-30 + dot(latest, latest), np.float64(dot(slopes[:MATCHED], slopes))
    best = 0.0
    for start in range(len(coarse) - MATCHED - SHORTEST_PERIOD):
        best = larger(best, 2 * dot(latest, slopes[start:]) / (latest_energy + abs(earlier_energy)))
        earlier_energy += np.float64(slopes[start + MATCHED]) ** 2 - np.float64(slopes[start]) ** 2
    return smaller(best, 1.0)


@inlined
def measure_traits(state: State) -> bool:
    """Add the second that `measure_waves` has just taken to the frame. If the frame is complete, fill `traits`.

    Parameters
    ----------
    state : record
        The lead's state.

    Returns
    -------
    bool
        Whether there are new traits. The first frame after a break gives none, since it has no past to compare with.
    """
    frame, traits = state.frame[: FRAME_SECONDS * state.fitted], state.traits
    copy(frame[state.count :], frame)
    copy(state.work[PAST : PAST + state.count], frame[-state.count :])
    if state.unbroken % FRAME_SECONDS:
        return False
    _measure_band_powers(state, frame)
    _describe_spectrum(state.powers, state.last_log_powers, traits)
    traits[REPEAT] = _best_repeat(state.coarse, state.slopes[:])
    _describe_curvature(frame, state.fine_lag, traits, 0)
    for scale in range(1, SCALES):
        lag = COARSE_LAGS[scale - 1]
        _describe_curvature(state.coarse[COARSE - FRAME_SECONDS * COARSE_RATE - 2 * lag :], lag, traits, scale)
    return state.unbroken > FRAME_SECONDS
