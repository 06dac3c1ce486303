"""Whose stream a bed takes, and beds of several streams."""

import threading
import time
from contextlib import contextmanager
from datetime import datetime

import numpy as np
import pytest

from replay import lsl, open_recording
from streamscore import Bed, LeadChoice, LslSource, Output, Plan, StreamscoreError, run, warm_up
from streamscore.cli.running import next_moment, seconds_in
from streamscore.sources.board import BoardSource
from streamscore.sources.joined import Joined
from tests.support import PATIENCE, Collector, command, eeg, until


class Amplifier:
    def __init__(self, name, source_id, labels=("C3",), rate=100, form="double64", kind="EEG", **described):
        pylsl, self.rate = lsl.load(), rate
        info = pylsl.StreamInfo(name, kind, len(labels), rate, form, source_id)
        channels = info.desc().append_child("channels")
        for label in labels:
            channel = channels.append_child("channel")
            for key, text in {"label": label, "unit": "uV", **described}.items():
                channel.append_child_value(key, text)
        self.outlet = pylsl.StreamOutlet(info)

    def send(self, samples, first=None):
        assert self.outlet.wait_for_consumers(PATIENCE)
        first = lsl.load().local_clock() - len(samples) / self.rate if first is None else first
        self.outlet.push_chunk(
            np.reshape(samples, (len(samples), -1)), list(first + np.arange(len(samples)) / self.rate)
        )


@contextmanager
def watching(source, plan=None, *outputs):
    seen, stop, plan = Collector(), threading.Event(), plan or Plan()
    warm_up(plan.model)
    seen.bed = Bed(source, plan, [seen, *outputs])
    seen.thread = threading.Thread(target=run, args=([seen.bed], stop))
    seen.thread.start()
    try:
        yield seen
    finally:
        stop.set()
        seen.thread.join()
    assert seen.bed.error is None


def test_a_bed_follows_only_a_stream_that_came_after_its_own_had_gone():
    ours = Amplifier("band", "a")
    with watching(LslSource("band")) as seen:
        ours.send(np.full(200, 1.0))
        until(lambda: seen.blocks)
        older = Amplifier("band", "b")
        time.sleep(0.1)
        ours.send(np.full(10, 1.0))
        until(lambda: len(seen.signal) >= 210)
        del ours
        until(lambda: "lost" in seen.said)
        rivals = [Amplifier("band", name) for name in "cd"]
        until(lambda: "Several new streams" in seen.said)
        assert not any(each.outlet.have_consumers() for each in (older, *rivals))
        del rivals[0]
        rivals[0].send(np.full(200, 2.0))
        until(lambda: seen.signal[-1] == 2)
    assert "new source id d" in seen.said


def test_a_bed_named_by_source_id_takes_no_other_and_bears_that_name():
    ours, _beside = Amplifier("cap", "cap-a"), Amplifier("cap", "cap-b")
    with watching(LslSource("cap-a")) as seen:
        ours.send(np.ones(200))
        until(lambda: seen.blocks)
        del ours
        newer = Amplifier("cap", "cap-c")
        assert not newer.outlet.wait_for_consumers(5)
    assert seen.bed.state.name == "cap-a"


def test_samples_that_arrived_are_scored_though_their_sender_has_gone_and_are_scaled():
    gone, x = threading.Event(), np.rint(10 * eeg(65))

    class Busy(Output):
        immediate = True

        def samples(self, block):
            gone.wait(PATIENCE)

    sender, first = Amplifier("brief", "brief", form="int16", scaling_factor="0.1"), lsl.load().local_clock() - 65
    with watching(LslSource("brief"), Plan(epochs=2), Busy()) as seen:
        sender.send(x[:300].astype("i2"), first)
        time.sleep(0.5)
        sender.send(x[300:].astype("i2"), first + 3)
        time.sleep(1)
        del sender
        time.sleep(0.5)
        gone.set()
        until(lambda: len(seen.epochs) == 2)
    np.testing.assert_allclose(seen.signal[:, 0], x[:6000] / 10)
    assert seen.epochs[1].lsl_time == pytest.approx(first + 30, abs=0.02)
    assert seen.epochs[1].clock == pytest.approx(time.time() - lsl.load().local_clock() + first + 30, abs=0.1)


def test_a_second_stream_joins_at_its_own_rate_and_may_be_lost(tmp_path):
    x, muscle, first = eeg(90), np.random.default_rng(0).normal(0, 9, 40 * 256), lsl.load().local_clock() - 90
    main, other = Amplifier("head", "head"), Amplifier("chin", "chin", ["EMG"], 256, kind="EMG")
    source = LslSource("head")
    plan = Plan(choice=LeadChoice(emg="EMG"), record=tmp_path / "a.edf", epochs=3)
    with watching(Joined(source, [LslSource("chin", beside=source)]), plan) as seen:
        other.send(muscle, first + 7.5)
        main.send(x, first)
        until(lambda: len(seen.epochs) == 3)
    assert [epoch.stage != "?" for epoch in seen.epochs] == [True] * 3
    recording = open_recording(tmp_path / "a.edf")
    assert [signal.rate for signal in recording.signals] == [100, 256]
    expected = np.r_[np.full(1920, np.nan), muscle, np.full(10_880, np.nan)]
    np.testing.assert_allclose(np.concatenate(list(recording.blocks([1])))[:, 0], expected, atol=0.101)
    assert "adds a stream to one bed" in command("live", "head", "foot", "--with", "chin").stderr


def test_a_board_is_read_at_its_own_rate_until_the_nights_end(tmp_path):
    with watching(BoardSource("synthetic"), Plan(record=tmp_path / "a.bdf", seconds=2)) as seen:
        until(lambda: not seen.thread.is_alive())
    recording = open_recording(tmp_path / "a.bdf")
    assert (recording.signals[1].label, recording.signals[1].rate) == ("C3", 250)
    assert 2 <= recording.duration <= 8
    assert abs((datetime.now() - recording.start).total_seconds()) < PATIENCE
    with pytest.raises(StreamscoreError, match="cyton"):
        BoardSource("cyten")


def test_a_night_ends_at_its_time_even_if_no_stream_ever_came():
    with watching(LslSource("nobody", wait=PATIENCE), Plan(until=time.time() + 0.2)) as seen:
        until(lambda: not seen.thread.is_alive())
    assert not seen.epochs


def test_the_end_of_a_night_as_users_write_it():
    assert [seconds_in(text) for text in ("9h", "7h30m", "90 s", "1.5H")] == [32_400, 27_000, 90, 5400]
    for now, day in ((datetime(2030, 1, 1, 23), 2), (datetime(2030, 1, 1, 1), 1)):
        assert next_moment("07:30", now) == datetime(2030, 1, day, 7, 30).timestamp()
    for parse in (lambda: seconds_in("9"), lambda: next_moment("25:00", datetime.now())):
        with pytest.raises(StreamscoreError, match="cannot be"):
            parse()


def test_a_joined_night_is_resumed_without_its_second_device_which_may_return(tmp_path):
    def joined():
        main = LslSource("skull")
        return Joined(main, [LslSource("jaw", 1, beside=main)])

    x, muscle, path = eeg(90), np.random.default_rng(0).normal(0, 9, 30 * 256), tmp_path / "a.edf"
    main, other, first = Amplifier("skull", "skull"), Amplifier("jaw", "jaw", ["EMG"], 256), lsl.load().local_clock()
    with watching(joined(), Plan(record=path, out=tmp_path / "a.csv", epochs=1)) as seen:
        other.send(muscle, first)
        main.send(x[:3000], first)
        until(lambda: not seen.thread.is_alive())
    del main, other
    main, source = Amplifier("skull", "skull"), joined()
    with watching(source, Plan(record=path, out=tmp_path / "a.csv", resume=True)) as seen:
        until(lambda: "Resumed" in seen.said or not seen.thread.is_alive())
        assert list(source.troubles) == ["--with jaw"]
        main.send(x[3000:6000], first + 30)
        until(lambda: seen.epochs)
        other = Amplifier("jaw", "jaw", ["EMG"], 256)
        other.send(muscle, first + 60)
        until(lambda: "jaw: It is back" in seen.said)
        main.send(x[6000:], first + 60)
        until(lambda: len(seen.epochs) == 2)
    recording = open_recording(path)
    np.testing.assert_allclose(recording.read([0], 0, 9000)[:, 0], x, atol=0.101)
    expected = np.r_[muscle, np.full(30 * 256, np.nan), muscle]
    np.testing.assert_allclose(recording.read([1], 0, 90 * 256)[:, 0], expected, atol=0.101)
