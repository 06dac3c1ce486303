import sys
import tracemalloc
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from replay import Annotation, RawRecording, ReplayError, Signal, is_recording, mne_files, open_recording, raw

START = datetime(2024, 3, 5, 23, 50, 7)
SAMPLES = np.random.default_rng(0).normal(0, 20, (3000, 3))  # µV
MARKS = [Annotation(2, 0, "Lights off"), Annotation(5, 10, "Sleep stage N2")]


def made(samples=SAMPLES):
    info = mne.create_info(["C3", "left", "chin"], 100, ["eeg", "eog", "emg"])
    made = mne.io.RawArray(samples.T * 1e-6, info, verbose="error").set_meas_date(START.replace(tzinfo=UTC))
    return made.set_annotations(mne.Annotations([2, 5], [0, 10], [mark.text for mark in MARKS]))


def saved(made, path):
    if ".fif" in path.name:
        made.save(path, verbose="error")
    else:
        made.export(path, verbose="error")
    return path


def whole(recording):
    return np.concatenate(list(recording.blocks(seconds=7)))


@pytest.mark.parametrize(
    ("name", "unit", "start"),
    [("a.vhdr", "µV", START), ("a.set", "uV", None), ("a.fif", "V", START), ("a_raw.fif.gz", "V", START)],
)
def test_samples_units_start_and_markers_carry_over(tmp_path, name, unit, start):
    recording = open_recording(saved(made(), tmp_path / name))
    assert (recording.name, recording.start, recording.duration, recording.notes) == (name, start, 30, ())
    assert recording.signals[0] == Signal("C3", unit, 100, "eeg")
    assert recording.annotations() == MARKS
    np.testing.assert_allclose(whole(recording) * (1e6 if unit == "V" else 1), SAMPLES, atol=1e-4)
    assert [path.name for path in tmp_path.iterdir() if is_recording(path)] == [name]


@pytest.mark.parametrize("nested", [True, False])
def test_eeglab_with_a_start_time_and_its_samples_beside_it(tmp_path, nested):
    path = saved(made(), tmp_path / "a.set")
    fields = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    SAMPLES.astype("<f4").tofile(tmp_path / "a.fdt")
    fields |= {"data": "a.fdt", "etc": {"T0": START.timetuple()[:6]}}
    savemat(path, {"EEG": fields} if nested else fields)
    recording = open_recording(tmp_path / "a.fdt")
    assert recording.start == START
    np.testing.assert_allclose(whole(recording), SAMPLES, atol=1e-4)


def test_types_and_bad_channels_carry_over():
    marked = made()
    marked.info["bads"] = ["C3"]
    recording = RawRecording(marked)
    assert [signal.kind for signal in recording.signals] == ["bad", "eog", "emg"]
    assert "C3" in recording.notes[0]
    np.testing.assert_allclose(recording.read([2, 0, 2], 5, 9), SAMPLES[5:9, [2, 0, 2]] * 1e-6)


@pytest.mark.parametrize("dated", [True, False])
def test_a_cropped_raw_counts_from_its_first_sample(dated):
    recording = RawRecording((made() if dated else made().set_meas_date(None)).crop(4))
    assert recording.start == (START.replace(second=11) if dated else None)
    assert recording.annotations() == [Annotation(1, 10, "Sleep stage N2")]


def test_what_was_not_recorded_is_missing():
    samples = whole(RawRecording(made().set_annotations(mne.Annotations([6], [2], ["BAD_ACQ_SKIP"]))))
    assert np.flatnonzero(np.isnan(samples[:, 0])).tolist() == list(range(600, 800))


def test_a_pause_in_a_brainvision_file_is_a_gap(tmp_path):
    path = saved(made(), tmp_path / "a.vhdr")
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk4=New Segment,,2001,1,0,20240305235127000000\nMk5=Stimulus,S  1,2101,1,0\n")
    recording = open_recording(path.with_suffix(".eeg"))
    assert (recording.start, recording.duration) == (START, 90)
    assert recording.annotations()[-1] == Annotation(81, 0, "Stimulus/S  1")
    np.testing.assert_allclose(whole(recording), np.insert(SAMPLES, [2000] * 6000, np.nan, axis=0), atol=1e-4)


@pytest.mark.parametrize("name", ["a.vhdr", "a.fif"])
def test_a_night_is_not_loaded(tmp_path, name):
    path = saved(made(np.tile(SAMPLES, (200, 1))), tmp_path / name)
    open_recording(path)
    tracemalloc.start()
    count = sum(map(len, open_recording(path).blocks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 600_000
    assert peak < 0.6 * count * 3 * 8


def test_of_a_split_fif_only_the_first_part_is_a_recording(tmp_path):
    made(np.tile(SAMPLES, (60, 1))).save(tmp_path / "a_raw.fif", split_size="2MB", verbose="error")
    made().annotations.save(tmp_path / "a-annot.fif")
    assert len(list(tmp_path.iterdir())) > 2
    assert [path.name for path in tmp_path.iterdir() if is_recording(path)] == ["a_raw.fif"]
    assert open_recording(tmp_path / "a_raw.fif").duration == 1800
    with pytest.raises(ReplayError, match="the first"):
        open_recording(tmp_path / "a_raw-1.fif")


def test_refusals_name_the_remedy(tmp_path, monkeypatch):
    header, eeglab = saved(made(), tmp_path / "a.vhdr"), saved(made(), tmp_path / "b.set")
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(ReplayError, match=r"a\.eeg.*beside it"):
        open_recording(header)
    with pytest.raises(ReplayError, match=r"End it in \.vhdr"):
        open_recording(header.rename(tmp_path / "a.txt"))
    eeglab.write_bytes(eeglab.read_bytes()[:300])
    with pytest.raises(ReplayError, match=r"MNE cannot read b\.set"):
        open_recording(eeglab)
    monkeypatch.setattr(mne_files, "MOST_BYTES_AT_ONCE", 100)
    with pytest.raises(ReplayError, match=r"limit.*\.fdt"):
        open_recording(eeglab)
    monkeypatch.setattr(raw, "MAX_DURATION", 10)
    with pytest.raises(ReplayError, match="limits"):
        RawRecording(made())
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(ReplayError, match=r'pip install "\.\[mne\]"'):
        open_recording(eeglab)


@pytest.mark.parametrize(
    ("name", "seconds"), [("resting_raw.fif", 360), ("sleep-psg.set", 931), ("test_NO.vhdr", 0.4476)]
)
def test_real_files_equal_mne(data, name, seconds):
    path = data / "formats" / "other" / name
    recording, theirs = open_recording(path), mne.io.read_raw(path, verbose="error").get_data().T
    assert recording.duration == seconds
    np.testing.assert_allclose(whole(recording), theirs * (1 if name.endswith("fif") else 1e6))
