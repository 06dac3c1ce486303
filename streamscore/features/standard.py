"""The standard feature sets of the EEG (FFT, wavelets and DFA), and the set for muscle tone."""

import numpy as np
import pywt

from streamscore.core.arrays import Array
from streamscore.features import FeatureSet, Track
from streamscore.kernels import dfa, dwt, emg, packets, stft, welch
from streamscore.kernels.jit import Advance, bind

DWT_WAVELET, PACKET_WAVELET = "db4", "db20"

_DWT_COLUMNS = ("dwt_a5", "dwt_d5", "dwt_d4", "dwt_d3", "dwt_d2", "dwt_d1")
_PACKET_BANDS = ("slow", "delta", "theta", "alpha", "spindle", "beta1", "beta2")


def wavelet_filters(name: str) -> Array:
    """Return the low-pass and the high-pass of the wavelet with this `name`, oldest sample first, as two rows."""
    wavelet = pywt.Wavelet(name)
    return np.array([wavelet.dec_lo[::-1], wavelet.dec_hi[::-1]])


def _start_stft(track: Track, out: Array) -> Advance:
    return bind(stft.advance, stft.new_stft(), track.signal, out)


def _start_welch(track: Track, out: Array) -> Advance:
    return bind(welch.advance, *welch.new_welch(len(track.signal)), track.signal, track.spectrum, out)


def _start_dwt(track: Track, out: Array) -> Advance:
    filters = wavelet_filters(DWT_WAVELET)
    return bind(dwt.advance, *dwt.new_dwt(len(track.signal), filters.shape[1]), filters, track.signal, out)


def _start_packets(track: Track, out: Array) -> Advance:
    filters = wavelet_filters(PACKET_WAVELET)
    return bind(packets.advance, *packets.new_packets(len(track.signal), filters.shape[1]), filters, track.signal, out)


def _start_dfa(track: Track, out: Array) -> Advance:
    return bind(dfa.advance, *dfa.new_dfa(len(track.signal)), track.signal, out)


def _start_emg(track: Track, out: Array) -> Advance:
    return bind(emg.advance, *emg.new_emg(len(track.signal)), track.signal, out)


STFT = FeatureSet(("std", "min", "max", *(f"stft_{band}" for band in stft.BANDS_HZ), "stft_edge95"), _start_stft)
WELCH = FeatureSet(tuple(f"welch_{band}" for band in welch.BANDS_HZ), _start_welch)
DWT = FeatureSet((*_DWT_COLUMNS, *(f"{column}_entropy" for column in _DWT_COLUMNS)), _start_dwt)
PACKETS = FeatureSet(tuple(f"packet_{band}" for band in _PACKET_BANDS), _start_packets)
# `dfa` is the signal's exponent. `dfa_raw` and the waves' columns fit scales up to the whole epoch, far past the
# high-pass: `dfa_raw` gives about 0.35, 0.7 and 1.1 for white, pink and brown noise, where `dfa` gives 0.5, 1 and 1.5.
DFA = FeatureSet(("dfa_raw", *(f"dfa_{wave}" for wave in dfa.WAVES_HZ), "dfa"), _start_dfa)
EMG = FeatureSet(("power", "tone", "burst"), _start_emg, rate=emg.RATE)
