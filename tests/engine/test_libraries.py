"""MNE, pandas and YASA, both ways."""

import sys
from datetime import UTC, datetime

import mne
import pandas as pd
import pytest

from streamscore import Hypnogram, Stage, StreamscoreError, expert_hypnogram, read_hypnogram, score_file, score_raw
from streamscore.outputs.results import ResultsWriter


@pytest.fixture(scope="module")
def night(nap):
    return score_file(nap)


@pytest.fixture
def raw(nap):
    raw = mne.io.read_raw_edf(nap, verbose="error").set_annotations(None)
    return raw.set_meas_date(datetime(2024, 3, 5, 23, tzinfo=UTC))


def saved(raw, path):
    raw.save(path, verbose="error") if path.suffix == ".fif" else raw.export(path, verbose="error")
    return path


def calls(night):
    return [(epoch.stage, epoch.flags) for epoch in night.epochs], night.settled


def test_a_raw_scores_as_its_file_does_and_stays_unloaded(raw, night):
    assert calls(score_raw(raw)) == calls(night)
    assert not raw.preload
    assert next(iter(score_raw(raw, eeg="O1-M2").epochs[0].lead_flags)) == "EEG O1-M2"
    with pytest.raises(StreamscoreError, match="score_file"):
        score_raw("night.edf")


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".fif", ".edf"])
def test_what_mne_saves_scores_alike_and_our_stages_in_it_are_no_experts(raw, night, tmp_path, suffix):
    ours = saved(raw.set_annotations(night.to_annotations()), tmp_path / f"ours{suffix}")
    assert calls(score_file(ours)) == calls(night)
    with pytest.raises(StreamscoreError, match="own calls"):
        expert_hypnogram(ours)
    raw.set_annotations(mne.Annotations([0, 600], [600, 600], ["Sleep stage W", "N2"]))
    assert expert_hypnogram(saved(raw, tmp_path / f"theirs{suffix}")).stages == ("W",) * 20 + ("N2",) * 20


@pytest.mark.parametrize("name", ["night-annot.fif", "night.txt", "night.csv"])
@pytest.mark.parametrize("signed", [True, False])
def test_annotations_saved_alone_read_back_as_ours(nap, night, tmp_path, name, signed, caplog):
    if not (signed or hasattr(mne.Annotations, "extras")):
        pytest.skip("this MNE keeps no extras")
    night.to_annotations(signed=signed).save(tmp_path / name)
    assert read_hypnogram(tmp_path / name) == expert_hypnogram(nap, tmp_path / name) == night.hypnogram()
    assert "own calls" in caplog.text


def test_annotations_go_there_and_back_also_on_a_cropped_raw(raw, night):
    assert Hypnogram.from_annotations(night.to_annotations(settled=True)) == night.hypnogram(settled=True)
    assert len(night.to_annotations(signed=False)) == len(night.epochs)
    later = score_raw(raw.crop(615))
    assert Hypnogram.from_annotations(raw.set_annotations(later.to_annotations())) == later.hypnogram()


def test_the_frame_is_the_results_table(night, tmp_path):
    writer = ResultsWriter(tmp_path / "night.csv", night.stages, feature_names=list(night.epochs[0].features))
    for epoch in night.epochs:
        writer.write(epoch)
    writer.close(night.settled)
    table, frame = pd.read_csv(writer.path).fillna({"flags": ""}), night.to_frame(features=True)
    assert list(frame) == list(table)
    pd.testing.assert_frame_equal(
        frame.drop(columns="clock"), table.drop(columns="clock"), check_dtype=False, atol=1e-3
    )
    assert list(night.to_frame())[-1] == "lead_flags"


@pytest.mark.parametrize(("text", "seconds"), [("W N1 N2 N3 REM ?", 30), ("W NREM REM ?", 4), ("W N2", 2.5)])
def test_yasa_there_and_back(text, seconds):
    pytest.importorskip("yasa")
    ours = Hypnogram(tuple(map(Stage, text.split())), seconds)
    assert ours.to_yasa().duration == pytest.approx(ours.duration / 60)
    assert Hypnogram.from_yasa(ours.to_yasa(start="2024-03-05 23:00")) == ours


def test_yasas_integers_and_names():
    assert Hypnogram.from_yasa([0, 1.0, 4, -1, "wake", "R", "Uns"]).stages == ("W", "N1", "REM", "?", "W", "REM", "?")
    with pytest.raises(StreamscoreError, match="LIGHT"):
        Hypnogram.from_yasa(["WAKE", "LIGHT"])


def test_without_the_extra_the_install_command_is_named(night, monkeypatch):
    for library in ("mne", "pandas", "yasa"):
        monkeypatch.setitem(sys.modules, library, None)
    for feature in (night.to_frame, night.to_annotations, night.hypnogram().to_yasa, lambda: score_raw(None)):
        with pytest.raises(StreamscoreError, match="pip install"):
            feature()
