"""`export --blind` gives a scorer the signals and the lights, and nothing else."""

import sys
from datetime import datetime

import numpy as np
import pyedflib
import pytest

from replay import open_recording, write_edf
from streamscore.cli import main
from tests.support import InMemory, eeg

START = datetime(2026, 3, 1, 23, 50)


@pytest.fixture
def export(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["streamscore", "export", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, "".join(capsys.readouterr())

    return run


def recorded(path, notes, offset=0.0):
    """A night as a recorder with much to say has written it."""
    signals = {"C3-M2": np.ravel(eeg(40)) + offset, "Trigger": (np.arange(4000) % 500 == 0) * 1.0}
    kind = pyedflib.FILETYPE_BDFPLUS if path.suffix == ".bdf" else pyedflib.FILETYPE_EDFPLUS
    top, peak = (8388607, 100_000) if path.suffix == ".bdf" else (32767, 500)
    limits = {"physical_min": -peak, "physical_max": peak, "digital_min": -top - 1, "digital_max": top}
    with pyedflib.EdfWriter(str(path), 2, kind) as writer:
        writer.setSignalHeaders([{"label": x, "dimension": "uV", "sample_frequency": 100, **limits} for x in signals])
        writer.setPatientName("Ada")
        writer.setEquipment("streamscore")
        writer.setStartdatetime(START)
        writer.writeSamples(list(signals.values()))
        for onset, text in notes:
            writer.writeAnnotation(onset, -1, text)
    return path


def test_two_arms_give_the_same_bytes_with_the_samples_and_the_lights(export, tmp_path):
    lights = [(2.5, "lights out, sham tonight"), (38, "Lights on")]
    recorded(tmp_path / "a.edf", [*lights, (0, "Sleep stage N2"), (9, "cue sent"), (0, "streamscore version=0.3")])
    recorded(tmp_path / "b.edf", [*lights, (9, "cue sham")])
    status, said = export("a.edf", "b.edf", "--blind", "--out", "copies")
    assert status == 0
    assert "Left out, since they may show cues or stages: Trigger" in said
    content = (tmp_path / "copies" / "a.edf").read_bytes()
    assert content == (tmp_path / "copies" / "b.edf").read_bytes()
    assert not any(word in content for word in (b"streamscore", b"Ada", b"sham", b"cue", b"stage"))
    with pyedflib.EdfReader(str(tmp_path / "copies" / "a.edf")) as copy, pyedflib.EdfReader("a.edf") as source:
        assert (copy.getSignalLabels(), copy.getStartdatetime()) == (["C3-M2"], START)
        np.testing.assert_array_equal(copy.readSignal(0), source.readSignal(0))
        onsets, _, texts = copy.readAnnotations()
    assert list(zip(onsets, texts, strict=True)) == [(2.5, "Lights off"), (38, "Lights on")]


@pytest.mark.parametrize(("name", "error"), [("copy.edf", 0.05), ("copy.bdf", 0)])
def test_a_large_offset_costs_no_detail(export, tmp_path, name, error):
    source = open_recording(recorded(tmp_path / "a.bdf", [], offset=60_000))
    assert export("a.bdf", "--blind", "--out", name)[0] == 0
    np.testing.assert_allclose(open_recording(name).read([0], 0, 4000), source.read([0], 0, 4000), rtol=0, atol=error)


def test_parts_are_joined_and_their_gap_stays_missing(export, tmp_path):
    for name, second in (("a.edf", 0), ("b.bdf", 50)):
        part = InMemory(np.reshape(eeg(40), (-1, 1)), 100, ["C3"])
        part.start = START.replace(second=second)
        write_edf(part, tmp_path / name)
    assert export("a.edf", "b.bdf", "--join", "--blind", "--out", "copy.edf")[0] == 0
    missing = np.isnan(open_recording("copy.edf").read([0], 0, 9000))
    assert np.flatnonzero(missing).tolist() == list(range(4000, 5000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--blind", "--out", "a.edf", "--force"], "the recording itself"),
        (["--blind", "--out", ".", "--force"], "the recording itself"),
        (["--blind", "--out", "b.csv"], "ends in .edf"),
        (["--blind", "--out", "b.edf", "--eeg", "C3"], "leave out --eeg"),
        (["--out", "b.edf"], "add --blind"),
    ],
)
def test_mistakes_are_refused_and_the_recording_stays_whole(export, tmp_path, arguments, message):
    before = recorded(tmp_path / "a.edf", [(9, "cue sent")]).read_bytes()
    status, said = export("a.edf", *arguments)
    assert status == 1
    assert message in said
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
