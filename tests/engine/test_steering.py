"""A running bed takes commands, keeps its alarms, and says why it ended."""

import errno
import json
import os
import shutil
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from queue import Empty, SimpleQueue
from types import SimpleNamespace

import numpy as np
import pytest

from replay import Annotation, lsl, open_recording
from streamscore import Bed, Channel, Command, Level, Output, Plan, Rule, Source, StreamscoreError, run
from streamscore.cli.live import _end_of_night
from streamscore.core.command import Action, CommandError
from streamscore.engine import alarm_command, awake, commands, watchdog
from streamscore.engine.files import open_source
from streamscore.sources.journal import commands_of, read_journal
from streamscore.sources.playback import Playback
from tests.support import PATIENCE, Collector, InMemory, eeg, posix, rows, run_bed, until

CUE = "W|N1|N2|N3|REM rest=1s sound=pink device=null"
SIGNAL = np.column_stack([eeg(300), eeg(300, seed=1)])


class Fed(Source):
    """Gives the samples that the test feeds it."""

    name, rate, channels, paced = "bed1", 100.0, (Channel("C3-M2"), Channel("ECG")), False

    def __init__(self):
        self.blocks, self.count = SimpleQueue(), 0

    def open(self, stop, say):
        self.stop, self.say = stop, say
        return True

    def resume(self, samples, clock, lsl_time):
        self.count = samples

    def samples(self, wanted):
        while not self.stop.is_set():
            try:
                yield self.blocks.get(timeout=0.01)
            except Empty:
                continue


def feed(bed, seconds, gains=(1, 1)):
    source = bed.source
    source.blocks.put(SIGNAL[source.count : source.count + 100 * seconds] * gains)
    source.count += 100 * seconds
    until(lambda: bed.state.snapshot().seconds == source.count / 100 and len(bed.state.calls) == source.count // 3000)
    until(lambda: bed._notifier.seconds == source.count / 100)


@contextmanager
def running(plan, *outputs, stop=None):
    bed = Bed(Fed(), plan, outputs)
    thread = threading.Thread(target=bed.run, args=(stop or threading.Event(),))
    thread.start()
    try:
        until(lambda: bed.state.montage or bed.state.ended)
        yield bed
    finally:
        bed.stop()
        thread.join(PATIENCE)
    if bed.error:
        raise bed.error


def played(seconds=240, annotations=()):
    recording = InMemory(eeg(seconds), 100, ["C3-M2"])
    recording.annotations = lambda: list(annotations)
    return Playback(open_source(recording, Plan().model, Plan().choice), "max")


def triggers(*texts):
    return tuple(map(Rule.parse, texts))


def alarms(bed):
    return [(alarm.text, alarm.acknowledged) for alarm in bed.state.active_alarms]


@pytest.fixture
def files(tmp_path):
    return {"record": tmp_path / "night.edf", "out": tmp_path / "night.csv", "log": tmp_path / "night.log"}


@pytest.fixture(autouse=True)
def quick_watchdog(monkeypatch):
    monkeypatch.setattr(watchdog, "CHECK_SECONDS", 0.02)


@pytest.mark.parametrize(
    ("action", "argument"),
    [("dance", ""), ("note", " \n"), ("note", "x" * 2001), ("stop", "now"), *(("volume", v) for v in ("3", "nan", ""))],
)
def test_a_malformed_command_is_refused(action, argument):
    with pytest.raises(CommandError):
        Command(action, argument)


@pytest.mark.parametrize("action", Action)
def test_a_command_is_read_back_from_its_text(action):
    argument = {"note": "Lights on: (a) {b}", "calibration": "Blink", "volume": -42.5, "acknowledge": "x"}.get(
        action, ""
    )
    command = Command(action, argument, by="", onset=1.0)
    assert Command.from_text(command.text, 1.0) == command


def test_a_note_is_on_disk_when_the_call_returns_and_reaches_every_file(files):
    typed = '=SUM(1)\tµ "ß"\n\x1b[2J' + " and so on" * 150
    with running(Plan(**files)) as bed:
        feed(bed, 35)
        receipt = bed.command(Command("note", typed, by="page"))
        [stored] = commands_of(files["out"])
        feed(bed, 5)
    assert receipt.saved
    assert (stored.argument, stored.by, stored.onset) == ('=SUM(1) µ "ß" ?[2J' + " and so on" * 150, "page", 35)
    assert abs(stored.clock - time.time()) < PATIENCE
    assert f"\t35.000\tmark\t{stored.text}\n" in files["log"].read_text(encoding="utf-8")
    annotations = open_recording(files["record"]).annotations()
    assert commands_of(files["record"], annotations) == [stored]
    assert commands_of(files["record"].with_name("moved.edf"), annotations) == [replace(stored, by="", clock=None)]


def test_a_run_without_files_says_that_nothing_is_saved():
    with running(Plan()) as bed:
        assert not bed.command(Command("note", "x")).saved


@pytest.mark.parametrize("hangs", [False, True])
def test_a_note_that_the_disk_refuses_is_said_to_be_unsaved_and_is_written_later(files, monkeypatch, hangs):
    back = threading.Event()

    def flush(descriptor):
        if threading.current_thread().name.endswith(".jsonl") and not back.wait(PATIENCE if hangs else 0):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("streamscore.core.watched_file.flush_to_disk", flush)
    monkeypatch.setattr(commands, "SAVE_SECONDS", 0.1)
    with running(Plan(out=files["out"], triggers=triggers("N3 marker=x"))) as bed:
        with pytest.raises(CommandError, match="not yet saved"):
            bed.command(Command("note", "kept"))
        assert not bed.command(Command("pause-cues")).saved
        assert not bed.state.cues.armed
        back.set()
    assert [command.text for command in commands_of(files["out"])] == ["Note: kept", "Cues paused"]


def test_commands_that_cannot_be_carried_out_are_refused_and_leave_no_trace(files):
    with running(Plan(**files)) as bed:
        for command in (*map(Command, ("pause-cues", "arm-cues", "test-cue", "acknowledge")), Command("volume", "-9")):
            with pytest.raises(CommandError):
                bed.command(command)
    with pytest.raises(CommandError, match="has ended"):
        bed.command(Command("lights-off"))
    bed.switch_lights()
    bed.test_cue()
    assert (bed.state.commands, bed.state.lights_off, commands_of(files["out"])) == ([], None, [])


def test_stop_ends_one_bed_and_not_the_others(files):
    stop = threading.Event()
    with running(Plan(**files), stop=stop) as one, running(Plan(), stop=stop) as other:
        one.command(Command("stop", by="control"))
        until(lambda: one.state.ended)
        feed(other, 30)
        stop.set()
        until(lambda: other.state.ended)
    assert files["log"].read_text().endswith("The run ended because it was told to stop (control)\n")


def test_a_resumed_night_keeps_its_pause_volume_lights_and_notes(tmp_path):
    for name, path in (("out", tmp_path / "a.csv"), ("record", tmp_path / "b.edf")):
        plan = Plan(**{name: path}, triggers=triggers(CUE))
        with running(plan) as bed:
            feed(bed, 31)
            for command in (Command("lights-off"), Command("volume", "-50"), Command("pause-cues")):
                bed.command(command)
            feed(bed, 2)
        if name == "record":  # The recording alone is enough.
            path.with_suffix(".journal.jsonl").unlink()
        with running(replace(plan, resume=True), seen := Collector()) as bed:
            assert (bed.state.cues.armed, bed.state.cues.volume, bed.state.lights_off) == (False, -50, 31)
            bed.arm(True)
            feed(bed, 30)
            assert until(lambda: [cue.volume for cue in list(bed.state.cues.recent) if cue.time > 50]) == [-50]
        assert "still paused" in seen.said
        assert "differ" not in seen.said


def test_a_new_night_does_not_inherit_or_destroy_an_old_journal(files, tmp_path):
    with running(Plan(**files)) as bed:
        bed.command(Command("note", "old"))
        feed(bed, 2)
    (tmp_path / "night.review.csv").write_text("corrections")
    with running(Plan(**files, force=True)):
        assert commands_of(files["out"]) == []
    assert [path.name for path in tmp_path.glob("*review*")] == ["night.review.earlier.csv"]
    assert read_journal(tmp_path / "night.journal.earlier.jsonl").commands[0].argument == "old"


def test_results_that_share_a_recordings_name_leave_its_journal_alone(files):
    with running(Plan(record=files["record"])) as bed:
        feed(bed, 2)
        bed.command(Command("note", "of the night"))
    with running(Plan(out=files["out"])) as bed:
        bed.command(Command("note", "of the replay"))
    assert [each.argument for each in commands_of(files["record"])] == ["of the night"]
    assert [each.argument for each in commands_of(files["out"])] == ["of the replay"]


def test_a_run_that_finds_no_stream_leaves_the_old_journal_with_its_night(files):
    with running(Plan(**files)) as bed:
        bed.command(Command("note", "old"))
    absent = Fed()
    absent.open = lambda stop, say: False
    run_bed(absent, Plan(**files, force=True))
    assert [command.argument for command in commands_of(files["out"])] == ["old"]


def test_a_command_during_the_wait_for_a_resumed_stream_is_placed_by_the_clock(files):
    first = played()
    first.clock = time.time() - 600
    run_bed(first, Plan(out=files["out"], epochs=2))
    absent = Fed()
    bed = Bed(absent, Plan(out=files["out"], resume=True))
    absent.open = lambda stop, say: not bed.command(Command("lights-on"))
    run([bed])
    assert 600 <= commands_of(files["out"])[0].onset < 600 + PATIENCE


def test_a_torn_journal_loses_only_its_last_line(files, tmp_path):
    with running(Plan(**files)) as bed:
        feed(bed, 30)
        bed.command(Command("note", "one"))
    with (tmp_path / "night.journal.jsonl").open("ab") as file:
        file.write(b'[1]\n{"onset": "x"}\n\xff\n{"clock": "2026-')
    with running(Plan(**files, resume=True)) as bed:
        bed.command(Command("note", "two"))
    assert [command.argument for command in commands_of(files["out"])] == ["one", "two"]


@pytest.mark.parametrize("kept", ["out", "record"])
def test_resuming_refuses_to_make_a_sham_night_real_and_points_out_other_changes(files, kept):
    plan = Plan(**{kept: files[kept]}, epochs=1, triggers=triggers(f"{CUE} sham"))
    run_bed(played(), plan)
    with pytest.raises(StreamscoreError, match="are sham"):
        run_bed(played(), replace(plan, resume=True, epochs=2, triggers=triggers(CUE)))
    louder = replace(plan, resume=True, epochs=2, triggers=triggers(f"{CUE} sham volume=-12"))
    assert "volume=-30" in until(lambda: run_bed(played(), louder).bed.state.active_alarms)[0].text
    assert "differ" not in run_bed(played(), replace(louder, epochs=3)).said
    assert "Now: none" in run_bed(played(), replace(louder, epochs=4, triggers=())).said


@pytest.mark.parametrize("limit", [{"epochs": 5}, {"seconds": 150}])
def test_a_resumed_night_counts_from_its_start_and_a_complete_one_is_left_alone(files, limit):
    run_bed(played(), Plan(**files, epochs=2))
    run_bed(played(), Plan(**files, resume=True, **limit))
    assert len(rows(files["out"])) == 5
    before = files["record"].read_bytes(), files["out"].read_bytes()
    absent = Fed()
    absent.open = lambda stop, say: pytest.fail("a complete night needs no stream")
    assert "already complete" in run_bed(absent, Plan(**files, resume=True, **limit)).said
    assert (files["record"].read_bytes(), files["out"].read_bytes()) == before


def test_until_is_not_tomorrow_for_a_night_that_has_missed_its_end(files):
    source = played()
    source.clock = time.time() - 7200
    run_bed(source, Plan(**files, epochs=2))
    an_hour_ago = f"{datetime.fromtimestamp(time.time() - 3600):%H:%M}"
    assert _end_of_night(an_hour_ago, Plan(**files, resume=True)) < time.time()
    assert _end_of_night(an_hour_ago, Plan()) > time.time()


def test_every_results_file_is_written_and_resumed(tmp_path):
    plan = Plan(out=tmp_path / "a.txt", more_out=(tmp_path / "a.csv", tmp_path / "b.jsonl"))
    run_bed(played(), replace(plan, epochs=3))
    (tmp_path / "b.jsonl").unlink()
    run_bed(played(), replace(plan, resume=True))
    stages = [row["stage"] for row in rows(tmp_path / "a.csv")]
    assert len(stages) == 8
    assert [json.loads(line)["stage"] for line in (tmp_path / "b.jsonl").read_text().splitlines()] == stages
    assert [line for line in (tmp_path / "a.txt").read_text().splitlines() if not line.startswith("#")] == stages


def test_a_replay_follows_and_keeps_the_lights_marks(files, tmp_path):
    marks = [Annotation(45.5, 0, "LIGHTS OUT"), Annotation(125, 0, "Lights On")]
    plan = Plan(**files, cues=tmp_path / "cues.csv", triggers=triggers(CUE))
    state = run_bed(played(annotations=marks), plan).bed.state
    assert (state.lights_off, state.lights_on) == (45.5, 125)
    assert max(float(row["time"]) for row in rows(plan.cues) if row["outcome"] == "sent") < 125
    kept = [(mark.onset, mark.text) for mark in open_recording(plan.record).annotations() if "Lights" in mark.text]
    assert kept == [(45.5, "Lights off"), (125, "Lights on")]
    assert run_bed(played(annotations=[Annotation(5, 0, "Lights on")]), Plan()).bed.state.lights_on is None


def test_an_alarm_lasts_as_long_as_its_cause_and_a_passing_one_until_it_is_acknowledged():
    with running(Plan()) as bed:
        feed(bed, 30)
        feed(bed, 30, gains=(0, 1))
        until(lambda: alarms(bed) == [("No signal on C3-M2", False)])
        bed.say("Once", Level.ALARM)
        bed.source.trouble = "The sender is silent"
        bed.source.say(bed.source.trouble, Level.ALARM)
        assert bed.command(Command("acknowledge", "Once")).event.text == "Acknowledged: Once"
        bed.command(Command("acknowledge"))
        assert alarms(bed) == [("No signal on C3-M2", True), ("The sender is silent", True)]
        bed.source.trouble = ""
        feed(bed, 60)
        until(lambda: alarms(bed) == [])


def test_a_channel_that_is_only_recorded_gives_a_warning_and_no_alarm(files):
    with running(Plan(**files)) as bed:
        feed(bed, 60, gains=(1, 0))
        until(lambda: bed.state.lead_warnings == {"ECG": "flat"})
        feed(bed, 60)
        until(lambda: not bed.state.lead_warnings)
    assert alarms(bed) == []
    assert "Channel ECG is flat" in files["log"].read_text()


@posix
def test_on_alarm_runs_until_the_alarm_is_acknowledged_and_its_text_is_never_a_command(tmp_path, monkeypatch):
    monkeypatch.setattr(alarm_command, "REPEAT_SECONDS", 0.05)
    monkeypatch.chdir(tmp_path)
    calls, text = tmp_path / "calls", "$(touch made); 'a'"
    calls.touch()
    line = 'echo "$STREAMSCORE_BED $STREAMSCORE_REPEAT $STREAMSCORE_ALARM" >> calls'
    with running(Plan(on_alarm=(line,))) as bed:
        bed.say(text, Level.ALARM)
        until(lambda: f"bed1 2 {text}\n" in calls.read_text())
        bed.command(Command("acknowledge"))
        time.sleep(0.2)
        count = calls.read_text().count(text)
        bed.say("Later", Level.ALARM)
        until(lambda: "3 Later" in calls.read_text())
        assert calls.read_text().count(text) == count
    assert not (tmp_path / "made").exists()


@posix
def test_on_alarm_is_run_when_the_run_itself_fails_and_its_own_failure_is_said(tmp_path):
    source = Fed()
    source.samples = lambda wanted: {}["unforeseen"]
    plan = Plan(log=tmp_path / "a.log", on_alarm=(f'echo "$STREAMSCORE_ALARM" >> {tmp_path}/calls; exit 3',))
    run([bed := Bed(source, plan)])
    assert isinstance(bed.error, KeyError)
    assert (tmp_path / "calls").read_text() == "Stopped: KeyError: 'unforeseen'\n"
    assert "ended with status 3" in alarms(bed)[-1][0]
    assert "Traceback" in plan.log.read_text()


@pytest.mark.parametrize("part", ["source", "output"])
def test_an_error_while_closing_reaches_the_bed_and_the_log(files, part):
    class Stubborn(Output):
        def close(self, settled=()):
            raise ZeroDivisionError

    source = played(60)
    if part == "source":
        source.close = Stubborn().close
    run([bed := Bed(source, Plan(**files), [Stubborn()] if part == "output" else [])])
    assert isinstance(bed.error, ZeroDivisionError)
    assert "ZeroDivisionError" in files["log"].read_text()
    assert all(row["settled"] for row in rows(files["out"]))


def test_outputs_of_one_name_have_an_alarm_each():
    class Failing(Output):
        def __init__(self, indices):
            self.indices = indices

        def epoch(self, epoch):
            assert epoch.index not in self.indices

    bed = run_bed(played(120), Plan(), Failing(range(4)), Failing([1])).bed
    assert [alarm.split(": ")[1][:14] for alarm in bed.state.alarms.values()] == ["AssertionError"]


@pytest.mark.parametrize(("free", "warns"), [(50_000, True), (500_000, False)])
def test_a_disk_without_room_for_the_night_is_said_at_the_start(files, monkeypatch, free, warns):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=free))
    active = run_bed(played(), Plan(**files)).bed.state.active_alarms
    assert [(alarm.onset, "Make room" in alarm.text) for alarm in active] == [(0, True)] * warns


def test_the_wake_lock_is_held_throughout_and_a_refusal_is_said(monkeypatch):
    steps = []

    @contextmanager
    def lock(on_fail):
        steps.append("held")
        yield
        steps.append("released")

    monkeypatch.setenv("XDG_CURRENT_DESKTOP", "GNOME")
    monkeypatch.setattr("wakepy.keep.running", lock)
    with awake.keep_awake(steps.append):
        steps.append("night")
    monkeypatch.setitem(sys.modules, "wakepy", None)
    with awake.keep_awake(steps.append):
        steps.append("night")
    assert steps == ["held", "night", "released", awake.NOT_KEPT_AWAKE, "night"]


def test_the_markers_of_another_program_are_stored_at_their_own_times(files):
    pylsl = lsl.load()
    sender = pylsl.StreamOutlet(pylsl.StreamInfo("steering-task", "Markers", 1, 0, "string", "steering-task"))
    with running(Plan(**files, markers=("steering-task",))) as bed:
        bed.source.lsl_time = pylsl.local_clock() - 20
        feed(bed, 20)
        until(sender.have_consumers)
        sender.push_sample(["Lights on"], bed.source.lsl_time + 12.5)
        until(lambda: "Marker" in files["log"].read_text())
    [marker] = [mark for mark in open_recording(files["record"]).annotations() if "Lights" in mark.text]
    assert (marker.onset, marker.text) == (pytest.approx(12.5, abs=0.01), "Marker steering-task: Lights on")
    assert bed.state.lights_on is None
