import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from replay import synthetic_night
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.engine.files import extract_file
from streamscore.fitting.night import Night
from streamscore.kernels.network import CLOCKS, VIEWS
from streamscore.learning.evaluation import call_night, evaluate
from streamscore.learning.inputs import load_nights
from streamscore.methods import make_stager
from streamscore.methods.default.imitation import Batch, inputs_of
from streamscore.methods.default.stager import LAYERS, column_table
from streamscore.methods.store import load_model

MODEL = load_model("default")


@pytest.fixture(scope="module")
def night():
    recording = synthetic_night(hours=2, seed=3, channels=["C3-M2"], artifacts=False)
    names, features = extract_file(recording)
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


def test_the_kernel_computes_what_was_trained(night):
    recurrent = pytest.importorskip("streamscore.learning.recurrent")
    member = replace(MODEL, arrays={**MODEL.arrays, **{name: MODEL.arrays[name][:1] for name in LAYERS}})
    features, arrays = with_gap(night.features, 50, 55), member.arrays
    inputs, usable = inputs_of(features, column_table(night.names, night.names, arrays["centre"], arrays["spread"]))
    batch = Batch(inputs[:, None], usable[:, None], 0 * usable[:, None], None)
    live, settled = recurrent.forward(
        [arrays[name][0] for name in LAYERS], arrays["transitions"], arrays["prior"], batch
    )

    _, probabilities, hindsight = run(features, member)
    assert np.allclose(probabilities, np.exp(live[:, 0]), atol=2e-3)
    assert np.array_equal(hindsight, np.where(usable, np.array(MODEL.stages)[np.argmax(settled[:, 0], axis=1)], "?"))


def test_inputs_are_free_of_gain_and_follow_the_running_mean(night):
    logs = np.log(night.features)
    inputs, _ = inputs_of(night.features, column_table(night.names, night.names, 0, 10))
    views = 10 * inputs[:, CLOCKS:].reshape(len(logs), -1, VIEWS)
    assert np.allclose(views[:, :9, 0], logs[:, :9] - logs[:, :9].mean(axis=1, keepdims=True), atol=1e-5)
    assert np.allclose(views[..., 1], logs - logs.cumsum(axis=0) / np.arange(1, len(logs) + 1)[:, None], atol=1e-5)
    for gain in (1e-12, 100):
        assert np.allclose(run(night.features * gain)[1], run(night.features)[1], atol=1e-4)


@pytest.mark.parametrize("missing", [np.nan, np.inf, 0])
def test_a_gap_is_only_predicted_through_and_touches_no_baseline(night, missing):
    live, probabilities, settled = run(with_gap(night.features, 100, 120, missing))
    assert np.array_equal(np.flatnonzero(live == "?"), range(100, 120))
    assert np.array_equal(settled == "?", live == "?")
    assert np.allclose(probabilities[100:120], probabilities[99:119] @ MODEL.arrays["transitions"])
    assert np.mean(live[130:] == run(night.features)[0][130:]) >= 0.95

    columns = column_table(night.names, night.names, 0, 1)
    inputs, usable = inputs_of(with_gap(night.features, 100, 120, missing), columns)
    assert np.array_equal(inputs[usable > 0], inputs_of(np.delete(night.features, range(100, 120), 0), columns)[0])


@pytest.mark.parametrize("filtered", [True, False])
def test_every_epoch_has_a_settled_stage_however_short_the_night(night, filtered):
    stager = make_stager(MODEL.with_settings(filter=filtered), night.names)
    live = []
    for row in night.features[:12]:
        assert len(stager.settled()) == len(live)
        live.append(stager.step(row))
        assert stager.settled()[-1] == live[-1]
    assert filtered or stager.settled() == live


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


@pytest.mark.parametrize(
    ("path", "figure", "least"),
    [("recordings/ucddb018.edf", "kappa", 0.84), ("recordings/dynamo.edf", "kappa", 0.75), ("awake", "accuracy", 0.95)],
)
def test_agreement_on_other_labs_recordings_is_what_the_card_says(data, path, figure, least):
    measured = evaluate(MODEL, load_nights([data / path])).headline()[figure]
    assert measured >= least
    assert measured == pytest.approx(MODEL.agreement[path.rpartition("/")[2]][figure], abs=0.015)


def test_a_start_in_mid_night_costs_at_most_five_points(data):
    (night,) = load_nights([data / "recordings/ucddb018.edf"])

    def right(part):
        calls = call_night(MODEL, part)
        return np.equal(calls.live, calls.expert)

    starts = range(120, len(night), 120)
    assert np.mean([right(night)[at:].mean() - right(night.part(at, len(night))).mean() for at in starts]) <= 0.05
