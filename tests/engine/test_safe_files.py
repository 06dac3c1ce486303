"""Nothing is overwritten, and no output's failure costs another's file."""

import os
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest

from replay import open_recording
from streamscore import Bed, Output, Plan, StreamscoreError, load_model, read_results, save_model
from streamscore.core.files import claim, replacing
from streamscore.engine import dispatch
from streamscore.engine.files import open_source
from streamscore.engine.stopping import on_console_event
from streamscore.sources.playback import Playback
from tests.support import PATIENCE, InMemory, Several, eeg, rows, run_bed, started, until


def source(seconds=90, waits=True):
    playback = Playback(open_source(InMemory(eeg(seconds), 100, ["C3"]), load_model(), Plan().choice), "max")
    playback.waits = waits
    return playback


@pytest.mark.parametrize(
    ("job", "name", "resume"),
    [
        ("out", "a.csv", False),
        ("out", "a.csv", True),
        ("record", "a.edf", False),
        ("record", "a.edf", True),
        ("record", "a.bdf", True),
        ("save_model", "a.npz", True),
        ("log", "a.edf", False),
    ],
)
def test_a_bed_leaves_a_file_that_is_there_alone(tmp_path, job, name, resume):
    (tmp_path / name).write_bytes(content := b"# notes\n" if job == "out" else b"0       \0precious")
    named = tmp_path / name.replace(".bdf", ".edf")
    with pytest.raises(StreamscoreError, match=name):
        run_bed(source(), Plan(**{"out": tmp_path / "b.csv", job: named}, resume=resume))
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: content}


def test_a_file_that_a_run_is_writing_is_refused_to_every_other(tmp_path):
    plan, refusals = Plan(out=tmp_path / "a.csv", record=tmp_path / "a.edf", force=True), []

    class Rival(Output):
        def epoch(self, epoch):
            bed = Bed(source(), Plan(record=tmp_path / "a.bdf", resume=True))
            bed.run(threading.Event())
            with pytest.raises(StreamscoreError) as refusal:
                claim(plan.out, force=True)
            refusals.extend([bed.error, refusal.value])

    run_bed(source(30), plan, Rival())
    assert ["Another run is writing" in str(each) for each in refusals] == [True, True]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "a.edf"]


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    save_model(load_model("kerkeni"), path := tmp_path / "a.npz")
    before = path.read_bytes()

    def half():
        with replacing(path) as draft:
            draft.write_bytes(b"half")
            raise OSError(28, "No space left on device")

    with pytest.raises(OSError, match=r"a\.npz"):
        half()
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("immediate", [False, True])
@pytest.mark.parametrize("error", [OSError, SystemExit])
def test_an_output_that_always_fails_costs_no_row(tmp_path, immediate, error):
    class Broken(Output):
        def fail(self, *_):
            raise error("unplugged")

        samples = epoch = event = close = fail

    Broken.immediate = immediate
    seen = run_bed(source(), Plan(out=tmp_path / "a.csv"), Broken())
    assert [bool(row["settled"]) for row in rows(tmp_path / "a.csv")] == [True] * 3
    assert "unplugged" in seen.said


def test_a_model_that_cannot_be_saved_costs_no_file(tmp_path):
    class Vanish(Output):
        def epoch(self, epoch):
            if not epoch.index:
                (tmp_path / "maps").rmdir()

    (tmp_path / "maps").mkdir()
    seen = run_bed(source(), Plan(out=tmp_path / "a.csv", save_model=tmp_path / "maps" / "a.npz"), Vanish())
    assert all(row["settled"] for row in rows(tmp_path / "a.csv"))
    assert "a.npz" in seen.said


@pytest.mark.parametrize("emg_rate", [100, 250])
def test_a_disk_that_hangs_takes_bounded_memory_and_keeps_the_nights_length(tmp_path, monkeypatch, emg_rate):
    back, sync, synced = threading.Event(), os.fsync, []

    def hang(descriptor):
        if threading.current_thread().name.endswith(".edf"):
            back.wait(PATIENCE)
        synced.append(threading.current_thread().name)
        sync(descriptor)

    class Watch(Output):
        def close(self, settled):
            self.rows = rows(tmp_path / "a.csv")
            back.set()

    monkeypatch.setattr(os, "fsync", hang)
    monkeypatch.setattr(dispatch, "MOST_BYTES", 200_000)
    monkeypatch.setattr(dispatch, "LAST_SECONDS", 0.5)
    monkeypatch.setattr("streamscore.sources.file.BLOCK_VALUES", 4000)
    night = Several({"C3": (eeg(300), 100), "EMG": (eeg(300, emg_rate, 1), emg_rate)})
    playback = Playback(open_source(night, load_model(), Plan().choice), "max")
    playback.waits, watch = False, Watch()
    seen = run_bed(playback, Plan(out=tmp_path / "a.csv", record=tmp_path / "a.edf"), watch)
    assert len(watch.rows) == 10
    assert any(name.endswith(".csv") for name in synced)
    assert "samples are being lost" in seen.said
    recorded = np.concatenate(list(open_recording(tmp_path / "a.edf").blocks([0])))[:, 0]
    assert len(recorded) == 30_000
    assert 0.1 < np.isnan(recorded).mean() < 0.95


def test_a_closed_pipe_ends_only_a_run_that_keeps_nothing(nap, tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started("replay", nap, "--speed", 600, "--out", tmp_path / "a.csv", **pipes) as process:
        until(lambda: rows(tmp_path / "a.csv"))
        process.stdout.close()
        assert process.wait(PATIENCE) == 0
        assert b"the night goes on" in process.stderr.read()
    assert len(rows(tmp_path / "a.csv")) == 40


def test_a_closed_windows_console_waits_for_the_files():
    received, finished = [], threading.Event()
    assert not on_console_event(0, received, finished)
    (handler := threading.Thread(target=on_console_event, args=(2, received, finished))).start()
    until(lambda: received)
    assert handler.is_alive()
    finished.set()
    handler.join()


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".jsonl", ".edf"])
def test_a_resumed_run_says_how_it_differs(tmp_path, suffix):
    out = tmp_path / f"a{suffix}"
    run_bed(source(), Plan(out=out, epochs=1))
    assert "differs" not in run_bed(source(), Plan(out=out, resume=True, epochs=2)).said
    said = run_bed(source(), Plan(load_model("kerkeni"), out=out, resume=True)).said
    assert "model kerkeni" in said
    assert "resume with --model default." in said
    assert len(read_results(out).epochs) == 3


def test_a_night_of_mixed_rates_is_resumed_as_it_would_have_gone_on(tmp_path):
    night = Several({"C3": (eeg(150), 100), "EMG": (eeg(150, 256, 1), 256), "SpO2": (np.arange(75.0), 0.5, "%")})

    def play(folder, **options):
        Path(folder).mkdir(exist_ok=True)
        plan = Plan(load_model("wang"), record=folder / "a.edf", **options)
        return run_bed(Playback(open_source(night, plan.model, plan.choice), "max"), plan).epochs

    whole = play(tmp_path / "whole")
    resumed = play(tmp_path, epochs=2) + play(tmp_path, resume=True)
    assert [epoch.stage for epoch in resumed] == [epoch.stage for epoch in whole]
    for channel in range(3):
        one, other = (
            np.concatenate(list(open_recording(each / "a.edf").blocks([channel])))
            for each in (tmp_path, tmp_path / "whole")
        )
        np.testing.assert_array_equal(one, other)
