"""The alarm for a rule that gives no cues while its stages hold."""

import pytest

from streamscore import Cue, Rule, Stage
from streamscore.cues.shortage import ShortageAlarm
from tests.cues.nights import epochs


def alarms(kind, night, found_each_epoch, reason="", held=True):
    said, found = [], 0
    alarm = ShortageAlarm(Rule("N2|N3", on=kind), "mine", said.append)
    for epoch, count in zip(epochs(night), found_each_epoch, strict=True):
        found += count
        for _ in range(count):
            alarm.on_cue(Cue(0, 0, "mine", Stage.N3, "withheld" if reason else "sent", reason, kind))
        alarm.on_epoch(epoch, held, found)
    return said


def test_the_alarm_comes_once_and_ends_when_the_events_return():
    raised, cleared = alarms("slow-wave", "N3 " * 40, [5] * 10 + [0] * 19 + [1] + [5] * 10)
    assert ("found only 0 slow waves" in raised, cleared) == (True, "")


def test_lighter_sleep_is_given_longer():
    assert alarms("spindle", "N2 " * 49, [0] * 49) == []
    assert "in 25 minutes" in alarms("spindle", "N2 " * 50, [0] * 50)[0]


def test_time_in_which_no_event_is_to_be_expected_does_not_count():
    assert alarms("slow-wave", "N3 " * 20, [0] * 20, held=False) == []
    assert alarms("slow-wave", "W ? REM " * 50, [0] * 150) == []
    assert alarms("arousal", "N3 " * 200, [0] * 200) == []


@pytest.mark.parametrize(("reason", "count"), [("clipped", 1), ("paused", 0), ("lights-on", 0), ("max", 0)])
def test_cues_that_are_all_withheld_raise_it_unless_somebody_meant_that(reason, count):
    said = alarms("slow-wave", "N3 " * 10, [5] * 10, reason)
    assert [f"most for {reason}" in text for text in said] == [True] * count
