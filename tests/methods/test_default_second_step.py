"""The default model's second step, and its reading of the whole epoch."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from replay import synthetic_night
from streamscore import Hypnogram, Options, Scorer, Stage, StreamscoreError, load_model, train
from streamscore.engine.files import extract_file
from streamscore.fitting.night import Night
from streamscore.learning.evaluation import call_night
from streamscore.methods import make_stager
from streamscore.methods.default.second_step import SPREAD, WEIGHTS, split_features, without_second_step

MODEL = load_model("default")
ONLY_SECOND_STEP = {"networks": False}


@pytest.fixture(scope="module")
def recording():
    return synthetic_night(hours=2, seed=3, channels=["C3-M2"], artifacts=False)


@pytest.fixture(scope="module")
def night(recording):
    names, features = extract_file(recording, feature_sets=MODEL.feature_sets)
    return Night("made-up", "nobody", names, features, Hypnogram(tuple(map(Stage, recording.stages))))


def probabilities(night, model=MODEL):
    stager = make_stager(model, night.names)
    return np.array([(stager.step(row), stager.probabilities.copy())[1] for row in night.features])


def columns_like(night, *parts):
    return np.array([any(part in name for part in parts) for name in night.names])


def test_it_is_a_softmax_regression_over_the_networks(night):
    values = night.columns(split_features(MODEL)[1], "default")
    packets = np.char.startswith(split_features(MODEL)[1], "packet_")
    values[:, packets] = np.log(values[:, packets]) - np.log(values[:, packets]).mean(axis=1, keepdims=True)
    running_mean = values.cumsum(axis=0) / np.arange(1, len(values) + 1)[:, None]
    inputs = np.clip((values - running_mean) / MODEL.arrays[SPREAD], -3, 3)
    unmended = MODEL.with_settings(mend_baselines=False)
    offset = np.log(probabilities(night, without_second_step(unmended)))
    assert np.allclose(probabilities(night, unmended), softmax(offset + inputs @ MODEL.arrays[WEIGHTS], axis=1))


@pytest.mark.parametrize("family", ["dfa", "packet_", "_entropy"])
def test_each_kernels_features_move_the_probabilities(night, family):
    shuffled = np.where(columns_like(night, family), night.features[::-1], night.features)
    assert np.abs(probabilities(replace(night, features=shuffled)) - probabilities(night)).max() > 0.01


@pytest.mark.parametrize("missing", [None, np.nan, np.inf])
def test_without_those_features_the_networks_answer_alone(night, missing):
    theirs = columns_like(night, "dfa", "packet_", "_entropy")
    if missing is None:
        lacking = replace(night, names=tuple(np.array(night.names)[~theirs]), features=night.features[:, ~theirs])
    else:
        lacking = replace(night, features=np.where(theirs, missing, night.features))
    assert np.allclose(probabilities(lacking), probabilities(night, without_second_step(MODEL)))


@pytest.mark.parametrize(("name", "reads_it"), [("default", True), ("default-0.2", False)])
def test_the_networks_read_the_last_second_of_an_epoch(recording, name, reads_it):
    model = without_second_step(load_model(name))
    x = np.concatenate(list(recording.blocks([0])))[:30_000, 0]
    changed = x.copy()
    changed[-100:] += 30 * np.sin(2 * np.pi * 20 * np.arange(100) / 100)
    plain, other = (Scorer(100, ["C3-M2"], model=model).push(each)[-1].probabilities for each in (x, changed))
    assert (plain != other) == reads_it


def test_the_shipped_networks_are_those_of_release_0_2():
    for name, array in load_model("default-0.2").arrays.items():
        assert np.array_equal(MODEL.arrays[name], array)


def test_the_second_step_alone_learns_what_only_dfa_tells(night):
    """This scorer calls an epoch REM whenever its DFA exponent is high, which no band power shows."""
    high = np.random.default_rng(0).random(len(night)) < 0.5
    stages = tuple(Stage.REM if is_high else stage for is_high, stage in zip(high, night.expert.stages, strict=True))
    features = np.where(np.equal(night.names, "dfa"), 1.0 + high[:, None], night.features)
    odd = replace(night, features=features, expert=Hypnogram(stages), weight=100)
    adapted = train([odd], options=Options(base=MODEL, settings=ONLY_SECOND_STEP))
    before, after = (np.mean(np.equal(call_night(model, odd).live, stages)) for model in (MODEL, adapted))
    assert after > before + 0.2
    assert np.array_equal(adapted.arrays["first"], MODEL.arrays["first"])


def test_adapting_on_tables_without_its_features_keeps_the_second_step(night):
    kept = columns_like(night, "clean_")
    table = replace(night, names=tuple(np.array(night.names)[kept]), features=night.features[:, kept])
    adapted = train([table], options=Options(base=MODEL, settings=ONLY_SECOND_STEP))
    assert adapted.features == MODEL.features
    assert np.array_equal(adapted.arrays[WEIGHTS], MODEL.arrays[WEIGHTS])


def test_keeping_the_networks_needs_a_model_to_keep_them_from(night):
    with pytest.raises(StreamscoreError, match="--from default"):
        train([night], options=Options(settings=ONLY_SECOND_STEP))
