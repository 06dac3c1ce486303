"""The detectors' filters, and what the forecast assumes before it knows the sleeper. Worked out once for a rate."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.detect import burst, iir, phase, ridge, scan, surge
from streamscore.kernels.detect.iir import RATE
from streamscore.kernels.jit import State, new_state

SLOW_BAND = (0.5, 2.0)  # Hz: the wave whose phase is meant, by a second-order Butterworth filter run both ways
AROUSAL_BAND = (17.0, 35.0)
SPINDLE_FLOOR = 3.5  # Hz: a spindle must stand out from all that is faster than this
HIGH_PASS, LOW_PASS = 0.1, 35.0
MAINS, NOTCH_WIDTH, LOWEST_NOTCH = (50, 60), 10.0, 30.0
PRIOR_SECONDS = 60.0  # what the assumed spectrum is worth against the sleeper's own signal


class States(NamedTuple):
    """The first arguments of `scan.advance`."""

    scan: State
    front: State
    forecast: State
    trough: State
    burst: State
    surge: State


@lru_cache(maxsize=8)
def blank_states(rate: float) -> States:
    """The states before the first sample. Copy them."""
    signal = _signal()
    layouts = (scan.LAYOUT, iir.FRONT, ridge.LAYOUT, phase.TROUGH, burst.LAYOUT, surge.LAYOUT)
    blank = States(*map(new_state, layouts))
    high_pass = signal.butter(1, HIGH_PASS, "high", fs=rate, output="sos")
    sections = np.vstack(
        [signal.butter(4, min(LOW_PASS, 0.4 * rate), fs=rate, output="sos"), *(_notch(hz, rate) for hz in MAINS)]
    )
    blank.front["rate"], blank.front["still"], blank.front["sections"] = rate, math.ceil(rate), sections
    blank.front["level"], blank.front["gain"], blank.front["pole"] = 0.0, high_pass[0, 0], -high_pass[0, 4]
    for name, value in _forecast(np.vstack([high_pass, sections]), rate).items():
        blank.forecast[name] = value
    blank.burst["sections"] = signal.butter(2, SPINDLE_FLOOR, "high", fs=RATE, output="sos")
    blank.burst["own"] = burst.USUAL_HZ
    blank.surge["sections"] = signal.butter(4, AROUSAL_BAND, "band", fs=RATE, output="sos")
    return blank


def slow_band(rate: float) -> Array:
    """The filter that, run both ways, defines the slow wave."""
    return np.asarray(_signal().butter(2, SLOW_BAND, "band", fs=rate, output="sos"))


def _signal() -> Any:
    from scipy import signal  # half a second, which a run without detectors is spared

    return signal


def _notch(hz: float, rate: float) -> Array:
    """Against a hum, where it shows at this rate. Nothing is done about one that folds among the brain waves."""
    folded = abs(hz - rate * round(hz / rate))
    if not LOWEST_NOTCH < folded < 0.49 * rate:
        return np.array([1.0, 0, 0, 1, 0, 0])
    return np.concatenate(_signal().iirnotch(folded, folded / NOTCH_WIDTH, rate))


def _forecast(front: Array, rate: float) -> dict[str, Array]:
    """The filter that makes the target, and the regression's sums for noise with the spectrum of deep sleep."""
    step = 0.02
    hz = np.arange(step / 2, RATE / 2, step)
    passed = _signal().sosfreqz(front, np.minimum(hz, 0.499 * rate), fs=rate)[1]
    band = np.abs(_signal().sosfreqz(slow_band(RATE), hz, fs=RATE)[1]) ** 2
    wanted = np.where(hz < RATE / ridge.STEP / 2, band / passed, 0)  # undoes the front filters' shift of phase

    def shifted(samples: Array) -> Array:
        return np.exp(2j * np.pi / RATE * np.outer(samples, hz))

    past = shifted(-np.arange(ridge.HISTORY))
    inputs = np.add.reduceat(past, ridge.EDGES[:-1]) / np.diff(ridge.EDGES)[:, None]
    lags = ridge.STEP * np.arange(ridge.REACH, -ridge.REACH - 1, -1)
    taps = shifted(lags) @ (wanted / past[: ridge.STEP].mean(axis=0)) * 2 * step * ridge.STEP / RATE

    power = np.abs(passed) ** 2 * (1 / (1 + hz**2.6) + 0.012 / (1 + (hz / 11) ** 4))
    power *= PRIOR_SECONDS * RATE / ridge.LESSON / power.sum()
    gram = ((inputs * power) @ inputs.conj().T).real
    gram += 1e-5 * np.trace(gram) / ridge.INPUTS * np.eye(ridge.INPUTS)
    both = (shifted(ridge.STEP * np.arange(ridge.HORIZONS)) * wanted * power) @ inputs.conj().T
    cross = np.stack([both.real, both.imag], axis=1).reshape(-1, ridge.INPUTS)
    return {
        "taps": np.array([taps.real, taps.imag]),
        "prior_gram": gram,
        "prior_cross": cross,
        "weights": np.linalg.solve(gram, cross.T).T,
    }
