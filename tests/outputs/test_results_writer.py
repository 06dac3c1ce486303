import errno
import json
import os
import subprocess
import sys
import tracemalloc
from datetime import datetime

import edfio
import mne
import numpy as np
import pandas as pd
import pyedflib
import pytest

from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import AASM, RODENT, Stage
from streamscore.outputs.results import FORMATS, ResultsWriter, check_format
from streamscore.sources.results import read_results

START = datetime(2024, 3, 5, 23, 59, 15)
CALLS = [Stage(name) for name in ("W", "N1", "?", "N2", "N3", "REM")]
SETTLED = [Stage(name) for name in ("W", "W", "?", "N2", "N2", "REM")]
every_format = pytest.mark.parametrize("suffix", FORMATS)


def epochs(calls=CALLS, stages=AASM, seconds=30.0, lead="C3-M2"):
    made = []
    for index, stage in enumerate(calls):
        flags = frozenset({"flat", "gap"} if stage == "?" else ())
        probabilities = {str(name): 0.5 if name == stage else 0.125 for name in stages}
        features = {"std": np.nan if flags else 12.5 + index}
        leads = {lead: flags, "EOG (left)": frozenset()}
        made.append(Epoch(index, index * seconds, seconds, stage, probabilities, flags, features, leads))
    return made


def write(path, night=None, settled=SETTLED, stages=AASM, **options):
    writer = ResultsWriter(path, stages, **{"feature_names": ["std"], "start": START, **options})
    for epoch in epochs() if night is None else night:
        writer.write(epoch)
    writer.close(settled)
    return path


def test_csv_has_the_published_columns_and_pandas_reads_it(tmp_path):
    table = pd.read_csv(write(tmp_path / "night.csv"), parse_dates=["clock"])
    assert ",".join(table) == (
        "epoch,onset,duration,stage,confidence,p_W,p_N1,p_N2,p_N3,p_REM,flags,settled,clock,lsl_time,lead_flags,std"
    )
    assert list(table.onset) == [0, 30, 60, 90, 120, 150]
    assert (list(table.stage), list(table.settled)) == (CALLS, SETTLED)
    assert list(table.confidence) == [0.5, 0.5, 0, 0.5, 0.5, 0.5]
    assert table["flags"][2] == "gap|flat"
    assert table.clock[2] == datetime(2024, 3, 6, 0, 0, 15)


def test_json_lines_are_strict_json(tmp_path):
    lines = write(tmp_path / "night.jsonl").read_text().splitlines()
    rows = [json.loads(line, parse_constant=pytest.fail) for line in lines]
    assert [row["settled"] for row in rows] == SETTLED
    assert (rows[2]["onset"], rows[2]["std"], rows[2]["flags"]) == (60, None, ["gap", "flat"])


def test_bids_events_start_with_onset_and_duration_and_have_no_empty_cell(tmp_path):
    table = pd.read_csv(write(tmp_path / "sub-1_events.tsv"), sep="\t", keep_default_na=False)
    assert list(table)[:3] == ["onset", "duration", "trial_type"]
    assert (list(table.onset), list(table.trial_type), list(table.settled)) == ([*range(0, 180, 30)], CALLS, SETTLED)
    assert not (table == "").any(axis=None)
    assert set(json.loads((tmp_path / "sub-1_events.json").read_text())) == set(table) - {"onset", "duration"}


def test_an_existing_sidecar_is_left_alone(tmp_path):
    (tmp_path / "night.json").write_text("mine")
    write(tmp_path / "night.tsv")
    assert (tmp_path / "night.json").read_text() == "mine"


def test_edf_is_valid_after_every_epoch(tmp_path):
    path = tmp_path / "night.edf"
    writer = ResultsWriter(path, AASM, start=START)
    names = [f"Sleep stage {name}" for name in ("W", "N1", "?", "N2", "N3", "R")]
    for count, epoch in enumerate(epochs(), 1):
        writer.write(epoch)
        onsets = list(range(0, 30 * count, 30))
        with pyedflib.EdfReader(str(path)) as reader:
            assert [list(part) for part in reader.readAnnotations()] == [onsets, [30] * count, names[:count]]
            assert (reader.getStartdatetime(), reader.getEquipment()) == (START, "streamscore")
        assert list(mne.read_annotations(path).onset) == onsets
        assert [mark.onset for mark in edfio.read_edf(path).annotations] == onsets
    writer.close(SETTLED)


@every_format
@pytest.mark.parametrize(("stages", "seconds"), [(AASM, 30.0), (RODENT, 4.0)])
def test_every_format_reads_back(tmp_path, suffix, stages, seconds):
    written = epochs([*stages, Stage.UNSCORED], stages, seconds)
    settled = [*reversed(stages), Stage.UNSCORED]
    night = read_results(write(tmp_path / f"night{suffix}", written, settled, stages))
    assert night.stages == stages
    assert [(e.index, e.onset, e.duration, e.stage) for e in night.epochs] == [
        (e.index, e.onset, e.duration, e.stage) for e in written
    ]
    if suffix != ".txt":
        assert night.epochs[1].clock == START.timestamp() + seconds
    if suffix not in (".txt", ".edf"):
        assert (night.epochs[:-1], night.settled) == (written[:-1], settled)
        assert night.epochs[-1].lead_flags == written[-1].lead_flags


@every_format
def test_a_run_without_epochs_reads_back_empty(tmp_path, suffix):
    assert read_results(write(tmp_path / f"night{suffix}", [], [])).epochs == []


@every_format
def test_resuming_after_a_cut_at_any_byte_gives_the_uninterrupted_file(tmp_path, suffix):
    path = tmp_path / f"night{suffix}"
    whole = write(path, settled=[]).read_bytes()
    four = len(write(path, epochs()[:4], []).read_bytes())
    five = len(write(path, epochs()[:5], []).read_bytes())
    for cut in range(four, five + 1):
        path.write_bytes(whole[:cut])
        kept = read_results(path).epochs
        assert len(kept) in (4, 5)
        write(path, epochs()[len(kept) :], [], kept=kept)
        if len(kept) == 4 or cut >= five - 1 or suffix not in (".csv", ".tsv"):
            assert path.read_bytes() == whole
        assert [epoch.stage for epoch in read_results(path).epochs] == CALLS


@pytest.mark.parametrize("settled", [SETTLED[3:], [Stage.N3] * 3 + SETTLED[3:]])
def test_resuming_keeps_what_was_settled(tmp_path, settled):
    path = write(tmp_path / "night.csv", epochs()[:3], SETTLED[:3])
    write(path, epochs()[3:], settled, kept=read_results(path).epochs)
    assert read_results(path).settled == SETTLED


def test_resuming_with_other_columns_is_refused_and_harms_nothing(tmp_path):
    path = write(tmp_path / "night.csv")
    before = path.read_bytes()
    with pytest.raises(StreamscoreError, match="other columns"):
        ResultsWriter(path, AASM, kept=read_results(path).epochs)
    assert path.read_bytes() == before


@every_format
def test_a_full_disk_leaves_no_half_row_and_loses_none(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    path, night = tmp_path / f"night{suffix}", epochs()
    writer = ResultsWriter(path, AASM, feature_names=["std"], start=START)
    writer.write(night[0])
    before = path.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 1, limits[1]))
    try:
        for epoch in night[1:3]:
            with pytest.raises(OSError, match="too large"):
                writer.write(epoch)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before
    for epoch in night[3:]:
        writer.write(epoch)
    writer.close(SETTLED)
    assert path.read_bytes() == write(tmp_path / f"other{suffix}").read_bytes()


def test_a_failed_rewrite_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write(tmp_path / "night.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["night.csv"]
    assert read_results(tmp_path / "night.csv").settled == CALLS


def test_memory_does_not_grow_with_the_file(tmp_path):
    names = [f"f{index}" for index in range(100)]
    epoch = Epoch(0, 0, 30, Stage.W, {}, features=dict.fromkeys(names, 1 / 3))
    night, settled = [epoch] * 1000, [Stage.W] * 1000
    tracemalloc.start()
    path = write(tmp_path / "night.csv", night, settled, feature_names=names)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 2


@pytest.mark.parametrize("suffix", [".csv", ".tsv"])
def test_a_hostile_label_stays_text_in_one_cell(tmp_path, suffix):
    path = write(tmp_path / f"night{suffix}", epochs(lead='=cmd|"x",\t\n\x1b[2J'))
    table = pd.read_csv(path, sep="," if suffix == ".csv" else "\t")
    assert table.lead_flags[0] == '\'=cmd|"x",???[2J[] EOG (left)[]'
    assert list(table.settled) == SETTLED


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_standard_output_is_written_once_even_when_it_is_a_file(tmp_path, name):
    if name != "-" and sys.platform == "win32":
        pytest.skip("no /dev on Windows")
    script = (
        "from streamscore.outputs.results import *; from streamscore.core.epoch import *;"
        f"w = ResultsWriter({name!r}, [Stage.W]); w.write(Epoch(0, 0, 30, Stage.W, dict(W=1))); w.close([Stage.W])"
    )
    with (tmp_path / "out").open("w") as out:
        subprocess.run([sys.executable, "-c", script], stdout=out, check=True)
    assert (tmp_path / "out").read_text().splitlines()[1:] == ["0,0,30,W,1.000000,1.000000,,,,,"]


def test_an_unknown_suffix_lists_the_choices():
    assert check_format("NIGHT.CSV") is FORMATS[".csv"]
    with pytest.raises(StreamscoreError, match=r"\.csv, \.jsonl, \.tsv, \.edf, \.txt"):
        check_format("night.xlsx")
