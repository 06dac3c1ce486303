"""The usual size of a lead's waves, against which slow waves and gross movement are measured."""

import math

import numpy as np

from streamscore.kernels.detect.iir import RATE, cascade, clear
from streamscore.kernels.detect.median import admit
from streamscore.kernels.jit import State, part

SECONDS = 96  # the background's memory
MOST_POWER = 6.0  # times the median: the most that one second adds to the background, so that artifacts add little
# The background leaves out all below about 0.4 Hz, or sweat would raise it until no slow wave stood out. In sleep
# without sweat, the whole signal's RMS is this much larger.
WITH_SLOWEST = 1.11
TINY = 1e-100  # keeps a ratio finite

# A sample is gross movement if it is beyond both of these.
MOVEMENT_WAVES = 6.0  # times the median RMS: more than the slow waves of N3
MOVEMENT_FAST = 25.0  # times the median RMS above 3.5 Hz: more than a K-complex of N2, about 250 uV
FEWEST_SECONDS = 10  # of background, before movement is judged

LAYOUT = np.dtype(
    [
        ("sections", "f8", (3, 6)),  # the high-pass against sweat
        ("memory", "f8", (3, 2)),
        ("power", "f8"),  # of this second so far
        ("fast_power", "f8"),
        ("powers", "f8", SECONDS),
        ("ranked", "f8", SECONDS),
        ("fast_powers", "f8", SECONDS),
        ("fast_ranked", "f8", SECONDS),
        ("seconds", "i8"),
        ("rms", "f8"),  # the background
        ("movement", "f8"),  # the magnitude from which a sample is gross movement
    ]
)


@part
def _close_second(state: State) -> None:
    """Add the second that has just ended to the background."""
    median = admit(state.powers, state.ranked, state.seconds, state.power)
    fast_median = admit(state.fast_powers, state.fast_ranked, state.seconds, state.fast_power)
    state.seconds += 1
    state.power = state.fast_power = 0.0
    held, total = min(state.seconds, SECONDS), 0.0
    for k in range(held):
        total += min(state.ranked[k], MOST_POWER * median)
    state.rms = WITH_SLOWEST * math.sqrt(total / held) + TINY
    state.movement = max(MOVEMENT_WAVES * math.sqrt(median), MOVEMENT_FAST * math.sqrt(fast_median))


@part
def follow_background(state: State, n: int, x: float, fast: float) -> bool:
    """Take a sample into the background.

    Parameters
    ----------
    state : record of LAYOUT
        The background. Its `rms` is renewed each second.
    n : int
        The sample's number since the last break, from 1.
    x : float
        The sample.
    fast : float
        The sample's part above 3.5 Hz, whose size varies little between stages.

    Returns
    -------
    bool
        Whether the sample is so large that it must be gross movement.
    """
    if n == 1:
        clear(state.memory)
        state.power = state.fast_power = 0.0
    wave = cascade(state.sections, state.memory, x)
    state.power += wave * wave / RATE
    state.fast_power += fast * fast / RATE
    if n % RATE == 0:
        _close_second(state)
    return state.seconds >= FEWEST_SECONDS and abs(wave) > state.movement
