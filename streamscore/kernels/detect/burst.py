"""Find spindles: bursts of one rhythm from 11 to 16 Hz, seen by a sliding Fourier transform."""

import math

import numpy as np

from streamscore.kernels.detect.iir import RATE
from streamscore.kernels.detect.median import admit
from streamscore.kernels.jit import State, part
from streamscore.kernels.tools import dot

WINDOW = 40  # samples: five cycles. The window has no taper, which would only delay the detection.
HOP = 2  # samples between two looks at the transform
HZ = np.arange(8, 17.6, 0.5)  # wider than the spindle band, so that alpha and beta peak outside that band
LOWEST, HIGHEST = 11.0, 16.0  # Hz, the spindle band

USUAL_HZ = 13.4  # the spindle frequency that is assumed of a new sleeper
SPREAD_HZ = 2.0  # the standard deviation of spindles about the sleeper's own frequency
OWN_STEP = 0.02  # Hz by which each spindle moves the sleeper's own frequency, which so tracks their median
OWN_LOWEST, OWN_HIGHEST = 12.0, 15.0  # Hz, the limits of the sleeper's own frequency

LEAST_SIZE = 2.0  # times the background's amplitude: a burst lasts while it is larger than this
LEAST_SCORE = 1.95  # of size * share ** 1.5 * nearness to the sleeper's frequency; chosen for the best F1
RHYTHMIC_SHARE = 0.35  # of the power: a burst with this share is a clear rhythm, even if it is no spindle
LEAST_APART = 0.7 * RATE  # samples between two spindles

BACKGROUND_HOP = 24  # samples between two values of the background's window
BACKGROUND_VALUES = 256  # a minute
FEWEST_BACKGROUND_VALUES = 20  # five seconds
TINY = 1e-200  # keeps a ratio of powers finite

_BINS = len(HZ)
_IN_BACKGROUND_BAND = (HZ >= 12) & (HZ <= 15)
_BACKGROUND_WEIGHTS = _IN_BACKGROUND_BAND / _IN_BACKGROUND_BAND.sum()
_PERIOD = 2 * RATE  # samples after which the waves of all bins repeat
_ANGLES = 2 * np.pi / RATE * np.outer(np.arange(_PERIOD), HZ)
_WAVES = np.hstack([np.cos(_ANGLES), np.sin(_ANGLES)]) * math.sqrt(2) / WINDOW

LAYOUT = np.dtype(
    [
        ("transform", "f8", 2 * _BINS),  # the cosine parts, and then the sine parts
        ("recent", "f8", WINDOW),  # by sample number modulo WINDOW
        ("powers", "f8", BACKGROUND_VALUES),
        ("ranked", "f8", BACKGROUND_VALUES),
        ("power_count", "i8"),
        ("background", "f8"),  # the median power from 12 to 15 Hz
        ("rhythmic", "?"),  # whether a clear rhythm is going on
        ("own_hz", "f8"),  # the sleeper's own spindle frequency
        ("last_quiet", "i8"),  # the last sample without a burst
        ("last_found", "i8"),  # the sample at which the last spindle was found
        # These describe the last spindle.
        ("size", "f8"),  # amplitude over the background's
        ("hz", "f8"),
        ("length", "i8"),  # samples so far
    ]
)


@part
def _slide_window(state: State, n: int, x: float) -> None:
    """Add sample `n` to the transform, and take out the sample that leaves the window."""
    leaving, state.recent[n % WINDOW] = state.recent[n % WINDOW], x
    if n % _PERIOD:
        new_waves, old_waves = _WAVES[n % _PERIOD], _WAVES[(n - WINDOW) % _PERIOD]
        for k in range(2 * _BINS):
            state.transform[k] += x * new_waves[k] - leaving * old_waves[k]
        return
    # Once a period the sums start afresh, so that the rounding errors of a huge artifact do not stay in them.
    for k in range(2 * _BINS):
        state.transform[k] = 0.0
    for sample in range(n - WINDOW + 1, n + 1):
        value, waves = state.recent[sample % WINDOW], _WAVES[sample % _PERIOD]
        for k in range(2 * _BINS):
            state.transform[k] += value * waves[k]


@part
def _strongest_rhythm(state: State) -> tuple[float, float, float, float]:
    """Return the window's peak frequency, the peak's power, the power at 12 to 15 Hz, and the whole power."""
    hz = peak = band = 0.0
    for k in range(_BINS):
        power = state.transform[k] ** 2 + state.transform[_BINS + k] ** 2
        band += power * _BACKGROUND_WEIGHTS[k]
        if power > peak:
            peak, hz = power, HZ[k]
    return hz, peak, band, dot(state.recent[:], state.recent[:]) / WINDOW + TINY


@part
def finds_spindle(state: State, n: int, x: float) -> bool:
    """Take a sample, and tell whether it completes the evidence for a new spindle.

    Parameters
    ----------
    state : record of LAYOUT
        The detector's state.
    n : int
        The sample's number since the last break, from 1.
    x : float
        The sample, high-passed so that slow waves do not count against a rhythm's share of the power.

    Returns
    -------
    bool
        True once in each spindle. The state's `size`, `hz` and `length` then describe the spindle.
    """
    if n == 1:
        state.last_quiet = state.last_found = 0
        state.rhythmic = False
        for i in range(WINDOW):
            state.recent[i] = 0.0
        for k in range(2 * _BINS):
            state.transform[k] = 0.0
    _slide_window(state, n, x)
    if n % HOP or n < WINDOW:
        return False
    hz, peak, band, total = _strongest_rhythm(state)
    if n % BACKGROUND_HOP == 0:
        state.background = admit(state.powers, state.ranked, state.power_count, band) + TINY
        state.power_count += 1
    size, share = math.sqrt(peak / state.background), peak / total
    if state.power_count < FEWEST_BACKGROUND_VALUES or size < LEAST_SIZE or not LOWEST <= hz <= HIGHEST:
        state.last_quiet, state.rhythmic = n, False
        return False
    state.rhythmic = share > RHYTHMIC_SHARE
    if state.last_found > state.last_quiet or n - state.last_found < LEAST_APART:
        return False
    nearness = math.exp(-(((hz - state.own_hz) / SPREAD_HZ) ** 2) / 2)
    if size * share**1.5 * nearness < LEAST_SCORE:
        return False
    step = OWN_STEP if hz > state.own_hz else -OWN_STEP
    state.own_hz = min(max(state.own_hz + step, OWN_LOWEST), OWN_HIGHEST)
    state.size, state.hz = size, hz
    state.length = min(n - state.last_quiet + WINDOW // 2, n - state.last_found)
    state.last_found = n
    return True
