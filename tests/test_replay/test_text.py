import gzip
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from replay import ReplayError, Signal, is_recording, open_recording
from replay.text import lines

START = datetime(2024, 3, 5, 23, 59, 58)  # on the clock of the lab, which is five hours behind UTC
UNIX = (START + timedelta(hours=5)).replace(tzinfo=UTC).timestamp()
SAMPLES = np.random.default_rng(0).normal(0, 2000, (3000, 16)).round(2)
OLD = "%First Column = SampleIndex\n%Other Columns = EEG data in microvolts\n"
MUSE = ("TP9", "AF7", "AF8", "TP10", "Right AUX")


def openbci(version, count=8, rate=250, kept=range(1500), mark=None):
    """As that version of the GUI writes it."""
    text = f"%OpenBCI Raw {'EXG' if version == 6 else 'EEG'} Data\n"
    text += f"%Number of channels = {count}\n" if version >= 3 else "%\n"
    text += (
        f"%Sample Rate = {rate} Hz\n%Board = BoardCytonSerial\n"
        if version >= 5
        else f"%Sample Rate = {rate}.0 Hz\n{OLD}"
    )
    if version >= 5:
        names = [*(f"EXG Channel {n}" for n in range(count)), *(f"Accel Channel {n}" for n in range(3)), "Other"]
        names += ["Timestamp", "Marker Channel" if version == 6 else "Other", "Timestamp (Formatted)"]
        text += ", ".join(["Sample Index", *names]) + "\n"
    for n in kept:
        unix, clock = UNIX + n / rate, (START + timedelta(seconds=n / rate)).isoformat(" ", "milliseconds")
        named = ["192.0", f"{unix / 1e9:.15f}E9", "7.0" if n == mark else "0.0", clock]
        last = {1: [], 2: [clock[11:]], 3: [clock[11:]], 4: [clock[11:], f"{unix * 1000:.0f}"]}.get(version, named)
        text += (
            ", ".join([str(n % 256), *(f"{x:.2f}" for x in SAMPLES[n, :count]), "0.04", "0.42", "0.24", *last]) + "\n"
        )
    return text


def muse(kept=range(1500), rate=256, first=UNIX, marks=None):
    text = ",".join(["timestamps", *MUSE, *(["Marker0"] if marks else [])]) + "\n"
    for n in kept:
        values = [f"{x:.3f}" for x in (first + n / rate, *SAMPLES[n, :5])]
        text += ",".join([*values, *([marks.get(n, "0")] if marks else [])]) + "\n"
    return text


@pytest.fixture
def opened(tmp_path):
    def opened(content, name="night.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_recording(tmp_path / name)

    return opened


def whole(recording, count):
    return np.concatenate(list(recording.blocks(range(count))))


@pytest.mark.parametrize("version", range(1, 7))
@pytest.mark.parametrize(("count", "rate"), [(4, 200), (8, 250), (16, 125)])
def test_every_version_of_the_gui_and_every_board(opened, version, count, rate):
    recording = opened(openbci(version, count, rate), "OpenBCI-RAW-2024-03-05_23-59-40.txt")
    assert [signal.kind for signal in recording.signals].count("EEG") == count
    assert recording.signals[count - 1] == Signal(f"EXG Channel {count - 1}", "uV", rate, "EEG")
    assert recording.start == (START if version > 1 else None)
    assert len(recording.notes) == (version == 1)
    np.testing.assert_allclose(whole(recording, count), SAMPLES[:1500, :count], rtol=1e-6)


@pytest.mark.parametrize("version", [2, 4, 6])
def test_a_dropout_is_a_gap_and_what_follows_keeps_its_time(opened, version):
    recording = opened(openbci(version, kept=[*range(400), *range(900, 3000)], mark=1000))
    expected = SAMPLES[:, :8].copy()
    expected[400:900] = np.nan
    np.testing.assert_allclose(whole(recording, 8), expected, rtol=1e-6)
    assert [(round(mark.onset, 2), mark.text) for mark in recording.annotations()] == [(4, "7")] * (version == 6)


def test_the_gui_in_a_language_with_decimal_commas(opened):
    text = openbci(2).replace(".", ",")
    np.testing.assert_allclose(whole(opened(text), 8), SAMPLES[:1500, :8], rtol=1e-6)


@pytest.mark.parametrize("cue", ["3", "go"])
def test_muse_with_markers_and_a_dropout(opened, cue):
    recording = opened(muse([*range(512), *range(1024, 3000)], marks={1280: cue}))
    assert recording.signals == tuple(Signal(label, "uV", 256, "EEG") for label in MUSE)
    assert recording.start == datetime.fromtimestamp(UNIX)
    assert [(round(mark.onset, 2), mark.text) for mark in recording.annotations()] == [(5, cue)]
    np.testing.assert_allclose(whole(recording, 5)[1024:], SAMPLES[1024:, :5], rtol=1e-6)


def test_muse_at_another_rate_and_on_the_clock_of_lsl(opened):
    recording = opened(muse(rate=220, first=1234.5))
    assert (recording.signals[0].rate, recording.start) == (220, None)


def test_muse_with_milliseconds_and_a_damaged_first_row(opened):
    header, *rows = (line.split(",") for line in muse().splitlines())
    rows[0][1] = "#VALUE!"
    recording = opened("\n".join(map(",".join, [header, *([row[0].replace(".", ""), *row[1:]] for row in rows)])))
    assert (recording.start, recording.duration) == (datetime.fromtimestamp(UNIX), 1500 / 256)
    assert np.isnan(whole(recording, 5)).nonzero() == ([0], [0])


def test_muse_recorded_directly_has_a_row_number_first_and_the_time_last(opened):
    rows = [line.split(",") for line in muse().splitlines()]
    text = "".join(",".join([str(n - 1) if n else "", *row[1:], row[0]]) + "\n" for n, row in enumerate(rows))
    np.testing.assert_allclose(whole(opened(text), 5), SAMPLES[:1500, :5], rtol=1e-6)


@pytest.mark.parametrize(
    ("clean", "count"), [(muse(range(300)), 5), (openbci(6, kept=range(300)), 8)], ids=["muse", "gui"]
)
def test_any_mix_of_savings_reads_like_the_clean_file(opened, clean, count):
    draw = random.Random(0).choice
    for _ in range(25):
        separator, quote = draw(",;\t"), draw(["", '"'])
        rows = [[f"{quote}{cell.strip()}{quote}" for cell in line.split(",")] for line in clean.splitlines()]
        rows.insert(draw(range(len(rows))), [""] * draw([1, 6]))
        text = draw(["\n", "\r\n", "\r"]).join([*draw([[], ["Bed 2"], ["5 March 2024"]]), *map(separator.join, rows)])
        text = draw([str, str.upper, str.lower])(text.replace(".", draw(".,")) if separator != "," else text)
        recording = opened(
            draw([bytes, gzip.compress])(text.encode(draw(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])))
        )
        assert recording.notes == ()
        np.testing.assert_allclose(whole(recording, count), SAMPLES[:300, :count], rtol=1e-6)


def test_damage_costs_only_what_is_damaged_and_is_said(opened):
    rows = openbci(4).splitlines()
    rows[105] = rows[105].replace(f"{SAMPLES[100, 2]:.2f}", "oops")
    recording, expected = (
        opened("\n".join([*rows[:700], *rows[:5], *rows[700:]])[:-6] + "\0" * 99),
        SAMPLES[:1499, :8].copy(),
    )
    expected[100, 2] = np.nan
    np.testing.assert_allclose(whole(recording, 8), expected, rtol=1e-6)
    assert [note[-1] for note in recording.notes] == ["1", "1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (openbci(6, kept=[]), "no samples"),
        (muse([]), "no samples"),
        (muse(rate=1e9), "spreadsheet"),
        (openbci(6, rate=900_000), "limits"),
        (muse() + "1" * 70_000, "line of over 65,536"),
        (gzip.compress(muse().encode())[:-99], "cut short"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_is_refused(opened, text, message):
    with pytest.raises(ReplayError, match=message):
        opened(text)


def test_damaged_text_gives_a_message_or_a_recording(opened):
    draw, refused = random.Random(1), 0
    clean = [
        muse(range(20), marks={3: "go"}),
        *(openbci(version, 4, kept=range(20), mark=3) for version in (1, 2, 4, 6)),
    ]
    pieces = [*',;\t\n"%:.-0 9', "1e99", "nan", "inf", "99:99:99", "²", "\n\n", "Timestamp", "Marker", ", , ,"]
    for _ in range(300):
        text = list(draw.choice(clean))
        for _ in range(draw.randint(1, 6)):
            at = draw.randrange(min(len(text), draw.choice([400, 4000])) + 1)
            text[at : at + draw.choice([0, 1, 9, 200])] = draw.choice(pieces)
        try:
            opened("".join(text)).annotations()
        except ReplayError:
            refused += 1
    assert 0 < refused < 300


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_for_what_is_unpacked(opened, monkeypatch, pack):
    monkeypatch.setattr(lines, "MOST_BYTES", 60_000)
    with pytest.raises(ReplayError, match="the limit"):
        opened(pack(muse().encode()))


@pytest.mark.parametrize("text", ["timestamps,X,Y,Z\n1,2,3,4\n", "timestamp,stage\n0,W\n", "0       \n" * 99, ""])
def test_other_tables_are_no_recordings(tmp_path, text):
    (tmp_path / "table.csv").write_text(text)
    assert not is_recording(tmp_path / "table.csv")


def test_real_files(data):
    headband = open_recording(data / "formats" / "other" / "muse-lsl.csv")
    assert (headband.signals[1].label, round(headband.duration, 1)) == ("AF7", 59.4)
    assert open_recording(data / "formats" / "other" / "openbci-gui-v6.txt").start == datetime(
        2019, 5, 15, 12, 0, 53, 329000
    )
