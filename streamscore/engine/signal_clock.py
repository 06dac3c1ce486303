"""How the signal's time stands to this machine's."""

import time

from replay import lsl
from streamscore.sources.base import Source

AHEAD = 3.0  # s by which a stream's samples must run before the clock to show that it is being played fast


class SignalClock:
    """A live source's samples have an age, which decisions must allow for. A recording's count as prompt at any speed.

    Times of the signal are seconds from its first sample. Moments are on `time.perf_counter`.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._pacer = source, getattr(source, "pacer", None)
        self._newest, self._measured = 0.0, time.perf_counter()
        self._live = False

    @property
    def audible(self) -> bool:
        """False for what is known to be a recording that is played faster than real time."""
        if self._pacer:
            return bool(self._pacer.speed <= 1)
        return not self._source.waits and getattr(self._source, "paced", True)

    def arrived(self, count: int) -> None:
        """The source has just given the last of so many samples."""
        source = self._source
        self._newest, self._measured = (count - 1) / source.rate, time.perf_counter() - source.age
        start = source.lsl_time
        fast = start is not None and start + self._newest > lsl.load().local_clock() + AHEAD
        self._live = not self._pacer and not fast and self.audible

    def now(self) -> float | None:
        """The time that the sleeper has reached; None unless there is one."""
        return self._newest + time.perf_counter() - self._measured if self._live else None

    def due(self, seconds: float) -> float | None:
        """The moment at which to act for this time; None if nothing is to be heard."""
        if not self.audible:
            return None
        if self._live or self._pacer:
            return self._measured + (seconds - self._newest) / (self._pacer.speed if self._pacer else 1)
        return time.perf_counter()

    def stamp(self, seconds: float) -> float:
        """This time on LSL's clock: as the stream's own samples have it, or else as near as a replay allows."""
        start, due = self._source.lsl_time, self.due(seconds)
        if start is not None and not self._live:
            return start + seconds
        return float(lsl.load().local_clock()) + (0.0 if due is None else due - time.perf_counter())
