"""The three kernel families that run on every epoch (FFT, wavelets, DFA), and muscle tone."""

import pywt

from streamscore.core.arrays import Array
from streamscore.features import FeatureSet, Track
from streamscore.kernels import dfa, dwt, emg, packets, stft, welch
from streamscore.kernels.jit import Advance, bind

_DWT_ARRAYS = ("a5", "d5", "d4", "d3", "d2", "d1")
_PACKET_BANDS = ("slow", "delta", "theta", "alpha", "spindle", "beta1", "beta2")


def _stft(track: Track, out: Array) -> Advance:
    return bind(stft.advance, stft.new_stft(), track.signal, out)


def _welch(track: Track, out: Array) -> Advance:
    return bind(welch.advance, *welch.new_welch(len(track.signal)), track.signal, track.spectrum, out)


def _dwt(track: Track, out: Array) -> Advance:
    return bind(dwt.advance, dwt.new_dwt(*pywt.Wavelet("db4").filter_bank[:2]), track.signal, out)


def _packets(track: Track, out: Array) -> Advance:
    return bind(packets.advance, packets.new_packets(*pywt.Wavelet("db20").filter_bank[:2]), track.signal, out)


def _dfa(track: Track, out: Array) -> Advance:
    return bind(dfa.advance, *dfa.new_dfa(len(track.signal)), track.signal, out)


def _emg(track: Track, out: Array) -> Advance:
    return bind(emg.advance, *emg.new_emg(len(track.signal)), track.signal, out)


STFT = FeatureSet(("std", "min", "max", *(f"stft_{band}" for band in stft.BANDS_HZ), "stft_edge95"), _stft)
WELCH = FeatureSet(tuple(f"welch_{band}" for band in welch.BANDS_HZ), _welch)
DWT = FeatureSet(tuple(f"dwt_{array}{kind}" for kind in ("", "_entropy") for array in _DWT_ARRAYS), _dwt)
PACKETS = FeatureSet(tuple(f"packet_{band}" for band in _PACKET_BANDS), _packets)
DFA = FeatureSet(("dfa_raw", *(f"dfa_{wave}" for wave in dfa.WAVES_HZ), "dfa"), _dfa)
EMG = FeatureSet(("power", "tone", "burst"), _emg, rate=emg.RATE)
