"""Single key presses, on Unix and on Windows."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

ReadKeys = Callable[[float], str]


def _no_keys(seconds: float) -> str:
    time.sleep(seconds)
    return ""


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def keyboard() -> Iterator[ReadKeys]:
        """Gives a function that waits up to some seconds, and returns the keys that were pressed."""

        def read(seconds: float) -> str:
            key = msvcrt.getwch() if msvcrt.kbhit() else _no_keys(seconds)
            if key in ("\0", "\xe0"):  # an arrow or function key, whose code follows
                msvcrt.getwch()
                return ""
            return key

        yield read

else:
    import re
    import select
    import termios

    @contextmanager
    def keyboard() -> Iterator[ReadKeys]:
        """Gives a function that waits up to some seconds, and returns the keys that were pressed."""
        if not (sys.stdin and sys.stdin.isatty()):
            yield _no_keys
            return
        terminal = sys.stdin.fileno()
        before, ours = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
        ours[0] &= ~termios.IXON  # a stray Ctrl-S would freeze the screen,
        ours[6][termios.VSUSP] = ours[6][termios.VQUIT] = os.fpathconf(terminal, "PC_VDISABLE")  # and Ctrl-Z the night
        ours[3] &= ~(termios.ECHO | termios.ICANON)
        ours[6][termios.VMIN], ours[6][termios.VTIME] = 1, 0

        def read(seconds: float) -> str:
            try:
                ready, _, _ = select.select([terminal], [], [], seconds)
                pressed = os.read(terminal, 64) if ready else b""
            except OSError:
                return _no_keys(seconds)
            if ready and not pressed:  # the terminal has gone
                return _no_keys(seconds)
            return re.sub(r"\x1b[\[O][0-9;]*.", "", pressed.decode(errors="ignore"))  # arrows and function keys

        termios.tcsetattr(terminal, termios.TCSANOW, ours)
        try:
            yield read
        finally:
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSANOW, before)
