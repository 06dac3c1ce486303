"""The monitor in a real pseudo-terminal, read through a terminal emulator."""

import os
import re
import select
import signal
from contextlib import contextmanager

import numpy as np
import pyte
import pytest

from replay import open_recording
from tests.support import PATIENCE, InMemory, broadcasting, eeg, rows, started, until

fcntl, termios = pytest.importorskip("fcntl"), pytest.importorskip("termios")


class Terminal:
    def __init__(self, columns, lines):
        self.master, self.slave = os.openpty()
        self.screen, self.raw = pyte.Screen(columns, lines), b""
        self._stream = pyte.ByteStream(self.screen)
        self.resize(columns, lines)
        self.settings = termios.tcgetattr(self.slave)

    def resize(self, columns, lines):
        self.screen.resize(lines, columns)
        termios.tcsetwinsize(self.master, (lines, columns))

    def text(self):
        while select.select([self.master], [], [], 0.03)[0]:
            self.raw += (data := os.read(self.master, 1 << 16))
            self._stream.feed(data)
        return "\n".join(self.screen.display)

    def shows(self, pattern):
        until(lambda: re.search(pattern, self.text()) or self.process.poll() is not None)
        assert self.process.poll() is None, self.text()

    def press(self, keys):
        os.write(self.master, keys.encode())

    def assert_ends_restored(self):
        until(lambda: self.text() and self.process.poll() is not None)
        self.text()
        assert self.process.returncode == 0
        assert self.raw.rfind(b"\x1b[?1049l") > self.raw.rfind(b"\x1b[?1049h") >= 0
        assert not self.screen.cursor.hidden
        assert termios.tcgetattr(self.slave) == self.settings


@contextmanager
def on_terminal(*arguments, size=(80, 24), **variables):
    terminal = Terminal(*size)
    plain = {key: value for key, value in os.environ.items() if key not in ("COLUMNS", "LINES", "NO_COLOR")}
    with started(
        *arguments,
        **dict.fromkeys(("stdin", "stdout", "stderr"), terminal.slave),
        env=plain | {"TERM": "xterm-256color", "PYTHONIOENCODING": "utf-8"} | variables,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    ) as terminal.process:
        yield terminal
    os.close(terminal.slave)


@pytest.mark.parametrize(("size", "other"), [((80, 24), (160, 50)), ((160, 50), (80, 24))])
def test_keys_a_resize_and_ctrl_c(nap, tmp_path, size, other):
    truth = tmp_path / "expert.txt"
    truth.write_text("W\n" * 40)
    arguments = ("replay", nap, "--speed", 16, "--truth", truth, "--record", tmp_path / "night.edf")
    with on_terminal(*arguments, size=size) as terminal:
        terminal.shows(r"\w+ +\d+% for 0:0")
        terminal.press(" ")
        terminal.shows("PAUSED")
        for part in ("agree", "asleep", "delta", "DFA", "C3-M2", "latency", "0Hz", "█", "━", "[⠁-⣿]", r"\d+/30 s"):
            terminal.shows(part)
        terminal.shows(r"(?m)^ +W .*\n(.*\n)?  REM .*\n(.*\n)?   N1 .*\n(.*\n)?   N2 .*\n(.*\n)?   N3 ")
        terminal.press("l")
        terminal.shows("Lights off")
        terminal.press("+ ")
        terminal.shows("32x")
        terminal.press("--h")
        terminal.shows("show or hide this help")
        terminal.press("hl")
        terminal.shows(r"(?s)Lights on.* 8x")
        terminal.resize(*other)
        until(lambda: terminal.text() and re.fullmatch("q quit.*ms", terminal.screen.display[-1]))
        terminal.press("\x03")
        terminal.assert_ends_restored()
        assert b"Total sleep time" in terminal.raw
    notes = [note.text for note in open_recording(tmp_path / "night.edf").annotations()]
    assert [text for text in notes if text.startswith("Lights")] == ["Lights off", "Lights on"]


def test_no_colour_no_unicode_a_tiny_window_and_q():
    with on_terminal("demo", NO_COLOR="1", PYTHONIOENCODING="ascii") as terminal:
        terminal.shows(r"N2 .*==")
        terminal.resize(12, 3)
        terminal.shows("Hz")
        terminal.press("q")
        terminal.assert_ends_restored()
    assert not re.search(rb"\x1b\[(\d+;)*(3\d|4\d|9[0-7])[;m]", terminal.raw)
    assert terminal.raw.isascii()


def test_a_frozen_terminal_delays_no_epoch_and_a_closed_one_finishes_the_files(nap, tmp_path):
    out, recording = tmp_path / "night.csv", tmp_path / "night.edf"
    with on_terminal("replay", nap, "--speed", 200, "--out", out, "--record", recording) as terminal:
        terminal.shows("q quit")
        termios.tcflow(terminal.slave, termios.TCOOFF)
        frozen_at = len(rows(out))
        until(lambda: len(rows(out)) >= frozen_at + 10)
        os.close(terminal.master)
        assert terminal.process.wait(PATIENCE) != -signal.SIGHUP
    assert all(row["settled"] for row in rows(out))
    recorded, original = (next(open_recording(path).blocks(seconds=300)) for path in (recording, nap))
    np.testing.assert_allclose(recorded, original, atol=0.101)


def test_beds_in_trouble_and_hostile_names():
    hostile, dying = "[red]x[/]\x1b]0;owned\x07", np.r_[eeg(40), np.zeros(90_000)]
    with (
        broadcasting(InMemory(eeg(35), 100, ["C3"]), "quiet", 20),
        broadcasting(InMemory(dying, 100, ["C3 [bold]\x1b[5m"]), hostile, 20),
        on_terminal("live", "quiet", hostile) as terminal,
    ):
        terminal.shows(r"!! CHECK quiet, \[red\]x\[/\]")
        terminal.shows(r"1 +quiet +\? .*The sender is silent")
        terminal.press("2")
        terminal.shows(r"\[red\]x.* !! NO SIGNAL on C3 \[bold\]")
        terminal.shows("LOST")
        terminal.process.terminate()
        terminal.assert_ends_restored()
    assert b"\x1b]0;" not in terminal.raw
    assert b"\x1b[5m" not in terminal.raw
