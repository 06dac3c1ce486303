from datetime import datetime, timedelta

import numpy as np
import pytest

from replay import Annotation, JoinedRecording, ReplayError
from tests.support import InMemory

START = datetime(2024, 3, 5, 23, 59)
SAMPLES = np.arange(6000.0).reshape(-1, 2)


def part(first, last, labels=("C3", "C4"), rate=10, unit="uV", late=0.0):
    """From second `first` to second `last`, with its start cut to the second as a header has it."""
    samples = SAMPLES[round(10 * first) : round(10 * last)]
    made = InMemory(samples[:, ::-1] if labels[0] == "C4" else samples, rate, labels, unit)
    made.name, made.start = f"from-{first}", START + timedelta(seconds=int(first) + late)
    made.annotations = lambda: [Annotation(1, 0, f"after {first}")]
    return made


def whole(recording, seconds=7):
    return np.concatenate(list(recording.blocks(seconds=seconds)))


def test_parts_in_any_order_and_with_their_channels_in_any_order_give_the_whole():
    joined = JoinedRecording([part(200.4, 300, unit="µV"), part(0, 100.7), part(100.7, 200.4, ("C4", "C3"))])
    assert (joined.start, joined.notes, joined.name) == (START, (), "from-0 and 2 more")
    np.testing.assert_array_equal(whole(joined), SAMPLES)


@pytest.mark.parametrize("missing", [1, 60])
def test_what_lies_between_is_missing_and_the_rest_keeps_its_time(missing):
    joined, expected = JoinedRecording([part(0, 100), part(100 + missing, 300)]), SAMPLES.copy()
    expected[1000 : 1000 + 10 * missing] = np.nan
    np.testing.assert_array_equal(whole(joined), expected)
    assert [mark.onset for mark in joined.annotations()] == [1, 101 + missing]
    assert f"{missing} s are missing" in joined.notes[0]


def test_a_rate_that_was_measured_a_little_otherwise_is_brought_to_the_first():
    slow = InMemory(np.sin(np.arange(9990) / 99.9), 99.9, ["C3"])
    first = InMemory(np.zeros(1000), 100, ["C3"])
    first.start, slow.start = START, START + timedelta(seconds=10)
    np.testing.assert_allclose(
        whole(JoinedRecording([first, slow]))[1100:-100, 0], np.sin(np.arange(100, 9900) / 100), atol=0.01
    )


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (part(99, 200), "starts 1 s before from-0 ends"),
        (part(0, 100), "overlap"),
        (part(20, 30), "overlap"),
        (part(100, 200, ("C3", "O1")), "only one has C4; only one has O1"),
        (part(100, 200, rate=20), "10 Hz.* 20 Hz"),
        (part(100, 200, unit="mV"), "'uV'.*'mV'"),
        (part(100, 200, late=8 * 86400), "limit is 7"),
        (InMemory(SAMPLES, 10, ["C3", "C4"]), "no start time"),
    ],
)
def test_parts_that_do_not_belong_together_are_refused(other, message):
    with pytest.raises(ReplayError, match=message):
        JoinedRecording([part(0, 100), other])
