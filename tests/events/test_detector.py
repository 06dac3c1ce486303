import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from replay import open_recording
from streamscore import Stage
from streamscore.core.audit import Scatter
from streamscore.core.detection import Detection
from streamscore.cues.audit import slow_phase
from streamscore.events.detector import Aim, Detector, Disturbance, Moment, StillAroused
from streamscore.kernels.detect.median import admit
from tests.events.sleep import deep_sleep

AIMS = (Aim(0, 0.06), Aim(-90, 0.06))


def found_in(x, rate=100, stage="?", **options):
    detector = Detector(rate, "C3", AIMS, **options)
    detector.close_epoch(Stage(stage))
    return detector.push(x)


def of_kind(found, kind):
    return [each for each in found if isinstance(each, Detection) and each.kind == kind]


def moments(found, aim=0):
    return [each for each in found if isinstance(each, Moment) and each.aim == aim]


def errors(x, rate, found, aim=0):
    times = np.array([each.time for each in moments(found, aim) if each.time < len(x) / rate - 3])
    return slow_phase(x, rate)[np.rint(times * rate).astype(int)] - AIMS[aim].phase


def with_burst(x, rate, start, seconds, hertz, size):
    time = np.arange(round(seconds * rate)) / rate
    first = round(start * rate)
    x[first : first + len(time)] += size * signal.windows.tukey(len(time), 0.4) * np.sin(2 * np.pi * hertz * time)


@pytest.mark.parametrize(
    ("rate", "gain", "offset", "hum"),
    [(100, 1, 0, 0), (64, 1e-6, 0, 0), (128, 1, 6e4, 500), (256.41, 1e3, -1e7, 0), (2000, 1, 0, 2000)],
)
def test_the_forecast_hits_its_phase_at_any_rate_unit_and_offset(rate, gain, offset, hum):
    x = deep_sleep(300, rate)
    found = found_in((x + hum * np.sin(2 * np.pi * 50 * np.arange(len(x)) / rate)) * gain + offset, rate)
    for aim in range(len(AIMS)):
        missed = errors(x, rate, found, aim)
        scatter = Scatter.of(missed)
        assert len(missed) > 40
        assert abs(scatter.mean) < 10
        assert scatter.spread < 30
        assert all(0.06 - 1e-9 <= each.time - each.decided < 0.085 for each in moments(found, aim))


@settings(max_examples=15)
@given(st.lists(st.integers(0, 9000), max_size=40), st.sampled_from([100, 128.5]))
def test_neither_chunks_nor_later_samples_change_anything(cuts, rate):
    x = deep_sleep(100, rate)
    x[3000:3005] = x[5000:5300] = np.nan
    with_burst(x, rate, 70, 1, 13, 40)
    whole, detector = found_in(x, rate), Detector(rate, "C3", AIMS)
    pieces = np.split(x[:9000], sorted(cuts))
    found = [each for piece in pieces for each in detector.push(piece)]
    assert len(found) > 20
    assert found == whole[: len(found)]
    assert all(each[-1] > 8999 / rate for each in whole[len(found) :] if isinstance(each, Moment))


@pytest.mark.parametrize("length", [3, 40, 100_000])
def test_skipped_samples_are_missing_and_repeated_ones_ignored(length):
    x = deep_sleep(80, 128)
    detector = Detector(128, "C3", AIMS)
    found = detector.push(x[:5000], 0) + detector.push(x[4000:5001], 4000) + detector.push(x[5001:], 5001 + length)
    assert found == found_in(np.insert(x, 5001, np.full(length, np.nan)), 128)


@pytest.mark.parametrize("dead", [np.nan, np.inf, 0.0, 5e4])
def test_nothing_is_found_in_a_break_and_a_new_level_is_no_event(dead):
    x = deep_sleep(180)
    x[6000:9000], x[9000:] = dead, x[9000:] + 3e4
    found = found_in(x, stage="N3")
    times = np.array([each.detected if isinstance(each, Detection) else each.time for each in found])
    assert not ((times > 60.4) & (times < 93.8)).any()
    assert not of_kind(found, "arousal")
    after = [each._replace(time=each.time - 90) for each in moments(found) if each.time > 90]
    assert len(after) > 12
    assert Scatter.of(errors(x[9000:], 100, after)).spread < 30


def test_it_recovers_from_a_huge_artifact_and_from_another_lead():
    x = deep_sleep(240)
    usual = len([each for each in moments(found_in(x)) if each.time > 120])
    damaged = x.copy()
    damaged[9000:9500] += 1e4 * np.random.default_rng(0).standard_normal(500)
    assert len([each for each in moments(found_in(damaged)) if each.time > 120]) > 0.6 * usual

    detector = Detector(100, "C3", AIMS)
    detector.push(x[:12000])
    detector.close_epoch(Stage.N3)
    detector.change_lead("C4")
    found = detector.push(x[12000:] * 1e-6 + 0.01)
    assert len(moments(found)) > 0.7 * usual
    assert {each.lead for each in of_kind(found, "slow-wave")} == {"C4"}
    assert not of_kind(found, "arousal")


@pytest.mark.parametrize(("chunk", "age"), [(1, 0.0), (10, 0.02), (3, 0.08)])
def test_the_forecast_covers_a_chunks_length_and_age(chunk, age):
    x, detector = deep_sleep(240), Detector(100, "C3", AIMS)
    found = [each for piece in x.reshape(-1, chunk) for each in detector.push(piece, age=age)]
    assert len(moments(found)) > 20
    assert min(each.time - each.decided for each in moments(found)) >= 0.06 + age - 1e-9
    assert abs(Scatter.of(errors(x, 100, found)).mean) < 12


def test_prompt_chunks_give_the_moments_of_a_replay():
    x, detector = deep_sleep(120), Detector(100, "C3", AIMS)
    live = [each for piece in x.reshape(-1, 2) for each in detector.push(piece, age=0.0)]
    assert np.array(moments(live)) == pytest.approx(np.array(moments(found_in(x))))


def test_slow_waves_are_troughs():
    x = deep_sleep(200)
    waves = of_kind(found_in(x), "slow-wave")
    middles = [round((each.onset + each.duration / 2) * 100) for each in waves]
    assert len(waves) > 30
    assert Scatter.of(slow_phase(x, 100)[middles] - 180).near > 0.9
    assert np.median([each.frequency for each in waves]) == pytest.approx(0.85, abs=0.2)


@pytest.mark.parametrize(("hertz", "expected"), [(11.5, 8), (13, 8), (15, 8), (9.5, 0), (19, 0)])
def test_spindles_are_found_once_and_while_they_go_on(hertz, expected):
    x, starts = deep_sleep(120, 200), np.arange(30, 110, 10)
    for start in starts:
        with_burst(x, 200, start, 1, hertz, 25)
    spindles = of_kind(found_in(x, 200), "spindle")
    assert len(spindles) == expected
    for start, each in zip(starts, spindles, strict=False):
        assert 0.2 < each.detected - start < 0.7
        assert each.onset == pytest.approx(start, abs=0.3)
        assert each.onset + each.duration == pytest.approx(each.detected)
        assert each.frequency == pytest.approx(hertz, abs=1)


def aroused(x, start, seconds, rate=100, size=15):
    first, count = round(start * rate), round(seconds * rate)
    x[first : first + count] += size * np.sqrt(rate / 100) * np.random.default_rng(start).standard_normal(count)
    return x


def disturbed(found, cause):
    return np.array([each.time for each in found if isinstance(each, Disturbance) and each.cause == cause])


@pytest.mark.parametrize("rate", [100, 256])
def test_an_arousal_is_found_once_it_has_lasted_and_the_guard_trips_sooner(rate):
    found = found_in(aroused(deep_sleep(120, rate), 80, 8, rate), rate, "N2")
    (arousal,) = of_kind(found, "arousal")
    assert arousal.onset == pytest.approx(80, abs=0.5)
    assert arousal.duration == pytest.approx(3, abs=0.01)
    guard = disturbed(found, "arousal")
    assert guard[guard > 80][0] < 82
    assert max(each.time for each in found if isinstance(each, StillAroused)) == pytest.approx(88, abs=0.8)


def test_a_spike_a_spindle_a_short_burst_and_a_heartbeat_are_no_arousals():
    x = aroused(deep_sleep(600), 100, 1.8, size=60)
    x[4000] += 150
    with_burst(x, 100, 60, 2, 13, 40)
    assert not of_kind(found_in(x, stage="N3"), "arousal")
    x = deep_sleep(600)
    x[::87] += 60
    assert not of_kind(found_in(x, stage="N3"), "arousal")


@pytest.mark.parametrize(("calm", "count"), [(6, 1), (12, 2)])
def test_an_arousal_needs_ten_seconds_of_stable_sleep_before_it(calm, count):
    x = aroused(aroused(deep_sleep(120), 60, 5), 65 + calm, 5)
    assert len(of_kind(found_in(x, stage="N2"), "arousal")) == count


def test_a_rise_in_wake_is_no_arousal_but_still_reaches_the_rules():
    found = found_in(aroused(deep_sleep(120), 80, 8), stage="W")
    assert not of_kind(found, "arousal")
    assert any(isinstance(each, StillAroused) for each in found)


def test_an_arousal_is_measured_against_the_sleepers_own_variation():
    x, time = deep_sleep(900), np.arange(90_000) / 100
    fast = signal.sosfilt(
        signal.butter(4, 5, "high", fs=100, output="sos"), np.random.default_rng(0).normal(size=90_000)
    )
    x += 20 * fast * np.where(time % 20 < 5, 1.45, np.where(time % 20 < 15, 1, 0.75))
    assert len(of_kind(found_in(x, stage="REM"), "arousal")) < 45 / 4
    steady = deep_sleep(900) + 20 * fast * np.where((time > 600) & (time < 605), 1.45, 1)
    assert [round(each.onset) for each in of_kind(found_in(steady, stage="REM"), "arousal")] == [600]


def test_gross_movement_is_reported_within_a_second_and_slow_waves_are_not():
    x = deep_sleep(300)
    x[20000:21000] += 500 * np.sin(np.arange(1000) / 12)
    moved = disturbed(found_in(x), "movement")
    assert 200 < moved[0] < 201
    assert moved[-1] < 212
    assert np.diff(moved).max() < 1


@pytest.mark.parametrize(("hertz", "size"), [(0.1, 300), (0.2, 100), (0.3, 100)])
def test_slow_sway_does_not_hide_the_slow_waves(hertz, size):
    x = deep_sleep(400)
    found = found_in(x + size * np.sin(2 * np.pi * hertz * np.arange(len(x)) / 100))
    assert len(moments(found)) > 0.75 * len(moments(found_in(x)))
    assert Scatter.of(errors(x, 100, found)).spread < 30
    assert not len(disturbed(found, "movement"))


@pytest.mark.parametrize(
    ("sign", "invert", "stage", "suspect"),
    [(1, False, "N3", False), (-1, False, "N3", True), (-1, True, "N3", False), (-1, False, "W", False)],
)
def test_an_upside_down_lead_is_suspected_in_deep_sleep(sign, invert, stage, suspect):
    detector = Detector(100, "C3", invert=invert)
    for epoch in sign * deep_sleep(600, lopsided=True).reshape(-1, 3000):
        detector.push(epoch)
        detector.close_epoch(Stage(stage))
    assert detector.polarity.looks_inverted == suspect


def test_inverting_is_the_same_as_negating():
    x = deep_sleep(60)
    assert found_in(-x, invert=True) == found_in(x)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=40))
def test_the_running_median_is_numpys(values):
    ring, ranked = np.zeros(7), np.zeros(7)
    for count, value in enumerate(values):
        latest = np.sort(values[max(count - 6, 0) : count + 1])
        assert admit(ring, ranked, count, value) == latest[len(latest) // 2]


def test_phase_on_a_real_night(data):
    x = np.concatenate(list(open_recording(data / "recordings" / "dynamo.edf").blocks()))[:, 0]
    scatter = Scatter.of(errors(x, 100, found_in(x)))
    assert abs(scatter.mean) < 6
    assert scatter.spread < 35
