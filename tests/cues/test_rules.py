from dataclasses import replace

import pytest

from replay import Annotation
from streamscore import Rule, Stage, StreamscoreError
from streamscore.core.detection import Detection
from streamscore.cues import Triggers
from streamscore.cues.decide import Decider
from streamscore.cues.marks import cue_text, cues_in
from streamscore.cues.rule import names_of
from streamscore.cues.tables import CueTable, EventTable, read_cues
from streamscore.events.detector import Moment, StillAroused
from tests.cues.nights import epochs
from tests.support import rows


def event(kind, time):
    return Detection(time - 0.5, 0.5, kind, time, "=C3", Stage.N2, 3.0, 13.0)


def decider_in(night, *rules, rate=100):
    decider = Decider([Rule.parse(rule) for rule in rules], rate)
    for epoch in epochs(night):
        decider.epoch(epoch)
    return decider


def fates(orders):
    return [order.cue.reason or order.cue.outcome for order in orders]


def on_spindles(decider, *times):
    return [order for time in times for order in decider.finding(event("spindle", time))]


def test_every_word_is_read():
    text = (
        "N2|N3 for=2m on=Slow-Wave phase=-45 size=1.2 delay=50ms unless=arousal|muscle pause=.5m max=9 blocks=5/3 sham "
        r'sound="C:\my words" volume=-40dB device=USB serial=/dev/by-path/pci-0:1.0:0x10 baud=9600 bed=A'
    )
    assert Rule.parse(text) == Rule(
        "N2|N3", 120, on="slow-wave", phase=-45, size=1.2, delay=0.05, unless="arousal|muscle", pause=30, limit=9,
        blocks=(5, 3), sham=True, sound=r"C:\my words", volume=-40, device="USB", serial=("/dev/by-path/pci-0:1.0", 16),
        baud=9600, bed="A",
    )  # fmt: skip


@pytest.mark.parametrize(
    "text",
    [
        *("", "?", "N5", "N2 for=soon", "N2 confidence=80", "N2 confidence=nan", "N2 'a", "N2 x", "N2 marker="),
        *("N2 on=blink", "gap on=spindle", "N2 phase=90", "N2 on=slow-wave phase=nan", "N2 on=slow-wave delay=50"),
        *("N2 unless=W", "N2 on=arousal unless=arousal", "gap unless=muscle", "N2 pause=5", "N2 max=0", "N2 sham=no"),
        *("N2 blocks=5", "N2 blocks=0/5", "N2 sound=pink volume=30", "N2 volume=-20", "N2 device=USB"),
        *("N2 serial=COM3", "N2 serial=COM3:256", "N2 on=slow-wave size=0"),
    ],
)
def test_a_bad_rule_is_refused(text):
    with pytest.raises(StreamscoreError, match="trigger"):
        Rule.parse(text)


def test_rules_on_events_are_refused_where_there_are_no_samples():
    with pytest.raises(StreamscoreError, match="needs the samples"):
        Triggers([Rule("N2", on="spindle")])


def test_a_rule_that_can_never_fire_is_doubted():
    stages = (Stage.W, Stage.NREM)
    assert list(Rule("REM").doubts(stages)) == ["This model never calls REM, so trigger REM can never fire"]
    assert "can never fire" in next(Rule("W", hold=600).doubts(stages, 300))
    assert not list(Rule("W|gap", hold=300).doubts(stages, 300))


def test_rules_have_names_of_their_own():
    rules = [Rule("N3"), Rule("N3", on="slow-wave", phase=-45), Rule("N3", sham=True)]
    assert names_of(rules) == ["N3", "N3 on=slow-wave phase=-45", "N3 #2"]


@pytest.mark.parametrize(("night", "cues"), [("", 0), ("N2", 0), ("N2 N3", 1), ("N2 N3 W", 0), ("N2 N2:0.4", 0)])
def test_events_fire_only_while_the_stages_hold(night, cues):
    decider = decider_in(night, "N2|N3 for=1m confidence=0.5 on=spindle")
    time = 30 * len(night.split()) + 5
    assert len(on_spindles(decider, time) + decider.finding(event("arousal", time))) == cues


def test_a_cues_time_is_a_samples_and_covers_the_delay_and_the_age():
    decider = decider_in("N3", "N3 on=spindle delay=50ms", "N3 on=slow-wave delay=60ms", "N3 delay=1s", rate=128)
    assert decider.finding(event("spindle", 40))[0].cue.time == 40 + 7 / 128
    assert decider.finding(event("spindle", 42), 42.1)[0].cue.time == 42 + 19 / 128
    assert decider.finding(Moment(0, 44.1, 44))[0].cue.time == 44 + 13 / 128
    (order,) = decider.epoch(list(epochs("N3 N3"))[1], 60.25)
    assert (order.cue.time, order.cue.decided) == (61.25, 60 - 1 / 128)


def test_what_is_late_is_withheld_and_costs_no_rest():
    decider = decider_in("N3", "N3 on=spindle rest=5", "N3 on=slow-wave delay=60ms")
    assert fates(decider.finding(event("spindle", 40), 41)) == ["late"]
    assert fates(on_spindles(decider, 42, 44, 47)) == ["sent", "sent"]
    assert fates(decider.finding(Moment(0, 50.07, 50), 50.1) + decider.finding(Moment(0, 52.2, 52), 52.1)) == [
        "late",
        "sent",
    ]
    assert fates(on_spindles(decider, 70)) == ["late"]  # the stage is from too long ago


def test_an_alarm_fires_when_no_cue_would():
    decider = Decider([Rule("N2"), Rule("N2|gap")], 100)
    first, second, third, fourth = epochs("N2 N2+gap N2+gap N2+gap")
    assert fates(decider.epoch(first, 100)) == ["late", "late"]
    assert fates(decider.epoch(second, 100)) == ["late", "sent"]
    decider.flags(frozenset({"gap"}), 90, lost=True)
    assert fates(decider.epoch(third)) == ["no EEG", "sent"]
    decider.armed = False
    assert fates(decider.epoch(fourth)) == ["paused", "sent"]


def test_unless_withholds_during_and_for_the_pause_after():
    decider = decider_in("N2", "N2 on=spindle unless=arousal|muscle|unusual pause=5")
    decider.flags(frozenset({"muscle"}), 32, lost=False)
    decider.flags(frozenset({"eye"}), 36, lost=False)
    assert fates(on_spindles(decider, 36.5, 37.5)) == ["muscle", "sent"]
    decider.finding(event("arousal", 40))
    decider.finding(StillAroused(44))
    assert fates(on_spindles(decider, 48, 50)) == ["arousal", "sent"]
    night = list(epochs("N2 N2+muscle N2+unusual"))
    decider.epoch(night[1])  # its muscle is that of second 32
    assert fates(on_spindles(decider, 61)) == ["sent"]
    decider.epoch(night[2])
    assert fates(on_spindles(decider, 91)) == ["unusual"]


def test_blocks_limit_and_turns_go_on_after_a_resume(tmp_path):
    rule, times = "N2 on=spindle blocks=2/1 max=6 rest=1.5", range(31, 47)
    whole = on_spindles(decider_in("N2", rule), *times)
    assert fates(whole) == ["sent", "sent", "sham"] * 2 + ["max"] * 4
    assert [order.turn for order in whole[:6]] == [0, 1, 2, 2, 3, 4]

    table = CueTable(tmp_path / "cues.csv")
    for order in whole[:3]:
        table.cue(order.cue)
    table.close()
    with (tmp_path / "cues.csv").open("a") as file:
        file.write("37,37,N2 on=spi")
    resumed = decider_in("N2", rule)
    resumed.recall(read_cues(tmp_path / "cues.csv"))
    table = CueTable(tmp_path / "cues.csv", resume=True)
    for order in on_spindles(resumed, *times):
        table.cue(order.cue)
    table.close()
    assert read_cues(tmp_path / "cues.csv") == [order.cue for order in whole]


def test_a_cue_that_could_not_be_given_does_not_count():
    decider = decider_in("N2", "N2 on=spindle max=1")
    decider.withdraw(on_spindles(decider, 31)[0].cue)
    assert fates(decider.test(32) + on_spindles(decider, 33, 34)) == ["sent", "sent", "max"]


def test_a_test_cue_names_its_lead_like_any_other():
    decider = decider_in("N2", "N2 bell")
    decider.lead, decider.inverted = "C3-M2", True
    assert [(order.cue.lead, order.cue.inverted) for order in decider.test(32)] == [("C3-M2", True)]


def test_a_cue_comes_back_from_its_annotation_and_its_row(tmp_path):
    (order,) = decider_in("N3", "N3 on=slow-wave phase=-45").finding(Moment(0, 40, 40))
    cue = replace(order.cue, sound="=it's, a.wav", lead="-C3 A2", inverted=True)
    others = [replace(cue, outcome="withheld", reason="no EEG", rule="gap #2", on="alarm", phase=None, sound=""), cue]
    marks = [Annotation(40, 0, text) for text in ("Cue card", *map(cue_text, others))]
    assert cues_in(marks) == [replace(each, lead="", inverted=False) for each in others]
    table = CueTable(tmp_path / "cues.csv")
    table.cue(cue)
    table.close()
    assert read_cues(tmp_path / "cues.csv") == [cue]
    assert rows(tmp_path / "cues.csv")[0]["sound"] == "'=it's, a.wav"


@pytest.mark.parametrize("text", ["", "onset,stage\n0,W\n", "time,decided,rule,stage,outcome\nsoon,1,N2,N2,sent\n"])
def test_another_file_is_no_cue_table(tmp_path, text):
    (tmp_path / "cues.csv").write_text(text)
    with pytest.raises(StreamscoreError, match="a cue table"):
        read_cues(tmp_path / "cues.csv")


def test_the_events_table_goes_on_without_a_row_twice(tmp_path):
    for resume, times in ((False, (1, 2)), (True, (1, 2, 3))):
        table = EventTable(tmp_path / "events.csv", resume)
        for time in times:
            table.detection(event("spindle", time + 1 / 3))
        table.close()
    assert [(row["detected"][0], row["lead"]) for row in rows(tmp_path / "events.csv")] == [(n, "'=C3") for n in "123"]
    with pytest.raises(StreamscoreError, match="other columns"):
        CueTable(tmp_path / "events.csv", resume=True)
