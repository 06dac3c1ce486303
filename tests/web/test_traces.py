"""What is drawn is what was recorded."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamscore.core.blocks import MultiRateBlock, samples_beside
from streamscore.core.channels import Channel
from streamscore.web.channels import describe_channels
from streamscore.web.filters import extremes
from streamscore.web.recent import RecentSignal
from streamscore.web.traces import PageRequest, TraceReader, TraceRequest
from tests.support import Several

RATE = 500
TIMES = np.arange(900 * RATE) / RATE


def sine(hertz, amplitude=50.0):
    return amplitude * np.sin(2 * np.pi * hertz * TIMES)


def drawn(channels, *traces, start=60, seconds=40, columns=1000, notch=None, unit=None, unscaled=()):
    recording = Several(channels)
    described = [Channel(each.label, each.unit, rate=each.rate) for each in recording.signals]
    page = PageRequest(start, seconds, columns, traces or (TraceRequest(0),), notch)
    return TraceReader(described, unit, unscaled).read(recording, page)


@given(st.integers(3, 40), st.integers(1, 300), st.integers(0, 1000))
def test_each_group_gives_its_lowest_and_highest_sample_in_order(size, count, seed):
    rng = np.random.default_rng(seed)
    samples = np.where(rng.random(count) < 0.3, np.nan, rng.normal(size=count))
    expected = []
    for first in range(0, count, size):
        known = [value for value in samples[first : first + size] if not np.isnan(value)]
        expected += sorted([min(known), max(known)], key=known.index) if known else [np.nan, np.nan]
    np.testing.assert_array_equal(extremes(samples[None], size)[0], expected)


@pytest.mark.parametrize("seconds", [6, 40, 600])
def test_a_spike_of_one_sample_keeps_its_height_and_place(seconds):
    samples = np.zeros(len(TIMES))
    samples[round(63.21 * RATE)] = -400
    (trace,) = drawn({"C3": (samples, RATE)}, seconds=seconds)
    assert trace.values.min() == -400
    assert trace.start + trace.values.argmin() * trace.step == pytest.approx(63.21, abs=seconds / 1000)
    assert len(trace.values) < 3100


def test_a_wave_at_the_rate_of_the_pixels_is_a_band_and_not_a_slow_wave():
    (trace,) = drawn({"C3": (sine(25.05), RATE)})  # There are 25 columns to a second.
    assert np.abs(np.diff(trace.values[:-2].reshape(-1, 2))).min() > 95


@pytest.mark.parametrize(
    ("hertz", "notch", "gain"),
    [(0.05, None, 0), (0.3, None, 0.5), (0.5, None, 0.885), (13, None, 1), (35, None, 0.5), (90, None, 0), (50, 50, 0)],
)
def test_the_filters_have_their_stated_gain_and_shift_nothing(hertz, notch, gain):
    request = TraceRequest(0, None, 0.3, 35)
    (trace,) = drawn({"C3": (sine(hertz) + 30_000, RATE)}, request, columns=8000, notch=notch)
    np.testing.assert_allclose(trace.values, gain * sine(hertz)[60 * RATE : 100 * RATE + 1], atol=0.5)


def test_a_gap_stays_a_gap_and_spreads_no_further():
    samples = sine(5)
    samples[70 * RATE : 72 * RATE], samples[80 * RATE] = np.nan, np.inf
    (trace,) = drawn({"C3": (samples, RATE)}, TraceRequest(0, None, 0.3, 35), columns=8000)
    np.testing.assert_array_equal(np.isnan(trace.values), ~np.isfinite(samples[60 * RATE : 100 * RATE + 1]))


def test_a_page_may_reach_beyond_either_end():
    channels = {"C3": (sine(5), RATE)}
    (first,), (last,), (none,) = (drawn(channels, start=start, columns=8000) for start in (-5, 880, 2000))
    assert (first.start, len(first.values), len(last.values), len(none.values)) == (0, 35 * RATE + 1, 20 * RATE, 0)


def test_a_reference_is_subtracted_in_microvolts():
    channels = {"C3": ((sine(5) + sine(2)) / 1000, RATE, "mV"), "M2": (sine(2) / 1e6, RATE, "V")}
    (trace,) = drawn(channels, TraceRequest(0, 1), columns=8000)
    np.testing.assert_allclose(trace.values, sine(5)[60 * RATE : 100 * RATE + 1], atol=1e-6)


def test_a_channel_of_unknown_unit_gets_one_scale_for_the_whole_night():
    channels, request = {"C3": (sine(5, 0.36), RATE, "")}, TraceRequest(0, None, 0.3, 35)
    channels["C3"][0][: 40 * RATE] *= 100
    assert [drawn(channels, request, start=start, unscaled=[request])[0].scale for start in (0, 300)] == [0.07, 0.07]


def test_each_channels_health_is_of_the_page_that_is_shown():
    rng = np.random.default_rng(0)
    eeg, ear, chin = rng.normal(0, 20, (3, len(TIMES)))
    chin[: 200 * RATE], ear[: 200 * RATE] = 0, ear[: 200 * RATE] + sine(50, 300)[: 200 * RATE]
    channels = {"C3": (eeg, RATE), "C4": (ear, RATE), "Chin": (chin, RATE), "Trigger": (0 * eeg, RATE)}
    traces = TraceRequest(0), TraceRequest(0, 1), TraceRequest(2), TraceRequest(3)
    assert [each.health for each in drawn(channels, *traces)] == [[], ["C4 drowned in mains"], ["flat"], []]
    assert [each.health for each in drawn(channels, *traces, start=300)] == [[], [], [], []]


def test_channels_come_in_a_scorers_order_with_the_usual_settings():
    labels = ["SpO2", "ECG", "Leg L", "Chin", "E2", "E1", "M1", "M2", "O1", "C4", "F3"]
    channels = [Channel(label, "%" if label == "SpO2" else "uV", rate=256) for label in labels]
    shown = [
        (
            each["label"],
            each["reference"] and labels[each["reference"]],
            each["highPass"],
            each["lowPass"],
            each["scale"],
        )
        for each in describe_channels(channels, None, [])
    ]
    assert shown[:9] == [
        ("F3", "M2", 0.3, 35, 7),
        ("C4", "M1", 0.3, 35, 7),
        ("O1", "M2", 0.3, 35, 7),
        ("E1", "M2", 0.3, 35, 10),
        ("E2", "M2", 0.3, 35, 10),
        ("Chin", None, 10, 100, 10),
        ("Leg L", None, 10, 100, 10),
        ("ECG", None, 0.3, 70, 100),
        ("SpO2", None, None, None, None),
    ]


@pytest.mark.parametrize(
    ("claimed", "given_unit", "shown"), [("mV", None, "µV"), ("adu", None, ""), ("uV", "unknown", "")]
)
def test_an_unknown_unit_is_never_called_microvolts(claimed, given_unit, shown):
    [channel] = describe_channels([Channel("C3", claimed, rate=100)], given_unit, [])
    assert (channel["unit"], channel["scale"] is None) == (shown, not shown)


@given(st.lists(st.integers(1, 700), min_size=1, max_size=12), st.integers(0, 5000))
def test_the_servers_copy_holds_the_last_seconds_of_each_rate(lengths, start):
    channels = [Channel("C3", rate=100), Channel("Chin", rate=250), Channel("C4", rate=100)]
    original, copy = (RecentSignal(channels, 100, seconds=5) for _ in range(2))
    first = start
    for length in lengths:
        main = np.arange(first, first + length)[:, None] * np.array([1.0, 0.0, -1.0])
        chin = np.arange(samples_beside(first, 2.5), samples_beside(first + length, 2.5), dtype=float)[:, None]
        original.add(MultiRateBlock(main, first, ((2.5, chin),)), first)
        copy.take_over(*original.export(copy.ends, most_bytes=2000))
        first += length
    while copy.ends != original.ends:
        copy.take_over(*original.export(copy.ends, most_bytes=2000))
    numbers = np.arange(first - 600, first + 3.0)
    kept = (numbers >= max(first - 500, start)) & (numbers < first)
    np.testing.assert_array_equal(copy.read([2], first - 600, first + 3)[:, 0], np.where(kept, -numbers, np.nan))
    last = samples_beside(first, 2.5)
    assert (copy.duration, copy.read([1], last - 1, last)[0, 0]) == (first / 100, last - 1)
