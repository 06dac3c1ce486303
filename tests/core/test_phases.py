from datetime import datetime, time

import pytest

from streamscore import Hypnogram, Stage, StreamscoreError
from streamscore.core.phases import LightPhase, hours_of, phases_of, tallies


def hypnogram(text, seconds):
    return Hypnogram(tuple(map(Stage, text.split())), seconds)


def test_a_bout_counts_whole_where_it_begins_and_an_unscored_epoch_ends_it():
    night = hypnogram("W NREM NREM NREM REM ? REM W W", 4)
    phases = phases_of(night, datetime(2024, 3, 5, 18, 59, 49), LightPhase.parse("07:00-19:00"))
    assert phases == ["light"] * 3 + ["dark"] * 6
    light, dark = tallies(night, phases).values()
    assert (light.bouts, dark.bouts) == ({"W": [4], "NREM": [12]}, {"REM": [4, 4], "W": [8]})
    assert (light.transitions, dark.transitions) == ({("W", "NREM"): 1}, {("NREM", "REM"): 1, ("REM", "W"): 1})
    assert (dark.share(Stage.REM), dark.mean_bout(Stage.REM), dark.mean_bout(Stage.NREM)) == (2 / 5, 4, None)


def test_a_reversed_cycle_and_hours_that_count_from_lights_on():
    night, start, light = hypnogram("W " * 50, 1800), datetime(2024, 3, 5, 19), LightPhase.parse("19:30 - 7.30")
    assert phases_of(night, start, light) == ["dark"] + ["light"] * 24 + ["dark"] * 24 + ["light"]
    assert hours_of(night, start, light)[:4] == [-1800, 1800, 1800, 5400]
    assert hours_of(night, start, None)[:4] == hours_of(night, None, None)[:4] == [0, 0, 3600, 3600]


def test_hours_alone_will_do():
    assert LightPhase.parse("12-24") == LightPhase(time(12), time(0))


@pytest.mark.parametrize("text", ["", "07:00", "7-7", "25:00-07:00", "07:60-19:00", "day"])
def test_impossible_phases_are_refused(text):
    with pytest.raises(StreamscoreError, match="07:00-19:00"):
        LightPhase.parse(text)
