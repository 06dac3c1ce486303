"""The whole engine on real, expert-scored recordings."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from replay import open_recording
from streamscore import Scorer
from streamscore.engine.batch import score_file
from tests.support import PATIENCE, rows, started


def stages(x, rate):
    return np.array([str(epoch.stage) for epoch in Scorer(rate, ["EEG"], unit="unknown").push(x)])


@pytest.fixture(scope="module", params=["ucddb018", "dynamo"])
def night(request, data):
    recording = open_recording(data / "recordings" / f"{request.param}.edf")
    x, rate = np.concatenate(list(recording.blocks()))[:, 0], int(recording.common_rate())
    return x, rate, stages(x, rate)


@pytest.mark.parametrize("gain", [0.1, 10])
def test_gain_changes_little(night, gain):
    x, rate, plain = night
    assert np.mean(stages(gain * x, rate) == plain) >= 0.97


@pytest.mark.parametrize("new_rate", [250, 512])
def test_resampling_changes_little(night, new_rate):
    x, rate, plain = night
    assert np.mean(stages(resample_poly(x, new_rate, rate), new_rate) == plain) >= 0.97


@pytest.mark.parametrize("dead", [0.0, np.nan])
def test_ten_minutes_without_signal_cost_twenty_epochs_and_little_more(night, dead):
    x, rate, plain = night
    first, x = len(plain) // 2, x.copy()
    x[first * 30 * rate : (first + 20) * 30 * rate] = dead
    damaged = stages(x, rate)
    assert np.flatnonzero(damaged == "?").tolist() == list(range(first, first + 20))
    assert np.mean(damaged[first + 30 :] == plain[first + 30 :]) >= 0.95


def test_bent_files_give_the_result_of_the_clean_one(data):
    nights = {path.name: score_file(path) for path in (data / "formats" / "bent").glob("*.edf")}
    clean = nights["clean.edf"].epochs
    gap = nights.pop("gap-60s-at-300s.edf").epochs
    assert [(epoch.index, epoch.flags) for epoch in gap if epoch.stage == "?"] == [(10, {"gap"}), (11, {"gap"})]
    assert [epoch.stage for epoch in gap if epoch.stage != "?"] == [epoch.stage for epoch in clean]
    for name, night in nights.items():
        assert [(each.stage, each.flags) for each in night.epochs] == [(each.stage, each.flags) for each in clean], name


def test_a_broadcast_at_1000x_gives_the_results_of_scoring_the_file(data, tmp_path):
    path, out = data / "recordings" / "ucddb018.edf", tmp_path / "live.csv"
    expected = score_file(path).epochs
    with (
        started("broadcast", path, "--name", "night", "--speed", 1000),
        started("live", "night", "--epochs", len(expected), "--out", out, "--features", "--wait", PATIENCE) as live,
    ):
        assert live.wait(PATIENCE) == 0
    assert [row["stage"] for row in rows(out)] == [epoch.stage for epoch in expected]
    assert [float(row["std"]) for row in rows(out)] == pytest.approx([epoch.features["std"] for epoch in expected])
