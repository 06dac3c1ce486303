"""Design the filters of the artifact checks for a sampling rate."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.quality.traits import BINS, FINE_SECONDS
from streamscore.kernels.quality.waves import COARSE_RATE, JUMP_SECONDS, LOWEST_WORK_RATE, PAST, WORK

MAINS_HZ = (50, 60)
LOWEST_ALIAS = 19.0  # Hz: a hum that folds below this, at rates under 80 Hz, cannot be told from brain waves
NYQUIST_WEIGHT = 10.0  # At half the rate, a hum shows only as much as its phase allows.
SLOW_DEGREE = 5  # of the polynomial that keeps offsets and slow waves out of the mains fit

FAST_HZ = 28.0  # above spindles and most beta
FAST_SHARE = 0.37  # of the rate, where that is lower
FAST_REACH = 0.07  # s on each side: enough to hold 16 Hz down by 40 dB


def _high_pass(rate: float) -> Array:
    """Design one half of a symmetric high-pass filter, from its centre outwards."""
    reach, cutoff = math.ceil(FAST_REACH * rate), min(FAST_HZ / rate, FAST_SHARE)
    low = np.sinc(2 * cutoff * np.arange(-reach, reach + 1)) * np.hamming(2 * reach + 1)
    taps = -low[reach:] / low.sum()
    taps[0] += 1
    return taps


def _mains(hz: float, rate: float, fitted: int) -> tuple[Array, Array]:
    """Make the four waves of a hum, of RMS 1 at most, and the rows that find their weights in `fitted` samples."""
    index = np.arange(WORK)
    ramp, angle = (2 * index + 1) / fitted - 1, 2 * np.pi * hz / rate * (index - (fitted - 1) / 2)
    waves = np.array([np.cos(angle), np.sin(angle), ramp * np.cos(angle), ramp * np.sin(angle)])
    waves *= 1 / np.sqrt(np.mean(waves[:2, :fitted] ** 2, axis=1).max())
    slow = np.linalg.qr(np.vander(ramp[:fitted], SLOW_DEGREE + 1))[0]
    fit = np.zeros_like(waves)
    # Near half the rate, sine and cosine become one wave: the weak directions are dropped.
    fit[:, :fitted] = np.linalg.pinv(waves[:, :fitted].T - slow @ (slow.T @ waves[:, :fitted].T), rcond=0.1)
    return waves, fit


@lru_cache(maxsize=8)
def design(rate: float) -> dict[str, Any]:
    """Design the filters and windows of the checks.

    Parameters
    ----------
    rate : float
        The lead's sampling rate in Hz.

    Returns
    -------
    dict
        Values for the fields of the kernel's state, by name. The result is cached and shared.
    """
    factor = max(1, int(rate / LOWEST_WORK_RATE))
    work_rate = rate / factor
    fitted, taps = int(rate) // factor, _high_pass(work_rate)
    waves, fits, gains = np.zeros((2, 4, WORK)), np.zeros((2, 4, WORK)), np.ones(2)
    for line, hz in enumerate(MAINS_HZ):
        alias = abs(hz - work_rate * round(hz / work_rate))
        if alias >= LOWEST_ALIAS:
            waves[line], fits[line] = _mains(hz, work_rate, fitted)
            averaging = abs(np.sinc(hz / work_rate) / np.sinc(hz / rate))
            gains[line] = NYQUIST_WEIGHT if work_rate / 2 - alias < 0.25 else 1 / averaging
    # The frames do not overlap, so their window is one that gives weight to more samples than Hann's does.
    sine_window = np.sin(np.pi * np.arange(1, 2 * fitted) / (2 * fitted))
    return {
        "factor": factor,
        "work_rate": work_rate,
        "fitted": fitted,
        "reach": len(taps) - 1,
        "taps": np.pad(taps, (0, PAST // 2 + 1 - len(taps))),
        "jump_lag": round(JUMP_SECONDS * work_rate + 0.3),
        "fast_gain": math.sqrt((2 * taps @ taps - taps[0] ** 2) * work_rate / COARSE_RATE),
        "mains_waves": waves,
        "mains_fit": fits,
        "mains_gain": gains,
        "twice_cosine": 2 * np.cos(np.pi * np.arange(BINS) / fitted),
        "window": np.pad(sine_window, (0, 2 * WORK - len(sine_window))),
        "fine_lag": round(FINE_SECONDS * work_rate),
    }
