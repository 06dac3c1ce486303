"""Notice that the computer has been suspended."""

import ctypes
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

SHORTEST_SUSPENSION = 1.0  # s. Two clocks are read one after the other, so a smaller difference may be no suspension.


class Suspension(NamedTuple):
    """A time in which the computer was suspended.

    Attributes
    ----------
    seconds : float
        How long it lasted.
    uncounted : float
        How many of these seconds the source's clock did not count. LSL's clock stands still on Linux, for example.
    """

    seconds: float
    uncounted: float


class SuspensionDetector:
    """Compare a clock that runs during a suspension with one that stands still.

    The time of day is not used, because it also jumps when it is corrected.

    Parameters
    ----------
    now : callable
        The source's clock, in seconds.
    """

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._before = self._read_clocks()

    def check(self) -> Suspension | None:
        """Return the suspension that has happened since the last check, if there was one."""
        before, after = self._before, self._read_clocks()
        if after is None:
            return None
        self._before = after
        if before is None:
            return None
        in_all, awake, counted = (new - old for old, new in zip(before, after, strict=True))
        if in_all - awake < SHORTEST_SUSPENSION:
            return None
        uncounted = in_all - counted
        return Suspension(in_all - awake, uncounted if uncounted >= SHORTEST_SUSPENSION else 0.0)

    def _read_clocks(self) -> tuple[float, float, float] | None:
        """Read the three clocks at one moment. Return None if the process was interrupted between them."""
        in_all, awake, counted = seconds_since_boot(), seconds_awake(), self._now()
        if seconds_since_boot() - in_all > SHORTEST_SUSPENSION / 4:
            return None
        return in_all, awake, counted


def seconds_since_boot() -> float:
    """Read a monotonic clock that keeps running while the computer is suspended."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)
    return time.monotonic()


def seconds_awake() -> float:
    """Read a monotonic clock that stands still while the computer is suspended."""
    if sys.platform == "win32":
        ticks = ctypes.c_ulonglong()
        ctypes.windll.kernel32.QueryUnbiasedInterruptTime(ctypes.byref(ticks))
        return ticks.value * 1e-7
    return time.monotonic()
