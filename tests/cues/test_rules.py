"""Reading rules, and what they decide."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from replay import Annotation
from streamscore import Rule, Stage, StreamscoreError
from streamscore.core.bed_state import CueState
from streamscore.cues import Triggers
from streamscore.cues.decide import Decider
from streamscore.cues.marks import cue_text, cues_in
from streamscore.cues.rule import names_of, with_seeds
from streamscore.cues.sounds import Sound
from streamscore.cues.tables import CueTable, EventTable, read_cues
from streamscore.events.detector import Disturbance, Moment, StillAroused
from tests.cues.nights import epochs, event
from tests.support import rows

SOUNDS = {
    "words": [Sound(name, np.zeros((2400, 2))) for name in "abcde"],
    "sentence": [Sound("sentence", np.zeros((5 * 48000, 2)))],
}


def decider_in(night, *rules, rate=100, controls=None):
    decider = Decider([Rule.parse(rule) for rule in rules], rate, SOUNDS, controls)
    for epoch in epochs(night):
        decider.on_epoch(epoch)
    return decider


def fates(orders):
    return [order.cue.reason or order.cue.outcome for order in orders]


def on_spindles(decider, *times):
    return [order for time in times for order in decider.on_finding(event("spindle", time))]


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
        *("N2 pulse=10ms", "N2 serial=COM3:1 pulse=10", "N2 serial=COM3:0 pulse=10ms", "N2 serial=COM3:1 pulse=0"),
        *("N2 order=shuffle", "N2 sound=pink order=random", "N2 sound=pink order=listed seed=1", "N2 ramp=1/5"),
        *("N2 sound=pink ramp=1", "N2 sound=pink ramp=1/-5", "gap sound=pink ramp=1/5", "N2 sound=pink ceiling=5"),
        *("N2 sound=pink volume=-20 ceiling=-35", "N2 sound=pink ceiling=nan", "N2 marker={sound}", "N2 after=-1"),
        *("N2 between=7-19", "N2 between=07:00-25:00", "N2 between=07:00-07:00", "N2 between=07:60-19:00"),
        *("N2 despite=muscle", "gap despite=movement"),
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
    assert len(on_spindles(decider, time) + decider.on_finding(event("arousal", time))) == cues


def test_a_cues_time_is_a_samples_and_covers_the_delay_and_the_age():
    decider = decider_in("N3", "N3 on=spindle delay=50ms", "N3 on=slow-wave delay=60ms", "N3 delay=1s", rate=128)
    assert decider.on_finding(event("spindle", 40))[0].cue.time == 40 + 7 / 128
    assert decider.on_finding(event("spindle", 42), 42.1)[0].cue.time == 42 + 19 / 128
    assert decider.on_finding(Moment(0, 44.1, 44))[0].cue.time == 44 + 13 / 128
    (order,) = decider.on_epoch(list(epochs("N3 N3"))[1], 60.25)
    assert (order.cue.time, order.cue.decided) == (61.25, 60 - 1 / 128)


def test_what_is_late_is_withheld_and_costs_no_rest():
    decider = decider_in("N3", "N3 on=spindle rest=5", "N3 on=slow-wave delay=60ms")
    assert fates(decider.on_finding(event("spindle", 40), 41)) == ["late"]
    assert fates(on_spindles(decider, 42, 44, 47)) == ["sent", "sent"]
    assert fates(decider.on_finding(Moment(0, 50.07, 50), 50.1) + decider.on_finding(Moment(0, 52.2, 52), 52.1)) == [
        "late",
        "sent",
    ]
    assert fates(on_spindles(decider, 70)) == ["late"]  # the stage is from too long ago


def test_an_alarm_fires_when_no_cue_would():
    controls = CueState()
    decider = Decider([Rule("N2"), Rule("N2|gap")], 100, controls=controls)
    first, second, third, fourth = epochs("N2 N2+gap N2+gap N2+gap")
    assert fates(decider.on_epoch(first, 100)) == ["late", "late"]
    assert fates(decider.on_epoch(second, 100)) == ["late", "sent"]
    decider.note_flags(frozenset({"gap"}), 90, lost=True)
    assert fates(decider.on_epoch(third)) == ["no EEG", "sent"]
    controls.armed = False
    assert fates(decider.on_epoch(fourth)) == ["paused", "sent"]


def test_unless_withholds_during_and_for_the_pause_after():
    decider = decider_in("N2", "N2 on=spindle unless=arousal|muscle|unusual pause=5")
    decider.note_flags(frozenset({"muscle"}), 32, lost=False)
    decider.note_flags(frozenset({"eye"}), 36, lost=False)
    assert fates(on_spindles(decider, 36.5, 37.5)) == ["muscle", "sent"]
    decider.on_finding(event("arousal", 40))
    decider.on_finding(StillAroused(44))
    assert fates(on_spindles(decider, 48, 50)) == ["arousal", "sent"]
    night = list(epochs("N2 N2+muscle N2+unusual"))
    decider.on_epoch(night[1])  # its muscle is that of second 32
    assert fates(on_spindles(decider, 61)) == ["sent"]
    decider.on_epoch(night[2])
    assert fates(on_spindles(decider, 91)) == ["unusual"]


def test_blocks_limit_and_turns_go_on_after_a_resume(tmp_path):
    rule, times = "N2 on=spindle blocks=2/1 max=6 rest=1.5 sound=words", range(31, 47)
    whole = on_spindles(decider_in("N2", rule), *times)
    assert fates(whole) == ["sent", "sent", "sham"] * 2 + ["max"] * 4
    assert "".join(order.cue.sound for order in whole) == "abacdb"  # each sound has its shams

    table = CueTable(tmp_path / "cues.csv")
    for order in whole[:3]:
        table.cue(order.cue)
    table.close()
    with (tmp_path / "cues.csv").open("a") as file:
        file.write("37,37,N2 on=spi")
    resumed = decider_in("N2", rule)
    resumed.restore_counts(read_cues(tmp_path / "cues.csv"))
    table = CueTable(tmp_path / "cues.csv", resume=True)
    for order in on_spindles(resumed, *times):
        table.cue(order.cue)
    table.close()
    assert read_cues(tmp_path / "cues.csv") == [order.cue for order in whole]


def test_a_cue_that_could_not_be_given_does_not_count():
    decider = decider_in("N2", "N2 on=spindle max=1 rest=1h")
    decider.withdraw(on_spindles(decider, 31)[0].cue)
    assert fates([decider.test(32), *on_spindles(decider, 33, 34)]) == ["sent", "sent"]


def test_a_test_cue_names_its_lead_like_any_other():
    decider = decider_in("N2", "N2 bell")
    decider.lead, decider.inverted = "C3-M2", True
    cue = decider.test(32).cue
    assert (cue.lead, cue.inverted) == ("C3-M2", True)


def test_a_cue_comes_back_from_its_annotation_and_its_row(tmp_path):
    (order,) = decider_in("N3", "N3 on=slow-wave phase=-45").on_finding(Moment(0, 40, 40))
    cue = replace(order.cue, sound="=it's, a.wav", lead="-C3 A2", inverted=True, volume=-47.5)
    cue = replace(cue, clock=1.9e9 + 0.125, lsl_time=1234.5678, device="+USB")
    others = [replace(cue, outcome="withheld", reason="no EEG", rule="gap #2", on="alarm", phase=None, sound=""), cue]
    marks = [Annotation(40, 0, text) for text in ("Cue card", *map(cue_text, others))]
    assert cues_in(marks) == [replace(each, lead="", inverted=False) for each in others]
    table = CueTable(tmp_path / "cues.csv")
    table.cue(cue)
    table.close()
    (row,) = read_cues(tmp_path / "cues.csv")
    assert (row, row.clock, row.lsl_time, row.device) == (cue, cue.clock, cue.lsl_time, cue.device)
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


@pytest.mark.parametrize(
    "text",
    [
        "N2",
        "flat|gap for=60 rest=5m bell",
        "N3 on=slow-wave delay=12.5ms unless=arousal despite=playing|lights-on max=9 blocks=5/3 sham bed=A",
        "REM after=90m between=22:30-06:00 sound=a.txt order=shuffle seed=3 volume=-50 ramp=0.5/5 ceiling=-35",
        r"""N2 serial=COM3:0x10 pulse=10ms sound="C:\\my words" run='echo "it" > a' marker={sound}""",
    ],
)
def test_a_rule_comes_back_from_its_words(text):
    assert Rule.parse(Rule.parse(text).words()) == Rule.parse(text)


@given(st.text("a '\"\\=#$\t\n\u00e9\u00a0", min_size=1))
def test_any_command_comes_back_from_its_words(command):
    assert Rule.parse(Rule("N2", run=command).words()).run == command


def test_the_words_show_the_defaults_that_a_rule_relies_on():
    assert Rule.parse("N2 unless=muscle sound=pink ramp=1/5 serial=COM3:1").words() == (
        "N2 unless=muscle pause=30s sound=pink volume=-30 ramp=1/5 ceiling=-20 serial=COM3:1 baud=115200"
    )
    assert Rule.parse("N2 sound=pink ceiling=-35").words() == "N2 sound=pink volume=-35 ceiling=-35"


@pytest.mark.parametrize("flag", ["movement", "clipped"])
def test_movement_and_saturation_withhold_cues_unless_the_rule_says_despite(flag):
    for words, expected in (("", [flag, flag, "sent"]), (f"despite={flag}", ["sent"] * 3)):
        decider = decider_in("N2", f"N2 on=spindle {words}")
        decider.note_flags(frozenset({flag, "muscle"}), 32, lost=False)
        assert fates(on_spindles(decider, 32.5, 34.9, 35.1)) == expected


def test_a_quick_sign_withholds_briefly_and_an_arousal_only_where_the_rule_asks():
    decider = decider_in("N2", "N2 on=spindle unless=arousal", "N2 on=spindle")
    decider.on_finding(Disturbance(32, "arousal"))
    assert fates(on_spindles(decider, 33, 36)) == ["arousal", "sent", "sent", "sent"]
    decider.on_finding(Disturbance(40, "movement"))
    assert fates(on_spindles(decider, 41, 44)) == ["movement", "movement", "sent", "sent"]


def test_lights_on_withholds_cues_but_no_alarm_or_test():
    decider = decider_in("", "N2 bell", "N2 despite=lights-on", "gap", controls=CueState(lights_on=True))
    assert fates(decider.on_epoch(next(epochs("N2+gap")))) == ["lights-on", "sent", "sent"]
    assert decider.test(31).cue.outcome == "sent"


@pytest.mark.parametrize("given", ["sent", "sham"])
def test_no_cue_starts_over_a_sound_that_still_plays(given):
    words = "sham" if given == "sham" else ""
    decider = decider_in("N2", f"N2 on=spindle sound=sentence {words}", "N2 on=arousal sound=words", "N2 on=arousal")
    assert fates(on_spindles(decider, 31, 35.9)) == [given, "playing"]
    assert fates(decider.on_finding(event("arousal", 35.95))) == ["playing", "sent"]
    (order,) = on_spindles(decider, 36)
    decider.withdraw(order.cue)  # it never left, so nothing is playing
    assert fates(on_spindles(decider, 37)) == [given]
    assert fates(on_spindles(decider_in("N2", "N2 on=spindle sound=sentence despite=playing"), 31, 32)) == ["sent"] * 2


def test_each_pass_has_every_sound_in_a_new_order_and_the_shams_follow_the_same_order():
    def names(seed):
        decider = decider_in("N2", f"N2 on=spindle sound=words order=shuffle seed={seed} blocks=3/3")
        cues = [order.cue for order in on_spindles(decider, *np.arange(31, 61, 0.5))]
        return ["".join(cue.sound for cue in cues if cue.outcome == outcome) for outcome in ("sent", "sham")]

    sent, sham = names(1)
    passes = [sent[first : first + 5] for first in range(0, 30, 5)]
    assert {"".join(sorted(each)) for each in passes} == {"abcde"}
    assert len(set(passes)) >= 5
    assert sent == sham == names(1)[0] != names(2)[0]


def test_a_seed_is_drawn_once_and_then_kept():
    rules = [Rule.parse(f"N2 sound=words order=shuffle {words}") for words in ("", "seed=7", "sham")]
    first = with_seeds(rules)
    assert first[1].seed == 7
    assert len({first[0].seed, first[2].seed, with_seeds(rules)[0].seed, None}) == 4
    assert with_seeds(rules, [rule.words() for rule in first]) == first


def volumes(orders):
    return [order.cue.volume for order in orders]


def test_the_ramp_climbs_to_the_ceiling_and_drops_once_after_an_arousal():
    decider = decider_in("N2", "N2 on=spindle sound=words volume=-40 ramp=1/5 ceiling=-37.5")
    assert volumes(on_spindles(decider, 31, 32, 33, 34, 35)) == [-40, -39, -38, -37.5, -37.5]
    decider.on_finding(event("arousal", 36))
    decider.on_finding(event("arousal", 38))
    assert volumes(on_spindles(decider, 40, 41)) == [-42.5, -41.5]


def test_the_ramp_blames_a_cue_only_for_what_follows_it_closely():
    decider = Decider([Rule.parse("N2 rest=2m sound=words ramp=1/5")], 100, SOUNDS)
    night = epochs("N2 N2 N2 W N2 W N2 N2 N2")  # waking up counts as an arousal
    assert volumes(order for epoch in night for order in decider.on_epoch(epoch)) == [-30, -29, -34]


def test_shams_between_blocks_do_not_move_the_ramp():
    decider = decider_in("N2", "N2 on=spindle sound=words volume=-40 ramp=1/5 blocks=2/2")
    assert volumes(on_spindles(decider, 31, 32, 33, 34, 35)) == [-40, -39, -38, -38, -38]


def test_the_operators_volume_restarts_the_ramp_and_stays_under_the_ceiling():
    controls = CueState()
    rules = "N2 on=spindle sound=words ramp=1/5 ceiling=-25", "gap sound=words volume=-10"
    decider = decider_in("N2", *rules, controls=controls)
    assert volumes(on_spindles(decider, 31)) == [-30]
    controls.volume, controls.volume_set_at = -50, 31.5
    assert volumes(on_spindles(decider, 32, 33)) == [-50, -49]
    controls.volume, controls.volume_set_at = -5, 33.5
    assert volumes(on_spindles(decider, 34)) == [-25]
    assert volumes(decider.on_epoch(list(epochs("N2 N2+gap"))[1])) == [-10]  # an alarm keeps its own


def fired_at(rule, night, clock=None, controls=None):
    decider = Decider([Rule.parse(rule)], 100, controls=controls)
    return [order.epoch.index for epoch in epochs(night, clock) for order in decider.on_epoch(epoch)]


def test_after_counts_from_the_first_sleep_with_the_lights_off():
    assert fired_at("N2 after=2m", "W W N1 W N2 N2 N2") == [5, 6]
    assert fired_at("W after=0", "W W N1 W") == [3]
    assert fired_at("N2 after=1m", "N1 W W N2 N2 N2", controls=CueState(lights_off_at=60)) == [4, 5]


@pytest.mark.parametrize(
    ("hours", "fired"), [("00:00-00:01", [1, 2]), ("23:00-00:01", [0, 1, 2]), ("00:01-24:00", [0, 3, 4])]
)
def test_between_goes_by_the_nights_own_clock(hours, fired):
    assert fired_at(f"N2 between={hours}", "N2 " * 5, datetime(2030, 1, 1, 23, 59).timestamp()) == fired
    assert fired_at(f"N2 between={hours}", "N2 " * 5) == []


def test_an_event_is_scheduled_by_its_own_time_and_not_by_its_epochs():
    decider = decider_in("N2", "N2 on=spindle after=40")
    assert [order.cue.time for order in on_spindles(decider, 39, 41)] == [41]


def test_a_table_that_release_0_2_began_keeps_its_columns(tmp_path):
    header = "time,decided,rule,stage,outcome,reason,on,phase,sound,lead,inverted\n"
    (tmp_path / "cues.csv").write_text(f"{header}30,29.99,N2,N2,sent,,epoch,,pink,C3,\n")
    table = CueTable(tmp_path / "cues.csv", resume=True)
    table.cue(on_spindles(decider_in("N2", "N2 on=spindle sound=words"), 31)[0].cue)
    table.close()
    assert [(cue.sound, cue.volume) for cue in read_cues(tmp_path / "cues.csv")] == [("pink", None), ("a", None)]


def test_a_cue_table_that_is_deleted_in_the_night_is_put_back(tmp_path):
    alarms, (first, second) = [], on_spindles(decider_in("N2", "N2 on=spindle"), 31, 32)
    table = CueTable(tmp_path / "cues.csv", say=lambda text, level: alarms.append(text))
    table.cue(first.cue)
    (tmp_path / "cues.csv").unlink()
    table.cue(second.cue)
    table.close()
    assert read_cues(tmp_path / "cues.csv") == [first.cue, second.cue]
    assert "was deleted" in alarms[0]
