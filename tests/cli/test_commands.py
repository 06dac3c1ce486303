import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from replay import write_edf
from streamscore.cli import COMMANDS, main
from streamscore.engine.batch import score_file
from tests.cues.nights import asleep
from tests.support import InMemory, broadcasting, command, eeg, rows


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run a command in this process and in an empty folder; gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["streamscore", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run


def test_score_writes_the_results_table_and_says_what_it_chose(cli, nap, tmp_path):
    status, _, said = cli("score", nap, "--out", "night.csv", "--features")
    assert status == 0
    assert "Scoring EEG C3-M2 (uV)" in said
    assert "Total sleep time" in said
    table, night = rows(tmp_path / "night.csv"), score_file(nap)
    assert ",".join(table[0]).startswith("epoch,onset,duration,stage,confidence,p_W,p_N1,p_N2,p_N3,p_REM,flags,settled")
    assert [row["stage"] for row in table] == [epoch.stage for epoch in night.epochs]
    assert [row["settled"] for row in table] == night.settled
    assert float(table[3]["dfa_theta"]) == pytest.approx(night.epochs[3].features["dfa_theta"])


def test_score_keeps_going_past_a_bad_file_and_jobs_change_nothing(nap, tmp_path):
    shutil.copy(nap, tmp_path / "second.edf")
    (tmp_path / "bad.edf").write_text("no")
    for jobs in (1, 2):
        done = command("score", nap, "bad.edf", "second.edf", "--out", jobs, "--jobs", jobs, cwd=tmp_path)
        assert done.returncode == 1
        assert "bad.edf" in done.stderr.splitlines()[-1]
    tables = {(tmp_path / jobs / name).read_text() for jobs in "12" for name in ("nap.csv", "second.csv")}
    assert [len(table.splitlines()) for table in tables] == [41]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("score absent.edf", "no file absent.edf"),
        ("replay text.edf", "not an EDF"),
        ("score heart.edf", "No EEG channel was found.* ECG"),
        ("score good.edf --eeg Cz", "--eeg 'Cz'.* C3"),
        ("score slow.edf", "50 Hz is out of range"),
        ("score short.edf", "too short"),
        ("score good.edf --out text.edf", "--force"),
        ("score good.edf --out good.edf --force", "two jobs"),
        ("score good.edf --out no/such.csv", "does not exist"),
        ("score good.edf --out night.doc", ".csv"),
        ("score good.edf --model nobody", "default"),
        ("score good.edf --learn-minutes 5", "coimbra"),
        ("score good.edf --jobs 0", "--jobs"),
        ("replay good.edf --speed fast", "max"),
        ("replay good.edf --record night.wav", ".edf or .bdf"),
        ("replay good.edf --resume", "--record"),
        ("live nobody --wait 0", "No stream called nobody"),
        ("lve", "live"),
    ],
)
def test_errors_are_short_and_name_the_remedy(cli, tmp_path, arguments, message):
    (tmp_path / "text.edf").write_text("text")
    for name, label, rate, seconds in (("good", "C3", 100, 30), ("heart", "ECG", 100, 30), ("slow", "C3", 50, 30)):
        write_edf(InMemory(eeg(seconds)[: seconds * rate], rate, [label]), tmp_path / f"{name}.edf")
    write_edf(InMemory(eeg(5), 100, ["C3"]), tmp_path / "short.edf")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, output, error = cli(*arguments.split())
    assert status != 0
    assert output == ""
    assert 1 <= len(error.splitlines()) <= 2
    assert re.search(message, error.replace("\n", " "))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_demo_prints_a_line_an_epoch_in_a_pipe(cli):
    status, output, _ = cli("demo", "--epochs", 3)
    assert status == 0
    assert [line.split()[:2] for line in output.splitlines()] == [["0", "0:00:00"], ["1", "0:00:30"], ["2", "0:01:00"]]


def test_streams_lists_what_is_in_reach(cli):
    with broadcasting(InMemory(eeg(30, 256), 256, ["C3"]), "bed\x1b[31m", 1):
        status, output, _ = cli("streams")
    assert status == 0
    assert any(line.split()[:4] == ["bed?[31m", "EEG", "1", "256"] for line in output.splitlines())


def test_without_liblsl_files_work_and_live_says_how_to_get_it(nap, tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file was not found.')")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    assert command("replay", nap, "--speed", "max", "--epochs", 1, env=environment).returncode == 0
    done = command("live", env=environment)
    assert done.returncode == 1
    assert "conda-forge" in done.stderr
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("name", [each.__name__ for each in COMMANDS])
def test_every_help_has_an_example(cli, name):
    status, output, _ = cli(name.removesuffix("_"), "--help")
    assert status == 0
    assert f"  streamscore {name.removesuffix('_')}" in output


@pytest.mark.parametrize("name", [[], *([each.__name__] for each in COMMANDS)], ids=" ".join)
def test_every_help_fits_80_columns_uncut(cli, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    usage, *lines = cli(*name, "--help")[1].splitlines()
    assert [line for line in lines if len(line) > 80 or line.endswith("...")] == []
    assert usage.count("...") <= 1


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--version"], {"numpy", "numba"}), (["score", "--help"], {"numpy", "numba"}), (None, {"scipy.signal"})],
)
def test_commands_import_no_more_than_they_need(nap, arguments, unwanted):
    line = [sys.executable, "-X", "importtime", "-m", "streamscore", *(arguments or ["score", str(nap)])]
    log = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    imported = {row.rpartition("|")[2].strip() for row in log.splitlines()}
    assert "typer" in imported
    assert not imported & {*unwanted, "jax", "matplotlib", "pandas", "pylsl", "pooch"}


def test_bench_reports_every_figure():
    done = command(
        "bench", "--json", "--epochs", 4, "--rate", 250, "--channels", 3, "--paced", "--speed", 900, "--end-to-end"
    )
    result = json.loads(done.stdout)
    closing, trip = result["closing"], result["end_to_end"]
    assert sum(closing["histogram"]["counts"]) == sum(trip["streamscore"]["histogram"]["counts"]) == 4
    assert 0 < closing["median_us"] <= closing["p99_us"] <= closing["worst_us"]
    assert {"ring buffer", "artifacts", "filter", "stft", "welch", "dwt", "packets", "dfa", "model"} <= set(
        result["stages_us"]
    )
    assert result["closing_speedup"] == pytest.approx(result["library_per_epoch_us"] / closing["median_us"])


def test_bench_times_a_spindles_way_to_its_marker(tmp_path):
    write_edf(InMemory(asleep()[:15_000], 100, ["C3-M2"]), tmp_path / "n2.edf")
    done = command("bench", tmp_path / "n2.edf", "--json", "--epochs", 2, "--end-to-end")
    trip = json.loads(done.stdout)["spindle_to_marker"]
    assert sum(trip["streamscore"]["histogram"]["counts"]) == sum(trip["lsl_alone"]["histogram"]["counts"]) == 2


def test_bench_on_a_file_prints_a_table_and_a_histogram(cli, nap):
    status, output, _ = cli("bench", nap, "--epochs", 5, "--chunk", 1)
    assert status == 0
    assert "5 epochs of 5 ch at 100 Hz" in output
    assert "#" in output


def test_our_own_table_can_be_compared_with_but_not_learnt_from(cli, nap, tmp_path):
    cli("score", nap, "--out", "calls.csv", "--features")
    status, output, _ = cli("evaluate", nap, "--truth", "calls.csv", "--json")
    assert (status, json.loads(output)["accuracy"]) == (0, 1)
    for arguments in (
        ("export", nap, "--truth", "calls.csv", "--out", "shared.csv"),
        ("train", nap, "--truth", "calls.csv", "--method", "kerkeni", "--out", "model.npz"),
    ):
        status, _, error = cli(*arguments)
        assert status == 1
        assert "not an expert's" in error
    assert "no expert's hypnogram" in cli("evaluate", "calls.csv")[2]
    assert [path.name for path in tmp_path.iterdir()] == ["calls.csv"]
