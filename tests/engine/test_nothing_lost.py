"""Signals, kills, full disks and resuming, with real processes."""

import os
import signal
import subprocess
import time
from pathlib import Path

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from replay import open_recording
from streamscore import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.engine.batch import score_file
from streamscore.engine.files import open_source
from streamscore.engine.plan import Plan
from streamscore.sources.lsl import LslSource
from streamscore.sources.playback import Playback
from tests.support import PATIENCE, InMemory, broadcasting, command, eeg, posix, rows, run_bed, started, until


def assert_whole(folder):
    """Every library opens the recording, whose annotations and signal both give the table's stages."""
    path, called = folder / "night.edf", [row["stage"] for row in rows(folder / "night.csv")]
    assert [int(row["epoch"]) for row in rows(folder / "night.csv")] == list(range(len(called)))
    assert all(row["settled"] for row in rows(folder / "night.csv"))
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getFileDuration() == edfio.read_edf(path).duration >= 30 * len(called)
    notes = mne.io.read_raw_edf(path, verbose="error").annotations.description
    assert [text[12:] for text in notes if text.startswith("Sleep stage")] == [
        each.replace("REM", "R") for each in called
    ]
    return called, [epoch.stage for epoch in score_file(path).epochs][: len(called)]


def files(folder):
    return "--record", folder / "night.edf", "--out", folder / "night.csv"


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_finishes_the_files(nap, tmp_path, name):
    with started("replay", nap, "--speed", 60, *files(tmp_path), stderr=subprocess.PIPE) as process:
        until(lambda: len(rows(tmp_path / "night.csv")) >= 2)
        process.send_signal(getattr(signal, name))
        assert process.wait(PATIENCE) == 0
        assert b"Total sleep time" in process.stderr.read()
    called, again = assert_whole(tmp_path)
    assert called == again
    assert len(called) < 40


def test_a_killed_live_run_goes_on_at_the_true_time(tmp_path):
    night = InMemory(np.column_stack([eeg(1200), np.arange(120_000) % 5000 / 100]), 100, ["C3-M2", "Resp"])
    with broadcasting(night, "killed", 20):
        with started("live", "killed", "--wait", PATIENCE, *files(tmp_path)) as process:
            until(lambda: len(rows(tmp_path / "night.csv")) >= 2)
            time.sleep(0.5)
            process.kill()
        before = rows(tmp_path / "night.csv")
        plan = Plan(out=tmp_path / "night.csv", record=tmp_path / "night.edf", resume=True, epochs=8)
        run_bed(LslSource("killed"), plan)
    called, again = assert_whole(tmp_path)
    assert called == again
    assert [row | {"settled": ""} for row in rows(tmp_path / "night.csv")[: len(before)]] == before
    recorded = np.concatenate(list(open_recording(tmp_path / "night.edf").blocks()))
    kept = ~np.isnan(recorded[:, 0])
    assert kept[:6000].all()
    assert kept[-3000:].all()
    assert not kept.all()
    np.testing.assert_allclose(recorded[kept, 1], np.flatnonzero(kept) % 5000 / 100, atol=0.002)


def play(nap, folder, **options):
    plan = Plan(**{"out": folder / "night.csv", "record": folder / "night.edf"} | options)
    plan.check()
    return run_bed(Playback(open_source(nap, plan.model, LeadChoice()), "max"), plan)


@pytest.mark.parametrize("seed", range(6))
def test_resuming_from_files_cut_at_any_byte(nap, tmp_path, seed):
    play(nap, tmp_path, epochs=12)
    rng = np.random.default_rng(seed)
    for path in sorted(tmp_path.iterdir()):
        os.truncate(path, rng.integers(path.stat().st_size))
    before = (tmp_path / "night.csv").read_text().split("\n")[:-1]
    play(nap, tmp_path, resume=True)
    called, _ = assert_whole(tmp_path)
    assert len(called) == 40
    assert (tmp_path / "night.csv").read_text().split("\n")[: len(before)] == before


def test_resuming_rebuilds_the_state(nap, tmp_path):
    whole = play(nap, tmp_path).epochs
    play(nap, tmp_path, epochs=15, force=True)
    for resumed, expected in zip(play(nap, tmp_path, resume=True).epochs, whole[15:], strict=True):
        assert (resumed.index, resumed.flags) == (expected.index, expected.flags)
        assert dict(resumed.probabilities) == pytest.approx(
            dict(expected.probabilities), abs=5e-3
        )  # the recording has steps of 0.1 uV


def test_files_that_are_not_ours_or_do_not_fit_are_left_as_they_are(nap, tmp_path):
    play(InMemory(eeg(60), 100, ["C3"]), tmp_path)
    before = {path: path.read_bytes() for path in (*tmp_path.iterdir(), nap)}
    for options, message in (
        ({}, "--force"),
        ({"resume": True}, "other channels"),
        ({"resume": True, "record": nap}, "not recorded by streamscore"),
        ({"force": True, "out": tmp_path / "night.edf"}, "two jobs"),
    ):
        with pytest.raises(StreamscoreError, match=message):
            play(nap, tmp_path, **options)
    assert {path: path.read_bytes() for path in before} == before


@posix
def test_a_full_disk_raises_an_alarm_while_scoring_goes_on(nap, tmp_path):
    import resource

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3500, 3500))

    command("score", nap)  # so that no kernel has to be cached under the limit
    done = command("replay", nap, "--speed", "max", *files(tmp_path), preexec_fn=small_files)
    assert len(done.stdout.splitlines()) == 40
    assert done.stderr.count("ALARM: Cannot write") >= 2
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert 0 < len(rows(tmp_path / "night.csv")) < 40
    assert edfio.read_edf(tmp_path / "night.edf").duration >= 1


def test_one_failing_bed_does_not_disturb_the_others(tmp_path):
    nights = {"A": InMemory(eeg(90), 100, ["C3"]), "../B": InMemory(eeg(90, 256, 1), 256, ["Fpz-Cz"])}
    with (
        broadcasting(nights["A"], "A", 100),
        broadcasting(nights["../B"], "../B", 100),
        broadcasting(InMemory(eeg(90), 100, ["ECG"]), "C", 100),
    ):
        done = command("live", "A", "../B", "C", "--epochs", 3, "--out", tmp_path / "night.csv")
    assert done.returncode == 1
    assert "ALARM: Stopped: No EEG channel" in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["night-.._B.csv", "night-A.csv"]
    for name, file in (("A", "night-A.csv"), ("../B", "night-.._B.csv")):
        assert [row["stage"] for row in rows(tmp_path / file)] == [
            each.stage for each in score_file(nights[name]).epochs
        ]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_disk_that_is_full_from_the_start_stops_nothing(nap, tmp_path):
    for name in ("night.csv", "night.edf"):
        (tmp_path / name).symlink_to("/dev/full")
    seen = play(nap, tmp_path)
    assert len(seen.epochs) == 40
    assert len(seen.bed.state.alarms) == 2
