"""Design the detectors' filters for a sampling rate, and the forecast that is used before the sleeper is known."""

import math
from functools import lru_cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.detect import background, burst, iir, phase, ridge, scan, surge
from streamscore.kernels.detect.iir import RATE
from streamscore.kernels.jit import State, new_state

SLOW_BAND = (0.5, 2.0)  # Hz: the wave whose phase is meant, by a second-order Butterworth filter run both ways
BETA_BAND = (17.0, 35.0)  # Hz: above spindles
ALPHA_BAND = (7.5, 11.0)  # Hz: below spindles
SPINDLE_FLOOR = 3.5  # Hz: a spindle must stand out from all that is faster than this
SWEAT_HZ = 0.48  # the background leaves out what is slower
HIGH_PASS, LOW_PASS = 0.1, 35.0  # Hz, for all detectors
MAINS = (50, 60)  # Hz
NOTCH_WIDTH = 10.0  # Hz
LOWEST_NOTCH = 30.0  # Hz: a hum that folds below this lies among the brain waves, and is left alone

PRIOR_SECONDS = 60.0  # what the assumed spectrum of deep sleep is worth against the sleeper's own signal
RIDGE = 1e-5  # of the inputs' mean power
GRID_HZ = 0.02  # the spacing of the frequencies over which the prior is summed


class States(NamedTuple):
    """The state of each part of the detectors, in the order of the arguments of `scan.advance`.

    Attributes
    ----------
    scan : ndarray
        The count of samples, and the sums that show the lead's polarity.
    front : ndarray
        The filters at the lead's own rate.
    background : ndarray
        The usual size of the waves.
    forecast : ndarray
        The regression that forecasts the slow wave.
    trough : ndarray
        The slow wave's present trough.
    spindle : ndarray
        The spindle detector.
    arousal : ndarray
        The arousal detector and its quick guard.
    """

    scan: State
    front: State
    background: State
    forecast: State
    trough: State
    spindle: State
    arousal: State


@lru_cache(maxsize=8)
def blank_states(rate: float) -> States:
    """Make the detectors' states as they are before the first sample.

    Parameters
    ----------
    rate : float
        The lead's sampling rate in Hz.

    Returns
    -------
    States
        The result is cached and shared, so callers must copy it.
    """
    butter = _signal().butter
    layouts = (scan.LAYOUT, iir.FRONT, background.LAYOUT, ridge.LAYOUT, phase.TROUGH, burst.LAYOUT, surge.LAYOUT)
    blank = States(*map(new_state, layouts))
    high_pass = butter(1, HIGH_PASS, "high", fs=rate, output="sos")
    low_pass = butter(4, min(LOW_PASS, 0.4 * rate), fs=rate, output="sos")
    sections = np.vstack([low_pass, *(_notch(hz, rate) for hz in MAINS)])
    blank.front["rate"], blank.front["sections"] = rate, sections
    blank.front["gain"], blank.front["pole"] = high_pass[0, 0], -high_pass[0, 4]
    blank.front["still"] = math.ceil(rate)  # The first sample ends a break.
    for name, value in _forecast(np.vstack([high_pass, sections]), rate).items():
        blank.forecast[name] = value
    blank.scan["fast_sections"] = butter(2, SPINDLE_FLOOR, "high", fs=RATE, output="sos")
    blank.background["sections"] = butter(6, SWEAT_HZ, "high", fs=RATE, output="sos")
    blank.spindle["own_hz"] = burst.USUAL_HZ
    blank.arousal["beta_sections"] = butter(4, BETA_BAND, "band", fs=RATE, output="sos")
    blank.arousal["alpha_sections"] = butter(4, ALPHA_BAND, "band", fs=RATE, output="sos")
    return blank


def slow_band(rate: float) -> Array:
    """Return the second-order sections, for `rate` in Hz, of the filter that defines the slow wave if run both ways."""
    return np.asarray(_signal().butter(2, SLOW_BAND, "band", fs=rate, output="sos"))


def _signal() -> ModuleType:
    """Import scipy.signal, which takes half a second that a run without detectors is spared."""
    from scipy import signal

    return signal


def _notch(hz: float, rate: float) -> Array:
    """Design a section that removes a hum at `hz` from wherever it folds to at `rate`."""
    folded = abs(hz - rate * round(hz / rate))
    if not LOWEST_NOTCH < folded < 0.49 * rate:
        return np.array([1.0, 0, 0, 1, 0, 0])
    return np.concatenate(_signal().iirnotch(folded, folded / NOTCH_WIDTH, rate))


def _deep_sleep_spectrum(hz: Array) -> Array:
    """Return a typical power spectrum of N3, in no unit: slow waves over a shelf of faster activity."""
    return 1 / (1 + hz**2.6) + 0.012 / (1 + (hz / 11) ** 4)


def _forecast(front: Array, rate: float) -> dict[str, Array]:
    """Design the filter that makes the target, and the regression's sums for noise with the spectrum of deep sleep."""
    hz = np.arange(GRID_HZ / 2, RATE / 2, GRID_HZ)
    front_response = _signal().sosfreqz(front, np.minimum(hz, 0.499 * rate), fs=rate)[1]
    both_ways = np.abs(_signal().sosfreqz(slow_band(RATE), hz, fs=RATE)[1]) ** 2
    # Dividing by the front filters' response undoes their shift of phase.
    target_response = np.where(hz < RATE / ridge.STEP / 2, both_ways / front_response, 0)

    def shifted(samples: Array) -> Array:
        """Return the frequency response of a shift by each of these numbers of samples."""
        return np.exp(2j * np.pi / RATE * np.outer(samples, hz))

    past = shifted(-np.arange(ridge.HISTORY))
    input_responses = np.add.reduceat(past, ridge.EDGES[:-1]) / np.diff(ridge.EDGES)[:, None]
    step_response = past[: ridge.STEP].mean(axis=0)
    lags = ridge.STEP * np.arange(ridge.REACH, -ridge.REACH - 1, -1)
    taps = shifted(lags) @ (target_response / step_response) * 2 * GRID_HZ * ridge.STEP / RATE

    power = np.abs(front_response) ** 2 * _deep_sleep_spectrum(hz)
    power *= PRIOR_SECONDS * RATE / ridge.ROW_HOP / power.sum()
    gram = ((input_responses * power) @ input_responses.conj().T).real
    gram += RIDGE * np.trace(gram) / ridge.INPUTS * np.eye(ridge.INPUTS)
    analytic = (shifted(ridge.STEP * np.arange(ridge.HORIZONS)) * target_response * power) @ input_responses.conj().T
    cross = np.stack([analytic.real, analytic.imag], axis=1).reshape(-1, ridge.INPUTS)
    return {
        "taps": np.array([taps.real, taps.imag]),
        "prior_gram": gram,
        "prior_cross": cross,
        "weights": np.linalg.solve(gram, cross.T).T,
    }
