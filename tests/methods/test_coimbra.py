"""The Kohonen map, from a rodent's signal to its states."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from replay import synthetic_rodent
from streamscore import Scorer
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import UNUSUAL
from streamscore.core.montage import LeadChoice
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.engine.files import extract_file, ready_for, ready_for_features
from streamscore.learning.mapping import map_file
from streamscore.methods.coimbra.map import COLUMNS, DELTA, EMG, KohonenMap
from streamscore.methods.coimbra.mapped import run_map
from streamscore.methods.coimbra.stager import UNLEARNT, CoimbraStager
from streamscore.methods.store import load_model, save_model
from tests.support import InMemory

RATE, EPOCH = 250, 1000
LABELS = ["EEG", "EMG"]
AUTOMATIC = LeadChoice()


@cache
def hours():
    """The names, features and true stages of four hours."""
    rodent = synthetic_rodent(hours=4, seed=1)
    return *extract_file(rodent, epoch_seconds=4, feature_sets=UNLEARNT.feature_sets), np.array(rodent.stages)


@cache
def short():
    """The samples and true stages of twenty minutes, with all three states."""
    rodent = synthetic_rodent(hours=1 / 3, seed=0)
    assert len(set(rodent.stages)) == 3
    return np.concatenate(list(rodent.blocks())), np.array(rodent.stages)


@cache
def learnt():
    return ready_for_features("mouse", *hours()[:2], UNLEARNT)


def called(samples, model=UNLEARNT, labels=LABELS, choice=AUTOMATIC, unit="uV"):
    run = map_file(InMemory(samples, RATE, labels, unit), model, choice)
    return np.array(run.stages), run


def test_the_shipped_model_is_the_unlearnt_one():
    assert load_model("coimbra") == UNLEARNT


def test_learns_from_two_hours_and_names_all_three_states():
    names, features, truth = hours()
    calls, found = np.array(run_map(learnt(), names, features).stages), KohonenMap.of(learnt())
    assert found.hits.sum() == 1800
    for stage in ("W", "NREM", "REM"):
        assert np.mean(calls[1800:][truth[1800:] == stage] == stage) > 0.9
    assert found.stages[found.levels[:, EMG].argmax()] is Stage.W
    assert found.stages[found.levels[:, DELTA].argmax()] is Stage.NREM


def test_vectors_have_twelve_elements_and_unit_length():
    vectors = KohonenMap.of(learnt()).vectors(np.random.default_rng(0).normal(4, 3, (50, len(COLUMNS))))
    assert vectors.shape == (50, 12)
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1)


def test_without_the_filter_each_epoch_takes_its_units_stage():
    run = run_map(learnt().with_settings(filter=False), *hours()[:2])
    assert run.stages == np.array(KohonenMap.of(learnt()).stages)[run.units].tolist()


def test_live_it_learns_in_plain_sight_the_map_that_a_file_gives(tmp_path):
    samples, truth = short()
    model = UNLEARNT.with_settings(learn_minutes=12)
    scorer = Scorer(RATE, LABELS, model=model)
    epochs = scorer.push(samples[: 90 * EPOCH])
    assert "6 of 12 min (50%)" in scorer.stager.status
    assert scorer.stager.view is scorer.stager.learnt() is None
    epochs += scorer.push(samples[90 * EPOCH : -EPOCH])
    before = scorer.stager.view
    epochs += scorer.push(samples[-EPOCH:])
    assert (np.sum(before.hits), np.sum(scorer.stager.view.hits), np.shape(before.stages)) == (299, 300, (10, 10))
    assert scorer.stager.view.recent[:-1] == before.recent[1:]
    for stages in ([epoch.stage for epoch in epochs], scorer.settled()):
        assert set(stages[:180]) == {Stage.UNSCORED}
        assert np.mean(np.array(stages[180:]) == truth[180:]) > 0.85

    save_model(scorer.stager.learnt(), tmp_path / "map.npz")
    saved, from_file = load_model(tmp_path / "map.npz"), ready_for(InMemory(samples, RATE, LABELS), model, AUTOMATIC)
    assert all(np.array_equal(array, saved.arrays[name]) for name, array in from_file.arrays.items())
    assert ready_for("never opened.edf", saved, AUTOMATIC) is saved
    assert Scorer(RATE, LABELS, model=saved).push(samples[:EPOCH])[0].stage is not Stage.UNSCORED


@pytest.mark.parametrize(
    "muscle",
    [
        lambda emg: emg,
        np.abs,
        lambda emg: np.maximum(emg, 0),
        lambda emg: uniform_filter1d(np.abs(emg), RATE // 2),
        lambda emg: np.repeat(np.abs(emg).reshape(-1, 25).mean(axis=1), 25),
    ],
    ids=["raw", "rectified", "half-wave", "envelope", "held at 10 Hz"],
)
def test_twenty_minutes_in_unknown_units(muscle):
    samples, truth = short()
    calls, _ = called(np.column_stack([samples[:, 0] * 3e-6 + 0.01, muscle(samples[:, 1]) * 700]), unit="")
    assert np.mean(calls == truth) > 0.9


@pytest.mark.parametrize("gains", [(0.001, 20), (1.5, 0.5), (2, 2)])
def test_a_saved_map_serves_another_animal_at_other_gains(gains):
    samples, truth = short()
    calls, run = called(samples * gains, learnt(), unit="")
    assert np.mean(calls[80:] == truth[80:]) > 0.9  # once it has slept for a few minutes
    assert run.unusual.mean() < 0.05


def test_a_map_of_the_first_release_still_follows_the_gains():
    samples, truth = short()
    calls, _ = called(samples * (1.5, 0.5), load_model(Path(__file__).with_name("fixtures") / "map-0.1.0.npz"))
    assert np.mean(calls[80:] == truth[80:]) > 0.9


def test_two_eeg_leads():
    samples, truth = short()
    second = samples[:, 0] / 2 + np.random.default_rng(0).normal(0, 10, len(samples))
    calls, run = called(np.column_stack([samples, second]), labels=["A", "EMG", "B"], choice=LeadChoice(eeg="A,B"))
    assert run.model.features == COLUMNS
    assert np.mean(calls == truth) > 0.9
    with pytest.raises(StreamscoreError, match="second EEG lead"):
        Scorer(RATE, LABELS, model=run.model)


def test_without_emg_it_says_that_rem_is_wake(caplog):
    samples, truth = short()
    calls, run = called(samples[:, :1], labels=["EEG"])
    assert np.mean(calls == np.where(truth == "REM", "W", truth)) > 0.9
    assert "no EMG" in caplog.text
    assert list(run.model.feature_sets) == [Role.EEG]
    with pytest.raises(StreamscoreError, match="--emg"):
        Scorer(RATE, ["EEG"], model=learnt())


def test_dead_leads_and_an_unusual_epoch():
    samples, truth = short()
    samples = samples.copy()
    samples[100 * EPOCH : 101 * EPOCH, 0] += 500 * np.sin(2 * np.pi * 20 * np.arange(EPOCH) / RATE)
    samples[150 * EPOCH : 152 * EPOCH, 0] = samples[200 * EPOCH :, 1] = np.nan
    epochs = Scorer(RATE, LABELS, model=learnt()).push(samples)
    unusual = [epoch.index for epoch in epochs if UNUSUAL in epoch.flags]
    assert 100 in unusual
    assert len(unusual) < 5
    assert [epoch.index for epoch in epochs if epoch.stage is Stage.UNSCORED] == [150, 151]
    assert np.mean([epoch.stage == truth[epoch.index] for epoch in epochs[200:]]) > 0.8


@pytest.mark.parametrize("epochs", [slice(0, 300), slice(300, 600), slice(0, 1800)])
def test_rem_is_not_invented(epochs):
    names, features, truth = hours()
    stager = CoimbraStager(ready_for_features("mouse", names, features[truth != "REM"][epochs], UNLEARNT), names)
    assert {stager.step(row) for row in features} == {Stage.W, Stage.NREM}
    assert "no REM" in stager.status
    assert stager.callable_stages == (Stage.W, Stage.NREM)


def test_a_map_can_call_every_state_until_it_has_learnt_otherwise():
    names, features, truth = hours()
    stager = CoimbraStager(UNLEARNT.with_settings(learn_minutes=20), names)
    assert stager.callable_stages == CoimbraStager(learnt(), names).callable_stages == UNLEARNT.stages
    for row in features[truth != "REM"][:300]:
        stager.step(row)
    assert stager.callable_stages == (Stage.W, Stage.NREM)


@pytest.mark.parametrize("state", ["W", "NREM"])
def test_one_state_is_not_cut_in_two(state, caplog):
    names, features, truth = hours()
    model = ready_for_features("mouse", names, features[truth == state], UNLEARNT)
    assert set(run_map(model, names, features[:50]).stages) == {Stage.UNSCORED}
    assert "could not be told apart" in caplog.text


def test_learning_goes_on_until_the_animal_has_slept():
    names, features, truth = hours()
    rows, model = np.vstack([features[truth == "W"][:150], features[:600]]), UNLEARNT.with_settings(learn_minutes=10)
    stager = CoimbraStager(model, names)
    assert {stager.step(row) for row in rows[:160]} == {Stage.UNSCORED}
    assert "next try" in stager.status
    assert Stage.NREM in {stager.step(row) for row in rows[160:]}
    assert KohonenMap.of(ready_for_features("mouse", names, rows, model)).named


def test_learning_goes_on_beside_scoring_until_rem_has_been_seen():
    names, features, truth = hours()
    rows = np.vstack([features[truth != "REM"][:450], features[:1500]])
    truth, model = np.r_[truth[truth != "REM"][:450], truth[:1500]], UNLEARNT.with_settings(learn_minutes=20)
    stager = CoimbraStager(model, names)
    calls = [stager.step(row) for row in rows[:450]]
    assert set(calls[300:]) == {Stage.W, Stage.NREM}
    assert "still looking" in stager.status
    calls += [stager.step(row) for row in rows[450:]]
    assert (stager.callable_stages, stager.status) == (UNLEARNT.stages, "")
    assert Stage.REM in calls
    assert np.mean(np.array(stager.settled()) == truth) > 0.8
    for found in (stager.learnt(), ready_for_features("mouse", names, rows, model)):
        assert np.mean(np.array(run_map(found, names, rows).stages)[truth == "REM"] == "REM") > 0.85


def without_rhythm(seed, with_rem):
    """Four hours in which the states differ in power and EMG, and hardly in the shape of the spectrum."""
    random = np.random.default_rng(seed)
    cycle = ["W"] * 250 + (["NREM"] * 100 + ["REM"] * 15 * with_rem + ["W"] * 6) * 2
    truth = np.resize(cycle, 3600)
    levels = {
        "W": (5.7, 4.6, 3.6, 4.1, 2.1, 4.3),
        "NREM": (6.7, 5.5, 5, 4.8, 2, 3.3),
        "REM": (5.6, 4.2, 4, 4.1, 2.2, 3),
    }
    scatter = random.normal(0, (0.2, 0.45, 0.45, 0.3, 0.1, 0.3), (3600, 6))
    scatter[:, :4] += random.normal(0, 0.3, (3600, 1))
    return (*COLUMNS[:5], COLUMNS[EMG]), np.exp([levels[stage] for stage in truth] + scatter), truth


@pytest.mark.parametrize("seed", [0, 1])
def test_a_small_cluster_without_a_theta_rhythm_is_found_only_where_it_is(seed):
    names, features, truth = without_rhythm(seed, with_rem=True)
    model = ready_for_features("mouse", names, features, UNLEARNT)
    for gains in (1, np.array([9, 9, 9, 9, 1, 0.4])):
        calls = np.array(run_map(model, names, features * gains).stages)
        for stage in ("W", "NREM", "REM"):
            assert np.mean(calls[400:][truth[400:] == stage] == stage) > 0.75
    names, features, _ = without_rhythm(seed, with_rem=False)
    assert KohonenMap.of(ready_for_features("mouse", names, features, UNLEARNT)).lacks_rem


def test_too_little_to_learn_from():
    with pytest.raises(StreamscoreError, match="too short to learn"):
        called(short()[0][: 10 * EPOCH])
    for minutes in (0, -1, float("nan"), 1e9, "ten"):
        with pytest.raises(StreamscoreError, match="--learn-minutes"):
            Scorer(RATE, LABELS, model=UNLEARNT.with_settings(learn_minutes=minutes))


def test_every_array_of_a_map_is_checked():
    for name, array in learnt().arrays.items():
        for broken in (array[None], array * np.nan):
            with pytest.raises(StreamscoreError, match="damaged"):
                CoimbraStager(replace(learnt(), arrays={**learnt().arrays, name: broken}), hours()[0])


def test_a_real_rodents_states_agree_with_its_emg_and_delta(data):
    run = map_file(data / "recordings/rodent.edf", UNLEARNT, AUTOMATIC)
    calls = np.array(run.stages)
    wake, nrem = (np.median(run.features[calls == stage][:, [EMG, DELTA]], axis=0) for stage in ("W", "NREM"))
    assert wake[0] > 2 * nrem[0]
    assert nrem[1] > 2 * wake[1]
    assert 0.1 < np.mean(calls == "W") < 0.5
    assert "REM" not in calls  # its stretches of theta all have a high EMG
