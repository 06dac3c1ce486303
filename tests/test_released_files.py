"""What users stored with a release opens whole in every later one. Add a folder for each; never remake an old one.

Each holds what that release made of synthetic signal: a recording of three minutes with a gap, and its results table;
small trained models; a feature table; and in `calls.json` the stages that each model then gave for that table.
"""

import json
import shutil
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

from replay import open_recording
from streamscore.engine.batch import score_file
from streamscore.engine.files import open_source
from streamscore.engine.plan import Plan
from streamscore.learning.evaluation import call_night
from streamscore.learning.tables import read_table
from streamscore.methods.store import load_model
from streamscore.sources.hypnograms import read_hypnogram
from streamscore.sources.playback import Playback
from streamscore.sources.results import read_results
from tests.support import InMemory, eeg, rows, run_bed

releases = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).with_name("fixtures").iterdir()), ids=lambda p: p.name
)


@releases
def test_the_results_table(folder):
    night, written = read_results(folder / "night.csv"), rows(folder / "night.csv")
    assert [epoch.stage for epoch in night.epochs] == [row["stage"] for row in written]
    assert night.settled == [row["settled"] for row in written]
    assert (night.epochs[2].stage, night.epochs[2].flags) == ("?", {"gap"})
    assert night.epochs[5].probabilities["N2"] == float(written[5]["p_N2"])


@releases
def test_the_recording(folder):
    recording, written = open_recording(folder / "night.edf"), rows(folder / "night.csv")
    samples = np.concatenate(list(recording.blocks()))[:, 0]
    assert np.flatnonzero(np.isnan(samples)).tolist() == list(range(6000, 9000))
    assert [note[:2] for note in map(astuple, recording.annotations()) if note[2] == "gap"] == [(60, 30)]
    assert list(read_hypnogram(folder / "night.edf").stages) == [row["stage"] for row in written]
    assert score_file(recording).epochs[5].features["std"] == pytest.approx(float(written[5]["std"]))


@releases
def test_the_night_can_be_resumed(folder, tmp_path):
    for name in ("night.edf", "night.csv"):
        shutil.copy(folder / name, tmp_path)
    plan = Plan(out=tmp_path / "night.csv", record=tmp_path / "night.edf", features=True, resume=True)
    run_bed(Playback(open_source(InMemory(eeg(240), 100, ["C3-M2"]), plan.model, plan.choice), "max"), plan)
    assert rows(tmp_path / "night.csv")[:6] == rows(folder / "night.csv")
    assert len(rows(tmp_path / "night.csv")) == 8


@releases
def test_the_models_give_the_stages_that_they_gave(folder):
    (night,) = read_table(folder / "features.csv.gz")
    calls = json.loads((folder / "calls.json").read_text())
    assert set(calls) == {path.stem for path in folder.glob("*.npz")}
    for name, stages in calls.items():
        assert " ".join(call_night(load_model(folder / f"{name}.npz"), night).live) == stages, name
