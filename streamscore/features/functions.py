"""DFA, band power and wavelet power of any array, by the kernels that score a stream."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.features.standard import DWT_WAVELET, wavelet_filters
from streamscore.kernels import dwt, fourier, packets, welch
from streamscore.kernels.dfa import fluctuations, scales_up_to, slope_weights
from streamscore.kernels.wavelet_tree import new_dwt_tree

FRAME_SECONDS = 4.0  # of a Welch frame, which gives bins of 0.25 Hz
SHORTEST_SCALE = 3  # samples: a line leaves no residual of fewer
SEGMENTS_AT_LONGEST_SCALE = 10  # by default. With fewer segments, the fluctuation at a scale is noisy
DEFAULT_SCALES_REACH = 16  # samples that the default scales always reach, so that there is a slope to fit
SHORTEST_DFA_SIGNAL = 4 * DEFAULT_SCALES_REACH  # samples, with the default scales
LOWEST_RATE = 1.0  # Hz. A lower number is more likely to be a sampling interval


def dfa(x: ArrayLike, scales: Sequence[int] | Array | None = None) -> Any:
    """Compute the exponent of first-order detrended fluctuation analysis (DFA).

    The exponent is 0.5 for white noise, 1 for pink noise and 1.5 for brown noise. The signal is not filtered. At each
    scale its cumulative sum is cut into segments, once from the start and once from the end, and a line is removed
    from each segment. The exponent is the slope of the residuals' root mean square against the scale, on log-log axes.

    Parameters
    ----------
    x : array_like
        One signal, or several with time along the last axis.
    scales : sequence of int, optional
        The lengths of the segments in samples: at least two different ones, from 3 to the length of the signal. The
        default is up to 30 lengths, evenly spaced on a log axis from 4 samples to a tenth of the signal (but to no
        less than 16). It needs a signal of at least 64 samples.

    Returns
    -------
    float or ndarray
        The exponent of each signal. It is NaN for a signal that is constant or has a NaN, infinite or masked sample.

    Raises
    ------
    StreamscoreError
        If the signal is too short or the scales are not valid.

    Examples
    --------
    >>> import numpy as np
    >>> from streamscore import dfa
    >>> noise = np.random.default_rng(0).normal(size=30_000)
    >>> round(dfa(noise), 1), round(dfa(np.cumsum(noise)), 1)
    (0.5, 1.5)
    >>> dfa(noise.reshape(10, 3000), scales=[4, 8, 16, 32, 64]).shape
    (10,)
    """
    signals = _as_signals(x)
    if scales is None:
        _check_length(signals, SHORTEST_DFA_SIGNAL, "dfa with its default scales")
        scales = scales_up_to(max(signals.shape[-1] // SEGMENTS_AT_LONGEST_SCALE, DEFAULT_SCALES_REACH))
    lengths = _checked_scales(scales)
    _check_length(signals, lengths[-1], f"dfa with a scale of {lengths[-1]}")

    weights, fluctuation = slope_weights(lengths), np.zeros(len(lengths))
    exponents = np.full(signals.shape[:-1], np.nan)
    for index, signal in _finite_signals(signals):
        fluctuations(signal, lengths, fluctuation)
        if fluctuation.min() > 0:
            exponents[index] = weights @ np.log(fluctuation)
    return _plain(exponents)


def band_power(x: ArrayLike, rate: float, bands: Mapping[str, tuple[float, float]] | None = None) -> dict[str, Any]:
    """Compute the power in frequency bands, from the mean Welch density.

    The signal is not filtered. The density is that of `scipy.signal.welch` with 4 s Hann frames that overlap by half.
    It is integrated from one edge of a band to the other by the trapezoid rule, so the powers of neighbouring bands
    add up. An epoch's `welch_*` features differ: they are medians over the frames of a high-passed signal.

    Parameters
    ----------
    x : array_like
        One signal, or several with time along the last axis. It must last at least 4 s.
    rate : float
        The sampling rate in Hz.
    bands : dict, optional
        The lower and upper edge in Hz for each name. The default is delta (0.5 to 4), theta (4 to 8), alpha (8 to
        12), sigma (12 to 16) and beta (16 to 30). A default band that reaches above half the rate is NaN.

    Returns
    -------
    dict
        The power in each band, in the square of the signal's unit: a float, or an array with a value for each
        signal. It is NaN for a signal that has a NaN, infinite or masked sample.

    Raises
    ------
    StreamscoreError
        If the signal is too short, or a given band does not lie between 0 and half the rate.

    Examples
    --------
    A sine wave of amplitude 20 has a power of 200.

    >>> import numpy as np
    >>> from streamscore import band_power
    >>> wave = 20 * np.sin(2 * np.pi * 10 * np.arange(30 * 256) / 256)
    >>> {band: round(power) for band, power in band_power(wave, 256).items()}
    {'delta': 0, 'theta': 0, 'alpha': 200, 'sigma': 0, 'beta': 0}
    >>> band_power([wave, wave / 2], 256, {"mu": (9, 11)})["mu"].round()
    array([200.,  50.])
    """
    signals, rate = _as_signals(x), _checked_rate(rate)
    edges = welch.BANDS_HZ if bands is None else _checked_bands(bands, rate)
    length = round(FRAME_SECONDS * rate)
    _check_length(signals, length, f"band_power at {rate:g} Hz")

    window, hertz = fourier.hann(length), np.fft.rfftfreq(length, 1 / rate)
    to_density = np.full(len(hertz), 1 / (rate * np.sum(window**2)))
    to_density[1 : (length + 1) // 2] *= 2  # all bins but those at 0 and half the rate have a negative twin
    frames, transforms = (np.zeros(shape, kind) for _, kind, shape in fourier.batch_fields(length))
    weights = np.array([_band_weights(hertz, low, high, rate) for low, high in edges.values()])
    powers = np.full((*signals.shape[:-1], len(edges)), np.nan)
    for index, signal in _finite_signals(signals):
        power = np.zeros(len(hertz))
        fourier.mean_power(signal, window, length - length // 2, frames, transforms, power)
        powers[index] = weights @ (to_density * power)
    return {name: _plain(powers[..., column]) for column, name in enumerate(edges)}


def wavelet_power(x: ArrayLike, rate: float) -> dict[str, Any]:
    """Split the variance of a signal among the levels of a discrete wavelet transform.

    The signal is not filtered, but its mean is removed. The transform is that of `pywt.wavedec` with the db4 wavelet
    and zero padding, which keeps the energy. It has five levels at 100 Hz and one more for each doubling of the rate,
    so that the approximation ends between 1.1 and 2.2 Hz.

    Parameters
    ----------
    x : array_like
        One signal, or several with time along the last axis. It needs 7 * 2**levels samples, or about 2 to 3 s.
    rate : float
        The sampling rate in Hz.

    Returns
    -------
    dict
        The power of the approximation and of each level's detail, from the lowest frequency to the highest, in the
        square of the signal's unit. With five levels the keys are "a5", "d5", "d4", ... "d1". Detail n covers
        rate / 2**(n + 1) to rate / 2**n Hz, and the approximation covers the rest, down to 0. The values sum to the
        variance. Each is a float, or an array with a value for each signal, and is NaN for a signal that has a NaN,
        infinite or masked sample.

    Raises
    ------
    StreamscoreError
        If the signal is too short.

    Examples
    --------
    >>> import numpy as np
    >>> from streamscore import wavelet_power
    >>> wave = 20 * np.sin(2 * np.pi * 9 * np.arange(3000) / 100)
    >>> powers = wavelet_power(wave, 100)
    >>> list(powers)
    ['a5', 'd5', 'd4', 'd3', 'd2', 'd1']
    >>> max(powers, key=powers.get), round(sum(powers.values()))  # d3 covers 6.25 to 12.5 Hz
    ('d3', 200)
    """
    signals, rate = _as_signals(x), _checked_rate(rate)
    levels = max(dwt.LEVELS + round(math.log2(rate / dwt.HOP)), 1)
    filters = wavelet_filters(DWT_WAVELET)
    taps, samples = filters.shape[1], signals.shape[-1]
    _check_length(signals, (taps - 1) * 2**levels, f"wavelet_power at {rate:g} Hz")

    nodes, values = new_dwt_tree(samples, taps, levels)
    energies, hops = packets.new_energies(nodes), math.ceil(samples / packets.HOP)
    powers = np.full((*signals.shape[:-1], levels + 1), np.nan)
    for index, signal in _finite_signals(signals):
        packets.advance(nodes, values, energies, filters, signal - signal.mean(), powers[index], hops)
    names = [f"a{levels}", *(f"d{level}" for level in range(levels, 0, -1))]
    return {name: _plain(powers[..., column]) for column, name in enumerate(names)}


def _as_signals(x: ArrayLike) -> Array:
    """The input as an array of real numbers with a time axis, and with NaN for masked samples."""
    try:
        signals = np.asanyarray(x)
        if signals.dtype == object or isinstance(signals, np.ma.MaskedArray):
            signals = np.ma.filled(signals.astype(np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise StreamscoreError(f"The signal must be an array of numbers: {error}") from error
    if signals.dtype.kind not in "biuf":
        raise StreamscoreError(f"The signal must hold real numbers, not {signals.dtype}.")
    if signals.ndim == 0:
        raise StreamscoreError("The signal must be an array with time along its last axis, not a single number.")
    return np.asarray(signals)


def _finite_signals(signals: Array) -> Iterator[tuple[tuple[int, ...], Array]]:
    """The index and a float64 copy of each signal that has only finite samples."""
    for index in np.ndindex(signals.shape[:-1]):
        signal = np.array(signals[index], np.float64)
        if np.isfinite(signal).all():
            yield index, signal


def _plain(values: Array) -> Any:
    """A float for the result of one signal, and an array for those of several."""
    return float(values) if values.ndim == 0 else values.copy()


def _check_length(signals: Array, needed: int, what: str) -> None:
    """Refuse signals of fewer than `needed` samples."""
    if signals.shape[-1] >= needed:
        return
    message = f"The signal is too short: {what} needs at least {needed} samples, and it has {signals.shape[-1]}."
    if signals.ndim > 1:
        message += f" Its shape is {signals.shape}, and time must be the last axis."
    raise StreamscoreError(message)


def _checked_rate(rate: float) -> float:
    """The rate as a float, if it can be a sampling rate."""
    if not (isinstance(rate, Real) and LOWEST_RATE <= float(rate) < math.inf):
        raise StreamscoreError(f"The rate must be a number of samples a second, at least {LOWEST_RATE:g}, not {rate}.")
    return float(rate)


def _checked_scales(scales: Sequence[int] | Array) -> Array:
    """The distinct scales as rising integers, if a slope can be fitted to them."""
    message = f"The scales must be two or more different whole numbers of samples, each at least {SHORTEST_SCALE}"
    try:
        lengths = np.unique(np.array(list(scales), np.float64))
    except (TypeError, ValueError) as error:
        raise StreamscoreError(f"{message}, not {scales}.") from error
    whole = np.isfinite(lengths).all() and np.allclose(lengths, lengths.round(), rtol=1e-9, atol=0)
    if not whole or lengths[:1].round().sum() < SHORTEST_SCALE or len(np.unique(lengths.round())) < 2:
        raise StreamscoreError(f"{message}, not {lengths.tolist()}.")
    return np.unique(lengths.round()).astype(np.int64)


def _checked_bands(bands: Mapping[str, tuple[float, float]], rate: float) -> dict[str, tuple[float, float]]:
    """The bands with their edges as floats, if each lies between 0 and half the rate."""
    try:
        edges = {name: (float(low), float(high)) for name, (low, high) in bands.items()}
    except (AttributeError, TypeError, ValueError):
        edges = {}
    if not edges:
        raise StreamscoreError(f"The bands must be a dict like {{'delta': (0.5, 4)}}, not {bands}.")
    for name, (low, high) in edges.items():
        if not 0 <= low < high <= rate / 2:
            raise StreamscoreError(
                f"The band {name} must have rising edges between 0 and {rate / 2:g} Hz, which is half the rate. "
                f"It goes from {low:g} to {high:g} Hz."
            )
    return edges


def _band_weights(hertz: Array, low: float, high: float, rate: float) -> Array:
    """The weight of each bin in the integral from `low` to `high` of a density that is linear between its bins."""
    if high > rate / 2:
        return np.full(len(hertz), np.nan)
    bin_hz = hertz[1]

    def share_below(edge: float) -> Array:
        """The share of each bin's triangle, which peaks at the bin and ends at its neighbours, below an edge."""
        distance = np.clip((edge - hertz) / bin_hz, -1, 1)
        return 0.5 + distance * (1 - np.abs(distance) / 2)

    return bin_hz * (share_below(high) - share_below(low))
