"""Whole runs, from samples to cues."""

import threading
import time
from collections import deque
from datetime import datetime

import numpy as np
import pytest

from replay import lsl, open_recording
from streamscore import Bed, Plan, Rule, Scorer, StreamscoreError
from streamscore.cues.delivery import Delivery
from streamscore.cues.marks import cues_in
from streamscore.cues.tables import read_cues
from streamscore.engine.signal_clock import SignalClock
from streamscore.monitor import panels
from streamscore.monitor.keys import Controls, Keys
from streamscore.monitor.night import MARGIN
from tests.cues.hardware import TriggerBox
from tests.cues.nights import ANY, Amplifier, Listener, asleep, played, run, word_list
from tests.events.sleep import deep_sleep
from tests.support import PATIENCE, posix, rows, until

WAVES, SPINDLES = f"{ANY} on=slow-wave delay=60ms", f"{ANY} on=spindle"


@pytest.fixture
def steady_clock(monkeypatch):
    """No time passes while a chunk is worked on, and every cue is given as soon as it is decided."""
    monkeypatch.setattr("streamscore.engine.signal_clock.time", type("Stopped", (), {"perf_counter": lambda: 0.0}))
    monkeypatch.setattr(Delivery, "submit", lambda delivery, order, due: delivery.deliver(order, None))


def test_replay_at_any_speed_and_live_decide_the_same_cues(steady_clock):
    rules = (f"{WAVES} blocks=3/2 unless=spindle pause=1", f"{SPINDLES} rest=5 max=3", f"{ANY} rest=1m")
    fast = run(played(asleep()), *rules)
    assert {(cue.outcome, cue.reason) for cue in fast.cues} == {
        *(("sent", ""), ("sham", "")),
        *(("withheld", "spindle"), ("withheld", "max")),
    }
    assert all(cue.time * 100 == pytest.approx(round(cue.time * 100)) for cue in fast.cues)
    for source in (played(asleep(), 1850), Amplifier(asleep())):
        other = run(source, *rules)
        assert (other.cues, other.detections) == (fast.cues, fast.detections)
    assert run(played(asleep()[:20_050]), *rules).cues == [cue for cue in fast.cues if cue.decided < 200.5]
    assert sum("fired" in text for text in fast.seen.events) == 5
    assert len(fast.seen.events) < 20  # a cue on an event has no message of its own


def test_a_scorer_detects_what_a_run_does_and_only_when_asked(tmp_path):
    heard = run(played(asleep()), events=tmp_path / "events.csv")
    scorer, found = Scorer(100, ["C3"], detect=True), []
    for piece in np.array_split(asleep(), 7):
        scorer.push(piece)
        found += scorer.detections()
    assert found == heard.detections
    assert {each.kind for each in found} >= {"slow-wave", "spindle"}
    stages = ["?", *(epoch.stage for epoch in heard.seen.epochs)]
    assert [(float(row["detected"]), row["stage"]) for row in rows(tmp_path / "events.csv")] == [
        (pytest.approx(each.detected), stages[int(each.detected // 30)]) for each in found
    ]
    assert not run(played(asleep()[:9000]), ANY).detections
    with pytest.raises(StreamscoreError, match="detect=True"):
        Scorer(100, ["C3"]).detections()


def test_a_backlog_is_withheld_as_late_and_said(steady_clock, monkeypatch):
    monkeypatch.setattr("streamscore.cues.messages.MANY_LATE", 5)
    source = Amplifier(asleep(), 10, lambda seconds: 250 - seconds if 130 < seconds < 250 else 0.03)
    heard = run(source, WAVES, ANY)
    stale = [cue for cue in heard.cues if 130 < cue.decided < 249]
    assert {(cue.on, cue.reason) for cue in stale} == {("slow-wave", "late"), ("epoch", "late")}
    fresh = [cue for cue in heard.cues if cue.decided > 250 and cue.on == "slow-wave" and cue.outcome == "sent"]
    assert min(cue.time - cue.decided for cue in fresh) >= 0.09 - 1e-9
    assert heard.seen.said.count("were withheld as late") == 1
    assert (source.asked[0], set(source.asked[301:])) == (3000, {2})


def test_a_bed_in_a_crowd_naps_between_forecasts_but_never_near_a_close(steady_clock, monkeypatch):
    source, heard, naps = Amplifier(asleep(), 4), Listener(), {}

    def sleep(seconds):
        naps[4 * len(source.asked)] = seconds

    monkeypatch.setattr("streamscore.engine.closed_loop.time", type("Napping", (), {"sleep": sleep, "time": time.time}))
    bed = Bed(source, Plan(triggers=(Rule.parse(WAVES),)), [heard])
    bed.beds = 64
    bed.run(threading.Event())
    assert set(naps.values()) == {0.04}
    assert (min(naps), min(3000 - sample % 3000 for sample in naps)) == (3000, 12)
    assert heard.cues == run(Amplifier(asleep(), 4), WAVES).cues != []


@pytest.mark.parametrize("dead", [np.nan, 0.0])
def test_without_signal_there_is_an_alarm_and_no_cue(dead):
    x = asleep().copy()
    x[20_000:26_500] = dead
    cues = run(played(x), ANY, WAVES, SPINDLES, "flat|gap|not-eeg").cues
    assert {(cue.on, cue.outcome, cue.reason) for cue in cues if 200.2 < cue.decided < 270} == {
        ("epoch", "withheld", "no EEG"),
        ("alarm", "sent", ""),
    }


def test_cues_go_on_from_a_spare_lead():
    x = np.column_stack([asleep(), asleep() / 3])
    x[6000:, 0] = 0
    cues = run(played(x, labels=("C4-M1", "C3-M2")), WAVES).cues
    assert {cue.lead for cue in cues if cue.time > 60.3 and cue.outcome == "sent"} == {"C3-M2"}


def test_an_inverted_lead_is_pointed_out_and_recorded_as_it_came(tmp_path, monkeypatch):
    monkeypatch.setattr("streamscore.events.polarity.DEEP", ("W", "N1", "N2", "N3", "REM", "?"))
    assert run(played(-deep_sleep(600, lopsided=True)), WAVES).seen.said.count("add --invert") == 1
    assert "invert" not in run(played(-deep_sleep(600, lopsided=True)), WAVES, invert=True).seen.said
    flipped = run(played(-asleep()), WAVES, invert=True, record=tmp_path / "night.edf")
    assert [cue.time for cue in flipped.cues] == [cue.time for cue in run(played(asleep()), WAVES).cues]
    assert open_recording(tmp_path / "night.edf").read([0], 0, 3000)[:, 0] == pytest.approx(-asleep()[:3000], abs=0.2)


@pytest.mark.parametrize("table", [True, False])
def test_counts_blocks_and_tables_go_on_after_a_resume(tmp_path, table):
    rules = (f"{WAVES} blocks=4/3 max=30", f"{ANY} rest=2m")
    files = {"record": tmp_path / "night.edf", "events": tmp_path / "events.csv"}
    files |= {"cues": tmp_path / "cues.csv"} if table else {}
    first = run(played(asleep()), *rules, epochs=3, **files)
    cues = first.cues + run(played(asleep()), *rules, resume=True, **files).cues
    waves = [cue.reason or cue.outcome for cue in cues if cue.on == "slow-wave"]
    assert 4 < sum(cue.on == "slow-wave" for cue in first.cues) < 30 < len(waves)
    assert waves == ((["sent"] * 4 + ["sham"] * 3) * 5)[:30] + ["max"] * (len(waves) - 30)
    assert [cue.time for cue in cues if cue.on == "epoch"] == [30, 150, 270]
    marks = open_recording(files["record"]).annotations()
    assert sorted((round(cue.time, 2), cue.outcome) for cue in cues_in(marks)) == sorted(
        (round(cue.time, 2), cue.outcome) for cue in cues
    )
    detected = [float(row["detected"]) for row in rows(files["events"])]
    assert detected == sorted(detected)
    assert sum(mark.text in ("slow-wave", "spindle", "arousal") for mark in marks) == len(detected)
    if table:
        assert [(cue.rule, cue.outcome) for cue in read_cues(files["cues"])] == [(c.rule, c.outcome) for c in cues]
        with pytest.raises(StreamscoreError, match="no night to resume"):
            run(played(asleep()), *rules, resume=True, **(files | {"record": tmp_path / "other.edf"}))


@posix
def test_bytes_follow_the_commands_and_never_leave_a_fast_replay(tmp_path):
    heard = Listener()

    def command(seconds):
        until(lambda: len(heard.cues) >= (seconds - 1) // 30)
        if seconds in (45, 105):
            bed.arm(seconds == 105)
        elif seconds == 75:
            bed.test_cue()
            until(lambda: len(heard.cues) == 3)
        elif seconds in (125, 135):
            until(lambda: len(heard.cues) == 5)
            bed.switch_lights()

    with TriggerBox(tmp_path / "box") as box:
        rule = f"{ANY} serial={box.port}:65"
        assert len(run(played(asleep()[:12_000]), rule).cues) == 4
        bed = Bed(Amplifier(asleep()[:15_000], 100, meanwhile=command), Plan(triggers=(Rule.parse(rule),)), [heard])
        bed.run(threading.Event())
        bed.test_cue()  # which does nothing, since the bed has ended
    assert [cue.reason or cue.on for cue in heard.cues] == ["epoch", "paused", "test", "paused", "epoch", "lights-on"]
    assert box.codes == [65] * 3


def test_each_bed_gets_its_own_rules_and_files(tmp_path):
    rules = tuple(map(Rule.parse, ("N2 bed=A sound=pink device=null", "N3 bed=B bell", "gap bed=B bell")))
    a, b, c = Plan(triggers=rules, cues=tmp_path / "cues.csv").for_beds(["A", "B", "C"])
    assert [(len(plan.triggers), plan.cues and plan.cues.name) for plan in (a, b, c)] == [
        (1, "cues-A.csv"),
        (2, "cues-B.csv"),
        (0, None),
    ]
    with pytest.raises(StreamscoreError, match="bed B can never fire"):
        Plan(triggers=rules).for_beds(["A", "C"])
    heard = run(played(asleep()[:6000]), f"{ANY} bed=memory", f"{ANY} bed=A", "N2 for=2m")
    assert len(heard.cues) == 2
    assert heard.seen.said.count("can never fire") == 2


def test_markers_bear_the_cues_time_and_events_are_published(steady_clock):
    pylsl, inlets, clocks = lsl.load(), {}, []

    def connect(seconds):
        for suffix in () if inlets else ("markers", "events"):
            inlets[suffix] = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"amplifier-{suffix}", timeout=PATIENCE)[0])
            inlets[suffix].open_stream()
            inlets[suffix].info(PATIENCE)  # or the first pull hangs once the sender has gone
        clocks.append(pylsl.local_clock())

    heard = run(Amplifier(asleep(), 5, meanwhile=connect), f"{WAVES} marker=go blocks=1/1", publish=True)
    texts, stamps = inlets["markers"].pull_chunk()
    assert texts == [["go" if cue.outcome == "sent" else "go-sham"] for cue in heard.cues]
    for cue, stamp in zip(heard.cues, stamps, strict=True):
        chunk = round(cue.decided * 100) // 5
        assert clocks[chunk] <= stamp - (cue.time - cue.decided) <= clocks[chunk + 1]
    assert inlets["events"].pull_chunk()[0] == [[each.kind] for each in heard.detections]


def test_a_cue_waits_for_its_moment_between_chunks():
    source = played(asleep(), 1)
    source.pacer.wait(0.0)
    pace = SignalClock(source)
    pace.arrived(1001)
    assert pace.now() is None
    assert pace.due(10.5) - pace.due(10) == pytest.approx(0.5)
    live = Amplifier(asleep(), age_at=lambda seconds: 0.2)
    next(live.samples(lambda: 1))
    pace, before = SignalClock(live), time.perf_counter()
    pace.arrived(1001)
    assert before <= pace.due(10.2) <= time.perf_counter()
    assert pace.now() >= 10.2


def test_the_monitor_marks_events_and_cues_under_the_trace():
    state = run(played(asleep()[:29_000]), f"{WAVES} blocks=1/1").seen.bed.state
    marks = panels.trace(state.snapshot(), 256, 5, state.cues)[-1].plain[MARGIN:]
    shown = [cue for cue in state.cues.recent if 270 < cue.time < 290]
    assert [(column, mark) for column, mark in enumerate(marks) if mark in "^o"] == [
        (int((cue.time - 270) / 20 * len(marks)), "^" if cue.outcome == "sent" else "o") for cue in shown
    ]
    assert shown
    assert "~~~" in marks


def test_one_key_pauses_every_bed_and_a_test_cue_goes_to_the_bed_that_is_shown():
    beds, tested = [Bed(played(asleep()), Plan(triggers=(Rule.parse(WAVES),))) for _ in range(2)], []
    tests = [lambda: tested.append(1), lambda: tested.append(2)]
    keys = Keys([bed.state for bed in beds], Controls(threading.Event(), [], None, [bed.arm for bed in beds], tests))
    for key, paused in zip("tc2tc", (False, True, True, True, False), strict=True):
        keys._press(key)
        assert [bed.state.cues.armed for bed in beds] == [not paused] * 2
    assert tested == [2]


def test_no_slow_wave_is_cued_during_gross_movement():
    x = asleep().copy()
    swings = deep_sleep(24, seed=3)
    x[20_200:22_600] += 300 * swings / swings.std()
    during = [cue for cue in run(played(x), WAVES).cues if 204 < cue.time < 226]
    assert {cue.reason for cue in during} == {"movement"}


class SlowSecondDevice(Amplifier):
    """Hands over the main stream's samples at once, and gives them to the scorer four seconds later."""

    holds_back = True

    def samples(self, wanted):
        waiting = deque()
        for chunk in super().samples(wanted):
            self.early(chunk)
            waiting.append(chunk)
            if len(waiting) > 200:
                yield waiting.popleft()


def test_unless_goes_by_the_main_stream_while_a_second_device_lags(steady_clock):
    x, seconds = asleep()[15_000:24_000].copy(), np.arange(800) / 100
    x[6800:7600] = 120 * np.sin(2 * np.pi * 0.9 * seconds) + 20 * np.sin(2 * np.pi * 41 * seconds)
    cues = run(SlowSecondDevice(x), f"{WAVES} unless=muscle despite=movement").cues
    assert {cue.reason for cue in cues if 69 < cue.decided < 73} == {"muscle"}
    assert any(cue.outcome == "sent" for cue in cues if cue.decided < 68)


@pytest.mark.parametrize(
    ("label", "rule", "invert", "warned"),
    [
        ("A1-C4", WAVES, False, True),
        ("EEG M2:F3", WAVES, False, True),
        ("A1-C4", WAVES, True, False),
        ("A1-C4", SPINDLES, False, False),
        ("C4-A1", WAVES, False, False),
        ("Fpz-Cz", WAVES, False, False),
    ],
)
def test_a_label_with_the_ear_first_is_pointed_out_before_any_cue(label, rule, invert, warned):
    heard = run(played(asleep()[:3000], labels=(label,)), rule, invert=invert)
    assert ("the lead is reversed" in heard.seen.said) == warned


@pytest.mark.parametrize("table", [True, False])
def test_the_order_of_the_sounds_and_the_ramp_go_on_after_a_resume(tmp_path, table):
    words = f"{WAVES} sound={word_list(tmp_path, 'abcdefg')} order=shuffle volume=-80 ramp=0.5/5 ceiling=-10 blocks=4/1"
    files = {"record": tmp_path / "night.edf"} | ({"cues": tmp_path / "cues.csv"} if table else {})
    first = run(played(asleep()), words, epochs=5, **files)
    second = run(played(asleep()), words, resume=True, **files)
    (stored,) = {text.removeprefix("Rule: ") for text in first.seen.events + second.seen.events if "seed=" in text}

    def given(cues):
        return [(cue.outcome, cue.sound, cue.volume) for cue in cues if cue.outcome != "withheld"]

    assert len(given(first.cues)) > 7 < len(given(second.cues))
    resumed, unbroken = given(first.cues + second.cues), given(run(played(asleep()), stored).cues)
    assert resumed[:25] == unbroken[:25]
    assert len(given(first.cues)) < 20


def test_a_cue_has_its_clock_and_a_file_without_one_cannot_have_hours():
    source = played(asleep()[:6000])
    source.clock = datetime(2030, 1, 1, 6, 59, 10).timestamp()
    (cue,) = run(source, f"{ANY} between=07:00-19:00").cues
    assert (cue.time, cue.clock) == (60, source.clock + 60)
    assert "has no start time" in run(played(asleep()[:6000]), f"{ANY} between=07:00-19:00").seen.said


def test_a_rule_that_finds_no_events_raises_an_alarm_and_a_healthy_one_does_not():
    x = np.tile(asleep()[18_000:], 4)
    said = run(played(x), "N3 on=slow-wave size=3 phase=90", "N3 on=slow-wave").seen.said
    assert said.count("found only") == 1
    assert "phase=90 found only 0 slow waves to cue in 5 minutes" in said
