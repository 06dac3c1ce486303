"""Bursts of one rhythm, by a sliding Fourier transform."""

import math

import numpy as np

from streamscore.kernels.detect.iir import RATE, cascade, clear
from streamscore.kernels.detect.median import admit
from streamscore.kernels.jit import State, part

WINDOW = 40  # samples: five cycles, and unweighted, since a taper would only delay
HOP = 2
HZ = np.arange(8, 17.6, 0.5)  # wider than the band, so that alpha and beta peak outside it
LOWEST, HIGHEST = 11.0, 16.0  # Hz
USUAL_HZ = 13.4
SPREAD_HZ = 2.0  # around the sleeper's own frequency
OWN_STEP = 0.02  # Hz that each burst moves it: a running median
OWN_LOWEST, OWN_HIGHEST = 12.0, 15.0
SCORE = 1.95  # amplitude over the background's, times the rhythm's share of the power to the 1.5
OVER = 2.0  # times the background: a burst lasts while its amplitude is above this
CLEAR = 0.35  # of the power: a rhythm with this share is one, whether or not it scores
APART = 0.7 * RATE  # samples between two bursts, at least
GLANCE = 24  # samples between two looks at the background
LEAST_GLANCES = 20

_BINS, _GLANCES = len(HZ), 256
_BAND = (HZ >= 12) & (HZ <= 15)
_BAND_SHARE = _BAND / _BAND.sum()
_ANGLES = 2 * np.pi / RATE * np.outer(np.arange(WINDOW), HZ)
_WAVES = np.hstack([np.cos(_ANGLES), np.sin(_ANGLES)]) * math.sqrt(2) / WINDOW

LAYOUT = np.dtype(
    [
        ("parts", "f8", 2 * _BINS),
        ("recent", "f8", 2 * WINDOW),  # held twice, so that the latest lie in one piece
        ("sections", "f8", (1, 6)),  # a high-pass that keeps slow waves out of the share
        ("memory", "f8", (1, 2)),
        ("powers", "f8", _GLANCES),
        ("ranked", "f8", _GLANCES),
        ("glances", "i8"),
        ("background", "f8"),
        ("rhythmic", "i8"),  # whether a clear one is going on
        ("own", "f8"),  # Hz
        ("quiet", "i8"),  # the last sample without a burst
        ("found", "i8"),  # the sample at which the last one was found
        ("size", "f8"),
        ("hz", "f8"),
        ("length", "i8"),
    ]
)


@part
def bursting(s: State, n: int, x: float) -> bool:
    """Take sample `n` since the last break. True once in each burst; its size, frequency and length are then set."""
    if n == 1:
        clear(s.memory)
        s.quiet = s.found = s.rhythmic = 0
    slot = n % WINDOW
    s.recent[slot] = s.recent[slot + WINDOW] = cascade(s.sections, s.memory, x)
    if n % HOP or n < WINDOW:
        return False
    total = 1e-200
    for k in range(2 * _BINS):
        s.parts[k] = 0.0
    for i in range(WINDOW):
        value = s.recent[slot + 1 + i]
        total += value * value / WINDOW
        for k in range(2 * _BINS):
            s.parts[k] += value * _WAVES[i, k]
    peak = band = hz = 0.0
    for k in range(_BINS):
        power = s.parts[k] ** 2 + s.parts[_BINS + k] ** 2
        band += power * _BAND_SHARE[k]
        if power > peak:
            peak, hz = power, HZ[k]
    if n % GLANCE == 0:
        s.background = admit(s.powers, s.ranked, s.glances, band) + 1e-200
        s.glances += 1
    size, share = math.sqrt(peak / s.background), peak / total
    if s.glances < LEAST_GLANCES or size < OVER or not LOWEST <= hz <= HIGHEST:
        s.quiet, s.rhythmic = n, False
        return False
    s.rhythmic = share > CLEAR
    if s.found > s.quiet or n - s.found < APART:
        return False
    if size * share * math.sqrt(share) * math.exp(-(((hz - s.own) / SPREAD_HZ) ** 2) / 2) < SCORE:
        return False
    s.own = min(max(s.own + (OWN_STEP if hz > s.own else -OWN_STEP), OWN_LOWEST), OWN_HIGHEST)
    s.size, s.hz, s.length = size, hz, min(n - s.quiet + WINDOW // 2, n - s.found)
    s.found = n
    return True
