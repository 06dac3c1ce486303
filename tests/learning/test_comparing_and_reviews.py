"""`evaluate` with several models and with results files, and training on reviewed nights."""

import json
import shutil

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score
from typer.testing import CliRunner

from replay import synthetic_night
from streamscore import Review, Stage, StreamscoreError, load_nights, reading_for, score_file
from streamscore.cli import app
from streamscore.core.stage import AASM
from streamscore.learning.comparison import differences
from streamscore.learning.evaluation import Calls, Evaluation
from streamscore.review import ReviewFile, review_path

EXPERT = synthetic_night(hours=1 / 3, seed=1).stages


def cli(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture
def night(nap, tmp_path):
    (tmp_path / "nap.hypnogram.txt").write_text("\n".join(EXPERT))
    return shutil.copy(nap, tmp_path)


def test_models_side_by_side_have_the_figures_that_they_have_alone(night):
    alone = {name: json.loads(cli("evaluate", night, "--model", name, "--json")) for name in ("default", "kerkeni")}
    both = json.loads(cli("evaluate", night, "--model", "default", "--model", "kerkeni", "--json"))
    assert both["models"] == alone
    assert both["differences"][0]["kappa"] == pytest.approx(alone["kerkeni"]["kappa"] - alone["default"]["kappa"])
    assert "difference from default" in cli("evaluate", night, "--model", "default", "--model", "kerkeni")


def test_the_interval_is_paired():
    """The sleepers differ far more than the models, which an unpaired interval would not see through."""
    random, first, second = np.random.default_rng(0), [], []
    for subject, errors in enumerate(np.linspace(0.05, 0.6, 12)):
        expert, chance = random.integers(5, size=400), random.random(400)
        for nights, share in ((first, errors), (second, errors + 0.03)):
            called = tuple(AASM[place] for place in (expert + (chance < share)) % 5)
            nights.append(
                Calls(str(subject), str(subject), tuple(AASM[i] for i in expert), called, called, np.ones(400))
            )
    live, _ = differences({"first": Evaluation(first), "second": Evaluation(second)})

    def kappa(nights):
        return cohen_kappa_score(
            *(np.concatenate([getattr(each, part) for each in nights]) for part in ("expert", "live"))
        )

    assert live.kappa == pytest.approx(kappa(second) - kappa(first))
    assert -0.06 < live.low < live.kappa < live.high < -0.02
    assert live.resampled == "subjects"


@pytest.mark.parametrize("suffix", ["csv", "tsv", "jsonl", "txt", "edf"])
def test_a_results_file_has_the_agreement_of_its_recording(night, tmp_path, suffix):
    results = tmp_path / f"results.{suffix}"
    cli("score", night, "--out", results)
    expected = json.loads(cli("evaluate", night, "--json"))["kappa"]
    assert (
        json.loads(cli("evaluate", results, "--truth", tmp_path / "nap.hypnogram.txt", "--json"))["kappa"] == expected
    )
    with pytest.raises(StreamscoreError, match="--truth"):
        cli("evaluate", results)
    shutil.copy(tmp_path / "nap.hypnogram.txt", tmp_path / "results.hypnogram.txt")
    assert f"{expected:.3f}" in cli("evaluate", results)


def test_training_takes_only_the_epochs_that_a_person_saw(nap, tmp_path):
    night, seen = shutil.copy(nap, tmp_path), {2: Stage.N1, 30: Stage.REM}
    file = ReviewFile(review_path(night), 30)
    for index, stage in seen.items():
        file.add(index, stage)
    file.sign_off("Ann")
    expected = tuple(seen.get(index, "?") for index in range(40))
    assert load_nights([tmp_path], reading_for("default"))[0].expert.stages == expected

    # A list of stages that was saved from the review does not say who made it.
    hypnogram = tmp_path / "nap.hypnogram.txt"
    hypnogram.write_text("\n".join(Review(score_file(night), seen).hypnogram().stages))
    assert load_nights([night], reading_for("default"))[0].expert.stages == expected
    hypnogram.write_text("\n".join(EXPERT))
    assert load_nights([night], reading_for("default"))[0].expert.stages == tuple(EXPERT)
