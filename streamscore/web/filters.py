"""The two steps from samples to a drawing: the display filters, and thinning out to the screen's pixels."""

from functools import lru_cache

import numpy as np
from scipy import signal

from streamscore.core.arrays import Array

# Each filter runs forwards and backwards, so no wave is shifted, and the amplitude is halved at the stated frequency.
HIGH_PASS_ORDER = 2  # At 0.3 Hz, it leaves 89% of a wave of 0.5 Hz, much as a clinical amplifier does.
LOW_PASS_ORDER = 4
NOTCH_QUALITY = 15  # 3 Hz wide at 50 Hz
SETTLING_PERIODS = 1.5  # of the high-pass frequency, after which a filter's start has faded to a thousandth
SHORTEST_SETTLING = 1.0  # seconds, for the low-pass and the notch
FEWEST_IN_A_GROUP = 3  # Replacing two samples by their lowest and their highest would save nothing.


def settling_seconds(high_pass: float | None) -> float:
    """Return the seconds of signal that the filters need on either side of a page, for this `high_pass` in Hz."""
    return max(SETTLING_PERIODS / high_pass, SHORTEST_SETTLING) if high_pass else SHORTEST_SETTLING


def filtered(rows: Array, rate: float, high_pass: float | None, low_pass: float | None, notch: float | None) -> Array:
    """Apply the display filters.

    Parameters
    ----------
    rows : ndarray, shape (traces, samples)
        The signals, with NaN for missing samples.
    rate : float
        Their rate, in Hz.
    high_pass, low_pass, notch : float or None
        The frequencies in Hz. A filter is left out if it is None, or not below half of the rate.

    Returns
    -------
    ndarray, shape (traces, samples)
        The same samples are missing as before, and no others.
    """
    sections = _design(rate, high_pass, low_pass, notch)
    count = rows.shape[1]
    if sections is None or count < 2:
        return rows
    missing = np.isnan(rows)
    bridged = rows.copy() if missing.any() else rows
    for row in np.flatnonzero(missing.any(axis=1)):
        known = np.flatnonzero(~missing[row])
        bridged[row] = np.interp(np.arange(count), known, rows[row, known]) if len(known) else 0.0
    # At the live end there is no later signal. Its mirror image keeps the last sample from pulling the trace to zero.
    padding = min(count - 1, round(SHORTEST_SETTLING * rate))
    result: Array = signal.sosfiltfilt(sections, bridged, padtype="even", padlen=padding)
    result[missing] = np.nan
    return result


def group_size(samples: float, columns: int) -> int:
    """Return how many samples `extremes` may take together, when `samples` are drawn across `columns` pixels."""
    size = int(samples // columns)
    return size if size >= FEWEST_IN_A_GROUP else 1


def extremes(rows: Array, size: int) -> Array:
    """Replace each group of samples by its lowest and its highest, in the order in which they came.

    A line through these covers the same pixels as a line through all samples. So a fast wave cannot alias into a slow
    one, and a spike of a single sample keeps its height.

    Parameters
    ----------
    rows : ndarray, shape (traces, samples)
        The signals, with NaN for missing samples.
    size : int
        The samples in a group. The last group may have fewer.

    Returns
    -------
    ndarray, shape (traces, 2 * groups)
        NaN only for a group without any sample.
    """
    count = -(-rows.shape[1] // size)
    groups = np.pad(rows, ((0, 0), (0, count * size - rows.shape[1])), "edge").reshape(len(rows), count, size)
    if (missing := np.isnan(groups)).any():
        lowest, highest = np.where(missing, np.inf, groups).argmin(2), np.where(missing, -np.inf, groups).argmax(2)
    else:
        lowest, highest = groups.argmin(2), groups.argmax(2)
    in_order = np.stack([np.minimum(lowest, highest), np.maximum(lowest, highest)], axis=2)
    return np.take_along_axis(groups, in_order, axis=2).reshape(len(rows), 2 * count)


@lru_cache(maxsize=256)
def _design(rate: float, high_pass: float | None, low_pass: float | None, notch: float | None) -> Array | None:
    """Return the second-order sections of all filters that apply, or None if none does."""
    sections = []
    if high_pass and high_pass < rate / 2:
        sections.append(signal.butter(HIGH_PASS_ORDER, high_pass, "highpass", fs=rate, output="sos"))
    if low_pass and low_pass < rate / 2:
        sections.append(signal.butter(LOW_PASS_ORDER, low_pass, "lowpass", fs=rate, output="sos"))
    if notch and notch < rate / 2:
        sections.append(signal.tf2sos(*signal.iirnotch(notch, NOTCH_QUALITY, fs=rate)))
    return np.vstack(sections) if sections else None
