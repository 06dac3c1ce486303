"""The default model's memory of the night must not overrule the signal."""

import tracemalloc

import numpy as np
import pytest

from replay import open_recording, synthetic_night
from streamscore import Scorer, load_model
from streamscore.engine.files import extract_file
from streamscore.features.clean import PREFIX, WEIGHTS
from streamscore.kernels.clean import HERTZ
from streamscore.methods import make_stager

MODEL = load_model("default")
UNMENDED = MODEL.with_settings(mend_baselines=False)
STEP = 200  # the epoch at which the gain changes, in sleep


@pytest.fixture(scope="module")
def table():
    recording = synthetic_night(hours=2, seed=3, channels=["C3-M2", "O2-M1", "E1-M2", "E2-M2"], artifacts=False)
    return extract_file(recording, feature_sets=MODEL.feature_sets)


def amplified(table, gain, epochs, leads=("clean", "packet", "occipital", "eog")):
    names, features = table
    changed = features.copy()
    changed[epochs, [name.startswith(leads) for name in names]] *= gain**2
    return changed


def run(table, features=None, model=MODEL):
    stager = make_stager(model, table[0])
    return np.array([stager.step(row) for row in (table[1] if features is None else features)]), stager


def test_an_undisturbed_night_is_left_alone(table):
    stages, stager = run(table)
    assert not stager.notices
    assert np.mean(stages == run(table, model=UNMENDED)[0]) > 0.98


@pytest.mark.parametrize("gain", [0.2, 0.5, 2, 5])
@pytest.mark.parametrize("leads", [("clean", "packet"), ("clean", "packet", "occipital", "eog")], ids=["eeg", "all"])
def test_a_step_in_gain_is_told_and_mended_within_five_minutes(table, gain, leads):
    usual, undisturbed = run(table)
    stages, stager = run(table, amplified(table, gain, slice(STEP, None), leads))
    assert np.mean(stages[STEP + 10 :] == usual[STEP + 10 :]) > 0.95
    assert np.mean(np.equal(stager.settled(), undisturbed.settled())[STEP : STEP + 8]) > 0.8
    ((epoch, text),) = stager.notices
    assert STEP < epoch < STEP + 10
    assert float(text.split()[4]) == pytest.approx(gain, rel=0.15)


def test_without_mending_the_same_step_spoils_the_rest_of_the_night(table):
    stages, _ = run(table, amplified(table, 5, slice(STEP, None)), UNMENDED)
    assert np.mean(stages[STEP + 10 :] == run(table)[0][STEP + 10 :]) < 0.7


def test_a_step_that_follows_a_gap_is_mended_and_the_gap_stays_unscored(table):
    features = amplified(table, 4, slice(STEP, None))
    features[STEP - 3 : STEP + 1] = features[STEP + 4] = np.nan
    stages, stager = run(table, features)
    assert np.mean(stages[STEP + 12 :] == run(table)[0][STEP + 12 :]) > 0.95
    assert np.array_equal(np.equal(stager.settled(), "?"), np.isnan(features[:, 0]))


def test_a_step_during_wake_is_mended_once_sleep_shows_it(table):
    names, features = table
    wake = np.resize(features[:15], (30, len(names)))
    longer = names, np.vstack([features[:190], wake, features[190:]])
    stages, stager = run(longer, amplified(longer, 2, slice(205, None)))
    assert [220 < epoch < 240 for epoch, _ in stager.notices] == [True]
    assert np.mean(stages[240:] == run(longer)[0][240:]) > 0.9


def test_a_fresh_start_leaves_earlier_epochs_as_they_were(table):
    early = table[0], amplified(table, 0.1, slice(0, 20))[:28]  # it is faint until sleep begins
    (stages, mended), (unmended_stages, unmended) = run(early), run(early, model=UNMENDED)
    assert stages[-1] != unmended_stages[-1]
    assert mended.settled()[:-1] == unmended.settled()[:-1]


def test_a_faint_start_is_forgotten(table):
    stages, _ = run(table, amplified(table, 0.1, slice(0, 30)))
    assert np.mean(stages[40:] == run(table)[0][40:]) > 0.9


@pytest.mark.parametrize(("at", "kept"), [(0, 0.9), (60, 0.8), (90, 0.9)])
def test_deep_sleep_is_kept_from_five_minutes_after_twenty_restless_ones(table, at, kept):
    """At epoch 60 so little sleep lies behind that the model starts afresh, and it does so in deep sleep."""
    features, random = table[1], np.random.default_rng(0)
    restless = features[at : at + 40].copy()
    bouts = random.lognormal(0, 1, 40)
    for band, weights in WEIGHTS.items():  # movement below 3 Hz, and muscle above 15 Hz
        restless[:, table[0].index(PREFIX + band)] += bouts * (weights @ (1e4 / (1 + HERTZ**2) + 50 * (HERTZ > 15)))
    stages, _ = run(table, np.vstack([features[:at], restless, features[at:]]))
    assert np.sum(stages[at + 50 :] == "N3") >= kept * np.sum(run(table)[0][at + 10 :] == "N3") > 0


def test_memory_does_not_grow_with_the_night(table):
    _, stager = run(table)
    tracemalloc.start()
    for row in np.resize(table[1], (5000, len(table[0]))):
        stager.step(row)
    del row
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 50_000


def test_noise_that_starts_in_real_sleep_is_not_taken_for_a_gain(data):
    x = np.concatenate(list(open_recording(data / "recordings/dynamo.edf").blocks([0])))[:, 0]
    noisy = x + 10 * np.random.default_rng(0).normal(size=len(x)) * (np.arange(len(x)) > len(x) / 3)
    scorer = Scorer(100, ["C3-M2"])
    usual, stages = ([epoch.stage for epoch in each] for each in (Scorer(100, ["C3-M2"]).push(x), scorer.push(noisy)))
    assert not scorer.stager.notices
    assert np.mean(np.equal(usual, stages)) > 0.85


@pytest.mark.parametrize("gain", [0.2, 4])
def test_real_sleep_keeps_its_stages_after_a_step_in_gain(data, gain):
    x = np.concatenate(list(open_recording(data / "recordings/dynamo.edf").blocks([0])))[:, 0]
    stepped = np.where(np.arange(len(x)) < 66 * 3000, x, gain * x)
    usual, stages = ([epoch.stage for epoch in Scorer(100, ["C3-M2"]).push(each)][76:] for each in (x, stepped))
    assert np.mean(np.equal(usual, stages)) > 0.95
