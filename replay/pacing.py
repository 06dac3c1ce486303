"""Lets signal out at the pace of a clock. Deadlines count from one anchor, so late wake-ups never add up."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from replay.recording import ReplayError

Rows = TypeVar("Rows", bound=Any)  # samples, as anything that has a length and can be sliced
TICK = 0.02  # s of real time between chunks, as from an amplifier
GLANCE = 0.05  # s: the longest sleep before a change of speed is noticed


def parse_speed(speed: str | float) -> float:
    """`max`, or a factor such as `600` or `600x`."""
    text = str(speed).strip().lower()
    try:
        factor = math.inf if text == "max" else float(text.removesuffix("x"))
    except ValueError:
        factor = math.nan
    if not factor > 0:
        raise ReplayError(f"A speed of {speed!r} is impossible: give a number above 0, or max.")
    return factor


class Pacer:
    """Ties seconds of signal to the monotonic clock, from the first wait on. Any thread may set `speed` or `paused`."""

    def __init__(self, speed: float = 1.0, stop: threading.Event | None = None) -> None:
        self.stop = stop or threading.Event()
        self._speed, self._paused = parse_speed(speed), False
        self._lock = threading.Lock()
        self._clock: float | None = None  # the anchor: at this time of the clock...
        self._position = 0.0  # ...this much signal was due
        self._asked = 0.0

    @property
    def speed(self) -> float:
        """Seconds of signal in a second of the clock."""
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        """Seconds of signal in a second of the clock."""
        self._change(parse_speed(speed), self._paused)

    @property
    def paused(self) -> bool:
        """While it is, no signal falls due."""
        return self._paused

    @paused.setter
    def paused(self, paused: bool) -> None:
        """While it is, no signal falls due."""
        self._change(self._speed, paused)

    @property
    def behind(self) -> float:
        """Seconds of real time by which what was last waited for is overdue."""
        with self._lock:
            if self._clock is None or self._paused or self._speed == math.inf:
                return 0.0
            return max(time.monotonic() - self._clock - (self._asked - self._position) / self._speed, 0.0)

    def restart(self, position: float) -> None:
        """Make `position` due at the next wait, so that time spent elsewhere is not caught up."""
        with self._lock:
            self._clock, self._position, self._asked = None, position, position

    def wait(self, position: float) -> bool:
        """Sleep until `position` seconds of signal are due. False if told to stop."""
        while not self.stop.is_set():
            with self._lock:
                now, self._asked = time.monotonic(), position
                self._clock = now if self._clock is None else self._clock
                left = GLANCE if self._paused else self._clock + (position - self._position) / self._speed - now
            if left <= 0:
                return True
            self.stop.wait(min(left, GLANCE))
        return False

    def _change(self, speed: float, paused: bool) -> None:
        with self._lock:
            if self._clock is not None:
                now = time.monotonic()
                if not self._paused:  # a backlog from the old speed is not rushed out at the new one
                    due = self._position + (now - self._clock) * self._speed if self._speed < math.inf else math.inf
                    self._position = min(due, self._asked)
                self._clock = now
            self._speed, self._paused = speed, paused


def paced(
    blocks: Iterable[Rows], rate: float, speed: float | Pacer = 1.0, stop: threading.Event | None = None
) -> Iterator[Rows]:
    """The same samples in chunks, each given when its last sample is due. Pass a `Pacer` to steer it meanwhile."""
    pacer = speed if isinstance(speed, Pacer) else Pacer(speed)
    pacer.stop = stop or pacer.stop
    sent = 0
    for block in blocks:
        while len(block):
            size = max(1, int(min(TICK * pacer.speed * rate, len(block))))
            chunk, block = block[:size], block[size:]
            sent += size
            if not pacer.wait(sent / rate):
                return
            yield chunk
