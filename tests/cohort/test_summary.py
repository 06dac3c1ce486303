"""A cohort's table, against YASA's statistics and SciPy's spectra."""

import shutil
from datetime import datetime

import numpy as np
import pytest
from scipy import signal

from replay import open_recording, synthetic_night, synthetic_rodent, write_edf
from streamscore import Detection, LeadChoice, Stage, StreamscoreError, expert_hypnogram, score_file, summarize
from streamscore.cohort.measures import EpochMeasures
from streamscore.core.cycles import count_cycles
from streamscore.engine.rescoring import PastNight
from streamscore.review import ReviewFile, review_path
from tests.support import command, rows

BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 30)}
YASA_NAMES = {"TIB": "time_in_bed", "TST": "sleep_time", "SPT": "sleep_period", "SOL": "sleep_latency"}
YASA_NAMES |= {
    "WASO": "wake_in_sleep_period",
    **{stage: f"{stage.lower()}_minutes" for stage in ("N1", "N2", "N3", "REM")},
}


@pytest.fixture
def night(nap, tmp_path):
    (tmp_path / "nap.hypnogram.txt").write_text("\n".join(synthetic_night(hours=1 / 3, seed=1).stages))
    return shutil.copy(nap, tmp_path)


def assert_like_yasa_and_scipy(path, unit="uV"):
    yasa = pytest.importorskip("yasa")
    choice, microvolts = LeadChoice(unit=unit), {"uV": 1, "mV": 1000}[unit]
    (row,), expert = summarize([path], "expert", choice=choice), expert_hypnogram(path).in_terms_of([Stage.N3])
    theirs = expert.to_yasa().sleep_statistics()
    assert isinstance(expert.to_yasa(), yasa.Hypnogram)
    assert {name: row[ours] for name, ours in YASA_NAMES.items()} == {name: theirs[name] for name in YASA_NAMES}
    assert 100 * row["efficiency"] == pytest.approx(theirs["SE"], abs=0.01)

    recording, scored = open_recording(path), score_file(path, choice=choice)
    rate = round(recording.signals[0].rate)
    samples = np.concatenate(list(recording.blocks([0])))[: len(expert) * 30 * rate, 0].reshape(len(expert), -1)
    hertz, density = signal.welch(microvolts * samples, rate, "hann", 4 * rate)
    compared = 0
    for stage in set(expert.stages) - {"?"}:
        chosen = [each == stage and not epoch.flags for each, epoch in zip(expert.stages, scored.epochs, strict=True)]
        assert row[f"{stage.lower()}_clean_epochs"] == sum(chosen)
        for band, (low, high) in BANDS.items() if any(chosen) else ():
            inside = (hertz >= low) & (hertz <= high)
            expected = np.trapezoid(density[chosen].mean(axis=0)[inside], hertz[inside])
            assert row[f"{stage.lower()}_{band}_power"] == pytest.approx(expected, rel=0.005)
            compared += 1
    assert compared >= 10
    exponents = [
        e.features["dfa"] for e, each in zip(scored.epochs, expert.stages, strict=True) if each == "N2" and not e.flags
    ]
    assert row["n2_dfa"] == pytest.approx(np.mean(exponents))
    assert sum(row[f"n2_{band}_share"] for band in BANDS) == pytest.approx(1)


def test_a_synthetic_night_agrees_with_yasa_and_scipy(night):
    assert_like_yasa_and_scipy(night)


@pytest.mark.parametrize(("name", "unit"), [("ucddb018", "mV"), ("dynamo", "uV")])  # The first states no unit.
def test_a_real_night_agrees_with_yasa_and_scipy(data, name, unit):
    assert_like_yasa_and_scipy(data / "recordings" / f"{name}.edf", unit)


@pytest.mark.parametrize(
    ("minutes", "cycles"),
    [
        ("N2 60, REM 0.5", 1),
        ("N2 14, REM 20", 0),
        ("N2 10, W 30, N3 5, REM 1, N2 60, REM 4.5, N2 30", 1),
        ("N2 60, REM 10, N2 14, REM 10, N2 15, REM 5", 2),
        ("N2 60, REM 10, N2 60, REM 3, N1 2, W 20, REM 2", 2),
        ("N2 60, REM 10, N2 60, REM 3, N2 15, REM 3", 1),
    ],
)
def test_cycles(minutes, cycles):
    bouts = (bout.split() for bout in minutes.split(", "))
    assert count_cycles([Stage(stage) for stage, length in bouts for _ in range(int(2 * float(length)))], 30) == cycles


def test_an_event_counts_in_the_epoch_that_it_lies_in(nap):
    spindle = Detection(59.5, 0.7, "spindle", 60.2, "C3-M2", Stage.W)
    measures = EpochMeasures.of(PastNight(nap, score_file(nap), detections=[spindle]))
    assert np.flatnonzero(measures.events["spindle"]).tolist() == [1]


def test_powers_of_unknown_unit_are_empty_and_their_shares_are_not(night):
    (known,), (unknown,) = summarize(night), summarize(night, choice=LeadChoice(unit="unknown"))
    assert known["n2_delta_power"] > 0
    assert unknown["n2_delta_power"] is None
    assert unknown["n2_delta_share"] == pytest.approx(known["n2_delta_share"], abs=0.05)


def test_each_kind_of_stages(night):
    scored = score_file(night)
    for kind, stages in (("live", scored.hypnogram().stages), ("settled", scored.settled)):
        (row,) = summarize(night, kind)
        assert (row["stages"], row["w_minutes"], row["kappa"] > 0.3) == (kind, stages.count("W") / 2, True)
    (row,) = summarize(night, "reviewed")
    assert (row["stages"], row["remarks"]) == ("settled", "Nobody has reviewed this night.")
    ReviewFile(review_path(night), 30).add(3, Stage.UNSCORED)
    (row,) = summarize(night, "reviewed")
    assert (row["stages"], row["unscored"], row["reviewed_epochs"]) == ("reviewed", 0.5, 1)
    with pytest.raises(StreamscoreError, match="live, settled"):
        summarize(night, "best")


def test_a_folder_with_a_damaged_night_a_results_file_and_a_hostile_name(night, tmp_path):
    (tmp_path / "broken.edf").write_bytes(b"0       not an EDF file")
    (tmp_path / "again").mkdir()
    shutil.copy(night, tmp_path / "again" / "=<b>x.edf")
    assert command("score", night, "--out", tmp_path / "nap.csv", "--out", tmp_path / "other.csv").returncode == 0
    table, page = tmp_path / "cohort.csv", tmp_path / "cohort.html"
    result = command("summary", tmp_path, "--out", table, "--page", page, "--jobs", 2)
    assert (result.returncode, "broken" in result.stderr, "Traceback" in result.stderr) == (1, True, False)
    found = {row["night"]: row for row in rows(table)}
    assert list(found) == ["broken", "nap", "'=<b>x", "other"]
    assert [bool(row["error"]) for row in found.values()] == [True, False, False, False]
    assert found["other"]["sleep_time"] == found["nap"]["sleep_time"]
    assert (found["other"]["n2_delta_power"], found["'=<b>x"]["kappa"]) == ("", "")
    html = page.read_text(encoding="utf-8")
    assert ("<b>" in html, html.count("<svg"), "Nights that need a look" in html) == (False, 3, True)
    assert "exists already" in command("summary", tmp_path, "--out", table).stderr


def test_a_rodent_has_a_row_for_each_day_and_light_phase(tmp_path):
    mouse = synthetic_rodent(hours=1, seed=0)
    mouse.start = datetime(2026, 3, 2, 6, 40)
    write_edf(mouse, tmp_path / "mouse.edf")
    found = summarize(tmp_path / "mouse.edf", model="coimbra", light_phase="07:00-07:30")
    assert [(row["day"], row["date"], row["phase"], row["time_in_bed"]) for row in found] == [
        (1, "2026-03-01", "dark", pytest.approx(20)),
        (2, "2026-03-02", "light", pytest.approx(30)),
        (2, "2026-03-02", "dark", pytest.approx(10)),
    ]
    assert sum(row["nrem_bouts"] for row in found) > 0
