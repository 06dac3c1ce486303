import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core import event
from scipy import signal

from streamscore import Scorer, StreamscoreError, score_file
from streamscore.bench.baseline import LibraryFeatures
from streamscore.core.flags import GAP
from streamscore.engine.files import open_source
from streamscore.engine.plan import Plan
from streamscore.sources.playback import Playback
from tests.kernels.test_functions import noise
from tests.support import InMemory, eeg, run_bed

RATES = st.sampled_from([64, 100, 128, 199.7, 256])
LABELS = ["C4-M1", "C3-M2", "EOG", "EMG"]


def rough(rate, seed):
    """Three epochs of four leads, with stretches that are missing, flat or huge."""
    rng = np.random.default_rng(seed)
    x = signal.lfilter([1], [1, -0.9], rng.normal(0, 8, (int(95 * rate), len(LABELS))), axis=0)
    for value in (np.nan, 0.0, np.inf, 5000.0):
        first = rng.integers(len(x))
        x[first : first + rng.integers(int(25 * rate)), rng.integers(len(LABELS))] = value
    return x


def scorer(rate):
    return Scorer(rate, LABELS, eog="EOG", emg="EMG")


@settings(max_examples=25)
@given(RATES, st.integers(0, 999), st.lists(st.integers(0, 4000), min_size=1, max_size=8).filter(any))
def test_any_cut_into_chunks_gives_identical_results(rate, seed, sizes):
    x, cut = rough(rate, seed), scorer(rate)
    edges = np.cumsum(np.resize(sizes, len(x) * len(sizes) // sum(sizes)))
    epochs = [epoch for chunk in np.split(x, edges) for epoch in cut.push(chunk)]
    assert len(epochs) == 3
    assert epochs == scorer(rate).push(x)


@settings(max_examples=25)
@given(RATES, st.integers(0, 999), st.integers(1, 2))
def test_later_samples_never_change_an_earlier_epoch(rate, seed, kept):
    x, changed = rough(rate, seed), rough(rate, seed + 1)
    end = int(np.ceil(30 * kept * rate))
    changed[:end] = x[:end]
    before, after = scorer(rate).push(x), scorer(rate).push(changed)
    assert before[:kept] == after[:kept]
    assert before[kept:] != after[kept:]


@pytest.mark.parametrize(("rate", "samples"), [(100, 3000), (256, 7680), (199.71, 5992), (32000, 960_000)])
def test_the_first_stage_comes_with_the_last_sample_of_30_seconds(rate, samples):
    one = Scorer(rate, ["C3"])
    x = eeg(31, rate)[:samples, None]
    assert one.push(x[:-1]) == []
    (epoch,) = one.push(x[-1:])
    assert (epoch.index, epoch.onset, epoch.duration) == (0, 0, 30)
    assert list(epoch.probabilities) == ["W", "N1", "N2", "N3", "REM"]
    assert sum(epoch.probabilities.values()) == pytest.approx(1)
    assert str(epoch.stage) == max(epoch.probabilities, key=epoch.probabilities.get)


def test_every_standard_feature_is_on_every_epoch():
    x, library = eeg(90) + 60_000, LibraryFeatures()
    filtered = signal.lfilter(*signal.butter(1, 0.4, "high", fs=100), x - x[0])
    for epoch, part in zip(Scorer(100, ["C3"]).push(x), filtered.reshape(3, -1), strict=True):
        expected = library(part)
        assert {name: epoch.features[name] for name in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("hz", "band"), [(2, "delta"), (10, "alpha"), (20, "beta")])
def test_a_test_tone_shows_in_its_band(hz, band):
    features = Scorer(256, ["C3"]).push(50 * np.sin(2 * np.pi * hz * np.arange(15360) / 256))[1].features
    assert max((name for name in features if name.startswith("welch")), key=features.get) == f"welch_{band}"
    assert features[f"stft_{band}"] == pytest.approx(50**2 / 2, rel=0.05)


def test_units_and_derived_leads():
    x, common = eeg(30), 900 * np.sin(np.arange(3000))
    expected = pytest.approx(dict(Scorer(100, ["C3"]).push(x)[0].features), rel=1e-6)
    assert dict(Scorer(100, ["C3"], unit="V").push(x / 1e6)[0].features) == expected
    derived = Scorer(100, ["M2", "C3"], eeg="C3-M2", unit="mV").push(np.column_stack([common, x + common]) / 1e3)
    assert dict(derived[0].features) == expected


@pytest.mark.parametrize(("dead", "flag"), [(0.0, "flat"), (60_000.0, "flat"), (np.nan, "gap"), (-np.inf, "gap")])
def test_more_than_half_without_signal_is_unscored(dead, flag):
    x = eeg(150)
    x[3000:4300], x[9000:10700] = dead, dead
    epochs = Scorer(100, ["C3"]).push(x)
    assert [epoch.stage == "?" for epoch in epochs] == [False, False, False, True, False]
    assert [flag in epoch.flags for epoch in epochs] == [False, True, False, True, False]
    assert epochs[3].confidence == 0
    assert set(np.isnan(list(epochs[3].features.values()))) == {flag == "gap"}


def test_a_dead_lead_gives_way_to_a_healthy_one_and_can_take_over_again():
    x = np.column_stack([eeg(240, seed=seed) for seed in range(3)])
    x[3000:12000, 0], x[:, 1], x[15000:, 2] = 0, np.nan, 0
    epochs = Scorer(100, ["C4", "C3", "F4"]).push(x)
    assert [next(iter(epoch.lead_flags)) for epoch in epochs] == ["C4"] * 2 + ["F4"] * 4 + ["C4"] * 2
    assert [epoch.index for epoch in epochs if epoch.stage == "?"] == [1, 5]
    alone = Scorer(100, ["F4"]).push(x[:, 2])[3]
    assert epochs[3].features["welch_delta"] == pytest.approx(alone.features["welch_delta"])


def test_a_watched_scorer_has_each_seconds_flags_at_once_and_the_same_epochs():
    x, watched, seen = rough(128, 3), scorer(128), []
    watched.extractor.watch()
    epochs, bits = [], watched.extractor.eeg.inspector.per_second
    x[5 * 128 : 6 * 128, 0] = np.nan
    for second, block in enumerate(np.split(x[: 90 * 128], 90)):
        epochs += watched.push(block)
        seen.append(int(bits[second % 30]))
    assert epochs == scorer(128).push(x)
    assert seen[5] & GAP
    assert seen[60:] == bits.tolist()


def test_no_kind_of_array_starts_a_compilation():
    one = Scorer(250, ["C3", "C4"])
    # Each kind gets an epoch of its own, since samples that repeat are no EEG.
    x, frozen, *others = np.split(np.column_stack([eeg(240, 250), eeg(240, 250, seed=1)]), 8)
    frozen.flags.writeable = False
    kinds = [x, frozen, *(each.astype(kind) for each, kind in zip(others, ("f4", ">f8", "i2"), strict=False))]
    kinds += [np.asfortranarray(others[3]), others[4][::-1], others[5].tolist()]
    with event.install_recorder("numba:compiler_lock") as compilations:
        epochs = [epoch for each in (*kinds, x * [1, 0], np.ma.masked_all(x.shape), x[:0]) for epoch in one.push(each)]
        one.settled()
    assert compilations.buffer == []
    assert [epoch.stage == "?" for epoch in epochs] == [False] * 8 + [True] * 2


def test_memory_does_not_grow_with_the_night():
    one, x = Scorer(100, ["C3"]), eeg(600)
    one.push(x)
    tracemalloc.start()
    for _ in range(50):
        one.push(x)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 1000 * 64  # bytes for each epoch


@pytest.mark.parametrize("rate", [0, 63.9, 40_000, np.nan, -100])
def test_a_rate_out_of_range(rate):
    with pytest.raises(StreamscoreError, match="64 to 32768 Hz"):
        Scorer(rate, ["C3"])


@pytest.mark.parametrize("samples", [np.zeros((2, 50)), np.zeros(50), np.zeros((5, 2, 2)), [["a", "b"]], 3.0])
def test_samples_of_the_wrong_shape_or_kind(samples):
    with pytest.raises(StreamscoreError, match="Samples must"):
        Scorer(100, ["C3", "C4"]).push(samples)


def test_a_run_says_when_a_lead_dies_and_which_takes_over():
    x = np.column_stack([eeg(120), eeg(120, seed=1)])
    x[3000:, 0] = 0
    plan = Plan()
    seen = run_bed(Playback(open_source(InMemory(x, 100, ["C4", "C3"]), plan.model, plan.choice), "max"), plan)
    assert seen.events[1:3] == ["No signal on C4", "Switched from C4 to C3"]
    assert seen.bed.state.snapshot().replaced == "C4"


def test_nights_scored_in_threads_have_their_own_features():
    nights = [InMemory(eeg(1800, seed=seed), 100, ["C3-M2"]) for seed in range(4)]
    alone = [score_file(night).epochs for night in nights]
    with ThreadPoolExecutor(4) as pool:
        together = [night.epochs for night in pool.map(score_file, nights)]
    assert together == alone
    assert alone[0] != alone[1]


def test_an_epoch_keeps_its_spectrum_when_its_features_are_replaced():
    epoch = score_file(InMemory(eeg(60), 100, ["C3-M2"])).epochs[0]
    spectrum = epoch.spectrum.copy()
    epoch.features = {**epoch.features, "mine": 1.0}
    np.testing.assert_array_equal(epoch.spectrum, spectrum)


@pytest.mark.parametrize("rate", [100, 128, 256, 500])
@pytest.mark.parametrize(("slope", "exponent"), [(0, 0.5), (1, 1.0), (2, 1.5)])
def test_the_dfa_column_of_white_pink_and_brown_noise(rate, slope, exponent):
    epochs = Scorer(rate, ["C3"]).push(noise(600 * rate, slope))
    assert np.median([epoch.features["dfa"] for epoch in epochs]) == pytest.approx(exponent, abs=0.08)
