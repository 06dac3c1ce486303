"""The monitor's two loops: keys in the caller's thread, and drawing in a thread of its own."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from rich.console import Console
from rich.live import Live
from rich.segment import Segment, Segments
from rich.text import Text

from replay.pacing import Pacer
from streamscore.core.bed_state import BedState
from streamscore.monitor import screens
from streamscore.monitor.draw import ASCII, Lines, fitted
from streamscore.monitor.keyboard import keyboard

FRAME_SECONDS = 0.25
OVERVIEW_SECONDS = 0.5
LAST_FRAME_SECONDS = 2.0  # how long a frozen terminal is waited for
SLOWEST, FASTEST = 0.25, 8192.0  # what the keys can reach; beyond the latter lies full speed


@dataclass(frozen=True)
class Controls:
    """What the keys act on."""

    stop: threading.Event
    lights: Sequence[Callable[[], None]]
    """A switch for each bed."""
    pacer: Pacer | None = None
    arms: Sequence[Callable[[bool], None]] = ()
    tests: Sequence[Callable[[], None]] = ()
    """These two are for each bed: to arm or pause its cues, and to give a test cue."""


class Monitor:
    """Inside `with`, it has the screen; call `attend` again and again to serve the keys."""

    def __init__(self, states: Sequence[BedState], controls: Controls, console: Console | None = None) -> None:
        self._states, self._controls = states, controls
        self._console = console or Console()
        self._bed: int | None = 0 if len(states) == 1 else None
        self._help = False
        self._changed, self._closing = threading.Event(), False
        self._painter = threading.Thread(target=self._paint, name="monitor", daemon=True)
        self._stack = ExitStack()

    def __enter__(self) -> "Monitor":
        self._read = self._stack.enter_context(keyboard())
        self._stack.enter_context(_without_stderr())
        self._painter.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._changed.set()
        self._painter.join(LAST_FRAME_SECONDS)
        self._stack.close()

    def attend(self, seconds: float) -> None:
        """Serve the keys that are pressed within so many seconds."""
        for key in self._read(seconds).lower():
            self._press(key)
            self._changed.set()

    def frame(self, width: int, height: int) -> Lines:
        """What the screen shows now."""
        keys = "q quit  h help  l lights" + "  c cues" * any(state.cues.offered for state in self._states)
        keys += "  p pause  +/- speed" if self._controls.pacer else "  n/p bed  0 all" * (len(self._states) > 1)
        if self._help:
            return screens.help_screen(self._states, width, height)
        if (bed := self._bed) is None:
            return screens.overview(self._states, width, height, keys)
        colour = self._console.color_system in ("256", "truecolor") and not self._console.no_color
        colour &= not self._console.options.ascii_only
        others = [state for state in self._states if state is not self._states[bed]]
        warning = screens.warning(others, width)
        return [*warning, *screens.bed_screen(self._states[bed], width, height - len(warning), keys, colour)]

    def _press(self, key: str) -> None:
        pacer, beds = self._controls.pacer, len(self._states)
        if key == "q":
            self._controls.stop.set()
        elif key in "h?":
            self._help = not self._help
        elif key == "l":
            for switch in self._controls.lights if self._bed is None else [self._controls.lights[self._bed]]:
                switch()
        elif key == "c":
            armed = all(state.cues.armed for state in self._states)
            for arm in self._controls.arms:
                arm(not armed)
        elif key == "t" and self._controls.tests and self._bed is not None:  # never to every sleeper at once
            self._controls.tests[self._bed]()
        elif pacer and key in " p":
            pacer.paused = not pacer.paused
        elif pacer and key in "+=":
            pacer.speed = 2 * pacer.speed if 2 * pacer.speed <= FASTEST else math.inf
        elif pacer and key in "-_":
            pacer.speed = max(min(pacer.speed / 2, FASTEST), SLOWEST)
        elif beds > 1 and key in "np\t":
            self._bed = 0 if self._bed is None else (self._bed + (-1 if key == "p" else 1)) % beds
        elif beds > 1 and key in "0123456789" and int(key) <= beds:
            self._bed = int(key) - 1 if int(key) else None

    def _paint(self) -> None:
        console = self._console
        live = Live(console=console, screen=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False)
        with suppress(OSError), live:  # the terminal may be closed at any time
            while not self._closing:
                self._changed.clear()
                width, height = console.size
                live.update(printed(console, self.frame(width, height), width), refresh=True)
                self._changed.wait(OVERVIEW_SECONDS if self._bed is None else FRAME_SECONDS)


@contextmanager
def _without_stderr() -> Iterator[None]:
    """liblsl logs straight to the terminal, which would write across the screen."""
    if not os.isatty(2):
        yield
        return
    terminal, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    try:
        yield
    finally:
        os.dup2(terminal, 2)
        os.close(terminal)
        os.close(nowhere)


def printed(console: Console, lines: Lines, width: int) -> Segments:
    """Lines as they are, with none of rich's wrapping or markup."""
    segments: list[Segment] = []
    for line in lines:
        line = fitted(line, width)
        if console.options.ascii_only:
            line.plain = line.plain.translate(ASCII).encode("ascii", "replace").decode()
        segments += Text.assemble(line).render(console, end="\n")
    return Segments(segments)
