"""What users stored with a release opens whole in every later one. Add a folder for each; never remake an old one.

Each holds what that release made of synthetic signal: a recording of three minutes with a gap, and its results table.
A folder may also hold small trained models, a feature table, and in `calls.json` the stages that each model then gave
for that table. From 0.2.0, `make_fixtures.py` makes it, with the other results formats and a closed loop's files.
"""

import json
import shutil
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

from replay import open_recording, write_edf
from streamscore import Rule, __version__, build_report, summarize
from streamscore.core.detection import KINDS
from streamscore.cues.marks import cues_in
from streamscore.cues.tables import cue_fields, read_cues
from streamscore.engine.batch import score_file
from streamscore.engine.files import open_source
from streamscore.engine.plan import Plan
from streamscore.learning.evaluation import call_night
from streamscore.learning.tables import read_table
from streamscore.methods.store import load_model
from streamscore.sources.hypnograms import read_hypnogram
from streamscore.sources.journal import commands_of
from streamscore.sources.playback import Playback
from streamscore.sources.provenance import provenance_of
from streamscore.sources.results import read_results
from tests.cues.nights import asleep
from tests.make_fixtures import COMMANDS, CORRECTIONS, RULES
from tests.support import InMemory, Several, command, eeg, rows, run_bed


def having(name):
    folders = sorted(path.parent for path in Path(__file__).with_name("fixtures").glob(f"*/{name}"))
    assert folders
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: folder.name)


releases = having("night.csv")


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
    assert score_file(recording).epochs[5].features["std"] == pytest.approx(
        float(written[5]["std"]), abs=0.01
    )  # of a 0.1 uV step


@releases
def test_the_night_can_be_resumed(folder, tmp_path):
    for name in ("night.edf", "night.csv"):
        shutil.copy(folder / name, tmp_path)
    plan = Plan(out=tmp_path / "night.csv", record=tmp_path / "night.edf", features=True, resume=True)
    run_bed(Playback(open_source(InMemory(eeg(240), 100, ["C3-M2"]), plan.model, plan.choice), "max"), plan)
    assert rows(tmp_path / "night.csv")[:6] == rows(folder / "night.csv")
    assert len(rows(tmp_path / "night.csv")) == 8


@having("calls.json")
def test_the_models_give_the_stages_that_they_gave(folder):
    (night,) = read_table(folder / "features.csv.gz")
    calls = json.loads((folder / "calls.json").read_text())
    assert set(calls) == {path.stem for path in folder.glob("*.npz")}
    for name, stages in calls.items():
        assert " ".join(call_night(load_model(folder / f"{name}.npz"), night).live) == stages, name


@having("results.jsonl")
@pytest.mark.parametrize("name", ["night.csv", "night.edf", "results.jsonl", "results.tsv", "results.edf"])
def test_every_format_gives_its_stages_and_says_what_made_them(folder, name):
    made, written = provenance_of(folder / name), rows(folder / "night.csv")
    assert list(read_hypnogram(folder / name).stages) == [row["stage"] for row in written]
    assert written[0]["made_by"].startswith(f"streamscore version={folder.name} model=default checksum={made.checksum}")
    assert (made.version, made.model) == (folder.name, "default")
    assert name == "results.edf" or str(made) == written[0]["made_by"]
    if name.endswith((".jsonl", ".tsv")):
        night, table = read_results(folder / name), read_results(folder / "night.csv")
        assert night.settled == table.settled
        for ours, theirs in zip(night.epochs, table.epochs, strict=True):
            assert ours.probabilities == theirs.probabilities
            assert (ours.onset, ours.clock, ours.lead_flags) == (theirs.onset, theirs.clock, theirs.lead_flags)


@having("loop.edf")
def test_a_closed_loops_recording_and_tables(folder):
    recording, cues = open_recording(folder / "loop.edf"), read_cues(folder / "cues.csv")
    assert [(signal.label, signal.rate) for signal in recording.signals] == [("C3-M2", 100), ("SpO2", 1)]
    np.testing.assert_allclose(recording.read([1], 0, 90)[:, 0], np.repeat([97, 96], 45))
    for cue, row in zip(cues, rows(folder / "cues.csv"), strict=True):
        assert row.items() <= cue_fields(cue).items()
    assert {cue.outcome for cue in cues} == {"sent", "sham", "withheld"}

    def kept(cue):
        return round(cue.time, 3), cue.rule, cue.stage, cue.outcome, cue.reason, cue.on, cue.phase, cue.sound

    assert sorted(map(kept, cues_in(recording.annotations()))) == sorted(map(kept, cues))
    events = sorted((float(row["onset"]), row["kind"]) for row in rows(folder / "events.csv"))
    marks = [mark for mark in recording.annotations() if mark.text.lower().replace(" ", "-") in KINDS]
    assert sorted(round(mark.onset, 3) for mark in marks) == [onset for onset, _ in events]
    for table in (None, folder / "cues.csv"):
        audit = build_report(folder / "loop.edf", cues=table).audit
        assert len(audit.cues) == len(cues)
        if folder.name == __version__:  # The report detects again, and the detectors differ between releases.
            assert sorted((round(each.onset, 3), each.kind) for each in audit.detections) == events


@having("loop.edf")
def test_a_closed_loop_can_be_resumed(folder, tmp_path):
    files = {"record": "loop.edf", "events": "events.csv", "cues": "cues.csv"}
    paths = {job: Path(shutil.copy(folder / name, tmp_path)) for job, name in files.items()}
    plan = Plan(**paths, triggers=tuple(map(Rule.parse, RULES)), resume=True)
    longer = Several({"C3-M2": (asleep()[15_000:], 100), "SpO2": (np.full(150, 96.0), 1, "%")})
    run_bed(Playback(open_source(longer, plan.model, plan.choice), "max"), plan)
    assert open_recording(paths["record"]).duration == 150
    for name in ("events.csv", "cues.csv"):
        before, after = rows(folder / name), rows(tmp_path / name)
        assert after[: len(before)] == before
        assert len(after) > len(before)
    assert "sent" not in {row["outcome"] for row in after[len(before) :]}  # the limit had been reached


@having("night.review.csv")
def test_the_corrections(folder):
    review = build_report(folder / "night.edf").review
    assert (review.record.stages, review.record.sign_off.who) == (CORRECTIONS, "scorer")


@having("noted.journal.jsonl")
def test_the_commands_in_the_journal_and_in_the_recording(folder, tmp_path):
    assert [(each.text, each.by) for each in commands_of(folder / "noted.edf")] == [(c.text, c.by) for c in COMMANDS]
    alone = build_report(shutil.copy(folder / "noted.edf", tmp_path))
    assert [each.text for each in alone.commands] == [each.text for each in COMMANDS]


@having("study")
def test_a_study_is_summed_up_and_goes_on(folder, tmp_path):
    study = shutil.copytree(folder / "study", tmp_path / "study")
    write_edf(InMemory(asleep()[15_000:21_000], 100, ["C3-M2"]), tmp_path / "sleep.edf")
    night = ("--study", study, "--subject", "01", "--session", 2)
    assert command("replay", tmp_path / "sleep.edf", "--speed", "max", *night).returncode == 0
    cues = {row["arm"]: (row["cues_sent"], row["cues_sham"]) for row in summarize(study)}
    assert cues == {"sound": (6, 0), "sham": (0, 6)}
