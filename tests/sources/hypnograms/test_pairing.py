from datetime import date, datetime, time

import edfio
import numpy as np
import pytest

from replay import Annotation
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import AASM, Stage
from streamscore.outputs.results import FORMATS, ResultsWriter
from streamscore.sources.hypnograms import expert_hypnogram
from streamscore.sources.hypnograms.annotations import annotation_scoring

STAGES = ("W", "N1", "N2", "REM")
MARKS = [(30 * index, 30, f"Sleep stage {stage}") for index, stage in enumerate(STAGES)]
PROFUSION = "<a><SleepStages>" + "".join(f"<SleepStage>{code}</SleepStage>" for code in "0125") + "</SleepStages></a>"


def edf(path, marks=(), seconds=125, equipment="X", starts=time(23)):
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        [edfio.EdfSignal(np.zeros(seconds), 1, label="C3", physical_range=(-1, 1))] if seconds else [],
        recording=edfio.Recording(startdate=date(2024, 3, 5), equipment_code=equipment),
        starttime=starts,
        annotations=[edfio.EdfAnnotation(*mark) for mark in marks],
    ).write(path)
    return path


def export(path):
    writer = ResultsWriter(path, AASM, start=datetime(2024, 3, 5, 23))
    for index in range(4):
        writer.write(Epoch(index, 30.0 * index, 30.0, Stage.N3, dict.fromkeys(AASM, 0.2)))
    writer.close()
    return path


@pytest.mark.parametrize(
    ("recording", "hypnogram"),
    [
        ("night [1].v2.edf", "night [1].v2.hypnogram.txt"),
        ("NIGHT.EDF", "night.Hypnogram.CSV"),
        ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf"),
        ("SN001.edf", "SN001_sleepscoring.edf"),
        ("sub-1_task-sleep_eeg.edf", "sub-1_task-sleep_events.tsv"),
        ("shhs1-200001.edf", "shhs1-200001-nsrr.xml"),
        ("edfs/shhs1/shhs1-200001.edf", "annotations-events-profusion/shhs1/shhs1-200001-profusion.xml"),
    ],
)
def test_pairing(tmp_path, recording, hypnogram):
    edf(tmp_path / "SC4002EC-Hypnogram.edf", [(0, 120, "Sleep stage W")], seconds=0)
    path = edf(tmp_path / hypnogram, MARKS, seconds=0)
    if path.suffix != ".edf":
        path.write_text(PROFUSION if path.suffix == ".xml" else "\n".join(STAGES))
    assert expert_hypnogram(edf(tmp_path / recording)).stages == STAGES


def test_annotations_inside_serve_when_the_events_beside_hold_no_stages(tmp_path):
    (tmp_path / "sub-1_events.tsv").write_text("onset\tduration\ttrial_type\n3\t0\ttone\n")
    assert expert_hypnogram(edf(tmp_path / "sub-1_eeg.edf", MARKS[:1])).stages == ("W", "?", "?", "?")


def test_truth_comes_first(tmp_path):
    (tmp_path / "night.hypnogram.txt").write_text("W\n" * 4)
    (tmp_path / "other.txt").write_text("0\n1\n2\n4\n")
    assert expert_hypnogram(edf(tmp_path / "night.edf"), tmp_path / "other.txt", codes="yasa").stages == STAGES


def test_a_later_start_in_the_header_shifts_the_stages(tmp_path):
    edf(tmp_path / "night.hypnogram.edf", MARKS[:3], seconds=0, starts=time(23, 0, 30))
    assert expert_hypnogram(edf(tmp_path / "night.edf")).stages == ("?", *STAGES[:3])


def test_two_hypnograms_that_differ_are_not_chosen_between(tmp_path):
    (tmp_path / "night.hypnogram.txt").write_text("W\n" * 4)
    (tmp_path / "night.hypnogram.csv").write_text("N2\n" * 4)
    with pytest.raises(StreamscoreError, match=r"differ.*--truth"):
        expert_hypnogram(edf(tmp_path / "night.edf"))


@pytest.mark.parametrize("suffix", FORMATS)
def test_our_exports_are_never_picked_up(tmp_path, suffix):
    export(tmp_path / f"night.hypnogram{suffix}")
    with pytest.raises(StreamscoreError, match="own calls"):
        expert_hypnogram(edf(tmp_path / "night.edf"))
    assert expert_hypnogram(edf(tmp_path / "night.edf", MARKS)).stages == STAGES


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".tsv"])
def test_our_table_is_read_as_truth_only_by_name_and_with_a_warning(tmp_path, suffix, caplog):
    assert len(expert_hypnogram(edf(tmp_path / "night.edf"), export(tmp_path / f"calls{suffix}"))) == len(STAGES)
    assert "own calls" in caplog.text


def test_our_recordings_annotations_count_only_when_named(tmp_path, caplog):
    path = edf(tmp_path / "night.edf", MARKS, equipment="streamscore")
    with pytest.raises(StreamscoreError, match="own calls"):
        expert_hypnogram(path)
    assert expert_hypnogram(path, path).stages == STAGES
    assert "own calls" in caplog.text


def test_stages_that_we_published_are_ours_and_give_way_to_an_experts():
    ours = [Annotation(30 + 30 * n, 0, "N3", "streamscore-bed1-stage") for n in range(4)]
    theirs = [Annotation(30 * n, 0, stage, "scoring") for n, stage in enumerate(STAGES)]
    assert annotation_scoring("night.xdf", ours, {}, 30).is_ours
    both = annotation_scoring("night.xdf", ours + theirs, {}, 30)
    assert (both.is_ours, tuple(entry.label for entry in both.entries)) == (False, STAGES)


def test_our_recording_is_known_after_another_program_has_saved_it(tmp_path):
    with pytest.raises(StreamscoreError, match="own calls"):
        expert_hypnogram(edf(tmp_path / "night.edf", [(0, None, "streamscore version=0.2"), *MARKS]))


def test_without_a_hypnogram_the_message_says_where_to_put_one(tmp_path):
    with pytest.raises(StreamscoreError, match=r"night\.hypnogram\.txt"):
        expert_hypnogram(edf(tmp_path / "night.edf"))
    with pytest.raises(StreamscoreError, match="cannot read"):
        expert_hypnogram(tmp_path / "night.edf", tmp_path / "absent.txt")


def test_real_night(data):
    path = data / "recordings" / "ucddb018.edf"
    assert list(expert_hypnogram(path).stages) == path.with_suffix(".hypnogram.txt").read_text().split()
    with pytest.raises(StreamscoreError, match="has 167 epochs of 30 s, and the recording has 822"):
        expert_hypnogram(path, path.with_name("dynamo.hypnogram.txt"))
