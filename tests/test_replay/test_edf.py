import contextlib
import tracemalloc
from datetime import datetime
from itertools import islice

import numpy as np
import pyedflib
import pytest

from replay import Annotation, ReplayError, Signal, open_recording, synthetic_night, with_artifacts, write_edf
from replay.edf import ZERO_IS_MISSING, reader

RAMP = np.arange(-200, 200).reshape(4, 100)
MAIN = {"version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "size": 8, "kind": 44, "records": 8}
MAIN |= {"seconds": 8, "count": 4}
EACH = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "dlow": 8, "dhigh": 8, "filter": 80, "samples": 8}
EACH |= {"reserved": 32}


def field(value, width):
    return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)[:width]


def edf(*signals, tals=None, **main):
    """The bytes of a file. A signal is its header fields and `data`, (records, samples); physical is digital / 10."""
    usual = {"label": "EEG", "unit": "uV", "low": -100, "high": 100, "dlow": -1000, "dhigh": 1000, "data": RAMP}
    signals = [usual | signal for signal in signals or ([] if tals and len(tals) == 1 else [{}])]
    if tals:
        padded = np.frombuffer(b"".join(tal.ljust(120, b"\0") for tal in tals), "<i2")
        signals.append(usual | {"label": "EDF Annotations", "data": padded.reshape(len(tals), -1)})
    signals = [{"samples": signal["data"].shape[1]} | signal for signal in signals]
    sizes = {"size": 256 * (len(signals) + 1), "records": len(signals[0]["data"]), "count": len(signals)}
    main = {"version": 0, "date": "02.03.24", "time": "22.30.00", "seconds": 1} | sizes | main
    header = b"".join(field(main.get(name, ""), width) for name, width in MAIN.items())
    header += b"".join(field(signal.get(name, ""), width) for name, width in EACH.items() for signal in signals)
    return header + np.hstack([signal["data"] for signal in signals]).astype("<i2").tobytes()


def timed(*onsets):
    return edf(tals=[b"%b\x14\x14" % onset.encode() for onset in onsets], kind="EDF+D")


def whole(recording, *args, **options):
    return np.concatenate(list(recording.blocks(*args, **options)))


@pytest.mark.parametrize(
    "fields", [{"version": b"0      \xa0"}, {"version": "1"}, {"version": ""}, {"records": b"4\xa0", "count": b"1\xff"}]
)
def test_stray_bytes_in_the_header_cost_nothing(tmp_path, fields):
    (tmp_path / "night.edf").write_bytes(edf(**fields))
    recording = open_recording(tmp_path / "night.edf")
    assert recording.notes == ()
    np.testing.assert_allclose(whole(recording).ravel(), RAMP.ravel() / 10)


@pytest.fixture
def opened(tmp_path):
    def put(content):
        (path := tmp_path / "night.rec").write_bytes(content)
        return open_recording(path)

    return put


@pytest.mark.parametrize(
    "content",
    [
        edf(),
        edf(records=-1),
        edf(records=0),
        edf(records=2),
        edf(records=5) + b"cut",
        edf(records="   4", seconds=" 1,0", count="  1"),
        edf({"low": "-100,0", "high": " 1e2", "samples": b"100\0\0\0\0\0"}),
        edf({"low": 100, "high": -100, "data": -RAMP}),
        edf({"dlow": 0, "dhigh": 65000, "low": -4000, "high": 2500, "data": RAMP + 40000}),
        edf(patient="Zoë".encode("latin-1"), date="00.00.00", time="25.61.00"),
        edf(size=256),
        timed("+0", "+1.01", "+1,99", "+3"),
        timed("+0", "+1", "what", "+3"),
        timed("+0", "+1", "+9999", "+3"),
        timed("+0", "+1", "+0", "+1"),
    ],
    ids=range(15),
)
def test_bent_files_give_the_clean_samples(opened, content):
    recording = opened(content)
    assert (recording.signals, recording.duration) == ((Signal("EEG", "uV", 100),), 4)
    np.testing.assert_allclose(whole(recording)[:, 0], RAMP.ravel() / 10, atol=1e-9)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "cp437"])
def test_a_micro_sign_is_decoded(opened, encoding):
    assert opened(edf({"unit": "µV".encode(encoding)})).signals[0].unit == "µV"


def test_labels_are_made_unique(opened):
    recording = opened(edf({"label": "C3"}, {"label": "C3"}, {"label": "C3 #2"}, {"label": ""}))
    assert [signal.label for signal in recording.signals] == ["C3", "C3 #3", "C3 #2", "ch4"]


def test_an_empty_range_and_a_marked_zero_are_missing(opened):
    samples = whole(opened(edf({"low": 0, "high": 0}, {"reserved": ZERO_IS_MISSING}, {"high": "nan"}, {})))
    assert np.isnan(samples).sum(axis=0).tolist() == [400, 1, 400, 0]
    assert np.isnan(samples[200, 1])


@pytest.mark.parametrize("rate", [100, 250])
def test_a_gap_keeps_its_place_and_length(opened, rate):
    recording = opened(timed("+0.25", "+1.25", "+4.75", "+5.75"))
    assert recording.start == datetime(2024, 3, 2, 22, 30, 0, 250_000)
    assert recording.duration == 6.5
    missing = np.flatnonzero(np.isnan(whole(recording, rate=rate, seconds=0.7)))
    assert missing.tolist() == list(range(2 * rate, int(4.5 * rate)))


def test_annotations_count_from_the_first_sample_and_survive_loose_writing(opened):
    tals = [
        b"+0.5\x14\x14\0+2.5\x1530\x14N1\x14B\xc3\xa9\x14",
        b"+1.5\x14\x14+1,5\x14joined\x14",
        b"?\x14lost\x14",
        b"",
    ]
    assert opened(edf(tals=tals)).annotations() == [
        Annotation(1, 0, "joined"),
        Annotation(2, 30, "N1"),
        Annotation(2, 30, "Bé"),
    ]


def test_a_file_of_annotations_alone_opens_but_has_no_blocks(opened):
    recording = opened(edf(tals=[b"+0\x14\x14\0+30\x1560\x14Sleep stage W\x14"], seconds=0))
    assert recording.annotations() == [Annotation(30, 60, "Sleep stage W")]
    with pytest.raises(ReplayError, match="no signal"):
        recording.blocks()


def test_mixed_rates_meet_without_drift_or_aliasing_whatever_the_block_size(opened):
    def tone(hz, rate):
        return 900 * np.sin(2 * np.pi * hz * np.arange(600 * rate) / rate).reshape(600, rate)

    readings = np.arange(600)[:, None]
    recording = opened(edf(*({"data": x} for x in (tone(7, 100), tone(7, 64), tone(7, 333) + tone(80, 333), readings))))
    samples = whole(recording, rate=100)
    np.testing.assert_array_equal(samples, whole(recording, rate=100, seconds=0.37))
    np.testing.assert_array_equal(samples[:, :1], whole(recording, [0]))
    for column in (1, 2):
        np.testing.assert_allclose(samples[50:-50, column], samples[50:-50, 0], atol=0.3)
    np.testing.assert_allclose(samples[:, 3], np.repeat(readings / 10, 100), atol=1e-9)


def test_records_larger_than_a_batch_are_read_in_parts(opened, monkeypatch):
    recording = opened(edf({}, {"data": -RAMP}))
    expected = whole(recording)[130:370]
    monkeypatch.setattr(reader, "BATCH_BYTES", 10)
    np.testing.assert_array_equal(recording.read([0, 1], 130, 370), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"epoch,stage\n" * 50, "not an EDF"),
        (edf()[:300], "ends within"),
        (edf(count=9999), "not 1 to 4096"),
        (edf({"samples": 99_999_999}, seconds=9999), "only 800 follow"),
        (edf({"samples": -5}), "samples per record"),
        (edf(records=99_999_999), "days long"),
        (edf(seconds=0), "lasts"),
        (edf(seconds="inf"), "lasts"),
        (edf(seconds="1e-300"), "rate of"),
        (edf(size=9, records=-1), "does not fit"),
        (timed("+0", "+1", "+1e30", "+1e30"), "limits are"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_lies_is_refused(opened, content, message):
    with pytest.raises(ReplayError, match=message):
        opened(content)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.edf"):
        with pytest.raises(ReplayError, match="file"):
            open_recording(path)


def test_mutated_headers_give_a_result_or_an_error_in_little_memory(opened):
    random, read = np.random.default_rng(0), 0
    tals = [b"+%d\x14\x14" % onset for onset in (0, 1, 5, 6)]
    clean = edf({}, {"data": RAMP[:, :40]}, tals=tals, kind="EDF+D")
    numbers = [184, 236, 244, 252, *range(568, 664, 8), *range(904, 928, 8), *range(1024 + 280, len(clean), 400)]
    words = ["0", "-1", "nan", "inf", "1e-9", "1e29", "0.001", "99999999", "+86400\x14\x14", "", "1.5"]
    tracemalloc.start()
    for _ in range(400):
        content = bytearray(clean)
        for at in random.choice(numbers, random.integers(3)):
            content[at : at + 8] = field(random.choice(words), 8)
        for at in random.integers(1024, size=random.integers(4)):
            content[at] = random.integers(256)
        with contextlib.suppress(ReplayError):
            recording = opened(content)
            recording.annotations()
            assert not any(np.isinf(block).any() for block in islice(recording.blocks(), 2))
            read += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 50 < read < 400
    assert peak < 100e6


@pytest.mark.parametrize(("name", "step"), [("a.edf", 0.01), ("a.bdf", 1e-4)])
def test_written_files_read_back_here_and_in_pyedflib(tmp_path, name, step):
    night = with_artifacts(synthetic_night(60 / 3600, rate=100.5), ["gap@10+4:O1"])
    recording = open_recording(write_edf(night, tmp_path / name))
    assert (recording.signals, recording.start) == (night.signals, night.start)
    np.testing.assert_allclose(whole(recording), whole(night), atol=2 * step)
    with pyedflib.EdfReader(str(tmp_path / name)) as peer:
        np.testing.assert_allclose(whole(recording)[:, 0], peer.readSignal(0), atol=1e-9)


def test_real_files_agree_with_pyedflib_where_it_accepts_them(data):
    compared = 0
    for path in [*data.glob("formats/signals/*.[eb]df"), *data.glob("recordings/*.[eb]df")]:
        recording = open_recording(path)
        with contextlib.suppress(OSError), pyedflib.EdfReader(str(path)) as peer:
            for channel in range(peer.signals_in_file):
                np.testing.assert_allclose(whole(recording, [channel])[:, 0], peer.readSignal(channel), atol=1e-9)
            compared += 1
    assert compared >= 10


def test_real_bent_files_give_the_clean_samples(data):
    clean = whole(open_recording(data / "formats/bent/clean.edf"))
    for path in data.glob("formats/bent/*.edf"):
        recording = open_recording(path)
        samples = whole(recording, [0]) * {"uV": 1, "µV": 1, "mV": 1000}[recording.signals[0].unit]
        expected = np.insert(clean, [30_000] * 6000, np.nan, axis=0) if path.name.startswith("gap") else clean
        np.testing.assert_allclose(samples, expected, atol=1e-9, err_msg=path.name)
