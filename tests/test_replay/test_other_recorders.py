"""What other recorders' files say of their channels, their parts and their times."""

import gzip
import struct
import time
from datetime import UTC, datetime, timedelta

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from replay import JoinedRecording, ReplayError, is_recording, open_recording
from replay.merged import join
from tests.support import InMemory

START = datetime(2026, 3, 1, 23, 59, 50)
SAMPLES = np.random.default_rng(0).normal(0, 30, (12_000, 16)).round(3)


def whole(recording):
    return np.concatenate(list(recording.blocks()))


def edf(path, labels, start=START, seconds=4, patient="X", unit="uV"):
    path.parent.mkdir(exist_ok=True)
    signals = [
        edfio.EdfSignal(SAMPLES[: 100 * seconds, len(label)], 100, label=label, physical_dimension=unit)
        for label in labels
    ]
    recording = edfio.Recording(startdate=start.date())
    edfio.Edf(signals, patient=edfio.Patient(code=patient), recording=recording, starttime=start.time()).write(path)
    return path


@pytest.fixture
def berlin(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone cannot be set here")
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def test_bids_says_type_status_reference_and_a_missing_unit(tmp_path):
    path = edf(tmp_path / "eeg" / "sub-1_task-sleep_eeg.edf", ["EEG C4", "C3", "Fp1"], unit="")
    rows = [
        "name type units status reference",
        "C4 EEG uV bad n/a",
        "C3 EEG mV good right_mastoid",
        "Fp1 VEOG n/a good Cz",
    ]
    (tmp_path / "task-sleep_channels.tsv").write_text("\n".join(rows).replace(" ", "\t"))
    (tmp_path / "eeg" / "sub-2_task-sleep_channels.tsv").write_text("name\ttype\nC3\tECG\n")
    recording = open_recording(path)
    facts = [(each.kind, each.unit, each.reference) for each in recording.signals]
    assert facts == [("bad", "uV", ""), ("eeg", "mV", "M2"), ("eog", "", "Cz")]
    assert recording.notes == ("marked as bad, and used only if named: EEG C4",)


def brainvision(folder, name, column=0, count=1):
    SAMPLES[:500, column].astype("<f4").tofile(folder / f"{name}.eeg")
    common = f"[Common Infos]\nDataFile={name}.eeg\n"
    (folder / f"{name}.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={name}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={count}\nSamplingInterval=10000\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=C3,M2,1,µV\n",
        encoding="utf-8",
    )
    markers = (
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\nMk1=Comment,é{column},101,1,0\n"
    )
    (folder / f"{name}.vmrk").write_text(markers, encoding="cp1252")


def test_a_renamed_brainvision_recording_never_brings_another_sleepers_files(tmp_path):
    brainvision(tmp_path, "Untitled")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("ada"))
    brainvision(tmp_path, "Untitled", column=1)
    recording = open_recording(tmp_path / "ada.eeg")
    np.testing.assert_allclose(whole(recording)[:, 0], SAMPLES[:500, 0], atol=1e-4)
    assert ([mark.text for mark in recording.annotations()], recording.signals[0].reference) == (["é0"], "M2")
    (tmp_path / "ada.vmrk").unlink()
    assert open_recording(tmp_path / "ada.vhdr").annotations() == []
    (tmp_path / "ada.eeg").unlink()
    with pytest.raises(ReplayError, match=r"belongs to Untitled\.vhdr"):
        open_recording(tmp_path / "ada.vhdr")
    (tmp_path / "Untitled.vhdr").unlink()
    assert "those of Untitled.eeg" in open_recording(tmp_path / "ada.vhdr").notes[0]


def test_an_ahdr_is_found_from_its_samples(tmp_path):
    brainvision(tmp_path, "a")
    (tmp_path / "a.vhdr").rename(tmp_path / "a.ahdr")
    recording = open_recording(tmp_path / "a.eeg")
    np.testing.assert_allclose(whole(recording)[:, 0], SAMPLES[:500:2, 0], atol=1e-4)  # It hides a second channel.


def test_a_header_that_claims_millions_of_channels_gets_a_short_refusal(tmp_path):
    brainvision(tmp_path, "a", count=30_000_000)
    with pytest.raises(ReplayError, match=r"^a\.vhdr claims '30000000' channels and describes 1;.{0,80}$"):
        open_recording(tmp_path / "a.vhdr")


def test_eeglab_says_types_and_references_and_a_renamed_file_keeps_its_samples(tmp_path):
    places = np.array([("Fp1", "VEOG", ""), ("T3", "EEG", "A2")], [("labels", "O"), ("type", "O"), ("ref", "O")])
    fields = {"nbchan": 2.0, "pnts": 500.0, "trials": 1.0, "srate": 100.0, "xmin": 0.0, "xmax": 4.99}
    fields |= dict.fromkeys(("event", "icawinv", "icasphere", "icaweights"), np.array([]))
    savemat(tmp_path / "ada.set", {**fields, "data": "old.fdt", "chanlocs": places}, appendmat=False)
    SAMPLES[:500, :2].astype("<f4").tofile(tmp_path / "ada.fdt")
    SAMPLES[:500, 2:4].astype("<f4").tofile(tmp_path / "old.fdt")
    recording = open_recording(tmp_path / "ada.set")
    assert [(each.kind, each.reference) for each in recording.signals] == [("eog", ""), ("eeg", "A2")]
    np.testing.assert_allclose(whole(recording), SAMPLES[:500, :2], atol=1e-4)


def test_a_folder_with_a_file_for_each_channel_is_one_night(tmp_path):
    files = [edf(tmp_path / "zmax" / "EEG L.edf", ["EEG L"]), edf(tmp_path / "zmax" / "dX.edf", ["dX"], seconds=3)]
    expected = SAMPLES[:400, [5, 2]].copy()
    expected[300:, 1] = np.nan
    assert is_recording(tmp_path / "zmax")
    for recording in (open_recording(tmp_path / "zmax"), join([open_recording(file) for file in files])):
        assert ([each.label for each in recording.signals], recording.start) == (["EEG L", "dX"], START)
        np.testing.assert_allclose(whole(recording), expected, atol=0.01)
    assert len(open_recording(files[0]).signals) == 1


@pytest.mark.parametrize(
    "other", [{"labels": ["L"]}, {"labels": ["R", "X"]}, {"start": START + timedelta(seconds=5)}, {"patient": "Bob"}]
)
def test_any_other_folder_is_not(tmp_path, other):
    edf(tmp_path / "a.edf", ["L"])
    edf(tmp_path / "b.edf", **{"labels": ["R"], **other})
    assert not is_recording(tmp_path)
    with pytest.raises(ReplayError, match="Name the recordings in it"):
        open_recording(tmp_path)


def part(start, seconds):
    made = InMemory(np.zeros((seconds, 1)), 1, ["C3"])
    made.start = start
    return made


@pytest.mark.parametrize(("seconds", "fast"), [(3600, 60e-6), (600, 100e-6), (14_400, 200e-6)])
def test_parts_may_overlap_by_the_drift_of_a_clock_and_no_more(seconds, fast):
    parts = [part(START + timedelta(seconds=int(n * seconds * (1 - fast))), seconds) for n in range(24)]
    joined = JoinedRecording(parts)
    assert (joined.duration, joined.notes) == (24 * seconds, ())
    with pytest.raises(ReplayError, match="overlap"):
        JoinedRecording([parts[0], part(START + timedelta(seconds=seconds - 10), seconds)])


@pytest.mark.parametrize("change", [datetime(2026, 3, 29, 1, tzinfo=UTC), datetime(2026, 10, 25, 1, tzinfo=UTC)])
def test_parts_join_across_a_change_of_the_clocks(tmp_path, berlin, change):
    for name, first in (("a.csv", change.timestamp() - 4), ("b.csv", change.timestamp())):
        table = np.column_stack([first + np.arange(1024) / 256, SAMPLES[:1024, :4]])
        np.savetxt(tmp_path / name, table, "%.4f", ",", header="timestamps,TP9,AF7,AF8,TP10", comments="")
    parts = [open_recording(tmp_path / name) for name in ("b.csv", "a.csv")]
    assert parts[0].start.timestamp() == change.timestamp()
    assert JoinedRecording(parts).duration == pytest.approx(8, abs=0.01)

    local = [datetime.fromtimestamp(change.timestamp() + n).replace(fold=0) for n in (-7200, 600)]
    joined = JoinedRecording([part(local[0], 7800), part(local[1], 60)])
    assert joined.duration == 7860
    assert "change of the clocks" in joined.notes[0]


def mind_monitor(stamps):
    """The phone stamps each sample as it arrives, in packets of twelve. Events have rows of their own."""
    rows = ["TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,AUX_LEFT,Gyro_X,HSI_TP9,Battery,Elements"]
    for n, stamp in enumerate(stamps):
        text = stamp.isoformat(" ", "milliseconds")
        rows += [f"{text},,,,,,,,,,,/muse/elements/blink"] if n in (0, 2568) else []
        rows.append(f"{text},0.5,{','.join(map(str, SAMPLES[n, :5] + 800))},,0.1,1,90")
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(("start", "jump"), [(START, 0), (datetime(2026, 3, 29, 1, 59, 40), 3600)])
def test_mind_monitor_goes_on_through_midnight_and_a_change_of_the_clocks(tmp_path, start, jump):
    late = np.random.default_rng(1).uniform(0, 0.03, 1000)
    seconds = [(n // 12 * 12) / 256 + late[n // 12] + n % 12 * 2e-4 for n in range(12_000)]
    (tmp_path / "a.csv").write_text(mind_monitor(start + timedelta(seconds=s + jump * (s >= 20)) for s in seconds))
    recording = open_recording(tmp_path / "a.csv")
    assert [(each.label, each.rate) for each in recording.signals][::4] == [("TP9", 256), ("AUX_RIGHT", 256)]
    assert abs(recording.start - start) < timedelta(seconds=0.1)
    assert recording.notes == ()
    np.testing.assert_allclose(whole(recording), SAMPLES[:, :5] + 800)
    assert [mark.onset for mark in recording.annotations()] == pytest.approx([0, 10], abs=0.1)


def test_mind_monitors_default_of_a_row_a_second_is_refused_with_the_setting(tmp_path):
    (tmp_path / "a.csv").write_text(mind_monitor(START + timedelta(seconds=1.001 * n) for n in range(99)))
    with pytest.raises(ReplayError, match="Recording Interval to Constant"):
        open_recording(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "board",
    ["CYTON", "CYTON_DAISY", "GANGLION", "MUSE_2", "MUSE_2016", "MUSE_S_ATHENA", "UNICORN", "CROWN", "ENOPHONE"],
)
def test_brainflows_own_writer_and_layouts(tmp_path, board):
    brainflow = pytest.importorskip("brainflow")
    if not hasattr(brainflow.BoardIds, f"{board}_BOARD"):
        pytest.skip("this release of BrainFlow lacks the board")
    layout = brainflow.BoardShim.get_board_descr(getattr(brainflow.BoardIds, f"{board}_BOARD").value)
    count, rate, eeg = 6000, layout["sampling_rate"], layout["eeg_channels"]
    data = np.zeros((layout["num_rows"], count))
    data[layout["package_num_channel"]], data[eeg] = np.arange(count) % 256, SAMPLES[:count, : len(eeg)].T
    data[layout["timestamp_channel"]] = START.timestamp() + np.arange(count) // 120 * 120 / rate  # in bursts
    data[layout["marker_channel"], 1200] = 7
    brainflow.DataFilter.write_file(data, str(tmp_path / "a.csv"), "w")
    recording = open_recording(tmp_path / "a.csv")
    assert (recording.start, recording.signals[0].rate) == (START, rate)
    if not board.startswith(("CYTON", "GANGLION")):
        assert ",".join(each.label for each in recording.signals) == layout["eeg_names"]
    np.testing.assert_allclose(whole(recording), SAMPLES[:count, : len(eeg)])
    assert [(mark.text, pytest.approx(mark.onset, abs=1)) for mark in recording.annotations()] == [("7", 1200 / rate)]


@pytest.mark.parametrize(("filler", "message"), [(b"\n", "blank lines"), (b"x\n", "without a readable time")])
def test_a_packed_file_of_junk_is_refused_early(tmp_path, filler, message):
    top = "timestamps,TP9\n" + "".join(f"{1.7e9 + n / 256},1\n" for n in range(99))
    (tmp_path / "a.gz").write_bytes(gzip.compress(top.encode()) + gzip.compress(filler * 1_000_000) * 5000)
    with pytest.raises(ReplayError, match=message):
        open_recording(tmp_path / "a.gz")


def test_a_file_that_unpacks_to_far_more_than_a_recording_is_refused(tmp_path):
    (tmp_path / "a.xdf.gz").write_bytes(gzip.compress(b"XDF:" + bytes(10_000_000)) * 100)
    with pytest.raises(ReplayError, match="250 times its size"):
        open_recording(tmp_path / "a.xdf.gz")


def test_an_edf_file_that_is_nearly_all_gaps_is_refused(tmp_path):
    from replay.writing import SignalFields, header, time_keeping

    top = header(START, 17, 1, 32, [SignalFields("C3", "", "uV", -1, 1, -9, 9, "", 100, "")]).replace(
        b"EDF+C", b"EDF+D"
    )
    records = (bytes(200) + time_keeping(n * 6 * 86400).ljust(32, b"\0") for n in range(17))
    (tmp_path / "a.edf").write_bytes(top + b"".join(records))
    with pytest.raises(ReplayError, match="96 days of gaps"):
        open_recording(tmp_path / "a.edf")


def test_an_xdf_marker_without_a_timestamp_follows_the_one_in_the_chunk_before(tmp_path):
    def chunk(tag, stream, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content

    def head(name, rate, kind):
        fields = {"name": name, "type": name, "channel_count": 1, "nominal_srate": rate, "channel_format": kind}
        return ("<info>" + "".join(f"<{key}>{value}</{key}>" for key, value in fields.items()) + "</info>").encode()

    samples = b"\1\xc8" + b"".join(struct.pack("<Bdf", 8, 50 + n / 100, n) for n in range(200))
    chunks = [chunk(2, 1, head("EEG", 100, "float32")), chunk(2, 2, head("Markers", 0, "string")), chunk(3, 1, samples)]
    chunks += [chunk(3, 2, b"\1\1" + struct.pack("<Bd", 8, 51) + b"\1\1a"), chunk(3, 2, b"\1\1\0\1\1b")]
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(chunks))
    marks = open_recording(tmp_path / "a.xdf").annotations()
    assert [(mark.text, round(mark.onset, 2)) for mark in marks] == [("a", 1), ("b", 1)]
