import os
import signal
from datetime import datetime

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from replay import open_recording
from streamscore import Scorer
from streamscore.core.channels import Channel
from streamscore.core.montage import LeadChoice
from streamscore.engine.batch import score_file
from streamscore.engine.files import open_source
from streamscore.engine.plan import Plan
from streamscore.outputs.recorder import Recorder
from streamscore.sources.playback import Playback
from streamscore.sources.provenance import provenance_of
from tests.support import InMemory, Several, eeg, posix, run_bed

SEEDS = int(os.environ.get("STREAMSCORE_SEEDS", 8))


def record(path, samples, rate, labels, unit="uV"):
    plan, recording = Plan(record=path), InMemory(samples, rate, labels, unit)
    recording.start = datetime(2031, 3, 4, 23, 59, 30)
    return run_bed(Playback(open_source(recording, plan.model, LeadChoice()), "max"), plan)


def read_back(path):
    return np.concatenate(list(open_recording(path).blocks()))


def by_libraries(path):
    """The first signal, and the annotations, as each library reads them."""
    with pyedflib.EdfReader(str(path)) as reader:
        yield reader.readSignal(0), list(zip(*reader.readAnnotations(), strict=True))
    file = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
    yield file.signals[0].data, list(file.annotations)
    raw = mne.io.read_raw(path, verbose="error")
    yield 1e6 * raw.get_data()[0], [(note["onset"], note["duration"], note["description"]) for note in raw.annotations]


@pytest.mark.parametrize(("offset", "suffix"), [(0, ".edf"), (60_000, ".bdf")])
@pytest.mark.parametrize("from_second", [0, 70])
def test_every_library_reads_samples_stages_and_gaps(tmp_path, offset, suffix, from_second):
    x = np.column_stack([eeg(120, 128), np.arange(120 * 128) % 300 == 0])
    x[from_second * 128 :, 0] += offset
    x[35 * 128 : 55 * 128] = np.nan
    seen = record(tmp_path / "night.edf", x, 128, ["C3-M2", "Trigger"])
    (path,) = tmp_path.iterdir()
    assert path.name == f"night{suffix}"
    assert (path.name in seen.said) == bool(offset)
    stages = [(epoch.onset, 30, f"Sleep stage {epoch.stage}".replace("REM", "R")) for epoch in seen.epochs]
    for samples, notes in by_libraries(path):
        np.testing.assert_allclose(samples, np.nan_to_num(x[:, 0]), atol=0.101)
        assert sorted(tuple(note) for note in notes if not note[2].startswith("streamscore ")) == sorted(
            [*stages, (35, 20, "gap")]
        )
    np.testing.assert_allclose(read_back(path)[:, 0], x[:, 0], atol=0.101)
    np.testing.assert_array_equal(read_back(path)[:, 1], np.nan_to_num(x[:, 1]))
    assert open_recording(path).start == datetime(2031, 3, 4, 23, 59, 30)


@pytest.mark.parametrize(("unit", "gain"), [("uV", 1), ("V", 1e-6), ("", 1e-6), ("", 0.01), ("", 300)])
@pytest.mark.parametrize("rate", [100, 199.85])
def test_scoring_the_recording_gives_what_was_called(tmp_path, unit, gain, rate):
    seen = record(tmp_path / "night.edf", gain * eeg(601, rate), rate, ["C3-M2"], unit)
    again = score_file(tmp_path / "night.edf").epochs
    assert [epoch.stage for epoch in again] == [epoch.stage for epoch in seen.epochs]
    assert again[-1].features["dwt_d2"] == pytest.approx(seen.epochs[-1].features["dwt_d2"], rel=5e-3)
    with pyedflib.EdfReader(str(tmp_path / "night.edf")) as reader:
        assert reader.getSampleFrequency(0) == pytest.approx(rate, rel=1e-7)


@pytest.mark.parametrize("level", [0.0, 0.06, np.nan])
def test_a_channel_of_unknown_unit_that_starts_dead_is_recorded_finely_once_it_lives(tmp_path, level):
    x = 1e-6 * eeg(60)
    x[:1000] = level
    record(tmp_path / "night.bdf", x, 100, ["C3"], unit="")
    np.testing.assert_allclose(read_back(tmp_path / "night.bdf")[:, 0], x, atol=1e-6)


def test_a_wild_sample_is_clipped_with_an_alarm_and_costs_the_others_nothing(tmp_path):
    x = eeg(40)
    x[2000] = 1e9
    assert "clipped in the recording" in record(tmp_path / "night.bdf", x, 100, ["C3"]).said
    np.testing.assert_allclose(np.delete(read_back(tmp_path / "night.bdf"), 2000), np.delete(x, 2000), atol=0.101)


def test_labels_become_valid_and_keep_their_meaning(tmp_path):
    channels = [Channel("ch1", type="EOG"), Channel("Fp1 \xe9\x1b[31m and much more"), Channel("EDF Annotations")]
    recorder = Recorder(tmp_path / "night.edf", 100, channels, None, print)
    recorder.samples(np.ones((100, 3)))
    recorder.close(())
    with pyedflib.EdfReader(str(tmp_path / "night.edf")) as reader:
        assert reader.getSignalLabels() == ["EOG ch1", "Fp1 e_[31m and m", "EDF_Annotations"]


@posix
def test_a_full_disk_leaves_the_file_whole_and_the_backlog_is_written_once_there_is_room(tmp_path):
    import resource

    x, path = eeg(60)[:, None], tmp_path / "night.edf"
    recorder = Recorder(path, 100, [Channel("C3")], None, print)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            recorder.samples(x[:4000])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getNSamples()[0] == 1300
    recorder.samples(x[4000:])
    recorder.close(())
    np.testing.assert_allclose(read_back(path), x, atol=0.101)


@pytest.fixture(scope="module")
def sleep():
    return eeg(2400)[60_000:]


def test_no_offset_gain_or_claimed_unit_changes_a_stage_or_costs_the_signal(tmp_path, sleep):
    again, called = [], []
    for seed in range(SEEDS):
        rng, x = np.random.default_rng(seed), sleep.copy()
        for first in rng.choice([0, 10, 150, *rng.integers(len(x), size=3)], rng.integers(4), replace=False):
            x[first:] += rng.uniform(-200e3, 200e3) * rng.choice([1, 0.01]) - (x - sleep)[first]
        x[: rng.choice([0, 10, 500])] = 0
        x *= (gain := 10 ** rng.uniform(-6, 3))
        unit = rng.choice(["uV", "mV", "V", "", "counts"])
        (folder := tmp_path / str(seed)).mkdir()
        seen = record(folder / "night.edf", x, 100, ["C3-M2"], unit)
        assert seen.epochs == Scorer(100, [Channel("C3-M2", unit)]).push(x)
        (path,) = folder.iterdir()
        back = read_back(path)[:, 0] / {"mV": 1e3, "V": 1e6}.get(unit, 1)
        assert np.abs(back - x)[600:].max() < 0.5 * gain, (seed, unit, gain)
        called += [epoch.stage for epoch in seen.epochs]
        again += [epoch.stage for epoch in score_file(path).epochs]
    assert np.mean(np.equal(again, called)) >= 0.99


@pytest.mark.parametrize(("gain", "offset"), [(1e6, 0), (1e-6, 0), (1, 1e8)])
def test_a_change_that_no_one_range_holds_costs_neither_half_of_the_night(tmp_path, gain, offset):
    x = eeg(120)
    seen = record(tmp_path / "night.bdf", np.r_[x[:6000], x[6000:] * gain + offset], 100, ["C3"], "")
    back = read_back(tmp_path / "night.bdf")[:, 0]
    for half in (slice(6000), slice(6000, None)):
        assert np.corrcoef(back[half], x[half])[0, 1] > 0.999
    assert "C3 is stored as" in seen.said
    assert any(
        note.onset == 60 and "stored as" in note.text for note in open_recording(tmp_path / "night.bdf").annotations()
    )


def test_each_channel_comes_back_at_its_own_rate_as_it_was_measured(tmp_path):
    waves = np.sin(np.arange(120) / 9)
    channels = {
        "C3": (eeg(120), 100),
        "EMG": (np.random.default_rng(0).normal(0, 9, 120 * 512), 512),
        "Temp": (np.round(37 + 0.4 * waves, 1), 1, "degC"),
        "Pressure": (np.round(1013 + waves, 2), 1, "hPa"),
        "Position": (np.arange(12.0) % 4, 0.1, ""),
        "Flow": (1e-4 * np.sin(np.arange(1500) / 7), 12.5, "m3/s"),
    }
    plan = Plan(record=tmp_path / "night.bdf")
    run_bed(Playback(open_source(Several(channels), plan.model, plan.choice), "max"), plan)
    file = edfio.read_bdf(plan.record)
    assert [signal.sampling_frequency for signal in file.signals] == [100, 512, 1, 1, 1, 13]
    for back, (x, rate, *_), error in zip(
        file.signals, channels.values(), (0.101, 0.101, 1e-6, 1e-6, 0, 1e-7), strict=True
    ):
        held = x[(np.arange(len(back.data)) * rate / back.sampling_frequency + 1e-6).astype(int)]
        np.testing.assert_allclose(back.data, held, atol=error, rtol=0)


def test_samples_that_come_after_their_gap_was_written_mend_it(tmp_path):
    x, recorder = eeg(10)[:, None], Recorder(tmp_path / "night.edf", 100, [Channel("C3")], None, print)
    recorder.samples(np.r_[x[:250], np.full((420, 1), np.nan)])
    recorder.mend(250, x[250:670])
    recorder.samples(x[670:])
    recorder.close(())
    np.testing.assert_allclose(read_back(tmp_path / "night.edf"), x, atol=0.101)


def test_a_recording_says_what_made_it(tmp_path):
    record(tmp_path / "night.edf", eeg(31) / 1e3, 100, ["EEG C3-M2"], "mV")
    made = provenance_of(tmp_path / "night.edf")
    assert (made.model[:7], made.leads, made.unit) == ("default", "EEG C3-M2", "mV")
