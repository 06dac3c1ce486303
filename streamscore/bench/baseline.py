"""The standard features by scipy, PyWavelets and numpy. The kernels are tested and timed against these."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
import pywt
from scipy import signal

from streamscore.core.arrays import Array

RATE = 100
STFT_BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
WELCH_BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 30)}
PACKET_NODES = {
    "slow": (1, 3),
    "delta": (4, 7),
    "theta": (8, 21),
    "alpha": (22, 27),
    "spindle": (28, 39),
    "beta1": (40, 55),
    "beta2": (56, 95),
}
WAVES = ("delta", "theta", "alpha", "beta")
SHORT_SCALES = (4, 5, 6, 8, 10, 13, 16, 20, 25, 31, 39, 49, 62)


class LibraryFeatures:
    """Computes the standard features of successive epochs. Only the state of the band-pass filters carries over."""

    def __init__(self) -> None:
        self._filters = {wave: signal.butter(2, STFT_BANDS[wave], "bandpass", fs=RATE, output="sos") for wave in WAVES}
        self._delays = {wave: np.zeros((2, 2)) for wave in WAVES}

    def __call__(self, x: Array) -> dict[str, float]:
        """Return the features of the next epoch `x`, which is high-passed and at 100 Hz."""
        features = stft(x) | welch(x) | dwt(x) | packets(x) | dfa_exponents(x)
        for wave, sections in self._filters.items():
            filtered, self._delays[wave] = signal.sosfilt(sections, x, zi=self._delays[wave])
            features[f"dfa_{wave}"] = dfa(filtered)
        return features


class LibraryStream:
    """Collects chunks of a high-passed signal at 100 Hz, and computes the standard features of each whole epoch.

    Parameters
    ----------
    samples : int
        The length of an epoch.
    """

    def __init__(self, samples: int) -> None:
        self._features = LibraryFeatures()
        self._epoch = np.zeros(samples)
        self._filled = 0

    def push(self, chunk: Array) -> list[dict[str, float]]:
        """Take in a `chunk` of samples, and return the features of each epoch that it completes."""
        closed = []
        while len(chunk):
            count = min(len(chunk), len(self._epoch) - self._filled)
            self._epoch[self._filled : self._filled + count] = chunk[:count]
            self._filled, chunk = self._filled + count, chunk[count:]
            if self._filled == len(self._epoch):
                closed.append(self._features(self._epoch))
                self._filled = 0
        return closed


def stft(x: Array) -> dict[str, float]:
    """Return the moments of the epoch `x`, and the band powers of its short-time Fourier transform."""
    hz, _, frames = signal.stft(x, RATE, "hann", 200, 100)
    power = np.mean(np.abs(frames) ** 2, axis=1)
    shares, variance = power / power.sum(), x.var()
    features = {"std": x.std(), "min": x.min() - x.mean(), "max": x.max() - x.mean()}
    for band, (low, high) in STFT_BANDS.items():
        features[f"stft_{band}"] = variance * shares[(hz >= low) & (hz <= high)].sum()
    return features | {"stft_edge95": hz[np.searchsorted(np.cumsum(shares), 0.95)]}


def welch(x: Array) -> dict[str, float]:
    """Return the band powers of the median Welch density of the epoch `x`."""
    hz, density = signal.welch(x, RATE, "hamming", 400, 200, average="median")
    inside = {band: (hz >= low) & (hz <= high) for band, (low, high) in WELCH_BANDS.items()}
    return {f"welch_{band}": float(np.trapezoid(density[bins], hz[bins])) for band, bins in inside.items()}


def dwt(x: Array) -> dict[str, float]:
    """Return the power and entropy of each level of the wavelet transform of the epoch `x`."""
    features = {}
    for name, array in zip(("a5", "d5", "d4", "d3", "d2", "d1"), pywt.wavedec(x, "db4", level=5), strict=True):
        squares = array**2
        shares = squares[squares > 0] / squares.sum()
        features[f"dwt_{name}"] = squares.sum() / len(x)
        features[f"dwt_{name}_entropy"] = -np.sum(shares * np.log(shares))
    return features


def packets(x: Array) -> dict[str, float]:
    """Return the band powers of the wavelet packets of the epoch `x`."""
    nodes = pywt.WaveletPacket(x, "db20", mode="zero", maxlevel=7).get_level(7, order="freq")
    energies = np.sum(np.array([node.data for node in nodes]) ** 2, axis=1)
    return {f"packet_{band}": energies[first : last + 1].sum() / len(x) for band, (first, last) in PACKET_NODES.items()}


def dfa_exponents(x: Array) -> dict[str, float]:
    """Return `dfa_raw` and `dfa` of the epoch `x`. A scale that both use is computed once."""
    long_scales = _epoch_scales(len(x))
    fluctuations = _fluctuations(x, {*long_scales, *SHORT_SCALES})
    return {"dfa_raw": _exponent(fluctuations, long_scales), "dfa": _exponent(fluctuations, SHORT_SCALES)}


def dfa(x: Array) -> float:
    """Return the first-order DFA exponent of `x`, over 30 scales from 4 samples to its length."""
    scales = _epoch_scales(len(x))
    return _exponent(_fluctuations(x, scales), scales)


@cache
def _epoch_scales(length: int) -> list[int]:
    """Up to 30 scales, from 4 samples to this length."""
    return sorted({round(n) for n in np.geomspace(4, length, 30)})


def _fluctuations(x: Array, scales: Iterable[int]) -> dict[int, float]:
    """The root mean square of the detrended profile at each scale, with segments counted from both ends."""
    profile = np.cumsum(x - x.mean())
    fluctuations = {}
    for n in scales:
        covered = len(x) // n * n
        segments = np.concatenate([profile[:covered], profile[-covered:]]).reshape(-1, n)
        design, fit = _line(n)
        residuals = segments - (segments @ fit) @ design
        fluctuations[n] = np.sqrt(np.mean(residuals**2))
    return fluctuations


def _exponent(fluctuations: dict[int, float], scales: Sequence[int]) -> float:
    """The slope of the fluctuations at these scales, on log-log axes."""
    return float(np.polyfit(np.log(scales), np.log([fluctuations[n] for n in scales]), 1)[0])


@cache
def _line(n: int) -> tuple[Array, Array]:
    """The design matrix of a line through n points, and its pseudo-inverse."""
    design = np.vander(np.arange(n, dtype=float), 2).T
    return design, np.linalg.pinv(design)
