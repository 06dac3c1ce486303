"""Kerkeni, Oropesa, Wang and Farag from signal to stage. Synthetic nights prove the plumbing, not the accuracy."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from replay import synthetic_night
from streamscore import Scorer
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.roles import Role
from streamscore.core.stage import RK, Stage
from streamscore.engine.batch import score_file
from streamscore.engine.files import extract_file
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options
from streamscore.learning.evaluation import call_night, cross_validate, evaluate
from streamscore.learning.inputs import load_nights, reading_for
from streamscore.learning.training import train
from streamscore.methods import make_stager
from streamscore.methods.store import load_model, save_model
from streamscore.methods.wang import stager as wang
from streamscore.methods.wang.train import FEATURE_SETS
from tests.support import eeg

METHODS = ("kerkeni", "oropesa", "wang", "farag")
AMPLITUDES = {"packet_": 2, "wang_mixed": 1, "wang_high": 1, "wang_eyes": 1, "wang_tone": 1}  # and the gain's power


@cache
def night(seed):
    sets = {**FEATURE_SETS, Role.EEG: (*FEATURE_SETS[Role.EEG], "kerkeni", "farag")}
    sets[Role.OCCIPITAL] += ("kerkeni",)
    recording = synthetic_night(hours=2, seed=seed, rate=200)
    names, features = extract_file(recording, feature_sets=sets)
    return Night(f"night {seed}", str(seed), names, features, Hypnogram(tuple(map(Stage, recording.stages))))


@cache
def trained(method):
    return train([night(0)], method)


def amplified(night, gain):
    powers = [sum(power for part, power in AMPLITUDES.items() if part in name) for name in night.names]
    return replace(night, features=night.features * gain ** np.array(powers, float))


def without(night, *prefixes):
    dead = [name.startswith(prefixes) for name in night.names]
    return replace(night, features=np.where(dead, np.nan, night.features))


def accuracy(model, night):
    return evaluate(model, [night]).live.accuracy


@pytest.mark.parametrize("method", METHODS)
def test_learns_and_survives_its_file(method, tmp_path):
    save_model(trained(method), tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert accuracy(loaded, night(1)) > 0.8
    assert call_night(loaded, night(1)).live == call_night(trained(method), night(1)).live
    assert loaded.feature_sets == trained(method).feature_sets
    assert set(loaded.features) <= set(night(0).names)


@pytest.mark.parametrize("method", ["oropesa", "wang"])
@pytest.mark.parametrize("gain", [1e-6, 4, 1000])
def test_another_gain_does_no_harm(method, gain):
    assert accuracy(trained(method), amplified(night(1), gain)) > accuracy(trained(method), night(1)) - 0.04


@pytest.mark.parametrize("method", ["oropesa", "wang"])
def test_trains_on_nights_in_different_units(method):
    mixed = [night(0).part(0, 130), replace(amplified(night(0).part(130, 240), 1e-6), name="in volts")]
    assert accuracy(train(mixed, method), night(1)) > 0.8


@pytest.mark.parametrize("method", ["kerkeni", "farag"])
def test_without_the_filter_the_order_of_epochs_means_nothing(method):
    model, backwards = trained(method), replace(night(1), features=night(1).features[::-1])
    bare = model.with_settings(filter=False)
    assert call_night(bare, backwards).confidence[::-1] == pytest.approx(call_night(bare, night(1)).confidence)
    assert call_night(model, backwards).confidence[::-1] != pytest.approx(call_night(model, night(1)).confidence)


@pytest.mark.parametrize("method", METHODS)
def test_six_stages(method):
    known = night(0)
    slow, deep = known.columns(["kerkeni_delta"], "")[:, 0], np.array(known.expert.stages) == Stage.N3
    stages = np.where(deep & (slow > np.median(slow[deep])), Stage.N4, known.expert.stages)
    six = replace(known, expert=Hypnogram(tuple(map(Stage, stages))))
    model = train([six], method, Options(leads=(Role.EEG,)))
    assert model.stages == RK
    assert {Stage.N3, Stage.N4} <= set(call_night(model, six).live)
    assert list(Scorer(100, ["C3"], model=model).push(eeg(30))[0].probabilities) == list(RK)


@pytest.mark.parametrize("method", METHODS)
def test_a_stage_that_training_lacks_is_not_called(method):
    start = night(0).part(0, 45)
    assert Stage.REM not in start.expert.stages
    assert Stage.REM not in call_night(train([start], method), night(1)).live


@pytest.mark.parametrize("method", METHODS)
def test_training_without_signal_is_refused(method):
    with pytest.raises(StreamscoreError, match="with signal"):
        train([without(night(0), "")], method)


@pytest.mark.parametrize("method", METHODS)
def test_shipped_model_scores_any_chunks_and_says_nothing_without_signal(method):
    x = eeg(180, rate=128)
    x[128 * 30 : 128 * 60], x[128 * 90 : 128 * 120], x[128 * 150 :: 90] = np.nan, 0, np.nan
    whole, pieces = (Scorer(128, ["C3-M2"], model=method) for _ in range(2))
    epochs = whole.push(x)
    assert epochs == [epoch for chunk in np.array_split(x, 311) for epoch in pieces.push(chunk)]
    assert [each.stage for each in epochs[1:4:2]] == whole.settled()[1:4:2] == [Stage.UNSCORED] * 2
    for epoch in epochs:
        assert sum(epoch.probabilities.values()) == pytest.approx(1)
        assert epoch.stage in (Stage.UNSCORED, max(epoch.probabilities, key=epoch.probabilities.get))
    assert method == "oropesa" or Stage.UNSCORED not in [each.stage for each in (*epochs[::2], epochs[5])]
    assert "surrogates" in whole.model.trained_on


@pytest.mark.parametrize("method", METHODS)
def test_the_first_releases_weights_still_score(method):
    scorer = Scorer(100, ["C3-M2"], model=f"{method}-0.1")
    assert "Very little data" in scorer.model.trained_on
    assert {epoch.stage for epoch in scorer.push(eeg(120))} - {Stage.UNSCORED}


def tilted(night, tilt):
    """As through another head: each band's power is changed by `tilt` times a fixed amount."""
    bands = {"slow": -0.5, "delta": -0.5, "theta": 0.3, "mixed": 0.2, "alpha": 1, "sigma": 1, "spindle": 1, "beta": 1.5}
    bands |= {"high": 1, "awi": 1.3, "twi": 0.6, "swi": -1}
    amounts = [sum(amount for band, amount in bands.items() if band in name) for name in night.names]
    amounts = np.where([name.startswith("dfa") for name in night.names], -0.04, amounts)
    return replace(night, features=night.features * np.exp(tilt * amounts))


@cache
def of_many(method):
    sleepers = []
    for place, tilt in enumerate(np.linspace(-1, 1, 20)):
        some, whole = slice(place % 6, None, 6), tilted(night(0), tilt)
        sleepers.append(
            Night("night", str(place), whole.names, whole.features[some], Hypnogram(whole.expert.stages[some]))
        )
    return train(sleepers, method, Options(leads=(Role.EEG,), settings={"leaf": 30} if method == "farag" else {}))


@pytest.mark.parametrize("method", METHODS)
def test_a_model_of_many_sleepers_adjusts_to_another_head(method):
    model, other = of_many(method), tilted(night(1), -1)
    assert accuracy(model, other) > max(0.75, accuracy(model.with_settings(equalise=0), other) + 0.03)
    assert not any("equaliser" in name for name in trained(method).arrays)


@pytest.mark.parametrize("method", METHODS)
def test_a_lead_that_takes_over_is_not_corrected_as_the_last_was(method):
    used, fresh = (make_stager(of_many(method).with_settings(filter=False), night(1).names) for _ in range(2))
    for row in tilted(night(1), 1).features[:50]:
        used.step(row)
    used.rebase()
    for row in night(1).features[:5]:
        assert used.step(row) is fresh.step(row)
        assert used.probabilities == pytest.approx(fresh.probabilities)


@pytest.mark.parametrize("method", METHODS)
def test_leaning_favours_the_commonest_stage_through_the_filter_only(method):
    def called(**settings):
        return call_night(load_model(method).with_settings(equalise=0, **settings), night(1)).live

    assert called(lean=1).count(Stage.N2) > called(lean=0).count(Stage.N2)
    assert called(lean=1, filter=False) == called(lean=0, filter=False)


def test_kerkeni_with_two_leads():
    model, one = trained("kerkeni"), train([night(0)], "kerkeni", Options(leads=(Role.EEG,)))
    assert (len(model.features), len(one.features)) == (10, 5)
    assert accuracy(model, night(1)) > 0.8
    assert call_night(model, without(night(1), "occipital")).live == call_night(one, night(1)).live
    assert "occipital_kerkeni_beta" in Scorer(100, ["C3", "C4"], model=model, eeg="C3,C4").feature_names
    with pytest.raises(StreamscoreError, match="--eeg C3,C4"):
        Scorer(100, ["C3"], model=model)
    assert train([night(0).with_leads([Role.EEG]), night(1)], "kerkeni").features == one.features


def test_oropesa_withholds_a_decision_where_no_stage_is_probable_enough():
    stager = make_stager(trained("oropesa").with_settings(filter=False, decision=0.9), night(1).names)
    calls = [(stager.step(row), stager.probabilities.max()) for row in night(1).features]
    assert all((stage is Stage.UNSCORED) == (best < 0.9) for stage, best in calls)
    assert 0 < stager.settled().count(Stage.UNSCORED) == sum(best < 0.9 for _, best in calls) < len(calls) / 2


def test_wang_uses_every_lead_and_manages_without_any_but_the_first():
    model = trained("wang")
    assert wang.Densities.of(model).fitted.all()
    with_all = call_night(model, night(1)).confidence
    for prefix in ("occipital", "eog_wang", "eog2", "eog_across", "emg"):
        assert (call_night(model, without(night(1), prefix)).confidence != with_all).any()
    alone = night(1).with_leads([Role.EEG])
    assert call_night(model, alone).live == call_night(model, without(night(1), "occipital", "eog", "emg")).live
    assert 0.7 < accuracy(model, alone) < accuracy(model, night(1))


def test_wang_counts_left_minus_right_only_with_both_eyes():
    def kept(*dropped):
        places = [place for place, name in enumerate(night(1).names) if not name.startswith(dropped)]
        names = tuple(night(1).names[place] for place in places)
        return call_night(trained("wang"), replace(night(1), names=names, features=night(1).features[:, places]))

    for eye in ("eog_wang", "eog2"):
        expected = kept(eye, "eog_across").confidence
        assert kept(eye).confidence == pytest.approx(expected)
        assert call_night(trained("wang"), without(night(1), eye)).confidence == pytest.approx(expected)


def test_wang_drops_an_amplitude_that_is_far_from_all_its_densities():
    faint = np.where([name.startswith("emg") for name in night(1).names], 1e-4, 1) * night(1).features
    expected = call_night(trained("wang"), without(night(1), "emg")).live
    assert call_night(trained("wang"), replace(night(1), features=faint)).live == expected


def test_wang_tells_the_eyes_by_alpha():
    def blinking(night):
        """Alpha is blocked in every other epoch."""
        blocked = np.outer(np.arange(len(night)) % 2, ["wang_alpha" in name for name in night.names])
        return replace(night, features=np.where(blocked, 0.2, 1) * night.features)

    stager = make_stager(train([blinking(night(0))], "wang"), night(1).names)
    for index, row in enumerate(blinking(night(1)).features[:10]):
        assert stager.step(row) is Stage.W
        assert stager.segments.count(wang.EYES_OPEN if index % 2 else wang.EYES_CLOSED) >= 3


@pytest.mark.parametrize(("seconds", "stage"), [(10, Stage.N3), (25, Stage.W)])
def test_wang_calls_an_epoch_wake_if_artifacts_fill_half_of_it(seconds, stage):
    recording = synthetic_night(hours=1, artifacts=False)
    first = 3000 * recording.stages.index("N3")
    x = recording.read([0], first, first + 30_000)[:, 0]
    x[-100 * seconds :] += np.random.default_rng(0).normal(0, 40, 100 * seconds)
    scorer = Scorer(100, ["C3-M2"], model="wang")
    assert scorer.push(x)[-1].stage is stage
    assert scorer.stager.segments[-1] == wang.ARTIFACT
    assert "artifact" in scorer.stager.status


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("many", [False, True])
def test_every_array_of_a_model_is_checked(method, many):
    model = of_many(method) if many else trained(method)
    for name, array in model.arrays.items():
        for broken in ({}, {name: array[:-1]}, {name: array * np.nan}, {name: array[None]}):
            arrays = {key: value for key, value in model.arrays.items() if key != name} | broken
            with pytest.raises(StreamscoreError, match="damaged"):
                make_stager(replace(model, arrays=arrays), night(0).names)


@pytest.mark.parametrize(
    ("name", "node", "value"),
    [("above", 0, 0), ("above", 0, 1), ("above", 0, 9999), ("feature", 0, 11), ("feature", -1, 0), ("counts", -1, 0)],
)
def test_a_tree_that_would_loop_or_overrun_is_refused(name, node, value):
    model = trained("farag")
    array = model.arrays[f"tree_{name}"].copy()
    array[node] = value
    with pytest.raises(StreamscoreError, match="damaged"):
        make_stager(replace(model, arrays={**model.arrays, f"tree_{name}": array}), night(0).names)


@pytest.mark.parametrize(("method", "least"), [("kerkeni", 0.78), ("oropesa", 0.80), ("wang", 0.72), ("farag", 0.80)])
def test_agreement_within_a_real_night(data, method, least):
    nights = load_nights([data / "recordings/ucddb018.edf"], reading_for(method))
    assert cross_validate(nights, method, 10).live.accuracy >= least


@pytest.mark.parametrize("method", METHODS)
def test_shipped_model_on_real_nights_that_did_not_train_it(data, method):
    nights = load_nights([data / "recordings/ucddb018.edf", data / "recordings/dynamo.edf"], reading_for(method))
    result = evaluate(load_model(method), nights)
    assert result.live.kappa >= 0.5
    assert not result.seen


def test_wang_measures_every_kind_of_channel_of_a_real_montage(data):
    for model in ("wang", trained("wang")):
        epochs = score_file(data / "recordings/psg-10ch.edf", model=model).epochs
        assert np.isfinite([[epoch.features[name] for name in wang.COLUMNS] for epoch in epochs]).mean(0).min() > 0.9
        assert sum(epoch.stage is Stage.UNSCORED for epoch in epochs) < 3
