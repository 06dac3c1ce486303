import numpy as np
import pytest
from scipy import signal

from streamscore.bench.baseline import LibraryFeatures
from streamscore.features import STANDARD, Track
from streamscore.methods import feature_set
from tests.kernels.test_functions import noise


def brain_like(seed, samples):
    rng = np.random.default_rng(seed)
    pink = signal.lfilter([1], [1, -0.97], rng.normal(size=samples))
    rhythm = 3 * np.sin(2 * np.pi * rng.uniform(1, 14) * np.arange(samples) / 100)
    return 10 * signal.lfilter(*signal.butter(1, 0.4, "high", fs=100), pink + rhythm)


def start(name, seconds, rate=100):
    chosen = feature_set(name)
    track = Track(np.zeros(seconds * rate), np.zeros(seconds, np.int64), np.zeros(121), rate)
    out = np.zeros(len(chosen.names))
    return track, chosen.start(track, out), lambda: dict(zip(chosen.names, out, strict=True))


@pytest.mark.parametrize("name", STANDARD)
@pytest.mark.parametrize(("seconds", "gain"), [(30, 1), (30, 1e-6), (4, 1), (5, 1), (20, 1e3)])
def test_kernel_matches_the_libraries_epoch_after_epoch(name, seconds, gain):
    track, advance, result = start(name, seconds)
    library = LibraryFeatures()
    for epoch in gain * brain_like(seconds, 300 * seconds).reshape(3, -1):
        track.signal[:] = epoch
        advance(seconds)
        expected = library(epoch)
        assert result() == pytest.approx({key: expected[key] for key in result()}, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", STANDARD)
def test_kernel_is_incremental(name):
    """It reads no second before that has arrived, and none that is older than its longest frame."""
    x = brain_like(1, 3000)
    track, advance, result = start(name, 30)
    for second in range(1, 31):
        track.signal[:] = np.nan
        recent = slice(max(0, second - 4) * 100, second * 100)
        track.signal[recent] = x[recent]
        advance(second)
    expected = LibraryFeatures()(x)
    assert result() == pytest.approx({key: expected[key] for key in result()}, rel=1e-6)


@pytest.mark.parametrize("name", STANDARD)
def test_silence_gives_numbers(name):
    _, advance, result = start(name, 30)
    advance(30)
    assert np.isfinite(list(result().values())).all()


def test_spectrum_is_the_median_welch_density():
    track, advance, _ = start("welch", 30)
    track.signal[:] = brain_like(2, 3000)
    advance(30)
    _, density = signal.welch(track.signal, 100, "hamming", 400, 200, average="median")
    np.testing.assert_allclose(track.spectrum, density[:121], rtol=1e-6)


def test_dfa_exponents_of_white_noise_and_a_random_walk():
    track, advance, result = start("dfa", 30)
    noise = np.random.default_rng(0).normal(size=3000)
    for x, exponent in ((noise, 0.5), (np.cumsum(noise), 1.5)):
        track.signal[:] = x
        advance(30)
        assert result()["dfa_raw"] == pytest.approx(exponent, abs=0.12)


@pytest.mark.parametrize(("slope", "exponent"), [(0, 0.5), (1, 1.0), (2, 1.5)])
@pytest.mark.parametrize("seconds", [20, 30])
def test_the_high_pass_leaves_the_dfa_exponent_alone(slope, exponent, seconds):
    x = signal.lfilter(*signal.butter(1, 0.4, "high", fs=100), noise(2000 * seconds, slope))
    track, advance, result = start("dfa", seconds)
    exponents = []
    for track.signal[:] in x.reshape(20, -1):
        advance(seconds)
        exponents.append(result()["dfa"])
    assert np.median(exponents) == pytest.approx(exponent, abs=0.07)


@pytest.mark.parametrize("name", STANDARD)
@pytest.mark.parametrize("seconds", [4, 30, 61])
def test_the_seconds_at_which_a_kernel_is_called_change_no_bit(name, seconds):
    results = []
    for stride in (1, 7, seconds):
        track, advance, result = start(name, seconds)
        track.signal[:] = brain_like(3, 100 * seconds)
        for second in (*range(0, seconds, stride), seconds):
            advance(second)
        results.append(result())
    assert results[0] == results[1] == results[2]


def test_muscle_power():
    track, advance, result = start("emg", 30, rate=200)
    track.signal[:] = np.random.default_rng(0).normal(size=6000) * np.linspace(1, 9, 6000) ** 2
    advance(30)
    powers = np.mean(np.diff(track.signal.reshape(30, 200)) ** 2, axis=1)
    assert result() == pytest.approx({"power": powers.mean(), "tone": np.median(powers), "burst": powers.max()})
