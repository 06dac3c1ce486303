"""The monitor's two loops: keys in the caller's thread, and drawing in a thread of its own."""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from rich.console import Console
from rich.live import Live
from rich.segment import Segment, Segments
from rich.text import Text

from streamscore.core.bed_state import BedState
from streamscore.core.errors import describe_error, log_error
from streamscore.core.text import printable
from streamscore.monitor import screens
from streamscore.monitor.draw import ALARM, ASCII, Lines, fitted
from streamscore.monitor.keyboard import MARK_PASTES, STOP_MARKING_PASTES, Keyboard, keyboard
from streamscore.monitor.keys import Controls, Keys

FRAME_SECONDS = 0.25  # Between the frames of one bed.
OVERVIEW_SECONDS = 0.5  # Between the frames of the overview, which costs more to draw.
LAST_FRAME_SECONDS = 2.0  # How long the end of a run waits for a frozen terminal.


class Monitor:
    """The terminal monitor. It has the screen inside a `with` block, in which `attend` is called again and again.

    Parameters
    ----------
    states : sequence of BedState
        The beds to show.
    controls : Controls
        What the keys act on.
    console : rich.console.Console, optional
        Where to draw. By default, on standard output.
    """

    def __init__(self, states: Sequence[BedState], controls: Controls, console: Console | None = None) -> None:
        self._states, self._controls = states, controls
        self._console = console or Console()
        self._keys = Keys(states, controls)
        self._changed, self._closing = threading.Event(), False
        self._logged_failures: set[type] = set()
        self._painter = threading.Thread(target=self._paint, name="monitor", daemon=True)
        self._stack = ExitStack()

    def __enter__(self) -> "Monitor":
        self._keyboard = Keyboard(self._stack.enter_context(keyboard()))
        self._stack.enter_context(_without_stderr())
        self._painter.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._changed.set()
        self._painter.join(LAST_FRAME_SECONDS)
        self._stack.close()

    def attend(self, seconds: float) -> None:
        """Wait up to `seconds` for keys, and act on them."""
        for typed in self._keyboard.read(seconds):
            self._keys.handle(typed)
            self._changed.set()

    def frame(self, width: int, height: int) -> Lines:
        """Return the lines that a screen of `width` by `height` cells shows now."""
        try:
            lines = self._screen(width, height)
        except Exception as error:
            if type(error) not in self._logged_failures:  # Four tracebacks a second would flood the log.
                self._logged_failures.add(type(error))
                log_error("The monitor could not draw a frame", error)
            problem = printable(f"The screen cannot be drawn: {describe_error(error)}")
            lines = [Text(problem, ALARM), Text("Scoring and recording go on."), Text("q quit")]
        if prompt := self._keys.prompt(width):
            lines[-1] = Text(prompt, "bold reverse")
        return lines

    def _screen(self, width: int, height: int) -> Lines:
        """Draw the screen that the keys have chosen."""
        keys, bed = self._keys, self._keys.bed
        if keys.shows_help:
            return screens.help_screen(self._states, width, height, self._controls.address)
        if bed is None:
            return screens.overview(self._states, width, height, keys.hints())
        state, console = self._states[bed], self._console
        warning = screens.warning([other for other in self._states if other is not state], width)
        height -= len(warning)
        if keys.shows_channels:
            traces = self._controls.samples[bed].latest()
            return [*warning, *screens.channels_screen(state, traces, keys.channel_page, width, height)]
        colour = console.color_system in ("256", "truecolor") and not (console.no_color or console.options.ascii_only)
        return [*warning, *screens.bed_screen(state, width, height, keys.hints(), colour)]

    def _paint(self) -> None:
        """Draw frames until the monitor is closed, or its terminal is."""
        console = self._console
        live = Live(console=console, screen=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False)
        with suppress(OSError), live, _marked_pastes(console):
            while not self._closing:
                self._changed.clear()
                width, height = console.size
                live.update(printed(console, self.frame(width, height), width), refresh=True)
                self._changed.wait(OVERVIEW_SECONDS if self._keys.bed is None else FRAME_SECONDS)


@contextmanager
def _marked_pastes(console: Console) -> Iterator[None]:
    """Ask the terminal to mark pasted text. Windows hands such marks to programs in another way."""
    if sys.platform == "win32" or not console.is_terminal:
        yield
        return
    print(MARK_PASTES, end="", file=console.file, flush=True)
    try:
        yield
    finally:
        print(STOP_MARKING_PASTES, end="", file=console.file, flush=True)


@contextmanager
def _without_stderr() -> Iterator[None]:
    """Silence standard error, since liblsl logs straight to the terminal and would write across the screen."""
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
    """Prepare `lines` for `console`, cut to `width`, with none of rich's wrapping or markup."""
    segments: list[Segment] = []
    for line in lines:
        line = fitted(line, width)
        if console.options.ascii_only:
            line.plain = line.plain.translate(ASCII).encode("ascii", "replace").decode()
        segments += Text.assemble(line).render(console, end="\n")
    return Segments(segments)
