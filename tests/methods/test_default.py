import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from replay import synthetic_night
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.engine.files import extract_file
from streamscore.fitting.night import Night
from streamscore.kernels.baselines import EEG_ALONE, HELPED, NO_EEG, VIEWS, describe_night
from streamscore.learning.evaluation import call_night, evaluate
from streamscore.learning.inputs import Reading, load_nights
from streamscore.learning.tables import read_table
from streamscore.methods import make_stager
from streamscore.methods.default.columns import column_table, first_input, inputs_of, new_floor
from streamscore.methods.default.ensemble import HELPER_LAYERS, LAYERS, STEP, ensemble_of
from streamscore.methods.default.imitation import Batch
from streamscore.methods.store import load_model
from streamscore.pipeline.scorer import Scorer

# These tests are of the networks, which the shipped model shares with release 0.2.
MODEL, RELEASED = load_model("default-0.2"), load_model("default-0.1")
HELPING = np.arange(len(MODEL.features)) >= ensemble_of(MODEL).own
FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture(scope="module")
def recording():
    return synthetic_night(hours=2, seed=3, channels=["C3-M2", "O2-M1", "E1-M2", "E2-M2"], artifacts=False)


@pytest.fixture(scope="module")
def night(recording):
    names, features = extract_file(recording, feature_sets=MODEL.feature_sets)
    whole = Night("made-up", "nobody", names, features, Hypnogram(tuple(map(Stage, recording.stages))))
    return replace(whole, names=MODEL.features, features=np.ascontiguousarray(whole.columns(MODEL.features, "default")))


def run(features, model=MODEL):
    stager = make_stager(model, model.features)
    live, probabilities = zip(*((stager.step(row), stager.probabilities.copy()) for row in features), strict=True)
    return np.array(live), np.array(probabilities), np.array(stager.settled())


def with_gap(features, start, stop, value=np.nan):
    damaged = features.copy()
    damaged[start:stop] = value
    return damaged


def described(features, model=MODEL, centre=0, spread=1):
    columns = column_table(model.features, model.features, centre, spread, ensemble_of(model).own)
    return inputs_of(features, columns, new_floor(model.features))


def alone(features):
    return np.where(HELPING, np.nan, features)


def test_the_kernel_computes_what_was_trained(night):
    recurrent = pytest.importorskip("streamscore.methods.default.recurrent")
    names = (*LAYERS, *HELPER_LAYERS)
    member = replace(MODEL, arrays={**MODEL.arrays, **{name: MODEL.arrays[name][:1] for name in names}})
    features, arrays = with_gap(night.features, 50, 55), member.arrays
    features[150:170] = alone(features[150:170])
    inputs, leads = described(features, MODEL, arrays["centre"], arrays["spread"])
    assert set(leads) == {NO_EEG, EEG_ALONE, HELPED}
    batch = Batch(inputs[:, None], leads[:, None], 0 * leads[:, None], None)
    layers, priors = [STEP * arrays[name][0] for name in names], (arrays["transitions"], arrays["prior"])
    forward = pytest.importorskip("jax").jit(recurrent.forward, static_argnums=3)
    live, settled, helped = forward(layers, priors, batch, (0, first_input(ensemble_of(MODEL).own)))

    assert np.allclose(run(features, member)[1], np.exp(helped[:, 0]), atol=2e-3)
    _, probabilities, hindsight = run(alone(features), member)
    assert np.allclose(probabilities, np.exp(live[:, 0]), atol=2e-3)
    assert np.array_equal(hindsight, np.where(leads, np.array(MODEL.stages)[np.argmax(settled[:, 0], axis=1)], "?"))


def test_inputs_are_free_of_gain_and_follow_the_running_mean(night):
    logs = np.log(night.features[:, ~HELPING])
    views = 10 * described(np.exp(logs), RELEASED, spread=10)[0][:, first_input(0) :].reshape(len(logs), -1, VIEWS)
    assert np.allclose(views[:, :9, 0], logs[:, :9] - logs[:, :9].mean(axis=1, keepdims=True), atol=1e-5)
    assert np.allclose(views[..., 1], logs - logs.cumsum(axis=0) / np.arange(1, len(logs) + 1)[:, None], atol=1e-5)
    for gain in (1e-12, 100, np.where(HELPING, 1e6, 1)):
        assert np.allclose(run(night.features * gain)[1], run(night.features)[1], atol=1e-4)


def test_the_floor_follows_steady_noise_and_not_muscle():
    random, columns = np.random.default_rng(0), column_table(MODEL.features, MODEL.features, 0, 1)
    quiet = np.where(columns["needed"], 100.0, 0.1) * columns["width"]

    def floor_after(densities):
        floor, powers = new_floor(MODEL.features), quiet + np.outer([0] * 10 + [*densities], columns["width"])
        describe_night(
            powers,
            columns.copy(),
            floor,
            np.zeros((len(powers), first_input(len(columns))), "f4"),
            np.zeros(len(powers), "f4"),
        )
        return floor["density"][0]

    hiss = 2 * random.normal(1, 0.05, 30)
    assert floor_after(hiss) == pytest.approx(2.1, rel=0.08)
    assert floor_after([*hiss, 0]) == pytest.approx(0.1, rel=0.1)
    assert floor_after(2 * random.lognormal(0, 0.6, 30)) == pytest.approx(0.1)


@pytest.mark.parametrize(("hertz", "kept"), [(0, 0.8), (9, 0.95), (12.3, 0.8), (17, 0.95), (22, 0.95), (41.5, 0.95)])
def test_a_line_or_a_noise_floor_does_not_turn_sleep_into_wake(recording, hertz, kept):
    """A line in the spindles' band is only partly told from them, and can get quiet EEG refused."""
    x = np.concatenate(list(recording.blocks([0])))[:, 0]
    added = (
        np.sin(2 * np.pi * hertz * np.arange(len(x)) / 100) if hertz else np.random.default_rng(0).normal(size=len(x))
    )
    clean, noisy = (
        np.array([epoch.stage for epoch in Scorer(100, ["C3-M2"]).push(each)]) for each in (x, x + 10 * added)
    )
    assert np.mean(noisy == clean) > kept
    assert np.mean(noisy[clean != "W"] == "W") < 0.05


def test_helping_leads_count_while_they_follow_the_eeg(night):
    assert np.mean(described(night.features)[1] == HELPED) > 0.8
    solo = run(alone(night.features))
    assert np.abs(run(night.features)[1] - solo[1]).max() > 0.05
    noise = np.random.default_rng(0).lognormal(0, 0.1, night.features.shape)
    for wrong in (noise, night.features[::-1], 0.0, np.inf):
        assert np.mean(run(np.where(HELPING, wrong, night.features))[0] == solo[0]) >= 0.99


def test_when_helping_leads_die_the_stages_are_those_of_one_lead(night):
    dying = np.vstack([night.features[:100], alone(night.features[100:])])
    assert np.allclose(run(dying)[1][130:], run(alone(night.features))[1][130:], atol=0.01)


def test_a_table_of_standard_columns_stands_in_for_the_cleaned_ones(night):
    plain = tuple(name.replace("clean_", "").replace("eog_across", "eog") for name in night.names)
    assert np.array_equal(
        call_night(MODEL, replace(night, names=plain)).confidence, call_night(MODEL, night).confidence
    )


def test_the_first_releases_weights_give_what_they_gave():
    (table,) = read_table(FIXTURES.parents[1] / "fixtures/0.1.0/features.csv.gz")
    confidence = np.loadtxt(FIXTURES / "default-0.1-confidence.txt")
    assert np.allclose(call_night(RELEASED, table).confidence, confidence, atol=1e-5, rtol=0)


@pytest.mark.parametrize("missing", [np.nan, np.inf, 0])
def test_a_gap_is_only_predicted_through_and_touches_no_baseline(night, missing):
    live, probabilities, settled = run(with_gap(night.features, 100, 120, missing))
    assert np.array_equal(np.flatnonzero(live == "?"), range(100, 120))
    assert np.array_equal(settled == "?", live == "?")
    assert np.allclose(probabilities[100:120], probabilities[99:119] @ MODEL.arrays["transitions"])
    assert np.mean(live[130:] == run(night.features)[0][130:]) >= 0.95

    inputs, leads = described(with_gap(night.features, 100, 120, missing))
    assert np.array_equal(inputs[leads != NO_EEG], described(np.delete(night.features, range(100, 120), 0))[0])


@pytest.mark.parametrize("filtered", [True, False])
def test_every_epoch_has_a_settled_stage_however_short_the_night(night, filtered):
    stager = make_stager(MODEL.with_settings(filter=filtered), night.names)
    live = []
    for row in night.features[:12]:
        assert len(stager.settled()) == len(live)
        live.append(stager.step(row))
        assert stager.settled()[-1] == live[-1]
    assert filtered or stager.settled() == live


def test_look_ahead_does_nothing(night):
    stager = make_stager(MODEL, night.names)
    stager.look_ahead(night.features[50])
    assert [stager.step(row) for row in night.features[:20]] == list(run(night.features[:20])[0])


def test_a_new_lead_does_not_inherit_the_old_ones_gain(night):
    def after_switch(gain):
        stager = make_stager(MODEL, night.names)
        for row in night.features[:100]:
            stager.step(row)
        stager.rebase()
        return [stager.step(row) for row in night.features[100:] * gain]

    assert after_switch(1e4) == after_switch(1)


def test_an_epoch_costs_about_a_byte(night):
    stager = make_stager(MODEL, night.names)
    tracemalloc.start()
    for index in range(10_000):
        stager.step(night.features[index % len(night)])
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 30_000


def test_missing_columns_are_named():
    with pytest.raises(StreamscoreError, match="lacks: dwt_a5"):
        make_stager(MODEL, MODEL.features[1:])


@pytest.mark.parametrize(("name", "least"), [("ucddb018.edf", 0.82), ("dynamo.edf", 0.75)])
def test_agreement_of_release_0_2_on_raw_recordings_is_what_its_card_says(data, name, least):
    nights = load_nights([data / "recordings" / name], Reading(feature_sets=MODEL.feature_sets))
    measured = evaluate(MODEL, nights).headline()["kappa"]
    assert measured >= least
    assert measured == pytest.approx(MODEL.agreement[name]["kappa"], abs=0.015)


def test_a_start_in_mid_night_costs_at_most_five_points(data):
    (night,) = load_nights([data / "recordings/ucddb018.edf"])

    def right(part):
        calls = call_night(MODEL, part)
        return np.equal(calls.live, calls.expert)

    starts = range(120, len(night), 120)
    assert np.mean([right(night)[at:].mean() - right(night.part(at, len(night))).mean() for at in starts]) <= 0.05
