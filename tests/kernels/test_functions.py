"""`dfa`, `band_power` and `wavelet_power` against numpy, scipy and PyWavelets."""

import numpy as np
import pytest
import pywt
from scipy import signal

from streamscore.core.errors import StreamscoreError
from streamscore.features.functions import band_power, dfa, wavelet_power

BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 30)}
RATES_AND_SECONDS = [(100, 30), (100, 4), (64, 9.3), (128, 61), (199.75, 17), (250.3, 30), (256, 4.1), (1000, 20)]
FUNCTIONS = {
    "dfa": dfa,
    "band_power": lambda x: band_power(x, 100)["theta"],
    "wavelet_power": lambda x: wavelet_power(x, 100)["d3"],
}
each_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


def noise(samples, slope=1, seed=0):
    """Noise whose power falls as the frequency to the power `slope`."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=samples))
    spectrum[1:] /= np.arange(1, len(spectrum)) ** (slope / 2)
    x = np.fft.irfft(spectrum, samples)
    return 20 * x / x.std()


def dfa_by_numpy(x, scales):
    profile, fluctuations = np.cumsum(x - x.mean()), []
    for n in scales:
        covered, t = len(x) // n * n, np.arange(n)
        segments = np.concatenate([profile[:covered], profile[-covered:]]).reshape(-1, n).T
        slope, level = np.polyfit(t, segments, 1)
        fluctuations.append(np.sqrt(np.mean((segments - np.outer(t, slope) - level) ** 2)))
    return np.polyfit(np.log(scales), np.log(fluctuations), 1)[0]


@pytest.mark.parametrize("samples", [64, 401, 3000, 100_003])
@pytest.mark.parametrize("slope", [0, 1, 2])
def test_dfa_is_numpys(samples, slope):
    x = noise(samples, slope)
    default = np.unique(np.geomspace(4, max(samples // 10, 16), 30).round().astype(int))
    assert dfa(x) == pytest.approx(dfa_by_numpy(x, default), abs=1e-7)
    assert dfa(x, [3, 7, 50, samples]) == pytest.approx(dfa_by_numpy(x, [3, 7, 50, samples]), abs=1e-7)


@pytest.mark.parametrize(("slope", "exponent"), [(0, 0.5), (1, 1.0), (2, 1.5)])
def test_dfa_of_white_pink_and_brown_noise(slope, exponent):
    assert dfa(noise(30_000, slope)) == pytest.approx(exponent, abs=0.05)


def test_dfa_is_the_same_at_any_offset_and_in_any_unit():
    x = noise(200_000)
    assert [dfa(x + 3e5), dfa(1e-6 * x)] == pytest.approx([dfa(x)] * 2, abs=1e-8)


def test_dfa_takes_scales_in_any_order_and_as_whole_floats():
    x = noise(1000)
    assert dfa(x, (16, 4, 8, 8)) == dfa(x, np.geomspace(4, 16, 3)) == dfa(x, [4, 8, 16])


@pytest.mark.parametrize(("rate", "seconds"), RATES_AND_SECONDS)
def test_band_power_is_scipys(rate, seconds):
    x = noise(int(rate * seconds)) + 500
    hertz, density = signal.welch(x, rate, "hann", round(4 * rate))
    bands = BANDS | {"narrow": (10.05, 10.15), "all": (0, hertz[-1])}
    expected = {}
    for name, (low, high) in bands.items():
        points = np.concatenate([[low], hertz[(hertz > low) & (hertz < high)], [high]])
        expected[name] = np.trapezoid(np.interp(points, hertz, density), points)
    assert band_power(x, rate, bands) == pytest.approx(expected, rel=1e-9)
    assert band_power(x, rate) == pytest.approx({name: expected[name] for name in BANDS}, rel=1e-9)


def test_a_default_band_beyond_half_the_rate_is_missing():
    powers = band_power(noise(1500), 50)
    assert [name for name, power in powers.items() if np.isnan(power)] == ["beta"]


@pytest.mark.parametrize(("rate", "seconds"), RATES_AND_SECONDS)
def test_wavelet_power_is_pywavelets_and_sums_to_the_variance(rate, seconds):
    x = noise(int(rate * seconds)) + 500
    powers = wavelet_power(x, rate)
    arrays = pywt.wavedec(x - x.mean(), "db4", "zero", len(powers) - 1)
    assert list(powers.values()) == pytest.approx([np.sum(array**2) / len(x) for array in arrays], rel=1e-9)
    assert sum(powers.values()) == pytest.approx(x.var(), rel=1e-9)
    assert 1.1 < rate / 2 ** len(powers) < 2.21


@each_function
def test_each_signal_of_an_array_is_measured_alone(function):
    x = noise(6 * 701).reshape(2, 3, 701)
    expected = [[function(row) for row in plane] for plane in x]
    assert type(expected[0][0]) is float
    assert function(x).tolist() == function(np.asfortranarray(x)).tolist() == expected
    assert function(x[:0]).shape == (0, 3)


@each_function
@pytest.mark.parametrize("kind", [np.int16, np.uint8, np.float32, ">f8", object])
def test_any_real_type_is_taken_and_left_unchanged(function, kind):
    x = (noise(900) + 128).round()
    given = x.astype(kind)
    given.flags.writeable = False
    assert function(given) == function(x.tolist()) == function(x)
    assert (given == x).all()


@each_function
@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked])
def test_a_bad_sample_spoils_only_its_own_signal(function, bad):
    x = np.ma.array(noise(1800).reshape(2, 900))
    x[0, -1] = bad
    first, second = function(x if bad is np.ma.masked else x.data)
    assert np.isnan(first)
    assert second == function(x.data[1])


def test_a_constant_has_no_power_and_no_exponent():
    x = np.full(3000, 7.3)
    assert np.isnan(dfa(x))
    assert max(*band_power(x, 100).values(), *wavelet_power(x, 100).values()) < 1e-20


@pytest.mark.parametrize(("name", "needed"), [("dfa", 64), ("band_power", 400), ("wavelet_power", 224)])
def test_a_short_signal_is_refused(name, needed):
    assert np.isfinite(FUNCTIONS[name](noise(needed)))
    for samples in (0, needed - 1):
        with pytest.raises(StreamscoreError, match=f"too short: {name} .* {needed} samples, and it has {samples}"):
            FUNCTIONS[name](np.ones(samples))
    with pytest.raises(StreamscoreError, match="time must be the last axis"):
        FUNCTIONS[name](np.ones((3000, 2)))


@each_function
@pytest.mark.parametrize("x", [1.0, None, "night.edf", np.ones(900, complex), [[1, 2], [3]]])
def test_what_is_no_signal_is_refused(function, x):
    with pytest.raises(StreamscoreError, match="The signal must"):
        function(x)


@pytest.mark.parametrize("scales", [[], [8], [8, 8], [2, 8], [4.5, 8], [4, np.nan], [-4, 8], 16, "ab", [4, 901]])
def test_bad_scales_are_refused(scales):
    with pytest.raises(StreamscoreError, match="scale"):
        dfa(noise(900), scales)


@pytest.mark.parametrize("function", [band_power, wavelet_power])
@pytest.mark.parametrize("rate", [0, -100, 0.01, np.nan, np.inf, None, "100"])
def test_a_bad_rate_is_refused(function, rate):
    with pytest.raises(StreamscoreError, match="The rate must"):
        function(noise(900), rate)


@pytest.mark.parametrize("bands", [{}, [(1, 4)], {"a": 4}, {"a": (4, 1)}, {"a": (-1, 4)}, {"a": (30, 51)}])
def test_bad_bands_are_refused(bands):
    with pytest.raises(StreamscoreError, match="The band"):
        band_power(noise(900), 100, bands)
