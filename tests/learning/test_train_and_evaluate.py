import json
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn import metrics
from typer.testing import CliRunner

from replay import synthetic_night, write_edf
from streamscore.cli import app
from streamscore.cli.learning import progress_bar
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.roles import Role
from streamscore.core.stage import AASM, RK, RODENT, Stage
from streamscore.engine.batch import score_file
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options
from streamscore.learning.evaluation import call_night, evaluate, split
from streamscore.learning.inputs import load_nights, reading_for, shared_out
from streamscore.learning.training import train
from streamscore.methods.default.columns import column_table
from streamscore.methods.default.imitation import Imitator
from streamscore.methods.default.second_step import without_second_step
from streamscore.methods.store import load_model

QUICK = {"members": 1, "steps": 40}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Two synthetic recordings with their hypnograms. They prove the plumbing, not any accuracy."""
    folder = tmp_path_factory.mktemp("lab")
    for seed in (1, 2):
        night = synthetic_night(hours=1.75, seed=seed)
        write_edf(night, folder / f"s{seed}.edf")
        (folder / f"s{seed}.hypnogram.txt").write_text("\n".join(night.stages))
    return folder


@pytest.fixture(scope="module")
def nights(lab):
    return load_nights([lab])


@pytest.fixture
def jax():
    pytest.importorskip("optax")


def cli(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def numbered(subject, first, count=10):
    return Night(f"{first}", subject, ("n",), np.arange(first, first + count)[:, None], Hypnogram((Stage.W,) * count))


@pytest.mark.parametrize(
    ("subjects", "folds", "how"),
    [("ABACBD", 3, "3 folds by subject"), ("ABA", 5, "2 folds by subject"), ("AAA", 2, "by night"), ("A", 3, "blocks")],
)
def test_each_epoch_is_tested_once_and_never_by_a_model_that_saw_it(subjects, folds, how):
    parts, said = split([numbered(subject, 10 * index) for index, subject in enumerate(subjects)], folds)
    everything, tested = list(range(10 * len(subjects))), []
    for training, test in parts:
        assert sorted(row for night in training + test for row in night.features[:, 0]) == everything
        assert "subject" not in how or not {night.subject for night in training} & {night.subject for night in test}
        tested += [row for night in test for row in night.features[:, 0]]
    assert sorted(tested) == everything
    assert how in said


def test_the_json_equals_scikit_learn_on_the_live_calls(lab):
    printed = json.loads(cli("evaluate", lab / "s1.edf", "--json"))
    expert, night = (lab / "s1.hypnogram.txt").read_text().split(), score_file(lab / "s1.edf")
    for figures, calls in ((printed, [epoch.stage for epoch in night.epochs]), (printed["settled"], night.settled)):
        assert figures["epochs"] == len(expert)
        assert figures["accuracy"] == pytest.approx(metrics.accuracy_score(expert, calls))
        assert figures["kappa"] == pytest.approx(metrics.cohen_kappa_score(expert, calls))
        assert figures["macro_f1"] == pytest.approx(metrics.f1_score(expert, calls, average="macro"))
    confidence = sum(each["epochs"] * each["confidence"] for each in printed["calibration"])
    assert confidence == pytest.approx(sum(epoch.confidence for epoch in night.epochs))


def test_exported_tables_give_what_the_recordings_give(lab, tmp_path):
    cli("export", lab, "--out", tmp_path / "tables")
    text = cli("evaluate", lab)
    assert all(word in text for word in ("kappa", "settled", "precision", "calibration", "s2"))
    assert cli("evaluate", tmp_path / "tables") == text
    assert {"dfa_raw", "eog_welch_delta", "emg_tone"} <= set(load_nights([tmp_path / "tables"])[0].names)
    with pytest.raises(StreamscoreError, match="--force"):
        cli("export", lab, "--out", tmp_path / "tables")


def test_our_own_calls_are_never_taken_for_an_experts(lab, tmp_path):
    results = tmp_path / "results.csv"
    cli("score", lab / "s1.edf", "--features", "--out", results)
    with pytest.raises(StreamscoreError, match="not an expert's"):
        cli("train", results, "--out", tmp_path / "m.npz")


def test_stages_are_compared_as_far_as_both_sides_tell_them_apart(nights):
    night, model = nights[0], load_model()
    deeper = replace(night, expert=Hypnogram(tuple(Stage.N4 if s is Stage.N3 else s for s in night.expert.stages)))
    assert Stage.N4 in deeper.expert.stages
    assert call_night(model, deeper, RK).expert == night.expert.stages
    fine, coarse = call_night(model, night), call_night(model, night, RODENT)
    assert {*coarse.live, *coarse.expert} <= set(RODENT)
    assert (coarse.confidence > fine.confidence)[np.equal(coarse.live, "NREM")].all()


def test_training_learns_and_is_seeded(nights, jax):
    first, again, other = (train(nights[:1], options=Options(seed, settings=QUICK)) for seed in (0, 0, 1))
    assert evaluate(first, nights[1:]).live.kappa > 0.6
    assert all(np.array_equal(array, again.arrays[name]) for name, array in first.arrays.items())
    assert not np.array_equal(first.arrays["first"], other.arrays["first"])


def test_adapting_learns_a_labs_habit_and_can_add_leads_that_may_die(lab, nights, tmp_path, jax):
    for name in ("s1", "s2"):  # this lab's expert calls all of N3 N2
        (tmp_path / f"{name}.txt").write_text((lab / f"{name}.hypnogram.txt").read_text().replace("N3", "N2"))
    path = tmp_path / "lab.npz"
    more = ("--leads", "all", "--set", "all_features=true", "--set", "steps=20")
    cli("train", lab / "s1.edf", "--truth", tmp_path / "s1.txt", "--from", "default", *more, "--out", path)

    def accuracy(*options):
        return json.loads(cli("evaluate", lab / "s2.edf", "--truth", tmp_path / "s2.txt", "--json", *options))[
            "accuracy"
        ]

    assert min(accuracy("--model", path), accuracy("--model", path, "--leads", "eeg")) > accuracy() + 0.05
    model = load_model(path)
    assert {"dfa_raw", "packet_spindle", "eog_across_clean_welch_delta", "emg_tone"} <= set(model.features)
    assert np.abs(model.arrays["first"][:, -6:-2]).max() > 0  # the last of the new columns is read
    assert Role.EMG in model.feature_sets
    assert "adapting" in cli("models", path)


@pytest.mark.parametrize("name", ["default", "default-0.1"])
def test_adapting_starts_from_the_answers_that_the_model_gave_and_remembers_its_nights(lab, name, monkeypatch):
    no_descent = "streamscore.methods.default.train_networks._import_descend", lambda: lambda members, *_: members
    monkeypatch.setattr(*no_descent)
    base = load_model(name)
    options = Options(base=base, leads=tuple(Role), settings={"all_features": True})
    (night,) = load_nights([lab / "s1.edf"], reading_for("default", options))
    adapted = train([night], options=options)
    assert adapted.seen > base.seen
    adapted, base = (without_second_step(each).with_settings(mend_baselines=False) for each in (adapted, base))
    assert len(adapted.features) > len(base.features)
    adapted = replace(adapted, arrays={**adapted.arrays, **{key: base.arrays[key] for key in ("transitions", "prior")}})
    night = (
        night if name == "default" else night.with_leads([Role.EEG])
    )  # a new helper starts from small random weights
    night = night.with_leads([Role.EEG, Role.OCCIPITAL, Role.EOG_ACROSS])
    night = night.with_leads(set(Role) - {Role.EMG})  # which would set a helper to work in more epochs
    assert np.allclose(call_night(adapted, night).confidence, call_night(base, night).confidence, atol=1e-4)


def test_each_input_gets_its_share_of_the_training(nights):
    def night_of(stage, epochs):
        features = np.resize(nights[0].features, (epochs, len(nights[0].names)))
        return replace(nights[0], features=features, expert=Hypnogram((Stage.W,) * 20 + (stage,) * (epochs - 20)))

    short, long = night_of(Stage.REM, 600), night_of(Stage.N2, 1500)
    features = load_model("default-0.1").features
    imitator = Imitator(
        shared_out([[long], [short]], [1, 3]), features, AASM, column_table(features, features, 0, 1), 0
    )
    random = np.random.default_rng(0)
    drawn = sum(imitator.night(random).targets.sum(axis=0) for _ in range(400))
    assert drawn[AASM.index(Stage.REM)] / drawn[1:].sum() == pytest.approx(0.75, abs=0.08)
    with pytest.raises(StreamscoreError, match="cannot weigh"):
        train(shared_out([[long], [short]], [1, 3]), "kerkeni")


def test_slow_work_shows_progress_without_a_terminal(capsys, monkeypatch):
    clock = iter(np.arange(0, 100, 0.5))
    monkeypatch.setattr("streamscore.cli.learning.time", SimpleNamespace(monotonic=lambda: next(clock)))
    with progress_bar("Training", slow=True) as progress:
        for share in np.linspace(0, 1, 41):
            progress(share)
    assert capsys.readouterr().err.splitlines()[:2] == ["Training  22%", "Training  52%"]


def test_no_option_lets_train_or_export_overwrite(lab, tmp_path):
    for name in ("m.npz", "s1.csv.gz"):
        (tmp_path / name).write_text("kept")
    for arguments in (
        ("train", lab, "--from", "default", "--folds", 2, "--check", lab, "--out", tmp_path / "m.npz"),
        ("export", lab, "--jobs", 2, "--subject", "x", "--out", tmp_path),
        ("export", lab / "s1.edf", "--method", "wang", "--out", tmp_path / "s1.csv.gz"),
    ):
        with pytest.raises(StreamscoreError, match="--force"):
            cli(*arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept", "kept"]


def test_cross_validation_is_the_same_in_workers_and_on_the_card(lab, tmp_path):
    options = (lab, "--method", "kerkeni", "--folds", 2)
    printed = json.loads(cli("evaluate", *options, "--json"))
    assert json.loads(cli("evaluate", *options, "--json", "--jobs", 2)) == printed
    cli("train", *options, "--check", lab / "s1.edf", "--out", tmp_path / "m.npz")
    agreement = load_model(tmp_path / "m.npz").agreement
    assert agreement["2 folds by subject"]["kappa"] == printed["kappa"]
    assert "s1.edf, with training subjects" in agreement


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--method", "yasa"), "choose from: default, kerkeni"),
        (("--model", "default", "--folds", 2), "either"),
        (("--folds", 2, "--set", "step=3"), "Its settings: .*steps"),
        (("--folds", 2, "--set", "members=0"), "whole number from 1 to 16"),
        (("--folds", 2, "--set", "members"), "NAME=VALUE"),
        (("--leads", "ecg"), "eeg, occipital, eog, emg"),
        (("--from", "default", "--method", "kerkeni"), "names a default model"),
        (("--folds", 2, "--shares", "1,2"), "each of the 1 inputs"),
        (("--truth", "one.txt"), "one recording"),
        (("absent.edf",), "no file or folder"),
    ],
)
def test_options_that_cannot_be_followed_get_a_remedy(lab, options, message):
    with pytest.raises(StreamscoreError, match=message):
        cli("evaluate", lab, *options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda night: {"expert": Hypnogram((Stage.W,) * len(night))}, "at least two stages"),
        (lambda night: {"expert": replace(night.expert, epoch_seconds=4)}, "epochs of 4 s"),
        (lambda night: {"names": ("a",), "features": night.features[:, :1]}, "lacks: dwt_a5"),
        (lambda night: {"features": night.features * np.nan}, "usable EEG"),
    ],
)
def test_nights_that_cannot_teach_are_refused(nights, jax, change, message):
    with pytest.raises(StreamscoreError, match=message):
        train([replace(nights[0], **change(nights[0]))])


def test_only_training_the_default_needs_the_train_extra(lab, tmp_path):
    without = "import sys; sys.modules['jax'] = None; from streamscore.cli import main; main()"

    def run(*arguments):
        return subprocess.run([sys.executable, "-c", without, *arguments], capture_output=True, text=True, check=False)

    assert run("evaluate", lab / "s1.edf").returncode == 0
    refused = run("train", lab / "s1.edf", "--out", tmp_path / "m.npz")
    assert refused.returncode == 1
    assert "train extra" in refused.stderr
    assert "Traceback" not in refused.stderr
