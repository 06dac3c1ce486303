"""Every recorded channel is watched."""

import numpy as np
import pytest

from streamscore.core.blocks import MultiRateBlock
from streamscore.core.channels import Channel
from streamscore.quality.channel_watcher import ChannelFault, ChannelWatcher, describe_faults

SPOILERS = {
    "zeros": ("flat", lambda x, t: 0 * x),
    "held": ("flat", lambda x, t: 0 * x + 3.0),
    "flicker": ("flat", lambda x, t: 0.5 * (x > 0)),
    "faint noise": ("flat", lambda x, t: x / 100),
    "at a rail": ("railed", lambda x, t: 0 * x + 3200),
    "clipping": ("railed", lambda x, t: np.clip(20 * x + 900 * np.sin(7 * t), -500, 500)),
    "rail to rail": ("railed", lambda x, t: 500 * np.sign(np.sin(7 * t))),
    "nan": ("missing", lambda x, t: x * np.nan),
    "infinite": ("missing", lambda x, t: x * np.inf),
    "50 Hz": ("drowned in mains", lambda x, t: x + 100 * np.cos(2 * np.pi * 50.05 * t)),
    "60 Hz on a drift": ("drowned in mains", lambda x, t: x + 100 * np.cos(2 * np.pi * 59.9 * t) + 9e4 + 500 * t),
}


def noise(seconds, rate, channels):
    return np.random.default_rng(0).normal(0, 20, (int(seconds * rate), channels))


def faults_in(samples, labels, rate=100, unit="uV"):
    watcher = ChannelWatcher([Channel(label, unit) for label in labels], rate)
    watcher.push(samples)
    return watcher.faults


@pytest.mark.parametrize("rate", [128, 250.5, 1000])
@pytest.mark.parametrize("label", ["Chin", "ECG", "O2-M1"])
@pytest.mark.parametrize("spoiler", SPOILERS)
def test_a_fault_is_named_with_its_start_and_end(spoiler, label, rate):
    fault, spoil = SPOILERS[spoiler]
    samples, part = noise(200, rate, 2), slice(int(60 * rate), int(130 * rate))
    samples[part, 1] = spoil(samples[part, 1], np.arange(len(samples))[part] / rate)
    assert faults_in(samples, ["C3-M2", label], rate) == [ChannelFault(1, label, fault, 60, 130)]


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_a_lead_that_is_bad_from_the_start_is_named(spoiler):
    samples = noise(60, 256, 2)
    samples[:, 1] = SPOILERS[spoiler][1](samples[:, 1], np.arange(len(samples)) / 256)
    assert [(each.label, each.end) for each in faults_in(samples, ["C3-M2", "Chin"], 256)] == [("Chin", None)]


@pytest.mark.parametrize("label", ["Trigger", "Status", "Position", "SpO2", "Light", "Marker", "AUX1", "M2", "REF"])
def test_a_channel_that_is_rightly_constant_stays_quiet(label):
    samples = noise(600, 100, 2)
    samples[:, 1] = np.arange(len(samples)) // 20000
    assert faults_in(samples, ["C3-M2", label]) == []


def test_an_unknown_input_is_named_only_if_it_has_been_in_use():
    samples = noise(400, 100, 2)
    samples[20000:, 1] = 0
    assert faults_in(samples, ["C3-M2", "AUX1"]) == [ChannelFault(1, "AUX1", "flat", 200)]
    assert faults_in(samples, ["C3-M2", "Position"]) == []


def test_an_apnea_is_no_dead_sensor_and_a_movement_is_no_dead_lead():
    samples = noise(300, 100, 3)
    samples[6000:15000, 1], samples[6000:8000, 2] = 0, 3200
    assert faults_in(samples, ["C3-M2", "Airflow", "Chin"]) == []


@pytest.mark.parametrize(("scale", "unit"), [(1e-6, "V"), (1e-6, "uV"), (1e-3, ""), (1e3, "nV")])
def test_sound_signals_are_quiet_in_any_unit_even_a_wrong_one(scale, unit):
    assert faults_in(scale * noise(100, 100, 2), ["C3-M2", "Chin"], unit=unit) == []


def test_a_coarse_converter_and_a_weak_hum_are_no_faults():
    samples = noise(100, 200, 2)
    samples[:, 0] = np.round(samples[:, 0] / 12) * 12
    samples[:, 1] = samples[:, 1] / 10 + 4 * np.sin(np.pi / 2 * np.arange(len(samples)))
    assert faults_in(samples, ["C3-M2", "Chin"], 200) == []


def test_a_gap_in_the_whole_stream_names_no_channel():
    samples = noise(300, 100, 2)
    samples[5000:20000] = np.nan
    assert faults_in(samples, ["C3-M2", "Chin"]) == []


def test_each_channel_is_judged_at_its_own_rate_however_the_blocks_are_cut():
    channels = [Channel("C3-M2"), Channel("Chin", rate=500), Channel("Thorax", rate=1), Channel("SpO2", "%", rate=1)]
    chin, slow = noise(300, 500, 1), noise(300, 1, 2)
    chin[30000:, 0] += 200 * np.sin(2 * np.pi * 60 * np.arange(120000) / 500)
    slow[100:, 0], slow[:, 1] = 7, 97
    block = MultiRateBlock(noise(300, 100, 4).astype(np.float32), 0, ((5.0, chin), (0.01, slow)))
    expected = [ChannelFault(1, "Chin", "drowned in mains", 1060), ChannelFault(2, "Thorax", "flat", 1100)]
    for size in (7, 1000, 30000):
        watcher = ChannelWatcher(channels, 100, start=1000)
        changes = [each for first in range(0, 30000, size) for each in watcher.push(block[first : first + size])]
        assert changes == watcher.active == expected


def test_channels_that_share_a_fault_share_a_sentence():
    faults = [ChannelFault(number, f"E{number}", "railed", 0) for number in range(10)]
    assert describe_faults([*faults, ChannelFault(10, "Chin", "flat", 0, 60)]) == [
        "Channels E0, E1, E2, E3, E4, E5, E6, E7 and 2 more are railed",
        "Channel Chin is no longer flat",
    ]
