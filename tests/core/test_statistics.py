import numpy as np
import pytest

from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import AASM, RK, RODENT, Stage
from streamscore.core.statistics import sleep_statistics

NIGHT = "W W W N1 N2 N2 W W N2 ? N3 REM REM ? W W"


def statistics(names, *lights, seconds=30, **options):
    return sleep_statistics(Hypnogram(tuple(map(Stage, names.split())), seconds), *lights, **options)


def test_a_night_worked_by_hand():
    night = statistics(NIGHT)
    assert (night.time_in_bed, night.sleep_time, night.sleep_period, night.unscored) == (8, 3.5, 5, 1)
    assert (night.sleep_latency, night.rem_latency, night.efficiency) == (1.5, 4, 7 / 16)
    assert (night.wake_after_onset, night.wake_in_sleep_period, night.awakenings) == (2, 1, 2)
    assert night.share_of_sleep == {"N1": 1 / 7, "N2": 3 / 7, "N3": 1 / 7, "REM": 2 / 7}
    assert night.share_of_recording["W"] == 7 / 16
    assert (night.transitions["W", "W"], night.transitions["N2", "N3"], night.stage_changes) == (4, 0, 5)
    assert "Sleep efficiency                    43.8%" in night.lines()


def test_the_lights_bound_the_time_in_bed():
    night = statistics(NIGHT, 33.4, 388)
    assert (night.time_in_bed, night.sleep_latency, night.wake_after_onset, night.awakenings) == (6, 1, 1, 1)
    assert statistics(NIGHT, -100, 1e12) == statistics(NIGHT)
    with pytest.raises(StreamscoreError, match="before lights off"):
        statistics(NIGHT, 100, 50)


@pytest.mark.parametrize(("names", "efficiency"), [("W W W", 0), ("? ?", 0), ("", None)])
def test_a_night_without_sleep_has_no_latencies(names, efficiency):
    night = statistics(names)
    assert (night.sleep_time, night.awakenings, night.efficiency) == (0, 0, efficiency)
    assert {night.sleep_latency, night.rem_latency, night.wake_after_onset, *night.share_of_sleep.values()} == {None}
    assert "nan" not in "".join(night.lines())


def test_no_rem_differs_from_rem_at_onset():
    assert (statistics("W N2 N2").rem_latency, statistics("W N2 N2").share_of_sleep["REM"]) == (None, 0)
    assert statistics("W REM N2").rem_latency == 0


def test_the_stages_listed_follow_the_scheme():
    rodent = statistics("W NREM NREM REM", seconds=4)
    assert tuple(rodent.minutes) == RODENT
    assert rodent.rem_latency == pytest.approx(8 / 60)
    assert tuple(statistics("W", stages=RODENT).minutes) == RODENT
    assert tuple(statistics("W N4").minutes) == RK


def test_equal_to_yasa_where_the_definitions_agree():
    yasa = pytest.importorskip("yasa")
    random = np.random.default_rng(0)
    for choices in [AASM, [*AASM, "?"], AASM[:4], ["W"]] * 3:
        names = ["W"] * 5 + list(np.repeat(random.choice(choices, 60), random.integers(1, 9, 60)))
        ours = statistics(" ".join(names))
        theirs = yasa.Hypnogram([name.replace("?", "UNS") for name in names]).sleep_statistics()
        pairs = [
            (ours.time_in_bed, theirs["TIB"]),
            (ours.sleep_time, theirs["TST"]),
            (ours.sleep_period, theirs["SPT"]),
            (100 * ours.efficiency, theirs["SE"]),
            (ours.sleep_latency, theirs["SOL"]),
            (ours.rem_latency, theirs["Lat_REM"] - theirs["SOL"]),
            (ours.wake_in_sleep_period, theirs["WASO"]),
            *((ours.minutes[stage], theirs[stage.replace("W", "WAKE")]) for stage in AASM),
            *((share, theirs[f"%{stage}"] / 100) for stage, share in ours.share_of_sleep.items()),
        ]
        if ours.sleep_time and not ours.unscored:
            pairs.append((ours.awakenings / ours.sleep_time * 60, theirs["SFI"]))
        np.testing.assert_allclose(*np.array(pairs, dtype=float).T, atol=1e-3)
