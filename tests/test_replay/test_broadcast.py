"""Broadcasts over real LSL, held to this machine by conftest.py."""

import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from replay import ReplayError, broadcast, lsl, synthetic_night, write_edf
from streamscore.cli.broadcast import broadcast as command
from streamscore.core.errors import StreamscoreError


@contextmanager
def sending(recording, speed, *faults):
    name, stop = uuid.uuid4().hex, threading.Event()
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(broadcast, recording, name, speed, faults, stop=stop, linger=30)
        try:
            yield name
        finally:
            stop.set()
            result.result(timeout=10)


def connect(query):
    pylsl = lsl.load()
    (found,) = pylsl.resolve_bypred(query, 1, 20)
    inlet = pylsl.StreamInlet(found, max_buflen=4000)
    return inlet, inlet.info(10)


def pull(inlet, count):
    samples, stamps = [], []
    while (have := sum(map(len, stamps))) < count:
        chunk, times = inlet.pull_chunk(10, min(count - have, 8192), min_samples=1, as_numpy=True)
        assert len(times), f"the stream ended after {have} of {count} samples"
        samples.append(chunk.copy())
        stamps.append(np.array(times))
    return np.concatenate(samples), np.concatenate(stamps)


def test_at_top_speed_every_sample_arrives_exactly_with_its_description():
    night = synthetic_night(0.25)
    with sending(night, np.inf) as name:
        inlet, info = connect(f"name='{name}'")
        samples, stamps = pull(inlet, 90_000)
    np.testing.assert_array_equal(samples, np.concatenate(list(night.blocks())))
    np.testing.assert_allclose(stamps - stamps[0], np.arange(90_000) / 100, atol=1e-6)
    assert info.get_channel_labels() == [signal.label for signal in night.signals]
    assert info.get_channel_types() == ["EEG", "EEG", "EOG", "EOG", "EMG"]
    assert info.get_channel_units() == ["microvolts"] * 5
    assert info.desc().child("replay").child_value("speed") == "1000"


def test_a_restart_comes_back_as_another_source_at_another_rate_on_the_same_clock():
    with sending(synthetic_night(60 / 3600), 200, "restart@20+10:id=new,rate=128", "inf@5+1:O1") as name:
        inlet, info = connect(f"name='{name}'")
        samples, before = pull(inlet, 2000)
        inlet, again = connect(f"name='{name}' and source_id!='{info.source_id()}'")
        _, after = pull(inlet, 30 * 128)
    assert again.nominal_srate() == 128
    assert after[0] - before[0] == pytest.approx(30)
    assert np.isinf(samples).sum(axis=0).tolist() == [0, 100, 0, 0, 0]


def test_nothing_is_sent_without_a_receiver_and_stop_ends_the_wait():
    stop, said = threading.Event(), []

    def say(message):
        said.append(message)
        stop.set()

    assert broadcast(synthetic_night(1), uuid.uuid4().hex, 1000, stop=stop, say=say) == 0
    assert [message.split()[0] for message in said] == ["Waiting"]


def test_the_command_sends_a_file(tmp_path):
    app, name = typer.Typer(), uuid.uuid4().hex
    app.command()(command)
    path = write_edf(synthetic_night(60 / 3600), tmp_path / f"{name}.edf")
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(lambda: pull(connect(f"name='{name}'")[0], 5000))
        result = CliRunner().invoke(app, [str(path), "--speed", "max", "--fault", "dropout@10"])
    assert "10 s: dropout" in result.output
    assert "Sent 5,000 samples" in result.output
    assert np.diff(received.result()[1]).max() == pytest.approx(10.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": "fast"}, "above 0, or max"),
        ({"name": " "}, "needs a name"),
        ({"fault": ["hum@3"]}, "Choose from: gap"),
        ({"fault": ["pop@99999"]}, "would never come"),
        ({"fault": ["pop@3:Cz"]}, "Choose from: EEG C3-M2"),
    ],
)
def test_bad_options_are_refused_before_a_stream_opens(options, message):
    with pytest.raises(StreamscoreError, match=message):
        command("demo", **options)


def test_a_missing_library_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(ReplayError, match="PYLSL_LIB"):
        lsl.load()
