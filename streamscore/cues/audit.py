"""Where cues really landed, judged afterwards from the signal on both sides of them."""

from collections.abc import Callable, Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.audit import AROUND, AROUSED_WITHIN, WAVE_RATE, Landing
from streamscore.core.cue import ALARM, TEST, WITHHELD, Cue
from streamscore.core.detection import AROUSAL, Detection
from streamscore.events.design import slow_band

REACH = 10.0  # s of signal to each side of a cue, far more than the slow wave's filter rings
CLEAR = 3.0  # s to each side that must be without a gap
SHOWN = (0.2, 12.0)  # Hz, of the mean wave

Reader = Callable[[Cue, float, float], tuple[Array, float]]
"""Gives the samples of a cue's lead, upright, from one time to another, with NaN where there are none; and the rate."""


def landings(cues: Sequence[Cue], detections: Sequence[Detection], read: Reader) -> list[Landing]:
    """For each cue that was sent or sham, and was neither an alarm nor a test."""
    arousals = np.array(sorted(each.detected for each in detections if each.kind == AROUSAL))
    found = []
    for cue in cues:
        if cue.outcome != WITHHELD and cue.on not in (ALARM, TEST):
            before, after = np.searchsorted(arousals, (cue.time, cue.time + AROUSED_WITHIN))
            phase, wave = _around(*read(cue, cue.time - REACH, cue.time + REACH))
            found.append(Landing(cue, phase, wave, bool(after > before)))
    return found


def slow_phase(samples: Array, rate: float) -> Array:
    """The slow wave's phase in degrees, at each of these samples, none of which may be missing."""
    from scipy import signal

    return np.asarray(np.angle(signal.hilbert(signal.sosfiltfilt(slow_band(rate), samples)), deg=True))


def _around(samples: Array, rate: float) -> tuple[float | None, Array | None]:
    from scipy import signal

    centre = round(REACH * rate)
    if len(samples) <= centre:
        return None, None
    holes = np.r_[-1, np.flatnonzero(~np.isfinite(samples)), len(samples)]
    first, last = holes[holes <= centre].max() + 1, holes[holes >= centre].min()
    if min(centre - first, last - centre) < CLEAR * rate or not np.ptp(samples[first:last]):
        return None, None
    piece, centre = samples[first:last], centre - first
    shown = signal.sosfiltfilt(signal.butter(2, SHOWN, "band", fs=rate, output="sos"), piece)
    times = np.arange(-AROUND * WAVE_RATE, AROUND * WAVE_RATE + 1) / WAVE_RATE
    return float(slow_phase(piece, rate)[centre]), np.interp(centre + times * rate, np.arange(len(piece)), shown)
