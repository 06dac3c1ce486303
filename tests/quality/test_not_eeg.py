import runpy
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import signal

from replay import open_recording, synthetic_night, synthetic_rodent
from streamscore import Scorer
from streamscore.core.flags import LOST, NOT_EEG
from streamscore.core.roles import Role
from streamscore.kernels.quality import likeness, traits
from streamscore.quality import inspector as inspecting
from streamscore.quality.inspector import Inspector

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "flags.py"))
IMPOSTORS, BURDENS, verdicts = BENCHMARK["MADE"]["IMPOSTORS"], BENCHMARK["MADE"]["BURDENS"], BENCHMARK["verdicts"]


@cache
def _eeg(seconds, rate, start):
    return synthetic_night(rate=rate).read([0], round(start * rate), round((start + seconds) * rate))[:, 0]


def eeg(seconds, rate=100, start=1440):
    return _eeg(seconds, rate, start).copy()


def usable(x, rate=100, **options):
    return verdicts(x, rate, **options)[:, 1].astype(bool).tolist()


def noise(seconds, rate=100, seed=0):
    return np.random.default_rng(seed).normal(0, 40, round(seconds * rate))


# Written apart from the impostors that the network learnt from.
PLAIN = {
    "white": lambda time, hiss: 40 * hiss,
    "brown with hum": lambda time, hiss: np.cumsum(hiss) + 300 * np.sin(2 * np.pi * 50 * time),
    "breathing": lambda time, hiss: 200 * np.sin(2 * np.pi * 0.25 * time) + 2 * hiss,
    "heartbeat": lambda time, hiss: 500 * np.exp(-(((time % 0.83 - 0.4) / 0.015) ** 2)) + 5 * hiss,
    "square": lambda time, hiss: 50 * signal.square(2 * np.pi * 10 * time + 0.1) + 0.5 * hiss,
    "slow square": lambda time, hiss: 50 * signal.square(2 * np.pi * 0.25 * time + 0.1) + 0.5 * hiss,
    "heartbeat on drift": lambda time, hiss: (
        150 * np.exp(-(((time % 0.91 - 0.4) / 0.015) ** 2)) + 40 * np.sqrt(time[1]) * np.cumsum(hiss)
    ),
    "counter": lambda time, hiss: np.arange(len(time)) % 200.0,
}


@pytest.mark.parametrize("kind", PLAIN)
@pytest.mark.parametrize(("rate", "unit"), [(100, 1), (199.7, 1e-6), (1000, 1e3)])
def test_what_is_no_eeg_is_unusable_from_the_first_epoch_and_says_why(kind, rate, unit):
    time = np.arange(np.ceil(120 * rate)) / rate
    x = unit * PLAIN[kind](time, np.random.default_rng(0).standard_normal(len(time)))
    bits, used = verdicts(x, rate, calibrated=unit == 1).T
    assert not used.any()
    assert (bits & LOST).all()


@pytest.mark.parametrize("kind", IMPOSTORS)
def test_each_kind_of_impostor_is_refused_from_its_second_epoch_after_sleep(kind):
    random = np.random.default_rng(1)
    lost = [BENCHMARK["impostor_verdicts"](kind, eeg(60, rate), rate, 30, random, 180) for rate in (64, 100, 256) * 4]
    assert np.mean(np.array(lost)[:, 1:]) >= (0.75 if kind == "mixture" else 0.85)


@pytest.mark.parametrize("rate", [100, 256, 1000])
@pytest.mark.parametrize("seconds", [0.37, 1, 2.56, 4, 10.24, 30])
def test_a_buffer_that_repeats_is_no_eeg_whatever_its_length(rate, seconds):
    x = eeg(240, rate)
    x[60 * rate : 180 * rate] = np.resize(x[: round(seconds * rate)], 120 * rate)
    bits, used = verdicts(x, rate).T
    assert used[[0, 1, 7]].all()
    assert not used[3:6].any()
    assert (bits[3:6] & NOT_EEG).all()


@pytest.mark.parametrize(("rate", "calibrated"), [(100, True), (100, False), (500, True)])
def test_quiet_eeg_from_a_coarse_converter_is_not_lost_but_its_flicker_is(rate, calibrated):
    night, step = synthetic_night(rate=rate, artifacts=False), 375_000 / 65_535
    x = np.rint(night.read([0], 0, 6000 * rate)[:, 0] / step)
    x[5700 * rate :] = np.rint(noise(300, rate) / 100)
    bits, used = verdicts(x * step, rate, calibrated=calibrated).T
    assert not (bits[:190] & LOST).any()
    assert not used[190:].any()


@pytest.mark.parametrize("corner", [0.3, 1])
@pytest.mark.parametrize("rate", [100, 256])
def test_high_passed_drift_after_sleep_is_refused_within_a_minute(corner, rate):
    drift = signal.lfilter(*signal.butter(2, corner, "high", fs=rate), np.cumsum(noise(300, rate)))
    assert not any(usable(np.concatenate([eeg(240, rate), 50 * drift / drift.std()]), rate)[10:])


@pytest.mark.parametrize("burden", BURDENS)
def test_sleep_stays_usable_under_each_burden(burden):
    random, used = np.random.default_rng(1), []
    for rate, start in [(100, 0), (128, 1440), (256, 2400)] * 3:
        used += usable(BURDENS[burden](eeg(240, rate, start), np.arange(240 * rate) / rate, random), rate)
    assert np.mean(used) >= 0.95


def test_the_synthetic_recordings_are_eeg_throughout():
    night, day = synthetic_night(4), synthetic_rodent(1)
    for channel, role in enumerate((Role.EEG, Role.OCCIPITAL, Role.EOG)):
        assert all(usable(night.read([channel], 0, night.length(100)).ravel(), role=role))
    assert all(usable(day.read([0], 0, day.length(250)).ravel(), 250, seconds=4))


@pytest.mark.parametrize("rate", [64, 32_000])
def test_the_extreme_rates(rate):
    assert (usable(eeg(30, rate), rate), usable(noise(30, rate), rate)) == ([True], [False])


@pytest.mark.parametrize("seconds", [4, 5, 10, 20, 30, 60, 300])
def test_at_any_epoch_length_noise_is_found_within_half_a_minute_and_eeg_comes_back(seconds):
    used = np.repeat(usable(np.concatenate([eeg(300), noise(300), eeg(300)]), seconds=seconds), seconds)
    assert used[:300].all()
    assert not used[330:600].any()
    assert used[620:].all()


def test_an_epoch_that_is_mostly_eeg_is_scored_and_not_flagged():
    x = eeg(150)
    x[6000:6800] = 300 * signal.square(np.arange(800) / 3) + noise(8) / 20
    bits, used = verdicts(x, 100).T
    assert used.all()
    assert not (bits & NOT_EEG).any()


def test_seconds_are_flagged_before_the_epoch_closes():
    x = np.concatenate([eeg(60), 50 * signal.square(np.arange(3000) / 3) + noise(30) / 40])
    inspector = Inspector(x, len(x), 100, 30, Role.EEG, True)
    for seconds in (30, 30, 15):
        assert not (inspector.per_second & NOT_EEG).any()
        inspector.advance(seconds)
    assert (inspector.per_second[10:15] & NOT_EEG).all()


@pytest.mark.parametrize("gain", [1e-2, 1e3])
def test_what_came_before_the_eeg_is_not_its_baseline(gain):
    bits, used = verdicts(np.concatenate([gain * noise(300), eeg(300)]), 100, calibrated=False).T
    assert used[11:].all()
    assert not bits[12:].any()


def test_an_eog_lead_is_refused_only_for_what_the_eyes_cannot_make_and_an_emg_lead_never():
    assert not any(usable(noise(90), role=Role.EOG))
    assert all(usable(np.cumsum(noise(90)), role=Role.EOG))
    assert all(usable(noise(90), role=Role.EMG))


@pytest.mark.parametrize(
    ("labels", "dead", "taken"),
    [("C4-M1,C3-M2", 0, "C3-M2"), ("C4,C3,F4,M1,M2", 3, "C3-M2"), ("C4,M1", 1, "C4"), ("1,2,3,4,5,6", range(5), "6")],
)
def test_the_signal_overrules_the_label_even_when_it_is_the_reference_that_floats(labels, dead, taken):
    labels = labels.split(",")
    samples = np.column_stack([0 * eeg(90) if label.startswith("M") else eeg(90) for label in labels])
    samples[:, np.atleast_1d(dead)] = 10 * noise(90)[:, None]
    first, *later = Scorer(100, labels).push(samples)
    assert (first.stage, "not-eeg" in first.flags) == ("?", True)
    assert all(epoch.stage != "?" and next(iter(epoch.lead_flags)) == taken for epoch in later)


@pytest.mark.parametrize("rate", [64, 101, 200])
def test_the_traits_agree_with_numpy(rate):
    x = eeg(6, rate)
    inspector = Inspector(x, len(x), rate, 30, Role.EEG, True)
    inspector.advance(6)
    frame, coarse = inspector._state["frame"][0, : 2 * rate], inspector._state["coarse"][0]
    power = (
        np.abs(np.fft.fft(np.diff(frame) * signal.get_window("hann", 2 * rate)[1:] ** 0.5, 2 * rate)[: traits.BINS])
        ** 2
    )
    bands = np.log(np.add.reduceat(power, traits.EDGES[:-1]) + traits.DEPTH * power.sum())
    np.testing.assert_allclose(inspector.traits[: traits.BANDS], bands - bands.mean(), atol=0.01)

    stretches = np.lib.stride_tricks.sliding_window_view(np.diff(coarse), traits.MATCHED)
    earlier, latest = stretches[: -traits.SHORTEST_PERIOD - 1], stretches[-1]
    repeat = 2 * earlier @ latest / ((earlier**2).sum(axis=1) + latest @ latest)
    assert inspector.traits[traits.REPEAT] == pytest.approx(repeat.max(), abs=1e-4)

    bends = np.diff(coarse, 2)[-50:]
    rms = np.sqrt(np.mean(bends**2))
    assert inspector.traits[traits.FULLNESS + 1] == pytest.approx(np.abs(bends).mean() / rms)
    assert inspector.traits[traits.SKEW + 1] == pytest.approx(np.mean(bends**3) / rms**3)


def test_the_network_agrees_with_numpy():
    sums = np.append(np.random.default_rng(0).normal(0, 4, traits.TRAITS), 9).astype(np.float32)
    x = np.r_[sums[: traits.SKEW] / 9, np.abs(sums[traits.SKEW : -1]) / 9, 1 / 3]
    with np.load(Path(inspecting.__file__).with_name("likeness.npz")) as weights:
        for layer in (weights["first"], weights["second"], weights["eeg"]):
            odds = x @ layer[:-1] + layer[-1]
            x = np.maximum(odds, 0)
    inputs, wide = np.zeros(likeness.INPUTS + 1, np.float32), np.zeros(likeness.WIDE, np.float32)
    run = numba.njit(lambda network, *rest: likeness._log_odds_of_eeg(network[0], *rest))
    assert run(inspecting._network("eeg"), sums, inputs, wide) == pytest.approx(odds, rel=1e-3)


def test_real_recordings_lose_under_one_epoch_in_a_hundred(data):
    for folder in ("awake", "recordings", "spindles"):
        for path in (data / folder).glob("*.[eb]df"):
            for label, count, before, now in BENCHMARK["refused"](open_recording(path)):
                assert now - before < 0.01 * count, (path.name, label)


@pytest.mark.parametrize("rate", [100, 256, 1000])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("first", "last", "expected"), [(132, 167, [False, False]), (139, 161, [True, True])])
def test_an_epoch_that_loud_noise_reaches_into_is_scored_only_if_most_of_it_is_eeg(rate, seed, first, last, expected):
    x = eeg(210, rate, start=0)
    x[first * rate : last * rate] = 1.5 * np.sqrt(rate / 100) * noise(last - first, rate, seed)
    assert usable(x, rate)[3:6] == [True, *expected]


@pytest.mark.parametrize(("last", "expected"), [(135.5, False), (133.5, True)])
def test_a_second_that_is_partly_a_dead_leads_hum_counts_in_part(last, expected):
    x, time = eeg(180, 256), np.arange(round((last - 90) * 256)) / 256
    x[90 * 256 : round(last * 256)] = 400 * np.cos(2 * np.pi * 50 * time) + noise(last - 90, 256) / 20
    assert usable(x, 256)[3:] == [False, expected, True]
