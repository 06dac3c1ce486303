"""What the last two seconds look like, in numbers that no gain, sign or offset can change."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, inlined, part
from streamscore.kernels.quality.waves import COARSE, PAST, WORK
from streamscore.kernels.tools import copy, dot, larger, smaller

WARM_UP = 2  # s in a row before the traits mean anything
BINS = 64  # of 0.5 Hz
EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32, 36, 40, 46, 54, BINS])
BANDS = len(EDGES) - 1
BAND_OF = np.repeat(np.arange(BANDS, dtype=np.uint8), np.diff(EDGES))  # by bin
SIGNS = np.tile(np.array([1, -1], np.float32), BINS // 2)
SAME_BAND = np.r_[0.0, np.diff(BAND_OF) == 0]  # as the bin before
DEPTH = 1e-6  # of the whole power: no band counts as fainter
FINE_SECONDS = 0.016  # the scale of a heartbeat's spike, or of a square wave's edge
SCALES = 4  # that one, and 1, 2 and 4 coarse samples
RECENT = 40  # coarse samples
QUIET = 0.02  # of the mean square
MATCHED, SHORTEST_PERIOD = 32, 4  # coarse samples

# Where each kind of trait starts.
SHAPE = 0  # by band: its log power, less the mean of all
FLICKER = SHAPE + BANDS  # by band: how far its log power has moved in a second; a steady line does not move
SURGE = FLICKER + BANDS  # the same for the mean of all
REPEAT = SURGE + 1  # the best correlation with an earlier stretch
FULLNESS = REPEAT + 1  # by scale: the mean magnitude over the RMS, which spikes bring down
LULLS = FULLNESS + SCALES  # by scale: the share of the time in which next to nothing happens
SKEW = LULLS + SCALES  # by scale, and the one trait that has the signal's sign
TRAITS = SKEW + SCALES

TRAIT_STATE = [
    ("turn", "f4", BINS),  # twice the cosine of each bin's angle
    ("newer", "f4", BINS),
    ("older", "f4", BINS),
    ("spectrum", "f8", BINS),
    ("early_slope", "f4", WORK + 4),
    ("late_slope", "f4", WORK + 4),
    ("slopes", "f4", COARSE),
    ("powers", "f8", BANDS),
    ("bands", "f8", BANDS),  # log powers, a second ago
    ("traits", "f8", TRAITS),
    ("window", "f8", 2 * WORK),
    ("frame", "f8", 2 * WORK),  # the working samples of two seconds
    ("fine", "i8"),  # working samples in FINE_SECONDS
]


@part
def _taper(x: Array, window: Array, out: Array) -> None:
    for i in range(len(window)):
        out[i] = window[i] * (x[i + 1] - x[i])


@part
def _spectrum(early: Array, late: Array, turn: Array, newer: Array, older: Array, out: Array) -> None:
    """Goertzel's recurrence, for all bins at once, on four samples of each second at a time.

    A second later, the wave of an even bin is where it was and that of an odd bin is upside down.
    """
    for k in range(len(turn)):
        newer[k] = older[k] = 0.0
    for start in range(len(early) // 4):
        i = 4 * start
        e0, e1, e2, e3 = early[i], early[i + 1], early[i + 2], early[i + 3]
        l0, l1, l2, l3 = late[i], late[i + 1], late[i + 2], late[i + 3]
        for k in range(len(turn)):
            pull, sign, last = turn[k], SIGNS[k], newer[k]
            a = e0 + sign * l0 - older[k] + pull * last
            b = e1 + sign * l1 - last + pull * a
            older[k] = c = e2 + sign * l2 - a + pull * b
            newer[k] = e3 + sign * l3 - b + pull * c
    for k in range(len(turn)):
        a, b = np.float64(newer[k]), np.float64(older[k])
        out[k] = (a - b) ** 2 + (2.0 - turn[k]) * a * b


@part
def _shape(spectrum: Array, powers: Array, bands: Array, traits: Array) -> None:
    floor, level, surge = 1e-300, 0.0, 0.0
    for k in range(len(spectrum)):
        floor += DEPTH * spectrum[k]
    power = 0.0
    for k in range(len(spectrum)):
        power = power * SAME_BAND[k] + spectrum[k]
        powers[BAND_OF[k]] = power
    for band in range(len(bands)):
        power = math.log(powers[band] + floor)
        change, bands[band] = power - bands[band], power
        traits[FLICKER + band] = abs(change)
        level += power
        surge += change
    for band in range(len(bands)):
        traits[SHAPE + band] = bands[band] - level / BANDS
    traits[SURGE] = abs(surge) / BANDS


@part
def _bends(x: Array, lag: int, traits: Array, scale: int) -> None:
    """How the signal's curvature over `lag` samples is distributed."""
    middle, later = x[lag:], x[2 * lag :]
    count, size, square, cube, lulls = len(later), 0.0, 1e-200, 0.0, 0.0
    for i in range(count):
        bend = x[i] - 2 * middle[i] + later[i]
        size += abs(bend)
        square += bend * bend
        cube += bend * bend * bend
    rms, quiet = math.sqrt(square / count), QUIET * square / count
    for i in range(count):
        bend = x[i] - 2 * middle[i] + later[i]
        lulls += quiet / (quiet + bend * bend)
    traits[FULLNESS + scale] = size / (count * rms)
    traits[LULLS + scale] = lulls / count
    traits[SKEW + scale] = cube / (square * rms)


@part
def _repeat(coarse: Array, slopes: Array) -> float:
    for i in range(len(coarse) - 1):
        slopes[i + 1] = coarse[i + 1] - coarse[i]
    latest = slopes[len(coarse) - MATCHED :]
    best, own = 0.0, 1e-30 + dot(latest, latest)
    energy = 0.0 + dot(slopes[: len(latest)], slopes)  # of the earlier stretch
    for start in range(len(coarse) - MATCHED - SHORTEST_PERIOD):
        best = larger(best, 2 * dot(latest, slopes[start:]) / (own + abs(energy)))
        energy += np.float64(slopes[start + MATCHED]) ** 2 - np.float64(slopes[start]) ** 2
    return smaller(best, 1.0)


@inlined
def measure_traits(s: State) -> None:
    """Fill `traits`, after `measure_waves`."""
    frame, traits = s.frame[: 2 * s.fitted], s.traits
    copy(frame[s.count :], frame)
    copy(s.work[PAST : PAST + s.count], frame[-s.count :])
    _taper(frame, s.window[: s.fitted], s.early_slope)
    _taper(frame[s.fitted :], s.window[s.fitted : len(frame) - 1], s.late_slope)
    _spectrum(s.early_slope[: s.fitted + 3], s.late_slope, s.turn, s.newer, s.older, s.spectrum)
    _shape(s.spectrum, s.powers, s.bands, traits)
    traits[REPEAT] = _repeat(s.coarse, s.slopes[:])
    for scale in range(SCALES):
        lag = 1 << scale >> 1 if scale else s.fine
        _bends(s.coarse[COARSE - RECENT - 2 * lag :] if scale else frame, lag, traits, scale)
