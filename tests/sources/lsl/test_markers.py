"""Another program's markers, from real outlets."""

import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from replay import lsl
from streamscore.sources.lsl.markers import MarkerReceiver
from tests.support import PATIENCE, until


@contextmanager
def receiving(name, start):
    """`start` holds the LSL time of the EEG's first sample, once that is known."""
    markers = []
    source = SimpleNamespace(onset_at=lambda stamp: stamp - start[0] if start else None)
    with closing(MarkerReceiver(name, source, lambda *marker: markers.append(marker), print)) as receiver:
        receiver.start()
        yield markers


def connected_outlet(name, form="string", channels=1, rate=0, source_id=""):
    pylsl = lsl.load()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", channels, rate, form, source_id or name))
    assert outlet.wait_for_consumers(PATIENCE)
    return outlet


@pytest.mark.parametrize(
    ("form", "rate", "samples", "expected"),
    [
        ("string", 0, [["go"], [""], ["a\x1b[2Jb"], ["go"]], {0: "go", 2: "a?[2Jb", 3: "go"}),
        ("int32", 0, [[7], [0], [2_000_000_001]], {0: "7", 1: "0", 2: "2000000001"}),
        ("float32", 0, [[1, 0.1]], {0: "1, 0.1"}),
        ("int16", 100, [[0], [5], [5], [0], [5], [6]], {1: "5", 4: "5", 5: "6"}),
    ],
)
def test_markers_come_as_text_at_their_timestamps(form, rate, samples, expected):
    start = lsl.load().local_clock() - 100
    with receiving(f"task-{form}", [start]) as markers:
        outlet = connected_outlet(f"task-{form}", form, len(samples[0]), rate)
        for second, sample in enumerate(samples):
            outlet.push_sample(sample, start + 10 + second)
        until(lambda: len(markers) == len(expected))
    assert [text for _, text in markers] == list(expected.values())
    assert [onset - 10 for onset, _ in markers] == pytest.approx(list(expected), abs=0.02)


def test_markers_wait_for_the_eeg_and_follow_a_sender_that_restarts_with_unix_timestamps():
    start, now = [], lsl.load().local_clock()
    with receiving("task", start) as markers:
        outlet = connected_outlet("task")
        outlet.push_sample(["ready"], now - 52)
        time.sleep(0.3)
        assert markers == []
        start.append(now - 50)
        until(lambda: markers)
        del outlet
        outlet = connected_outlet("task", source_id="another")
        sent = lsl.load().local_clock()
        outlet.push_sample(["again"], time.time() - 1)
        until(lambda: len(markers) == 2)
    assert markers[0] == (0, "ready (2.0 s before the first sample)")
    assert markers[1] == (pytest.approx(sent - 1 - start[0], abs=0.1), "again")
