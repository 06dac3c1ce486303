"""Several beds on one stream or file."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from replay import open_recording
from streamscore import Scorer, StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.engine.files import open_source
from streamscore.engine.plan import Plan
from streamscore.sources.lsl import LslSource
from streamscore.sources.playback import Playback
from streamscore.sources.shared import select_channels, share_source
from tests.support import InMemory, Several, broadcasting, eeg, run_bed


def side_by_side(sources, plans):
    with ThreadPoolExecutor(len(sources)) as pool:
        return list(pool.map(run_bed, sources, plans))


def played(recording):
    return Playback(open_source(recording, Plan().model, LeadChoice(eeg="EEG1")), "max")


def test_eight_cages_on_one_stream_give_what_each_gives_alone():
    muscle = np.random.default_rng(0).normal(0, 9, (8, 12_000))
    cages = [np.column_stack([eeg(120, seed=cage), muscle[cage]]) for cage in range(8)]
    labels = [[f"EEG{cage}", f"EMG{cage}"] for cage in range(1, 9)]
    whole = InMemory(np.hstack(cages), 100, [label for pair in labels for label in pair])
    sources = share_source(LslSource("rack"), {f"cage{number}": pair for number, pair in enumerate(labels, 1)})
    with broadcasting(whole, "rack", 200):
        seen = side_by_side(sources, [Plan(epochs=4)] * 8)
    for bed, samples, pair in zip(seen, cages, labels, strict=True):
        np.testing.assert_array_equal(bed.signal, samples)
        assert bed.epochs == Scorer(100, pair).push(samples)
        assert "Connected to rack" in bed.said


def test_beds_that_ended_at_different_times_each_resume_where_they_were(tmp_path):
    channels = {"EEG1": (eeg(150), 100), "EEG2": (eeg(150, seed=1), 100), "EMG2": (eeg(150, 256, seed=2), 256)}
    beds = {"a": ["EEG1"], "b": ["emg 2", "EEG2"]}
    paths = [tmp_path / "a.bdf", tmp_path / "b.bdf"]
    first = [Plan(record=path, epochs=epochs) for path, epochs in zip(paths, (1, 3), strict=True)]
    side_by_side(share_source(played(Several(channels)), beds), first)
    side_by_side(share_source(played(Several(channels)), beds), [Plan(record=path, resume=True) for path in paths])
    for path, labels in zip(paths, (["EEG1"], ["EEG2", "EMG2"]), strict=True):
        recording = open_recording(path)
        assert [signal.label for signal in recording.signals] == labels
        for column, label in enumerate(labels):
            np.testing.assert_allclose(np.vstack(list(recording.blocks([column])))[:, 0], channels[label][0], atol=0.11)


def test_a_bed_with_a_wrong_label_does_not_hold_up_the_others():
    good, bad = share_source(played(InMemory(eeg(60), 100, ["EEG1"])), {"a": ["EEG1"], "b": ["EEG9"]})
    with ThreadPoolExecutor(2) as pool:
        scored, refused = pool.submit(run_bed, good, Plan()), pool.submit(run_bed, bad, Plan())
    assert len(scored.result().epochs) == 2
    with pytest.raises(StreamscoreError, match=r"no channel 'EEG9'.*EEG1"):
        refused.result()


def test_every_bed_hears_that_the_stream_is_absent():
    beds = share_source(LslSource("absent", wait=0), {"a": ["EEG1"], "b": ["EEG2"]})
    with ThreadPoolExecutor(2) as pool:
        attempts = [pool.submit(bed.open, threading.Event(), lambda text, level: None) for bed in beds]
    assert all("No stream called absent" in str(attempt.exception()) for attempt in attempts)


def test_a_selection_from_a_file_has_only_its_channels():
    samples = np.arange(300.0).reshape(100, 3)
    selected = select_channels(InMemory(samples, 100, ["EEG1", "EEG2", "EMG2"]), ["EMG2", "eeg2"])
    assert [signal.label for signal in selected.signals] == ["EEG2", "EMG2"]
    np.testing.assert_array_equal(next(selected.blocks()), samples[:, 1:])
