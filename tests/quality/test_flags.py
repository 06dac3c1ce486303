import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from replay import open_recording, synthetic_night, synthetic_rodent, with_artifacts
from streamscore.core.flags import FLAGS, flag_names
from streamscore.core.roles import Role
from streamscore.quality.inspector import Inspector

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "flags.py"))
SHAPES = BENCHMARK["SHAPES"]
SLEEP = 24 * 60  # s into the synthetic night: N2, then N3


def inspect(x, rate=100, role=Role.EEG, calibrated=True, seconds=30):
    """Each epoch's flags, and whether it was usable."""
    verdicts = BENCHMARK["verdicts"](x, rate, role, calibrated, seconds)
    return [flag_names(int(bits)) for bits in verdicts[:, 0]], verdicts[:, 1].astype(bool).tolist()


def stretch(recording, start, epochs, channel=0):
    rate = recording.signals[0].rate
    return recording.read([channel], round(start * rate), round((start + 30 * epochs) * rate) + 1)[:, 0]


@cache
def _sleep(rate, epochs):
    return stretch(synthetic_night(rate=rate, artifacts=False), SLEEP, epochs)


def sleep(rate=100, epochs=6):
    return _sleep(rate, epochs).copy()


def damaged(shape, rate, epoch, seed=0, epochs=6):
    x = sleep(rate, epochs)
    part = x[round(30 * epoch * rate) : round(30 * (epoch + 1) * rate)]
    SHAPES[shape](part, np.arange(len(part)) / rate, np.random.default_rng(seed))
    return x


@pytest.mark.parametrize("rate", [64, 100, 199.7, 256, 1000])
def test_slow_waves_k_complexes_and_spindles_are_no_artifacts(rate):
    flags, usable = inspect(sleep(rate, 100), rate)
    assert sum(map(bool, flags)) <= 5
    assert all(usable)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("rate", "epoch"), [(100, 4), (128, 0), (250.3, 4), (1000, 4)])
def test_each_shape_gets_its_name_even_in_the_first_epoch_and_without_a_unit(shape, rate, epoch):
    if shape == "flat_noisy" and not epoch:
        pytest.skip("without a unit or a past, nothing says that noise is faint")
    least = 6 if shape == "eye_single_blink" else 7 if "eye" in shape or not epoch else 9
    found = [inspect(damaged(shape, rate, epoch, seed) / 77, rate, calibrated=False)[0] for seed in range(10)]
    assert sum(shape.split("_")[0] in flags[epoch] for flags in found) >= least


@pytest.mark.parametrize("flag", FLAGS)
@pytest.mark.parametrize("rate", [100, 512])
def test_a_rehearsed_artifact_is_flagged_in_its_own_epoch_only(flag, rate):
    night = with_artifacts(synthetic_night(rate=rate, artifacts=False), [f"{flag}@{SLEEP + 90}"])
    flags, _ = inspect(stretch(night, SLEEP, 6), rate)
    assert flag in flags[3]
    assert not any(flags[:3] + flags[4:])


@pytest.mark.parametrize(
    ("rate", "shapes"), [(64, "pop_spike muscle_burst"), (32_000, "pop_decaying mains_60 muscle_burst")]
)
def test_the_extreme_rates(rate, shapes):
    for shape in shapes.split():
        first, second = inspect(damaged(shape, rate, 1, epochs=2), rate)[0]
        assert not first
        assert shape.split("_")[0] in second


@pytest.mark.parametrize("shape", ["pop_decaying", "muscle_burst", "eye_blinks", "sweat_wander", "flat_noisy"])
def test_gain_sign_and_offset_change_nothing(shape):
    x = damaged(shape, 250, 4)
    assert inspect(-1e-6 * (x + 60_000), 250, calibrated=False) == inspect(x, 250, calibrated=False)


def test_seconds_are_never_revised_and_do_not_depend_on_later_samples_or_on_chunks():
    x = np.concatenate([damaged(shape, 250.3, 0, epochs=1) for shape in SHAPES])
    arrived = np.full(len(x), 1e9)
    at_once, stepwise = (Inspector(row, len(x), 250.3, 30, Role.EEG, True) for row in (x, arrived))
    for epoch in range(len(SHAPES)):
        at_once.advance(30)
        for second in range(1, 31):
            upto = int(np.ceil((30 * epoch + second) * 250.3 - 1e-6))
            arrived[:upto] = x[:upto]
            stepwise.advance(second)
            assert stepwise.per_second[:second].tolist() == at_once.per_second[:second].tolist()
        assert stepwise.verdict.tolist() == at_once.verdict.tolist()


DEATHS = {
    "constant": lambda time, random: np.full(len(time), 12.3),
    "rail": lambda time, random: np.full(len(time), 3200.0),
    "one step": lambda time, random: 0.3 * random.integers(0, 2, len(time)),
    "two steps of noise": lambda time, random: 0.1 * np.rint(random.normal(0, 2, len(time))),
    "decay": lambda time, random: 800 * np.exp(-time / 20),
    "quantised decay": lambda time, random: 0.1 * np.rint(8000 * np.exp(-time / 20) + random.normal(0, 1, len(time))),
    "hum": lambda time, random: 300 * np.sin(2 * np.pi * 50.03 * time + 1),
    "hum and hiss": lambda time, random: 300 * np.sin(2 * np.pi * 59.98 * time) + random.normal(0, 2, len(time)),
}


@pytest.mark.parametrize("death", DEATHS)
@pytest.mark.parametrize("rate", [100, 256])
@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize("first", [0, 3])
def test_a_dead_lead_has_no_signal_and_comes_back_clean(death, rate, calibrated, first):
    x = sleep(rate, 26)
    x[first * 30 * rate : (first + 20) * 30 * rate] = DEATHS[death](
        np.arange(600 * rate) / rate, np.random.default_rng(0)
    )
    flags, usable = inspect(x, rate, calibrated=calibrated)
    assert usable == [not first <= epoch < first + 20 for epoch in range(26)]
    assert all("flat" in each for each in flags[first : first + 20])
    assert not any(flags[first + 20 :])


def test_an_amplifiers_own_noise_is_no_signal_from_the_start():
    assert inspect(np.random.default_rng(0).normal(0, 1, 60_000))[1] == [False] * 20
    assert "flat" not in inspect(np.random.default_rng(0).normal(0, 20, 960_000), 32_000)[0][0]


@pytest.mark.parametrize(("lost", "usable"), [(15, True), (15.1, False)])
@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_an_epoch_needs_half_of_its_signal(lost, usable, value):
    x = sleep()
    x[3050 : 3050 + round(100 * lost)] = value
    assert inspect(x)[1][1] is usable


@pytest.mark.parametrize(
    "change",
    [lambda x: x / 10, lambda x: x / 1e6, lambda x: 2 * np.rint(x / 2), lambda x: np.repeat(x[::2], 2)],
    ids=["low voltage", "volts taken for microvolts", "coarse converter", "repeated samples"],
)
def test_faint_or_coarse_eeg_is_neither_flat_nor_clipped(change):
    flags, usable = inspect(change(sleep(256, 100)), 256)
    assert all(usable)
    assert not any(each & {"flat", "clipped"} for each in flags)


def test_eeg_after_a_wild_start_or_a_change_of_gain_is_usable_and_soon_clean():
    for wild in (np.random.default_rng(0).normal(0, 3000, 30_000), 10 * sleep(100, 10)[:30_000]):
        flags, usable = inspect(np.concatenate([wild, sleep(100, 20)]))
        assert all(usable[10:])
        assert not any(flags[-10:])


@pytest.mark.parametrize("shape", ["muscle", "sweat", "mains"])
@pytest.mark.parametrize("first", [0, 4])
def test_a_long_artifact_does_not_become_the_baseline(shape, first):
    night = with_artifacts(synthetic_night(rate=128, artifacts=False), [f"{shape}@{SLEEP + 30 * first}+1200"])
    assert all(shape in each for each in inspect(stretch(night, SLEEP, first + 40), 128)[0][first:])


def test_a_heartbeat_in_the_lead_is_no_pop():
    x = sleep(256, 20)
    x += 60 * np.exp(-0.5 * ((np.arange(len(x)) / 256 % 0.9 - 0.4) / 0.008) ** 2)
    assert not any("pop" in each for each in inspect(x, 256)[0])


def test_eyes_are_no_artifact_on_eog_nor_tone_on_emg():
    night = synthetic_night(rate=200, artifacts=False)
    assert sum("eye" in each for each in inspect(stretch(night, 0, 10, 2), 200)[0]) >= 8
    assert not any(inspect(stretch(night, 0, 240, 2), 200, Role.EOG)[0])
    assert not any(inspect(stretch(night, 0, 240, 4), 200, Role.EMG)[0])
    assert not any(inspect(np.abs(stretch(night, 0, 240, 4).round(1)), 200, Role.EMG)[0])


def test_rodent_epochs_are_clean_but_still_checked():
    x = stretch(with_artifacts(synthetic_rodent(1), ["pop@1001", "flat@2000+4", "mains@3000+4"]), 0, 120)
    flags, usable = inspect(x, 250, seconds=4)
    assert ("pop" in flags[250], usable[500], "mains" in flags[750]) == (True, False, True)
    assert sum(map(bool, flags)) < 15


def test_a_restart_forgets_the_old_lead():
    x = np.concatenate([sleep()[:9000], 100 * sleep()])
    inspector = Inspector(x, len(x), 100, 30, Role.EEG, True)
    for _ in range(3):
        inspector.advance(30)
    inspector.restart(90, False)
    inspector.advance(30)
    assert inspector.verdict.tolist() == [0, 1]


@pytest.mark.parametrize("name", BENCHMARK["NIGHTS"])
def test_real_sleep_is_left_alone(data, name):
    night = BENCHMARK["Night"](data, name)
    assert night.flagged()[night.deep].mean() <= 0.05


def test_artifacts_in_real_sleep_are_named(data):
    night = BENCHMARK["Night"](data, "dynamo")
    for flag in set(FLAGS) - {"not-eeg"}:
        assert np.mean([night.found(shape) for shape in SHAPES if shape.startswith(flag)]) >= (
            0.9 if flag == "eye" else 0.95
        )


def test_openbci_shows_its_mains_blinks_and_clenches(data):
    x = np.concatenate(list(open_recording(data / "recordings/openbci.bdf").blocks()))
    first, quiet, last = inspect(np.pad(x[:, 0], (0, 250), mode="reflect"), 250)[0]
    assert {"mains", "eye", "muscle"} <= first & last
    assert quiet == {"mains"}
