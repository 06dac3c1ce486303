"""What the times of arrival show, whatever the stamps claim.

A sample can arrive late, but never before it was measured. So its lag, the time of its arrival less its place on the
grid, has a floor: this machine's clock at the first sample. A gap that would take the lag below that never happened,
and a lag that stays above it is time that nothing accounts for.
"""

import math
from collections import deque
from collections.abc import Sequence

from replay.timeline.stamps import median_period

# All in seconds.
TOGETHER = 0.25  # chunks that arrive within this are one delivery
SETTLING = 5.0  # the floor is the least lag of this much of the start
STEADY = 3.0  # of arrivals at the pace of the clock show a sender that measures as it sends
MEMORY = 10.0
RECENT = 6.0  # the present lag is the least of this long, and of the last three deliveries
PAUSE = 0.5  # a silence, and a lasting lag after it, that count as a loss
CONFIRM = 1.5  # for this long the lag must have stayed
CAUGHT_UP = 0.25  # a lag that has fallen by this much is a backlog on its way

FASTEST_CRYSTAL = 0.25  # a sender that gains more than this share on the clock plays a recording fast


class Arrivals:
    """The witness of one live stream. Times are on a monotonic clock of this machine."""

    def __init__(self, now: float) -> None:
        self.floor = math.inf
        """The least lag that a real sample can have."""
        self.fast = False
        """Whether samples have lately come faster than they can be measured."""
        self.steady = False
        self.heard = self._since = self._first = now
        self._lags: deque[tuple[float, float, float]] = deque(maxlen=64)  # time, lag, samples; the least of a second
        self._gains: deque[tuple[float, float]] = deque([(now, math.inf)])  # time, and the least lag up to then
        self._pause: tuple[float, float, float] | None = None  # when it ended, and a time and lag to compare with
        self._silence = 0.0

    @classmethod
    def after(cls, chunks: Sequence[tuple[float, int]], position: float, period: float) -> "Arrivals":
        """The witness of a stream that began at `position` with chunks of these arrivals and lengths."""
        arrivals, received = cls(chunks[0][0]), 0
        for now, count in chunks:
            received += count
            arrivals.note(now)
            arrivals.placed(position + received * period, received)
        return arrivals

    @property
    def telling(self) -> bool:
        """Whether the lag can be held against the stamps."""
        return not self.fast and self.heard - self._first > TOGETHER

    def note(self, now: float) -> None:
        """A chunk has arrived."""
        self._silence, self.heard = max(self._silence, now - self.heard), now

    def placed(self, position: float, samples: float) -> None:
        """All that has arrived is on the grid: up to `position` seconds, after so many of the sender's periods."""
        now, lag, gains = self.heard, self.heard - position, self._gains
        least, self._silence = min(lag, gains[-1][1]), 0.0
        if now - self._first <= TOGETHER:
            gains[-1] = (now, least)
        elif least < gains[-1][1] - 0.01:
            gains.append((now, least))
        while len(gains) > 1 and now - gains[1][0] > MEMORY:
            gains.popleft()
        began = gains[1][0] if len(gains) > 1 else now
        self.fast = gains[0][1] - least > 1 + FASTEST_CRYSTAL * (now - began)
        if self.fast:
            self._since, self._pause = now, None
            self._lags.clear()
        if now - self._since <= SETTLING:
            self.floor = min(self.floor, lag)
        self.steady = now - self._since > STEADY and len(self._lags) > 2
        if not self._lags or int(now) > int(self._lags[-1][0]):
            self._lags.append((now, lag, samples))
        elif lag < self._lags[-1][1]:
            self._lags[-1] = (now, lag, samples)

    def room(self, position: float) -> float:
        """How much time can be missing before `position`, the place of the last sample to arrive."""
        return self.heard - position - self.floor

    def unexplained(self, room: float) -> float | None:
        """The loss that a silence has turned out to be, though no stamp says so; None while it is too early to tell."""
        if room <= PAUSE or (self._pause is None and self._silence <= PAUSE):
            self._pause = None
            return 0.0
        ended, when, before = self._pause or (self.heard, self.heard, room)
        if room < before - CAUGHT_UP:
            when, before = self.heard, room
        if self.heard - when >= CONFIRM:
            self._pause, self._silence = None, 0.0
            return min(room, before)
        self._pause = ended, when, before
        return None if self.heard - ended < 2 * CONFIRM else 0.0

    def moved(self, seconds: float) -> None:
        """The grid was moved on at once, so earlier lags were that much too long."""
        self._lags = deque(((time, lag - seconds, samples) for time, lag, samples in self._lags), self._lags.maxlen)

    def clock_stood_still(self, seconds: float) -> None:
        """Allow for a time that the grid has counted and this computer's clock has not."""
        self.floor -= seconds
        self._gains = deque((time, lag - seconds) for time, lag in self._gains)
        self._lags.clear()
        self._pause = None

    @property
    def behind(self) -> float | None:
        """How far the grid lags this machine's clock; None unless the sender has long been steady."""
        recent = [lag for number, (time, lag, _) in enumerate(reversed(self._lags)) if self._counts(number, time)]
        settled = self.steady and self.heard - self._since > SETTLING and self._pause is None
        return min(recent) - self.floor if settled else None

    @property
    def period(self) -> float | None:
        """Seconds from one sample to the next."""
        return median_period([(samples, time) for time, _, samples in self._lags])

    def _counts(self, number: int, time: float) -> bool:
        return number < 3 or self.heard - time < RECENT
