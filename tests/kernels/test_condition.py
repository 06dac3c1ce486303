import numpy as np
import pytest
from scipy import signal

from streamscore.core.channels import Channel
from streamscore.core.montage import LeadChoice, choose_montage
from streamscore.pipeline.extract import Extractor


def conditioned(x, rate):
    montage = choose_montage([Channel("C3")], (), LeadChoice())
    extractor = Extractor(rate, [Channel("C3")], montage, 30, {})
    return np.concatenate(extractor.push(x, extractor.eeg.signals[100].copy))


def tone(hz, rate, seconds):
    return np.sin(2 * np.pi * hz * np.arange(int(np.ceil(seconds * rate))) / rate)


def amplitude_and_phase(y, hz):
    z = 2 * np.mean(y[-3000:] * np.exp(-2j * np.pi * hz * np.arange(3000) / 100))
    return abs(z), np.angle(z)


def test_high_pass_is_scipys_started_from_the_dc_level():
    x = np.random.default_rng(0).normal(0, 20, 6000) + 60_000
    expected = signal.lfilter(*signal.butter(1, 0.4, "high", fs=100), x - x[0])
    np.testing.assert_allclose(conditioned(x, 100), expected, atol=1e-8)


@pytest.mark.parametrize("rate", [64, 99.5, 128, 250, 256.41, 499.907, 1000, 2048, 32000])
def test_pass_band_is_flat_and_clean(rate):
    for hz in (3, 25):
        y = conditioned(60_000 + tone(hz, rate, 60), rate)
        amplitude, _ = amplitude_and_phase(y, hz)
        assert amplitude == pytest.approx(hz / np.hypot(hz, 0.4), abs=0.003)
        assert np.mean(y[-3000:] ** 2) - amplitude**2 / 2 < 1e-5


@pytest.mark.parametrize("rate", [128, 200, 256.41, 1000, 32000])
@pytest.mark.parametrize("hz", [51, 60])
def test_nothing_aliases(rate, hz):
    assert np.abs(conditioned(tone(hz, rate, 30), rate)[300:]).max() < 2e-3


def test_the_grid_does_not_drift_over_a_night():
    rate = 127.9371
    y = conditioned(tone(10, rate, 8 * 3600), rate)
    assert len(y) == 8 * 3600 * 100
    assert amplitude_and_phase(y, 10)[1] == pytest.approx(amplitude_and_phase(y[:6000], 10)[1], abs=1e-3)


@pytest.mark.parametrize("lost", [np.nan, np.inf, 1e300])
def test_a_new_offset_after_a_gap_makes_no_step(lost):
    x = tone(10, 256, 30)
    x[2000:3000], x[3000:] = lost, x[3000:] + 60_000
    assert np.abs(conditioned(x, 256)).max() < 2.2
