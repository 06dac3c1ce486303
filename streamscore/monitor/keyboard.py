"""Read single key presses on Unix and on Windows, and tell them from pasted text."""

import codecs
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from typing import NamedTuple

BURST_SECONDS = 0.02  # Characters that follow each other this closely arrived together. Nobody types so fast.
SHORTEST_BURST = 4  # Characters. Fewer can be key presses that a slow connection has delivered together.
LONGEST_BURST = 100_000  # Characters that are collected before any is handed on.
PASTE_SECONDS = 2.0  # The longest wait for the end of a paste, after which keys count as keys again.
PASTE_START, PASTE_END = "\x1b[200~", "\x1b[201~"  # A terminal puts these around pasted text, once it is asked to.
MARK_PASTES, STOP_MARKING_PASTES = "\x1b[?2004h", "\x1b[?2004l"

_ARROW_OR_FUNCTION_KEY = re.compile(r"\x1b[\[O][0-9;]*.")


class Kind(Enum):
    """How some input arrived.

    Attributes
    ----------
    KEY
        One key was pressed.
    PASTE
        The terminal marked the text as pasted.
    BURST
        The text came faster than anybody types, as a paste does in a terminal that does not mark them.
    """

    KEY = auto()
    PASTE = auto()
    BURST = auto()


class Input(NamedTuple):
    """A key or some text from the terminal.

    Attributes
    ----------
    kind : Kind
        How it arrived.
    text : str
        The key's character, or the text.
    """

    kind: Kind
    text: str


ReadCharacters = Callable[[float], str]
"""Waits up to some seconds, and returns the characters that have arrived."""


class Keyboard:
    """Sorts what a terminal sends into keys and pasted text.

    Parameters
    ----------
    read : callable
        Waits up to the seconds that it is given, and returns the characters that have arrived.
    """

    def __init__(self, read: ReadCharacters) -> None:
        self._read = read
        self._pasting_until = 0.0

    def read(self, seconds: float) -> list[Input]:
        """Wait up to `seconds` for input, and return what has arrived."""
        text = more = self._read(seconds)
        while more and len(text) < LONGEST_BURST:
            more = self._read(BURST_SECONDS)
            text += more
        inputs = []
        for piece in filter(None, re.split(f"({re.escape(PASTE_START)}|{re.escape(PASTE_END)})", text)):
            if piece == PASTE_END:
                self._pasting_until = 0.0
            elif piece == PASTE_START:
                self._pasting_until = time.monotonic() + PASTE_SECONDS
            elif time.monotonic() < self._pasting_until:
                self._pasting_until = time.monotonic() + PASTE_SECONDS
                inputs.append(Input(Kind.PASTE, piece))
            else:
                inputs += _keys_or_burst(_ARROW_OR_FUNCTION_KEY.sub("", piece))
        return inputs


def _keys_or_burst(text: str) -> list[Input]:
    """Take characters that arrived together for keys if they are few, or are all one key that is held down."""
    if len(text) >= SHORTEST_BURST and len(set(text)) > 1:
        return [Input(Kind.BURST, text)]
    return [Input(Kind.KEY, key) for key in text]


def _no_characters(seconds: float) -> str:
    """Stand in for a keyboard that is not there."""
    time.sleep(seconds)
    return ""


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def keyboard() -> Iterator[ReadCharacters]:
        """Give a function that reads the console's characters."""

        def read(seconds: float) -> str:
            if not msvcrt.kbhit():
                time.sleep(seconds)
            text = ""
            while msvcrt.kbhit():
                character = msvcrt.getwch()
                if character in ("\0", "\xe0") and msvcrt.kbhit():  # An arrow or function key, whose code follows.
                    msvcrt.getwch()
                else:
                    text += character
            return text

        yield read

else:
    import select
    import termios

    @contextmanager
    def keyboard() -> Iterator[ReadCharacters]:
        """Make the terminal hand over each character at once, and give a function that reads them."""
        if not (sys.stdin and sys.stdin.isatty()):
            yield _no_characters
            return
        terminal, decoder = sys.stdin.fileno(), codecs.getincrementaldecoder("utf-8")("ignore")

        def read(seconds: float) -> str:
            try:
                if not select.select([terminal], [], [], seconds)[0]:
                    return ""
                data = os.read(terminal, 4096)
            except OSError:
                data = b""
            return decoder.decode(data) if data else _no_characters(seconds)  # No data means that the terminal is gone.

        before = termios.tcgetattr(terminal)
        input_flags, output_flags, control_flags, local_flags, *speeds, characters = termios.tcgetattr(terminal)
        input_flags &= ~termios.IXON  # A stray Ctrl-S would freeze the screen.
        local_flags &= ~(termios.ECHO | termios.ICANON)
        # A stray Ctrl-Z would suspend the night, and Ctrl-\ would end it without closing the files.
        characters[termios.VSUSP] = characters[termios.VQUIT] = os.fpathconf(terminal, "PC_VDISABLE")
        characters[termios.VMIN], characters[termios.VTIME] = 1, 0
        settings = [input_flags, output_flags, control_flags, local_flags, *speeds, characters]
        termios.tcsetattr(terminal, termios.TCSANOW, settings)
        try:
            yield read
        finally:
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSANOW, before)
