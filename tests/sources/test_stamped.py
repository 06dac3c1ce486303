"""A live source on a simulated clock. Each sample's value is its true time."""

import threading

import numpy as np
import pytest

from replay import Signal
from streamscore.sources import suspension
from streamscore.sources.stamped import Chunk, StampedSource

RATE = 100


class Simulated(StampedSource):
    """At the second `at`, `incident` is called in the middle of a pull."""

    def __init__(self, seconds, at=0, incident=lambda source: None, crystal=1.0):
        self.time = self.suspended = self.deaf_until = 0.0
        super().__init__("simulated", lambda: 1000 + self.time)
        self.seconds, self.at, self.incident, self.crystal, self.sent = seconds, at, incident, crystal, 0
        self.said = []

    def _connect(self):
        return [Signal("C3", "uV", RATE)]

    def _pull(self, wanted):
        self.time += 0.1
        if self.incident and self.time > self.at:
            self.incident(self)
            self.incident = None
        if self.time >= self.seconds:
            self._stop.set()
        times = np.arange(self.sent, int(self.time * RATE * self.crystal)) / RATE / self.crystal
        if self.time < self.deaf_until or not len(times):
            return None
        self.sent += len(times)
        return Chunk(times[:, None] + self.suspended, 1000 + times, self._now())

    def run(self):
        self.open(threading.Event(), lambda text, level: self.said.append(text))
        return np.concatenate(list(self.samples(lambda: 10)))[:, 0]


@pytest.mark.parametrize("catch_up", [0.05, 0.5, 1.9])
def test_a_stop_of_our_own_process_is_no_gap_and_no_alarm(catch_up):
    def stop_and_continue(source):
        source.time += 40
        source.deaf_until = source.time + catch_up  # liblsl's own thread was stopped too

    source = Simulated(80, 15, stop_and_continue)
    times = source.run()
    np.testing.assert_array_equal(times, np.arange(len(times)) / RATE)
    assert len(times) >= 79 * RATE
    assert source.said == []


def test_a_sender_that_dies_during_a_stop_of_ours_is_still_noticed():
    def stop_for_good(source):
        source.time += 40
        source.deaf_until = np.inf

    source = Simulated(80, 15, stop_for_good)
    assert np.isnan(source.run()).sum() == pytest.approx(45 * RATE, abs=RATE)
    assert source.said == ["The sender is silent; waiting for it"]


def test_a_suspension_is_a_gap_of_its_length_and_later_times_stay_true(monkeypatch):
    source = Simulated(60, 20, lambda source: setattr(source, "suspended", 500.0))
    monkeypatch.setattr(suspension, "seconds_awake", lambda: source.time)
    monkeypatch.setattr(suspension, "seconds_since_boot", lambda: source.time + source.suspended)
    monkeypatch.setattr("time.time", lambda: 1.7e9 + source.time + source.suspended)
    times = source.run()
    assert np.isnan(times).sum() == 500 * RATE
    np.testing.assert_allclose(times[-3900:], np.arange(len(times))[-3900:] / RATE, atol=1e-6)
    assert source.said == ["The computer was suspended for 0:08:20. That time is a gap in the night"]
    assert source.clock == pytest.approx(1.7e9, abs=0.01)
    assert source.onset_at(1050) == pytest.approx(550, abs=0.001)
    assert source.age < 0.2


def test_a_time_is_placed_on_its_sample_though_the_amplifier_drifts():
    source = Simulated(300, crystal=1.0003)
    times = source.run()
    sample = np.searchsorted(times, 299)
    assert abs(sample / RATE - 299) > 0.05
    assert source.onset_at(1000 + times[sample]) == pytest.approx(sample / RATE, abs=0.002)
