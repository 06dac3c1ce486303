import numpy as np
import pytest
from scipy.signal import welch

from replay import ReplayError, synthetic_night, synthetic_rodent


def power(recording, channel, low, high):
    """The band's power in each epoch."""
    epochs = np.concatenate(list(recording.blocks([channel]))).reshape(len(recording.stages), -1)
    hz, density = welch(epochs, recording.rate, nperseg=int(2 * recording.rate))
    return density[:, (hz >= low) & (hz < high)].sum(axis=1) / 2


def strongest(recording, *band, pick=max):
    powers, stages = power(recording, *band), np.array(recording.stages)
    return pick(set(recording.stages), key=lambda stage: np.median(powers[stages == stage]))


@pytest.mark.parametrize("make", [synthetic_night, synthetic_rodent])
@pytest.mark.parametrize("rate", [64, 199.7])
def test_samples_depend_on_the_seed_alone(make, rate):
    def samples(seed, channels=None, seconds=30):
        return np.concatenate(list(make(0.03, seed, rate).blocks(channels, seconds=seconds)))

    assert len(samples(1)) == round(108 * rate)
    np.testing.assert_array_equal(samples(1)[:, [1]], samples(1, [1], 0.13))
    np.testing.assert_array_equal(samples(1)[777:5000, [0]], make(0.03, 1, rate).read([0], 777, 5000))
    assert not np.allclose(samples(1), samples(2))


def test_stages_look_like_themselves():
    night = synthetic_night(2)
    assert strongest(night, 0, 0.5, 4) == "N3"
    assert strongest(night, 1, 8, 12) == "W"
    assert strongest(night, 4, 10, 50, pick=min) == "REM"


def test_a_night_has_deep_sleep_early_and_rem_late():
    early, late = np.array(synthetic_night().stages).reshape(2, -1)
    assert (early == "N3").mean() > 2 * (late == "N3").mean()
    assert (late == "REM").mean() > (early == "REM").mean() > 0


def test_power_does_not_depend_on_the_rate():
    slow, fast = (power(synthetic_night(0.05, 0, rate, artifacts=False), 0, 4, 30).mean() for rate in (100, 2000))
    assert fast == pytest.approx(slow, rel=0.1)


def test_rodent_states_differ_but_overlap():
    mouse = synthetic_rodent(2, rate=100)
    assert strongest(mouse, 0, 1, 4) == "NREM"
    assert strongest(mouse, 0, 6, 9) == "REM"
    tone, awake = power(mouse, 1, 10, 50), np.array(mouse.stages) == "W"
    assert np.median(tone[awake]) > tone[~awake].mean()
    assert tone[awake].min() < tone[~awake].max()


@pytest.mark.parametrize("options", [{"hours": 0}, {"hours": np.nan}, {"rate": 10}, {"seed": -1}, {"channels": "C3"}])
def test_impossible_nights_are_refused(options):
    with pytest.raises(ReplayError):
        synthetic_night(**options)
