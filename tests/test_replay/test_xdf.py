import contextlib
import gzip
import struct

import numpy as np
import pytest

from replay import ReplayError, Signal, open_recording

TIME = np.arange(6000) / 100


def chunk(tag, number, body):
    return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body


def stream(number, name, kind, stamps, rate=100):
    """One channel that counts its samples; without a rate, markers."""
    channel = "<channels><channel><name>C3</name><unit>microvolts</unit></channel></channels>"
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>1</channel_count><nominal_srate>{rate}"
        f"</nominal_srate><channel_format>{'float32' if rate else 'string'}</channel_format>"
        f"<desc>{channel}</desc></info>"
    )
    rows = [
        struct.pack("<Bd", 8, 50 + t) + (struct.pack("<f", n) if rate else b"\1\3cue") for n, t in enumerate(stamps)
    ]
    return chunk(2, number, header.encode()) + chunk(3, number, struct.pack("<BI", 4, len(rows)) + b"".join(rows))


@pytest.fixture
def opened(tmp_path):
    def put(*streams, pack=bytes, **options):
        (path := tmp_path / "session").write_bytes(pack(b"XDF:" + b"".join(streams)))
        return open_recording(path, **options)

    return put


def test_the_eeg_is_chosen_unless_another_stream_is_named(opened):
    streams = stream(1, "motion", "Accelerometer", TIME, 200), stream(2, "amp", "EEG", TIME)
    assert opened(*streams, pack=gzip.compress).signals == (Signal("C3", "microvolts", 100, "EEG"),)
    assert opened(*streams, stream="motion").signals[0].kind == "Accelerometer"
    with pytest.raises(ReplayError, match=r"motion \(Accelerometer\), amp \(EEG\)"):
        opened(*streams, stream="other")


@pytest.mark.parametrize(
    "stamps",
    [TIME + np.random.default_rng(0).uniform(0, 0.2, 6000), np.ceil(TIME + 1e-9), TIME - 20 * (TIME >= 30)],
    ids=["jitter", "bursts", "jump back"],
)
def test_untidy_timestamps_are_no_gap(opened, stamps):
    recording = opened(stream(1, "amp", "EEG", stamps))
    assert recording.signals[0].rate == 100
    np.testing.assert_array_equal(np.concatenate(list(recording.blocks()))[:, 0], np.arange(6000))


def test_a_dropout_is_missing_and_markers_keep_their_place(opened):
    recording = opened(stream(1, "amp", "EEG", TIME + 2 * (TIME >= 30)), stream(2, "cues", "Markers", [5, 40], 0))
    assert np.flatnonzero(np.isnan(np.concatenate(list(recording.blocks())))).tolist() == list(range(3000, 3200))
    assert [(round(note.onset, 6), note.text) for note in recording.annotations()] == [(5, "cue"), (40, "cue")]


def test_the_true_rate_is_used_where_the_nominal_one_is_wrong(opened):
    recording = opened(stream(1, "amp", "EEG", TIME / 0.98))
    assert recording.duration == pytest.approx(60 / 0.98, abs=0.05)
    assert "true rate is 98 Hz" in recording.assumed


def test_a_file_cut_by_a_crash_gives_what_it_has(opened):
    recording = opened(stream(1, "amp", "EEG", TIME), chunk(3, 1, b"\1\x09" + bytes(45))[:20])
    assert recording.duration == 60.01
    assert "cut short" in recording.notes[0]


def test_mutated_files_give_a_result_or_an_error(opened):
    random, read = np.random.default_rng(0), 0
    clean = stream(1, "amp", "EEG", TIME[:20]) + stream(2, "cues", "Markers", [0.1], 0)
    for _ in range(300):
        content = bytearray(clean)
        content[random.integers(len(clean))] = random.choice([random.integers(256), ord("9"), 0x7F])
        with contextlib.suppress(ReplayError):
            recording = opened(content)
            recording.annotations()
            read += len(next(recording.blocks())) > 0
    assert 30 < read < 300


def test_a_real_clock_reset_is_one_gap(data):
    recording = open_recording(data / "formats/signals/clock_resets.xdf")
    present = np.isfinite(np.concatenate(list(recording.blocks([0])))[:, 0])
    assert np.diff(present).sum() == 2
    assert present.sum() / 100 == pytest.approx(27_815 / 93, rel=0.01)  # it claims 100 Hz, and has 93
    assert recording.duration == pytest.approx(573, abs=0.5)
