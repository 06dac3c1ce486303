"""Keys, notes and pasted text, and failures that must not end the monitor."""

import threading

import pytest

from streamscore import StreamscoreError
from streamscore.core.bed_state import BedState
from streamscore.core.event import Alarm
from streamscore.core.stage import AASM
from streamscore.monitor import Controls, Monitor
from streamscore.monitor.keyboard import Keyboard
from streamscore.monitor.keys import Keys


class Desk:
    """Two beds whose commands are only written down."""

    def __init__(self, confirm_quit=False):
        self.states, self.given, self.stop = [BedState(name, AASM, 30) for name in "ab"], [], threading.Event()
        self.refusal = None
        self.controls = Controls(
            self.stop,
            lights=[lambda bed=bed: self.given.append((bed, "lights")) for bed in (0, 1)],
            tests=[lambda bed=bed: self.given.append((bed, "test")) for bed in (0, 1)],
            commands=[lambda command, bed=bed: self.command(bed, command) for bed in (0, 1)],
            confirm_quit=confirm_quit,
        )
        self.keys, self.waiting = Keys(self.states, self.controls), []
        self.keyboard = Keyboard(lambda seconds: self.waiting.pop() if self.waiting else "")

    def command(self, bed, command):
        if self.refusal:
            raise self.refusal
        self.given.append((bed, command.text))

    def send(self, *arrivals):
        for text in arrivals:
            self.waiting.append(text)
            for typed in self.keyboard.read(0):
                self.keys.handle(typed)


def test_a_note_is_typed_corrected_and_saved_for_the_bed_that_is_shown():
    desk = Desk()
    desk.send("2", "m", *"quiet lx", "\x7f", "\x1b[A", "é", "\r", "m", "x", "\x1b", "l")
    assert desk.given == [(1, "Note: quiet lé"), (1, "lights")]
    assert not desk.stop.is_set()


@pytest.mark.parametrize(
    "arrivals", [["quilt\ntilt\n"], ["\x1b[200~quilt\ntilt\n\x1b[201~"], ["\x1b[200~q", "uil", "t\n", "tilt\x1b[201~"]]
)
def test_pasted_text_is_never_keys_and_becomes_a_note(arrivals):
    desk = Desk()
    desk.send("1", *arrivals)
    assert (desk.given, desk.stop.is_set()) == ([], False)
    desk.send("\r")
    assert desk.given == [(0, "Note: quilt tilt")]


def test_a_note_that_cannot_be_saved_stays():
    desk = Desk()
    desk.refusal = StreamscoreError("The disk is full.")
    desk.send("1", "m", "x", "\r")
    assert (desk.keys.prompt(80), desk.keys.note) == ("The disk is full.", "x")


def test_only_a_yes_ends_a_recorded_night():
    desk = Desk(confirm_quit=True)
    desk.send("q", "q", "qqqq")
    assert "End the night" in desk.keys.prompt(80)
    desk.send("l", "y")
    assert (desk.given, desk.stop.is_set()) == ([], False)
    desk.send("q", "y")
    assert desk.stop.is_set()


def test_keys_pass_over_a_bed_that_has_ended_or_has_no_alarm():
    desk = Desk()
    desk.states[0].ended = "it was stopped"
    desk.send("a", "l", "t", "1", "t", "l", "0")
    desk.states[1].active_alarms = (Alarm("disk", "The disk is full", 0, 0),)
    desk.send("a")
    assert desk.given == [(1, "lights"), (1, "Acknowledged: ")]


def test_a_bad_frame_is_logged_once_and_the_next_is_drawn(caplog):
    desk = Desk()
    monitor, healthy = Monitor(desk.states, desk.controls), desk.states[0].snapshot
    desk.states[0].snapshot = lambda: {}["C3"]
    assert [monitor.frame(80, 24)[0].plain for _ in range(2)] == ["The screen cannot be drawn: KeyError: 'C3'"] * 2
    assert [record.exc_info[0] for record in caplog.records] == [KeyError]
    desk.states[0].snapshot = healthy
    assert monitor.frame(80, 24)[0].plain == "2 beds"
