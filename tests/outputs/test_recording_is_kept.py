"""What could cost a recording its annotations, its signal or its name."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pyedflib
import pytest

from replay import open_recording
from replay.edf import read_header
from replay.long_texts import join_texts
from replay.rescaled import undo_rescaling
from streamscore import Scorer, StreamscoreError
from streamscore.core import files
from streamscore.core.channels import Channel
from streamscore.core.event import Event, Level
from streamscore.core.provenance import Provenance
from streamscore.outputs.recorder import Recorder, existing_recording
from streamscore.outputs.table import EventLog, Table
from tests.support import eeg, posix, rows


class Said(list):
    def __call__(self, text, level):
        if level is Level.ALARM:
            self.append(text)


def recorder_at(path, said, unit="uV", given=None):
    return Recorder(path, 100, [Channel("C3", unit)], given, said, made_by=Provenance(unit=given or unit or "unknown"))


def read_back(path):
    return np.concatenate(list(undo_rescaling(open_recording(path)).blocks()))


def texts_by_pyedflib(path):
    with pyedflib.EdfReader(str(path)) as reader:
        return [text for text in reader.readAnnotations()[2] if not text.startswith("streamscore ")]


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("seed", range(3))
def test_no_annotation_is_dropped_or_cut_and_the_samples_stay(tmp_path, suffix, seed):
    rng, x, said, path = np.random.default_rng(seed), eeg(100)[:, None], Said(), tmp_path / f"night{suffix}"
    recorder, written = recorder_at(path, said), []
    for second in range(100):
        for _ in range(rng.choice([0, 2, 40], p=[0.5, 0.45, 0.05]) + 300 * (second == 99)):
            written.append(f"{len(written)} " + "\xe9" * rng.choice([3, 200]))
            recorder.annotate(second, 0, written[-1])
        recorder.samples(x[100 * second : 100 * second + 100])
        if second == 65:
            up_to_65 = set(written)
        if second == 80:  # What a kill would leave lacks only the last few seconds' annotations.
            assert up_to_65 <= {each.text for each in open_recording(path).annotations()}
    recorder.close(())
    assert Counter(texts_by_pyedflib(path)) == Counter(written)
    np.testing.assert_allclose(read_back(path), x, atol=0.101)
    assert said == []


def test_a_long_note_is_whole_in_a_night_of_one_second(tmp_path):
    note, recorder = "".join(f"{number}\u20ac " for number in range(400)), recorder_at(tmp_path / "a.edf", Said())
    recorder.samples(eeg(1)[:, None])
    recorder.event(Event(0.5, f"{note}a\x14b\x00", Level.MARK))
    recorder.close(())
    assert max(len(text.encode()) for text in texts_by_pyedflib(tmp_path / "a.edf")) <= 500
    last = join_texts(open_recording(tmp_path / "a.edf").annotations())[-1]
    assert (last.onset, last.text.strip()) == (0.5, f"{note}a b")


def resume(path, recorder, to_source=1.0):
    recorder.resume(existing_recording(path))
    recorder.recall(read_back(existing_recording(path)) * to_source)


@pytest.mark.parametrize(("declared", "to_source", "first_half"), [("", 1, 1), ("uV", 1e-6, 1e-6)])
def test_resuming_with_another_unit_keeps_both_parts(tmp_path, declared, to_source, first_half):
    x, path = eeg(40)[:, None], tmp_path / "night.edf"
    first = recorder_at(path, Said(), declared)
    first.samples(x[:2000] * 1e-6)
    first.close(())
    second = recorder_at(path, Said(), declared, "V")
    resume(path, second, to_source)
    second.samples(x[2000:] * 1e-6)
    second.close(())
    back = read_back(existing_recording(path))
    assert open_recording(existing_recording(path)).signals[0].unit == "uV"
    np.testing.assert_allclose(back[:2000] / first_half, x[:2000], atol=0.5)
    np.testing.assert_allclose(back[2000:], x[2000:], atol=0.5)


def test_resuming_without_the_unit_is_refused_and_changes_nothing(tmp_path):
    first = recorder_at(path := tmp_path / "night.edf", Said(), "", "V")
    first.samples(eeg(5)[:, None] * 1e-6)
    first.close(())
    before = path.read_bytes()
    with pytest.raises(StreamscoreError, match="--unit"):
        recorder_at(path, Said(), "").resume(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(("gain", "offset"), [(1e6, 0), (1e-6, 0), (1, 1e8)])
def test_shifted_and_scaled_signal_is_read_back_as_it_was_measured_across_a_resume(tmp_path, gain, offset):
    x, path = eeg(160)[:, None], tmp_path / "night.bdf"
    gains = np.repeat([1, gain, gain, 1], 4000)[:, None]
    sent = x * gains + np.repeat([0, offset, offset, 0], 4000)[:, None]
    first = recorder_at(path, Said(), "")
    first.samples(sent[:8000])
    first.close(())
    second = recorder_at(path, Said(), "")
    resume(path, second)
    second.samples(sent[8000:])
    second.close(())
    assert sum("stored as" in text for text in texts_by_pyedflib(path)) == 2
    assert np.abs((read_back(path) - sent) / gains).max() < 1.5


def replace_by_copy(path):
    shutil.copy(path, path.parent.parent / "copy")
    (path.parent.parent / "copy").replace(path)


MEDDLING = {
    "deleted": Path.unlink,
    "moved": lambda path: path.rename(path.with_name("elsewhere")),
    "replaced": replace_by_copy,
    "folder deleted": lambda path: shutil.rmtree(path.parent),
    "overwritten": lambda path: path.write_text("another program's"),
}


@posix
@pytest.mark.parametrize("how", ["deleted", "moved", "replaced", "folder deleted"])
@pytest.mark.parametrize("offset", [0, 60_000])
def test_a_recording_that_is_taken_away_is_put_back_whole(tmp_path, how, offset):
    (tmp_path / "night").mkdir()
    x, said, path = eeg(30)[:, None], Said(), tmp_path / "night" / "a.edf"
    x[1000:] += offset
    recorder = recorder_at(path, said)
    recorder.samples(x[:1000])
    MEDDLING[how](path)
    recorder.samples(x[1000:2000])
    np.testing.assert_allclose(read_back(existing_recording(path)), x[:2000], atol=0.101)
    assert len(said) == 1
    assert f"a.edf was {how.split()[-1]}" in said[0]
    MEDDLING[how](existing_recording(path))  # and again, just before the end
    recorder.samples(x[2000:])
    recorder.close(())
    np.testing.assert_allclose(read_back(existing_recording(path)), x, atol=0.101)


@posix
def test_a_recording_whose_folder_cannot_return_is_saved_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (folder := tmp_path / "night").mkdir()
    x, said = eeg(20)[:, None], Said()
    recorder = recorder_at(folder / "a.edf", said)
    recorder.samples(x[:1000])
    shutil.rmtree(folder)
    folder.touch()
    recorder.samples(x[1000:])
    recorder.close(())
    np.testing.assert_allclose(read_back(tmp_path / "a.rescued.edf"), x, atol=0.101)
    assert "cannot be put back" in said[0]
    assert "a.rescued.edf" in said[-1]


def test_a_recording_that_is_written_over_goes_on_as_a_valid_file(tmp_path):
    x, said = eeg(20)[:, None], Said()
    recorder = recorder_at(path := tmp_path / "a.edf", said)
    recorder.samples(x[:1000])
    MEDDLING["overwritten"](path)
    recorder.samples(x[1000:])
    recorder.close(())
    assert ["lost the time from 0:00:00 to 0:00:10" in text for text in said] == [True]
    np.testing.assert_allclose(read_back(path), np.r_[np.full((1000, 1), np.nan), x[1000:]], atol=0.101)
    assert (tmp_path / "a.displaced.edf").read_text() == "another program's"


@posix
@pytest.mark.parametrize("how", MEDDLING)
def test_results_that_are_taken_away_are_put_back_whole(tmp_path, how):
    (tmp_path / "night").mkdir()
    scorer, said, path = Scorer(100, ["C3"]), Said(), tmp_path / "night" / "a.csv"
    epochs = scorer.push(eeg(90))
    table = Table(path, list(epochs[0].probabilities), (), say=said)
    table.epoch(epochs[0])
    MEDDLING[how](path)
    table.epoch(epochs[1])
    assert [row["epoch"] for row in rows(path)] == ["0", "1"]
    table.epoch(epochs[2])
    table.close(scorer.settled())
    assert [row["settled"] for row in rows(path)] == list(scorer.settled())
    assert len(said) == 1
    assert path.with_name("a.displaced.csv").exists() == (how in ("replaced", "overwritten"))


@posix
def test_a_deleted_log_is_put_back_with_its_earlier_lines(tmp_path):
    said, path = Said(), tmp_path / "night.log"
    path.write_text("an earlier night\n")
    log = EventLog(path, say=said)
    log.event(Event(0, "first"))
    path.unlink()
    log.event(Event(1, "second"))
    log.close(())
    assert [line.split("\t")[-1] for line in path.read_text().splitlines()] == ["an earlier night", "first", "second"]
    assert len(said) == 1


def test_a_finished_file_that_pyedflib_refuses_raises_an_alarm(tmp_path):
    said = Said()
    recorder = recorder_at(path := tmp_path / "a.edf", said)
    recorder.samples(eeg(20)[:, None])
    with path.open("r+b") as file:
        file.seek(256 + 2 * (16 + 80 + 8))
        file.write(b"nonsense")  # the physical minimum
    recorder.close(())
    assert ["pyedflib cannot read it" in text and "Physical Minimum" in text for text in said] == [True]


@pytest.mark.parametrize(
    ("channels", "rate", "seconds"),
    [(8, 500, 1), (64, 500, 0.5), (64, 1024, 0.25), (256, 1000, 0.05), (700, 100, 0.25)],
)
def test_a_record_keeps_to_the_size_that_edf_advises(tmp_path, channels, rate, seconds):
    x, said, path = np.random.default_rng(0).normal(0, 20, (rate, channels)), Said(), tmp_path / "a.bdf"
    labelled = [Channel(f"EEG {number}") for number in range(channels)]
    recorder = Recorder(path, rate, labelled, None, said)
    recorder.samples(x)
    recorder.close(())
    recorder = Recorder(path, rate, labelled, None, said)
    resume(path, recorder)
    recorder.samples(x)
    recorder.close(())
    header = read_header(path)
    assert (header.record_seconds, header.record_bytes <= 61_440, said) == (seconds, True, [])
    np.testing.assert_allclose(read_back(path), np.r_[x, x], atol=0.101)


def test_a_replacement_that_windows_refuses_is_tried_again(tmp_path, monkeypatch):
    refusal, real_replace, attempts = PermissionError(13, "Access is denied"), Path.replace, []
    refusal.winerror = 5

    def refuse_twice(draft, target):
        attempts.append(target)
        if len(attempts) < 3:
            raise refusal
        return real_replace(draft, target)

    monkeypatch.setattr(Path, "replace", refuse_twice)
    with files.replacing(tmp_path / "a.csv") as draft:
        draft.write_text("new")
    assert ((tmp_path / "a.csv").read_text(), len(attempts)) == ("new", 3)
