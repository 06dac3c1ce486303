"""Release signal at the pace of a clock. All deadlines count from one anchor, so late wake-ups never add up."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from replay.recording import ReplayError

Rows = TypeVar("Rows", bound=Any)  # samples, in any form that has a length and can be sliced
TICK = 0.02  # s of real time between chunks, which is typical of an amplifier
LONGEST_SLEEP = 0.05  # s before a change of speed or a stop is noticed


def parse_speed(speed: str | float) -> float:
    """Read a speed as a user writes it.

    Parameters
    ----------
    speed : str or float
        A multiple of real time, such as `600` or `600x`, or `max`.

    Returns
    -------
    float
        Infinity for `max`.

    Raises
    ------
    ReplayError
        If it is not a number above 0.

    Examples
    --------
    >>> parse_speed("60x")
    60.0
    """
    text = str(speed).strip().lower()
    try:
        factor = math.inf if text == "max" else float(text.removesuffix("x"))
    except ValueError:
        factor = math.nan
    if not factor > 0:
        raise ReplayError(f"A speed of {speed!r} is impossible: give a number above 0, or max.")
    return factor


class Pacer:
    """Tie seconds of signal to the monotonic clock, from the first call of `wait` on.

    Any thread may set `speed` or `paused`.

    Parameters
    ----------
    speed : float
        A multiple of real time. It may be infinite.
    stop : threading.Event, optional
        Ends every wait when it is set.
    """

    def __init__(self, speed: float = 1.0, stop: threading.Event | None = None) -> None:
        self.stop = stop or threading.Event()
        self._speed, self._paused = parse_speed(speed), False
        self._lock = threading.Lock()
        # The anchor: at the time `_anchor_time`, `_anchor_position` seconds of signal were due.
        self._anchor_time: float | None = None
        self._anchor_position = 0.0
        self._awaited = 0.0  # the position that was last waited for

    @property
    def speed(self) -> float:
        """Seconds of signal in a second of the clock."""
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        self._change(parse_speed(speed), self._paused)

    @property
    def paused(self) -> bool:
        """Whether playing is paused, so that no signal falls due."""
        return self._paused

    @paused.setter
    def paused(self, paused: bool) -> None:
        self._change(self._speed, paused)

    @property
    def behind(self) -> float:
        """Seconds of real time by which the position that was last waited for is overdue."""
        with self._lock:
            if self._anchor_time is None or self._paused or self._speed == math.inf:
                return 0.0
            return max(time.monotonic() - self._due(self._anchor_time, self._awaited), 0.0)

    def restart(self, position: float) -> None:
        """Make `position` due at the next wait, so that time spent elsewhere is not caught up."""
        with self._lock:
            self._anchor_time, self._anchor_position, self._awaited = None, position, position

    def wait(self, position: float) -> bool:
        """Sleep until `position` seconds of signal are due. Return False if `stop` is set first."""
        while not self.stop.is_set():
            with self._lock:
                now, self._awaited = time.monotonic(), position
                if self._anchor_time is None:
                    self._anchor_time = now
                left = LONGEST_SLEEP if self._paused else self._due(self._anchor_time, position) - now
            if left <= 0:
                return True
            self.stop.wait(min(left, LONGEST_SLEEP))
        return False

    def _due(self, anchor_time: float, position: float) -> float:
        """Return the time at which a position falls due."""
        return anchor_time + (position - self._anchor_position) / self._speed

    def _change(self, speed: float, paused: bool) -> None:
        """Move the anchor to the present, and go on from there at another speed."""
        with self._lock:
            if self._anchor_time is not None:
                now = time.monotonic()
                if not self._paused:
                    reached = math.inf
                    if self._speed < math.inf:
                        reached = self._anchor_position + (now - self._anchor_time) * self._speed
                    # A backlog from the old speed is not rushed out at the new one.
                    self._anchor_position = min(reached, self._awaited)
                self._anchor_time = now
            self._speed, self._paused = speed, paused


def paced(
    blocks: Iterable[Rows], rate: float, speed: float | Pacer = 1.0, stop: threading.Event | None = None
) -> Iterator[Rows]:
    """Cut blocks into short chunks, and yield each when its last sample is due.

    Parameters
    ----------
    blocks : iterable of ndarray
    rate : float
        Their sampling rate in Hz.
    speed : float or Pacer
        A multiple of real time. Give a `Pacer` to pause or change the speed from another thread.
    stop : threading.Event, optional
        Ends the iteration when it is set.

    Yields
    ------
    ndarray

    Examples
    --------
    >>> import replay
    >>> night = replay.synthetic_night(hours=0.01)
    >>> sum(len(chunk) for chunk in replay.paced(night.blocks(), rate=100, speed=3600))
    3600
    """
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
