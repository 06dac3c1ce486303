"""Relate the time of the signal to this computer's clocks."""

import time

from replay import lsl
from streamscore.sources.base import Source

AHEAD_SECONDS = 3.0  # A stream whose samples run this far ahead of the clock is a recording that is played fast.


class SignalClock:
    """Converts times of the signal, in seconds from its first sample, into moments on `time.perf_counter`.

    The samples of a live source are already some milliseconds old when they arrive, and decisions must allow for that.
    Those of a recording count as prompt at any speed.

    Parameters
    ----------
    source : Source
        The bed's source.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._pacer = getattr(source, "pacer", None)  # Only a file that is being replayed has one.
        self._newest = 0.0  # the time of the newest sample
        self._measured = time.perf_counter()  # the moment at which that sample was measured
        self._live = False

    @property
    def audible(self) -> bool:
        """Whether cues are really given. They are not for a recording that is played faster than real time."""
        if self._pacer:
            return bool(self._pacer.speed <= 1)
        return not self._source.waits and self._source.paced

    def arrived(self, count: int) -> None:
        """Note that the source has just given the last of its first `count` samples."""
        source = self._source
        self._newest = (count - 1) / source.rate
        self._measured = time.perf_counter() - source.age
        start = source.lsl_time
        is_ahead = start is not None and start + self._newest > lsl.load().local_clock() + AHEAD_SECONDS
        self._live = not self._pacer and not is_ahead and self.audible

    def now(self) -> float | None:
        """Return the time that the sleeper has reached, or None if the signal is not from a sleeper in real time."""
        return self._newest + time.perf_counter() - self._measured if self._live else None

    def due(self, seconds: float) -> float | None:
        """Return the moment at which to act for the time `seconds`, or None if cues are not really given."""
        if not self.audible:
            return None
        if self._pacer:
            return float(self._measured + (seconds - self._newest) / self._pacer.speed)
        if self._live:
            return self._measured + seconds - self._newest
        return time.perf_counter()

    def stamp(self, seconds: float) -> float:
        """Return the time `seconds` on LSL's clock: as the stream's samples have it, or as near as a replay allows."""
        start = self._source.lsl_time
        if start is not None and not self._live:
            return start + seconds
        due = self.due(seconds)
        wait = 0.0 if due is None else due - time.perf_counter()
        return float(lsl.load().local_clock()) + wait
