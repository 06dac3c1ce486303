import contextlib
import gzip
import struct
import tracemalloc
from datetime import datetime

import numpy as np
import pytest

from replay import ReplayError, Signal, open_recording, stamped
from replay.timeline import Timeline

TIME = np.arange(6000) / 100


def chunk(tag, number, body):
    return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body


def stream(number, name, kind, stamps, rate=100, source="", each=None, said="<unit>microvolts</unit>"):
    """One channel that counts its samples; without a rate, markers."""
    channel = f"<channels><channel><name>C3</name>{said}</channel></channels>"
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>1</channel_count><nominal_srate>{rate}"
        f"</nominal_srate><channel_format>{'float32' if rate else 'string'}</channel_format>"
        f"<source_id>{source}</source_id><desc>{channel}</desc></info>"
    )
    rows = [
        struct.pack("<Bd", 8, 50 + t) + (struct.pack("<f", n) if rate else b"\1\3cue") for n, t in enumerate(stamps)
    ]
    parts = [rows[first : first + (each or len(rows))] for first in range(0, len(rows), each or len(rows))]
    chunks = (chunk(3, number, struct.pack("<BI", 4, len(part)) + b"".join(part)) for part in parts)
    return chunk(2, number, header.encode()) + b"".join(chunks)


def values(recording, channel=0):
    return np.concatenate(list(recording.blocks([channel])))[:, 0]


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


@pytest.mark.parametrize(
    "stamps",
    [TIME * 2, TIME / 2, TIME * 1000, TIME + 3 * (TIME > 20) - 9 * (TIME > 40), TIME * 1.001 + 1.7e9 * (TIME > 9)],
    ids=["half the rate", "twice the rate", "milliseconds", "a gap and a jump", "drift and Unix time"],
)
def test_a_file_gives_the_grid_that_its_stamps_gave_live(opened, stamps):
    timeline, samples = Timeline(100, np.array([False]), lambda *_: None), np.arange(6000.0)[:, None]
    chunks = [(samples[first : first + 7], 50 + stamps[first : first + 7], first / 1e5) for first in range(0, 6000, 7)]
    live = np.concatenate([*(block for each in chunks for block in timeline.feed(*each)), *timeline.flush()])
    np.testing.assert_allclose(values(opened(stream(1, "amp", "EEG", stamps, each=500))), live[:, 0], atol=1e-3)


def test_a_restarted_sender_goes_on_but_a_second_sleeper_is_another_stream(opened):
    first = stream(1, "amp", "EEG", TIME, source="a")
    joined = opened(first, stream(2, "amp", "EEG", 70 + TIME[:2000], source="b"))
    np.testing.assert_array_equal(values(joined), np.r_[np.arange(6000), np.full(1000, np.nan), np.arange(2000)])
    beside = stream(2, "amp", "EEG", 30 + TIME[:4000], source="b")
    assert (opened(first, beside).duration, opened(first, beside, stream="b").duration) == (60, 40)
    assert "--stream picks another: b" in opened(first, beside).notes[-1]


def test_another_stream_joins_by_its_stamps_at_its_own_rate(opened):
    made = chunk(1, 0, b"<info><datetime>2030-01-01T23:00:00</datetime></info>")
    recording = opened(
        made, stream(1, "amp", "EEG", 10 + TIME), stream(2, "chin", "EMG", TIME * 0.4, 250), others=["chin"]
    )
    assert [(signal.rate, signal.kind) for signal in recording.signals] == [(100, "EEG"), (250, "EMG")]
    np.testing.assert_array_equal(values(recording, 1), np.r_[np.arange(2500, 6000), np.full(11_500, np.nan)])
    assert recording.start == datetime(2030, 1, 1, 23, 0, 10)


def test_the_recorders_own_clock_tells_a_jump_from_a_gap(opened):
    offsets = b"".join(chunk(4, 1, struct.pack("<dd", 50 + second, 7)) for second in range(2, 60, 5))
    assert opened(stream(1, "amp", "EEG", TIME + 600 * (TIME >= 30)), offsets).duration == 60


@pytest.mark.parametrize("damage", [b"\0" * 3000, b"\xff" * 3000, b"\x08\xff\xff\xff\0\0\0\0\0\3\0" * 200])
def test_damage_costs_only_what_it_has_hit_and_is_said(opened, damage):
    content = bytearray(stream(1, "amp", "EEG", TIME, each=100))
    content[30_000 : 30_000 + len(damage)] = damage
    recording = opened(content, chunk(2, 2, b"<info><name>cues</na"))
    assert recording.duration == pytest.approx(60, abs=0.1)
    assert np.sum(values(recording)[-3000:] == np.arange(3000, 6000)) == 3000
    assert "damaged and were left out" in recording.notes[0]
    assert "1 stream with a damaged header" in recording.notes[1]


def test_a_long_file_is_read_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(stamped, "IN_MEMORY", 1 << 16)
    rows = np.zeros(2_000_000, [("flag", "u1"), ("stamp", "<f8"), ("value", "<f4")])
    rows["flag"], rows["stamp"] = 8, 50.001 + np.arange(len(rows)) / 1000
    samples = chunk(3, 1, struct.pack("<BI", 4, len(rows)) + rows.tobytes())
    (tmp_path / "long.xdf").write_bytes(b"XDF:" + stream(1, "amp", "EEG", [0], 1000) + samples)
    tracemalloc.start()
    total = sum(map(len, open_recording(tmp_path / "long.xdf").blocks()))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (total, peak < len(samples) / 2) == (len(rows) + 1, True)


@pytest.mark.parametrize(
    ("said", "unit", "factor"),
    [
        ("<unit>counts</unit><conversion>0.000155</conversion>", "microvolts", 0.000155),
        ("<unit>counts</unit><conversion>-0.001118</conversion>", "microvolts", -0.001118),
        ("<unit>counts</unit><conversion>0.000000</conversion>", "counts", 1),
        ("<unit>counts</unit>", "counts", 1),
        ("<unit>microvolts</unit><conversion>0.5</conversion>", "microvolts", 1),
        ("<unit>microvolts</unit><scaling_factor>0.1</scaling_factor>", "microvolts", 0.1),
    ],
)
def test_counts_are_scaled_as_their_sender_says(opened, said, unit, factor):
    recording = opened(stream(1, "amp", "EEG", TIME, said=said))
    assert recording.signals[0].unit == unit
    np.testing.assert_allclose(values(recording), factor * np.arange(6000))
