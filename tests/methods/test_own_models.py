"""Methods and feature sets from other packages, by the example in the manual."""

import csv
import multiprocessing
import re
import shlex
import shutil
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from replay import synthetic_night
from streamscore import Agreement, Role, Scorer, StreamscoreError, load_model, methods, save_model, score_file
from streamscore.cli import app

PAGE = (Path(__file__).parents[2] / "docs/own-models.md").read_text(encoding="utf-8")
EXPERT = synthetic_night(hours=1 / 3, seed=1).stages


def cli(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The manual's package in a folder on the path, with the metadata that pip would write for it."""
    pytest.importorskip("sklearn")
    folder = tmp_path / "site"
    (folder / "logistic").mkdir(parents=True)
    for code, name in re.findall(r"```(?:python|toml)\n(# (\S+)\n.*?)```", PAGE, re.DOTALL):
        (folder / name).write_text(code, encoding="utf-8")
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    metadata = folder / "logistic_stager-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    lines = []
    for group, points in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {value}" for name, value in points.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(folder)
    monkeypatch.chdir(tmp_path)
    yield folder
    for registry in (methods.PACKAGES, methods.STAGERS, methods.FEATURE_SETS):
        registry.pop("logistic", None)
        registry.pop("line_length", None)
    for name in [name for name in sys.modules if name.partition(".")[0] == "logistic"]:
        del sys.modules[name]


@pytest.fixture
def nights(nap, tmp_path):
    (tmp_path / "nights").mkdir()
    shutil.copy(nap, tmp_path / "night.edf")
    shutil.copy(nap, tmp_path / "nights/nap.edf")
    (tmp_path / "nights/nap.hypnogram.txt").write_text("\n".join(EXPERT))
    return tmp_path / "nights"


def test_the_manuals_commands_train_score_and_run_live(site, nights):
    commands = [shlex.split(line) for line in re.findall(r"^streamscore (.*)", PAGE, re.MULTILINE)]
    printed = {words[0]: cli(*words) for words in commands}
    with Path("night.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    stages = [row["stage"] for row in rows]
    assert Agreement.between(EXPERT, stages).accuracy > 0.8
    assert all(float(row["line_length"]) > 0 for row in rows)
    assert "kappa" in printed["evaluate"]
    assert re.findall(r"^.*?\b(W|N1|N2|N3|REM)\b", printed["replay"], re.MULTILINE)[: len(stages)] == stages

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:  # which inherits no registry
        assert list(pool.submit(score_file, "night.edf", model="logistic.npz").result().hypnogram().stages) == stages


def test_a_packages_own_weights_are_found_by_name_and_a_dead_lead_is_unscored(site, nights):
    cli("train", nights, "--method", "logistic", "--out", site / "logistic/weights.npz")
    del methods.PACKAGES["logistic"], methods.STAGERS["logistic"]
    assert [epoch.stage for epoch in Scorer(100, ["C3-M2"], model="logistic").push(np.zeros(6000))] == ["?", "?"]
    assert "logistic" in cli("models")
    with pytest.raises(StreamscoreError, match="no rules"):
        cli("explain", "logistic")


def test_a_model_of_a_method_that_is_not_installed_is_not_called_damaged(tmp_path):
    save_model(replace(load_model("kerkeni"), method="evenly"), tmp_path / "own.npz")
    with pytest.raises(StreamscoreError, match="the method 'evenly', which is not installed"):
        load_model(tmp_path / "own.npz")


def test_a_feature_set_that_is_not_installed_is_named():
    with pytest.raises(StreamscoreError, match=r"'line_length'\. Install the package"):
        Scorer(100, ["C3-M2"], model=replace(load_model("kerkeni"), feature_sets={Role.EEG: ("line_length",)}))


@pytest.mark.parametrize("broken", ["__init__", "train"])
def test_a_broken_package_is_named_and_harms_no_other_model(site, nights, broken):
    (site / f"logistic/{broken}.py").write_text("import a_missing_library")
    with pytest.raises(StreamscoreError, match=r"'logistic' cannot be loaded.*ModuleNotFoundError.*a_missing_library"):
        cli("train", nights, "--method", "logistic", "--out", "model.npz")
    assert "kerkeni" in cli("models")


def test_a_package_cannot_replace_a_built_in_feature_set(site):
    (site / "logistic/__init__.py").write_text('STAGER = "LogisticStager"\nFEATURE_SETS = {"welch": "LINE_LENGTH"}')
    with pytest.raises(StreamscoreError, match="already a feature set called 'welch'"):
        methods.check_method("logistic")
    assert "welch_delta" in methods.feature_set("welch").names


def test_an_array_of_text_is_refused_when_it_is_saved_and_not_when_it_is_loaded(tmp_path):
    model = load_model("kerkeni")
    with pytest.raises(StreamscoreError, match="'classes' holds <U2"):
        save_model(replace(model, arrays={**model.arrays, "classes": np.array(["W", "N1"])}), tmp_path / "m.npz")
