"""Find where cues really landed, from the signal before and after each of them."""

from collections.abc import Callable, Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.audit import AROUND, AROUSED_WITHIN, WAVE_RATE, Landing
from streamscore.core.cue import SENT, SHAM, Cue
from streamscore.core.detection import AROUSAL, Detection
from streamscore.events.design import slow_band

REACH = 10.0  # seconds of signal that are read on each side of a cue, which is far longer than the filter rings
CLEAR = 3.0  # seconds on each side of a cue that must be without a gap
SHOWN = (0.2, 12.0)  # Hz, the band of the wave that is kept for drawing

Reader = Callable[[Cue, float, float], tuple[Array, float]]
"""Returns the samples of a cue's lead between two times, the right way up and with NaN where missing, and the rate."""


def landings(cues: Sequence[Cue], detections: Sequence[Detection], read: Reader) -> list[Landing]:
    """Find what each cue met in the EEG.

    Parameters
    ----------
    cues : sequence of Cue
        The rows of a cue table.
    detections : sequence of Detection
        The night's events, of which only the arousals are used.
    read : callable
        A `Reader` for the night's recording.

    Returns
    -------
    list of Landing
        One for each cue that was sent or sham. Alarms, tests and the masked cues of a blind night are left out.
    """
    arousals = np.array(sorted(each.detected for each in detections if each.kind == AROUSAL))
    found = []
    for cue in cues:
        if cue.is_stimulus and cue.outcome in (SENT, SHAM):
            before, after = np.searchsorted(arousals, (cue.time, cue.time + AROUSED_WITHIN))
            phase, wave = _phase_and_wave(*read(cue, cue.time - REACH, cue.time + REACH))
            found.append(Landing(cue, phase, wave, bool(after > before)))
    return found


def slow_phase(samples: Array, rate: float) -> Array:
    """Measure the phase of the slow wave, with a filter that looks both ways in time.

    Parameters
    ----------
    samples : ndarray
        One lead, with no missing samples.
    rate : float
        The sampling rate, in Hz.

    Returns
    -------
    ndarray
        The phase at each sample, in degrees. 0 is the positive peak.
    """
    from scipy import signal

    return np.asarray(np.angle(signal.hilbert(signal.sosfiltfilt(slow_band(rate), samples)), deg=True))


def _phase_and_wave(samples: Array, rate: float) -> tuple[float | None, Array | None]:
    """Return the phase and the wave at a cue that lies `REACH` seconds into the samples, or None next to a gap."""
    from scipy import signal

    centre = round(REACH * rate)
    if len(samples) <= centre:
        return None, None
    missing = np.r_[-1, np.flatnonzero(~np.isfinite(samples)), len(samples)]
    first, last = missing[missing <= centre].max() + 1, missing[missing >= centre].min()
    if min(centre - first, last - centre) < CLEAR * rate or not np.ptp(samples[first:last]):
        return None, None
    piece, centre = samples[first:last], centre - first
    shown = signal.sosfiltfilt(signal.butter(2, SHOWN, "band", fs=rate, output="sos"), piece)
    times = np.arange(-AROUND * WAVE_RATE, AROUND * WAVE_RATE + 1) / WAVE_RATE
    return float(slow_phase(piece, rate)[centre]), np.interp(centre + times * rate, np.arange(len(piece)), shown)
