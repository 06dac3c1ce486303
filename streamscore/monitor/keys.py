"""What each key does, and the state of the screen that the keys change."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from replay.pacing import Pacer
from streamscore.core.bed_state import BedState
from streamscore.core.command import LONGEST_NOTE, Action, Command
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.text import printable
from streamscore.monitor.channels import RecentSamples
from streamscore.monitor.keyboard import Input, Kind

SLOWEST, FASTEST = 0.25, 8192.0  # The speeds of a replay that the keys can reach. Beyond the fastest lies full speed.
QUESTION_SECONDS = 10.0  # How long the question whether to end the night waits for its answer.
MESSAGE_SECONDS = 5.0  # How long the reason why a key did nothing stays on the screen.
ENTER, ESCAPE, BACKSPACE = ("\r", "\n"), "\x1b", ("\x7f", "\b")


@dataclass(frozen=True)
class Controls:
    """What the monitor's keys act on. Each sequence has an item for each bed.

    Attributes
    ----------
    stop : threading.Event
        Set to end the run.
    lights : sequence of callable
        Marks lights off, or lights on if they are off.
    pacer : Pacer or None
        The speed of a replay.
    arms : sequence of callable
        Arms the cues if it is given True, and pauses them if it is given False.
    tests : sequence of callable
        Gives a test cue.
    commands : sequence of callable
        Carries out a `Command`, such as a note.
    samples : sequence of RecentSamples
        The last seconds of every channel, for the view of all leads.
    confirm_quit : bool
        Whether `q` asks before it ends the run.
    address : str
        The address of the run's web page, for the help screen.
    """

    stop: threading.Event
    lights: Sequence[Callable[[], None]]
    pacer: Pacer | None = None
    arms: Sequence[Callable[[bool], None]] = ()
    tests: Sequence[Callable[[], None]] = ()
    commands: Sequence[Callable[[Command], object]] = ()
    samples: Sequence[RecentSamples] = ()
    confirm_quit: bool = False
    address: str = ""


class Keys:
    """Carries out what is typed.

    Parameters
    ----------
    states : sequence of BedState
        The beds.
    controls : Controls
        What the keys act on.

    Attributes
    ----------
    bed : int or None
        The bed that is shown, or None for the overview.
    shows_help : bool
        Whether the help is shown.
    shows_channels : bool
        Whether all of the bed's channels are shown, in place of its usual screen.
    channel_page : int
        How often the user has asked for the next page of channels.
    note : str or None
        The note that is being typed.
    """

    def __init__(self, states: Sequence[BedState], controls: Controls) -> None:
        self._states, self._controls = states, controls
        self.bed: int | None = 0 if len(states) == 1 else None
        self.shows_help = False
        self.shows_channels = False
        self.channel_page = 0
        self.note: str | None = None
        self._asking_until = 0.0
        self._message, self._message_until = "", 0.0

    def handle(self, typed: Input) -> None:
        """Act on a key or some pasted text. If that fails, the reason is shown and the run goes on."""
        try:
            if typed.kind is not Kind.KEY:
                self._add_text(typed)
            elif self.note is not None:
                self._edit_note(typed.text)
            elif time.monotonic() < self._asking_until:
                self._answer(typed.text.lower())
            else:
                self._press(typed.text.lower())
        except Exception as error:
            if not isinstance(error, StreamscoreError):
                log_error("A key failed", error)
            self._message, self._message_until = printable(describe_error(error)), time.monotonic() + MESSAGE_SECONDS

    def prompt(self, width: int) -> str:
        """Return the note, question or message that takes the place of the footer, or nothing if there is none."""
        now = time.monotonic()
        if now < self._message_until:
            return self._message
        if now < self._asking_until:
            return "End the night and its recording? Press y to end it, or any other key to go on."
        if self.note is None:
            return ""
        title = "Note for every bed: " if self.bed is None else "Note: "
        hint = "_  (Enter saves, Esc drops)"
        return title + self.note[-max(width - len(title) - len(hint), 1) :] + hint

    def hints(self) -> str:
        """Return the keys for the footer, the most useful first, two spaces apart."""
        hints = ["q quit", "h help"]
        if any(map(_has_new_alarm, self._states)):
            hints.append("a acknowledge")
        hints.append("l lights")
        if any(state.cues.offered for state in self._states):
            hints.append("c cues")
        if self._controls.pacer:
            hints += ["p pause", "+/- speed"]
        if len(self._states) > 1:
            hints += ["n bed" if self._controls.pacer else "n/p bed", "0 all"]
        if self._controls.commands:
            hints.append("m note")
        if self._controls.samples and self.bed is not None:
            hints.append("v leads")
        return "  ".join(hints)

    def _press(self, key: str) -> None:
        """Act on a key that is not part of a note or an answer."""
        controls = self._controls
        if key == "q" and controls.confirm_quit:
            self._asking_until = time.monotonic() + QUESTION_SECONDS
        elif key == "q":
            controls.stop.set()
        elif key in ("h", "?"):
            self.shows_help = not self.shows_help
        elif key == "v" and controls.samples and self.bed is not None:
            self.shows_channels, self.channel_page = not self.shows_channels, 0
        elif key in ENTER:
            self.channel_page += 1
        elif key == "m" and controls.commands:
            self.note = ""
        elif key in ("a", "l", "c", "t"):
            self._command_beds(key)
        elif controls.pacer and key in (" ", "p", "+", "=", "-", "_"):
            _change_pace(controls.pacer, key)
        elif len(self._states) > 1:
            self._choose_bed(key)

    def _command_beds(self, key: str) -> None:
        """Give the command of the key `a`, `l`, `c` or `t`."""
        controls = self._controls
        if key == "c":
            running = self._running(range(len(self._states)))
            armed = all(self._states[bed].cues.armed for bed in running)
            for bed in running if controls.arms else ():
                controls.arms[bed](not armed)
            return
        for bed in self._shown_beds():
            if key == "l" and controls.lights:
                controls.lights[bed]()
            elif key == "t" and controls.tests and self.bed is not None:  # Never to every sleeper at once.
                controls.tests[bed]()
            elif key == "a" and controls.commands and _has_new_alarm(self._states[bed]):
                controls.commands[bed](Command(Action.ACKNOWLEDGE, by="key"))

    def _choose_bed(self, key: str) -> None:
        """Show the bed that a key chooses, or the overview."""
        beds = len(self._states)
        if key in ("n", "\t"):
            self.bed = 0 if self.bed is None else (self.bed + 1) % beds
        elif key == "p":
            self.bed = 0 if self.bed is None else (self.bed - 1) % beds
        elif key == "0":
            self.bed = None
        elif key in tuple("123456789") and int(key) <= beds:
            self.bed = int(key) - 1

    def _answer(self, key: str) -> None:
        """Take the answer to the question whether to end the night."""
        if key != "q":  # A key that is held down must not answer its own question.
            self._asking_until = 0.0
        if key == "y":
            self._controls.stop.set()

    def _add_text(self, typed: Input) -> None:
        """Put pasted text into a note, which is not saved until the user presses Enter."""
        self._asking_until = 0.0
        if not self._controls.commands:
            return
        was_typing = self.note is not None
        words = "".join(character if character.isprintable() else " " for character in typed.text)
        self.note = ((self.note or "") + words)[:LONGEST_NOTE]
        if was_typing and typed.kind is Kind.BURST and typed.text.endswith(ENTER):
            self._edit_note(ENTER[0])

    def _edit_note(self, key: str) -> None:
        """Add a key to the note, or save or drop the note. A note that cannot be saved stays on the screen."""
        note, self._message_until = self.note or "", 0.0
        if key in ENTER:
            beds = self._shown_beds()
            if note.strip() and not beds:
                raise StreamscoreError("The note was not saved, because the bed has ended.")
            for bed in beds if note.strip() else ():
                self._controls.commands[bed](Command(Action.NOTE, note, by="key"))
            self.note = None
        elif key == ESCAPE:
            self.note = None
        elif key in BACKSPACE:
            self.note = note[:-1]
        elif key.isprintable():
            self.note = (note + key)[:LONGEST_NOTE]

    def _shown_beds(self) -> list[int]:
        """Return the bed that is shown, or all beds on the overview, without those that have ended."""
        return self._running(range(len(self._states)) if self.bed is None else [self.bed])

    def _running(self, beds: Sequence[int]) -> list[int]:
        """Return those of `beds` that have not ended."""
        return [bed for bed in beds if not self._states[bed].ended]


def _has_new_alarm(state: BedState) -> bool:
    """Whether a bed has an alarm that nobody has acknowledged."""
    return any(not alarm.acknowledged for alarm in state.active_alarms)


def _change_pace(pacer: Pacer, key: str) -> None:
    """Pause a replay, or double or halve its speed."""
    if key in (" ", "p"):
        pacer.paused = not pacer.paused
    elif key in ("+", "="):
        pacer.speed = 2 * pacer.speed if 2 * pacer.speed <= FASTEST else math.inf
    else:
        pacer.speed = max(min(pacer.speed / 2, FASTEST), SLOWEST)
