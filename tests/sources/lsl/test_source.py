"""Real outlets and inlets, over loopback."""

import time

import numpy as np
import pytest

from replay import lsl
from streamscore import Scorer, StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.engine.plan import Plan
from streamscore.sources.lsl import LslSource, list_streams
from streamscore.sources.lsl.discovery import pick
from tests.support import InMemory, broadcasting, eeg, in_background, labelled, outlet, run_bed, send

RATE, SECONDS = 100, 250


@pytest.fixture(scope="module")
def night():
    """EEG, and a second channel whose value is the true time."""
    return InMemory(np.column_stack([eeg(SECONDS), np.arange(SECONDS * RATE) / RATE]), RATE, ["C3-M2", "Resp"])


def through(night, *faults):
    with broadcasting(night, "bed", 200, *faults):
        return run_bed(LslSource("bed"), Plan(epochs=8))


def worst_onset_error(seen):
    errors = seen.signal[:: 30 * RATE, 1] - [epoch.onset for epoch in seen.epochs]
    return np.abs(errors[np.isfinite(errors)]).max()


def gaps(seen):
    return [epoch.index for epoch in seen.epochs if "gap" in epoch.flags]


@pytest.mark.parametrize(
    "faults", [[], ["jitter@0"], ["burst@40"], ["jump@50", "jump@100+20:by=900"], ["unix@0"], ["unix@70"]], ids=str
)
def test_faults_of_timing_alone_change_nothing(night, faults):
    seen = through(night, *faults)
    np.testing.assert_array_equal(seen.signal, night.samples[:24000])
    assert seen.epochs == Scorer(RATE, ["C3-M2", "Resp"]).push(night.samples)
    assert abs(seen.epochs[0].lsl_time - lsl.load().local_clock()) < 3600


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("dropout@65+50", "50 s of signal were lost"),
        ("overflow@65+100", "50 s of signal were lost"),
        ("silence@65+50", "The sender is silent"),
        ("restart@65+50", "has restarted"),
        ("restart@65+50:id=new", "has restarted"),
        ("restart@65+50:rate=256", "resampling to 100 Hz"),
        ("nan@65+50", "No signal on C3-M2"),
        ("inf@65+50", "No signal on C3-M2"),
    ],
)
def test_lost_signal_is_a_gap_and_later_epochs_keep_their_onsets(night, fault, said):
    seen = through(night, fault)
    assert gaps(seen) == [2, 3]
    assert [epoch.index for epoch in seen.epochs if epoch.stage == "?"] == [2, 3]
    assert worst_onset_error(seen) < 0.02
    assert said in seen.said


@pytest.mark.parametrize("percent", [-2.4, 1])
def test_another_true_rate(night, percent):
    seen = through(night, f"drift@0:percent={percent}")
    assert gaps(seen) == []
    assert worst_onset_error(seen) < 0.15
    assert "The true rate is" in seen.said


SENDERS = {
    "muse": ("EEG", [*labelled("TP9 AF7 AF8 TP10", "microvolts"), ("Right AUX", "microvolts")], {}, "AF7 (uV)"),
    "openbci": ("EEG", labelled("a b c d", ""), {"described": False}, "ch1 (unit unknown)"),
    "brain products": ("EEG", labelled("Markers SampleCounter AUX_1 O1 C3", "microvolts"), {}, "C3 (uV)"),
    "biosemi": ("EEG", labelled("Trig1 Fp1 C3 M1 M2 EX1", "microvolts"), {}, "C3-M2 (uV)"),
    "mne-lsl": ("", labelled("STI O1 C4", "0"), {"form": "double64"}, "C4 (V)"),
    "mentalab": ("ExG", labelled("O1 Fp1", "uV"), {"tag": "name"}, "Fp1 (uV)"),
    "emotiv": ("EEG", labelled("Timestamp Counter Interpolate AF3 F3", ""), {}, "F3 (unit unknown)"),
    "unicorn": ("Data", labelled("a b c d e f g h i j k l", ""), {"described": False}, "ch1 (unit unknown)"),
    "whole numbers": ("EEG", labelled("C3", "uV"), {"form": "int16"}, "C3 (uV)"),
}


@pytest.mark.parametrize("sender", SENDERS)
def test_real_senders_need_no_option(sender):
    kind, channels, options, chosen = SENDERS[sender]
    samples = np.column_stack([eeg(30, seed=seed) for seed in range(len(channels))])
    others = [outlet("amp", "PPG", labelled("a", "")), outlet("amp", "Markers", [("m", "")], 0, form="string")]
    clock = time.time() if sender == "muse" else 0.0
    with in_background(send, outlet("amp", kind, channels, **options), samples, clock):
        seen = run_bed(LslSource(None if sender == "unicorn" else "amp"), Plan(epochs=1))
    assert f"Scoring {chosen}" in seen.said
    assert seen.epochs[0].stage != "?"
    assert not any(other.have_consumers() for other in others)


def test_an_unlabelled_counter_or_trigger_is_not_taken_for_eeg():
    count = np.arange(3000)
    samples = np.column_stack([count % 64, count % 70 == 0, eeg(30)])
    with in_background(send, outlet("amp", "EEG", labelled("a b c", ""), described=False), samples):
        seen = run_bed(LslSource("amp"), Plan(epochs=1))
    assert "Scoring ch3" in seen.said
    np.testing.assert_array_equal(seen.signal, samples.astype(np.float32))


def test_biosemi_without_sites_is_told_the_one_option_that_it_needs():
    channels, samples = labelled("Trig1 A1 A2 A3", "microvolts"), np.column_stack([eeg(30, seed=i) for i in range(4)])
    with in_background(send, outlet("amp", "EEG", channels), samples), pytest.raises(StreamscoreError, match="--eeg"):
        run_bed(LslSource("amp"), Plan(epochs=1))
    with in_background(send, outlet("amp2", "EEG", channels), samples):
        assert run_bed(LslSource("amp2"), Plan(choice=LeadChoice("A1-A3"), epochs=1)).epochs[0].stage != "?"


def test_a_sender_that_restarts_with_its_channels_in_another_order_and_unit():
    x, start = np.column_stack([eeg(60), eeg(60, seed=1)]), lsl.load().local_clock()

    def twice(stop):
        for channels, part, clock in (
            (labelled("C3 O1", "uV"), x[:3000], start),
            (labelled("O1 C3", "mV"), x[3000:, ::-1] / 1000, start + 30),
        ):
            sender = outlet("moved", "EEG", channels, form="double64")
            while not stop.is_set() and not sender.wait_for_consumers(0.05):
                pass
            sender.push_chunk(np.ascontiguousarray(part), clock + 29.99)
            stop.wait(3 if clock == start else None)
            del sender

    with in_background(twice):
        np.testing.assert_allclose(run_bed(LslSource("moved"), Plan(epochs=2)).signal, x)


def test_a_choice_of_streams_is_listed_and_never_guessed():
    senders = {name: outlet(name, "EEG", labelled("C3", "uV")) for name in ("left", "right")}
    streams = [stream for stream in list_streams(2) if stream.name in senders]
    with pytest.raises(StreamscoreError, match=r"left.*right"):
        pick(streams, None)
    assert pick(streams, "right-EEG").name == "right"
    with pytest.raises(StreamscoreError, match=r"No stream called middle.*left.*right"):
        run_bed(LslSource("middle", wait=1.5), Plan())
