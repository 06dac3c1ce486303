import math
import threading

import numpy as np
import pytest

from replay import Pacer, ReplayError, paced, pacing, parse_speed


class Clock(threading.Event):
    """A clock that moves only in waits, each of which oversleeps by 3 ms."""

    now = 0.0

    def monotonic(self):
        return self.now

    def wait(self, timeout):
        self.now += timeout + 0.003


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(pacing, "time", clock := Clock())
    return clock


@pytest.mark.parametrize(("speed", "largest"), [(1, 2), (60, 120), (math.inf, 3000)])
def test_oversleeping_does_not_add_up(clock, speed, largest):
    samples = np.arange(30_000.0)[:, None]
    chunks = list(paced(np.split(samples, 10), 100, speed, clock))
    np.testing.assert_array_equal(np.concatenate(chunks), samples)
    assert max(map(len, chunks)) == largest
    assert 0 <= clock.now - 300 / speed < 0.004


@pytest.mark.parametrize("before", [1, 1000, math.inf])
def test_a_new_speed_counts_from_the_change(clock, before):
    pacer = Pacer(before, clock)
    pacer.wait(10)
    changed = clock.now = clock.now + 5
    pacer.speed = 2
    pacer.wait(30)
    assert clock.now - changed == pytest.approx(10, abs=0.01)


def test_a_pause_is_not_caught_up(clock):
    pacer = Pacer(1, clock)
    pacer.wait(1)
    pacer.paused = True
    clock.now += 100
    pacer.paused = False
    pacer.wait(2)
    assert clock.now == pytest.approx(102, abs=0.01)


def test_stop_ends_a_pause_from_another_thread():
    pacer = Pacer(math.inf)
    pacer.paused = True
    threading.Timer(0.05, pacer.stop.set).start()
    assert list(paced([np.zeros((10, 1))], 100, pacer)) == []


def test_speeds_are_parsed():
    assert [parse_speed(text) for text in ("MAX", "600x", 0.5)] == [math.inf, 600, 0.5]
    for text in ("0", "-1", "nan", "quick"):
        with pytest.raises(ReplayError, match="above 0"):
            parse_speed(text)
