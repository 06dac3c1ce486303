"""The standard band powers without what is not EEG: `clean_NAME` estimates `NAME` without spectral lines and sweat.

All of these columns come from the same Fourier frames, weighted by the frequency response of the standard column. That
is true of `clean_dwt_*` too. A model can therefore be trained on tables that have only the standard columns, and be
given the clean ones live.
"""

import numpy as np
import pywt

from streamscore.core.arrays import Array
from streamscore.features import FeatureSet, Track
from streamscore.kernels import clean, stft, welch
from streamscore.kernels.jit import Advance, bind

PREFIX = "clean_"

# The ratios of two standard columns to the power that their frequency response predicts, measured on sleep EEG.
A5_EDGES = 1.14  # the wavelet transform mirrors the edges of an epoch, which adds slow power
STFT_SHARE = 0.965  # the short-time transform's shares are of a total in which DC counts twice


def _gain(taps: Array, hertz: Array) -> Array:
    """The power gain of a filter at each frequency."""
    return np.abs(np.polyval(taps, np.exp(2j * np.pi * hertz / clean.RATE))) ** 2


def _wavelet_responses() -> dict[str, Array]:
    """The power gain of the wavelet columns at each bin, but for that of d1, which lies above 25 Hz."""
    low, high = (np.array(taps) / np.sqrt(2) for taps in pywt.Wavelet("db4").filter_bank[:2])
    passed, details = np.ones(clean.BINS), {}
    for level in range(5):
        details[f"dwt_d{level + 1}"] = passed * _gain(high, clean.HERTZ * 2**level)
        passed = passed * _gain(low, clean.HERTZ * 2**level)
    return {"dwt_a5": A5_EDGES * passed} | {name: details[name] for name in ("dwt_d5", "dwt_d4", "dwt_d3", "dwt_d2")}


def _band(low: float, high: float, slope_hz: float) -> Array:
    """A gain of one inside a band and a half at its edges, which falls to zero over `slope_hz`."""
    return np.clip(0.5 + np.minimum(clean.HERTZ - low, high - clean.HERTZ) / slope_hz, 0, 1)


_MEDIANS = {f"welch_{name}": _band(*edges, welch.BIN_HZ) for name, edges in welch.BANDS_HZ.items()}
_MEANS = _wavelet_responses() | {
    f"stft_{name}": STFT_SHARE * _band(low - stft.BIN_HZ / 2, high + stft.BIN_HZ / 2, 2 * stft.BIN_HZ)
    for name, (low, high) in stft.BANDS_HZ.items()
}
WEIGHTS = {name: clean.BIN_HZ * np.where(clean.HERTZ, gain, gain / 2) for name, gain in (_MEANS | _MEDIANS).items()}
"""For each standard column, the hertz that each bin of the density adds to it. The bin at 0 Hz counts half."""


def _feature_set(columns: list[str], unread: int) -> FeatureSet:
    """The clean versions of standard columns, from frames that leave out an epoch's last `unread` samples."""
    weights = np.array([WEIGHTS[name] for name in columns], np.float32)

    def start(track: Track, out: Array) -> Advance:
        state, ranked = clean.new_clean(len(track.signal), unread)
        return bind(clean.advance, state, ranked, weights, len(_MEDIANS), track.signal, out)

    return FeatureSet(tuple(PREFIX + name for name in columns), start)


CLEAN_WHOLE = _feature_set(list(WEIGHTS), unread=0)
CLEAN_WELCH_WHOLE = _feature_set(list(_MEDIANS), unread=0)
# The models of release 0.2 were given spectra that leave out the last second of each epoch.
CLEAN = _feature_set(list(WEIGHTS), unread=clean.RATE)
CLEAN_WELCH = _feature_set(list(_MEDIANS), unread=clean.RATE)
