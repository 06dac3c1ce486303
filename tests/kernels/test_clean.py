import numpy as np
import pytest
from scipy import signal

from streamscore.features import Track, standard
from streamscore.features.clean import CLEAN, CLEAN_WELCH, CLEAN_WELCH_WHOLE

SECONDS = np.arange(3000) / 100


def measured(x, *sets, every=30):
    track, found = Track(np.zeros(len(x)), None, np.zeros(121), 100), {}
    for each in sets:
        out = np.zeros(len(each.names))
        advance = each.start(track, out)
        for second in (*range(every, len(x) // 100, every), len(x) // 100):
            track.signal[:] = np.where(np.arange(len(x)) < 100 * second, x, 1e9)  # what has not arrived is not read
            advance(second)
        found |= dict(zip(each.names, out, strict=True))
    return found


def cleaned(x):
    return np.array(list(measured(x, CLEAN).values()))


def noise(seed, low, high, size, order=4):
    x = signal.sosfilt(
        signal.butter(order, (low, high), "band", fs=100, output="sos"), np.random.default_rng(seed).normal(size=9000)
    )
    return size * x[-3000:] / x[-3000:].std()


def eeg(seed):
    return noise(seed, 0.7, 2.5, 20, order=1)


def test_each_column_estimates_its_standard_one():
    ratios = []
    for seed in range(12):
        found = measured(eeg(seed), CLEAN, standard.STFT, standard.WELCH, standard.DWT)
        ratios.append([found[name] / found[name.removeprefix("clean_")] for name in CLEAN.names])
    assert np.abs(np.log(ratios).mean(axis=0)).max() < 0.1


@pytest.mark.parametrize(("feature_set", "step"), [(CLEAN_WELCH_WHOLE, 200), (CLEAN_WELCH, 192)])
def test_the_medians_are_scipys(feature_set, step):
    x = eeg(0)
    hertz, density = signal.welch(x[: 13 * step + 400], 100, "hann", 400, 400 - step, detrend=False, average="median")
    theta = (hertz >= 4) & (hertz <= 8)
    found = measured(x, feature_set)
    assert found["clean_welch_theta"] == pytest.approx(density[theta].sum() / 4 - density[[16, 32]].sum() / 8, rel=1e-6)


@pytest.mark.parametrize("seconds", [4, 30, 61])
def test_chunks_change_nothing(seconds):
    x = np.resize(eeg(1), 100 * seconds)
    assert measured(x, CLEAN, every=1) == measured(x, CLEAN, every=7) == measured(x, CLEAN, every=99)


@pytest.mark.parametrize("size", [5, 30])
def test_a_line_anywhere_is_not_heard(size):
    x = eeg(2) / 2
    for hertz in np.random.default_rng(0).uniform(8, 46, 25):
        with_line = cleaned(x + size * (1 + (hertz < 16)) * np.sin(2 * np.pi * hertz * SECONDS))
        assert np.abs(np.log(with_line / cleaned(x))).max() < 0.25, hertz


def test_nor_are_several_of_which_one_drifts():
    lines = (
        signal.chirp(SECONDS, 21.8, 30, 22.1) + np.sin(2 * np.pi * 16.7 * SECONDS) + np.sin(2 * np.pi * 40 * SECONDS)
    )
    assert np.abs(np.log(cleaned(eeg(3) + 8 * lines) / cleaned(eeg(3)))).max() < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_alpha_and_spindles_stay(seed):
    alpha = noise(seed + 10, 9.6, 10.4, 20)
    spindles = 30 * np.sin(2 * np.pi * 14.5 * SECONDS) * np.maximum(np.sin(2 * np.pi * SECONDS / 5 + seed), 0) ** 4
    for rhythm, column in ((alpha, "clean_stft_alpha"), (spindles, "clean_stft_beta")):
        gained = measured(eeg(seed) + rhythm, CLEAN)[column] - measured(eeg(seed), CLEAN)[column]
        assert gained == pytest.approx(rhythm.var(), rel=0.3)


def test_sweat_goes_and_slow_waves_stay():
    x, sweat, waves = eeg(4), noise(5, 0.05, 0.3, 80), noise(6, 0.6, 1.2, 60)
    slowest = [measured(x + added, CLEAN)["clean_dwt_a5"] for added in (0, sweat, waves)]
    assert slowest[1] - slowest[0] < sweat.var() / 30
    assert slowest[2] > 0.8 * waves.var()
