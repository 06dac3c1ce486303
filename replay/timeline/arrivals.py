"""Judge a live stream by when its samples arrive, whatever its timestamps claim.

A sample can arrive late, but never before it was measured. So its lag, which is the time of its arrival minus its
onset, has a floor: this computer's time at the first sample. A gap that would take the lag below the floor never
happened. A lag that stays above the floor is time that nothing accounts for.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from replay.timeline.stamps import median_period

# All in seconds.
TOGETHER = 0.25  # Chunks that arrive within this time are one delivery.
SETTLING = 5.0  # The floor is the least lag in this much time at the start.
STEADY = 3.0  # Arrivals that keep pace with the clock for this long show a sender that measures as it sends.
MEMORY = 10.0  # Whether a sender is faster than real time is judged over this much time.
RECENT = 6.0  # The present lag is the least of this much time, and of the last three seconds with arrivals.
PAUSE = 0.5  # A silence this long, with a lag this large after it, may be a loss.
CONFIRM = 1.5  # It is a loss once the lag has stayed for this long.
CAUGHT_UP = 0.25  # A lag that has fallen by this much shows a backlog that is still arriving.
SMALLEST_GAIN = 0.01  # A smaller fall of the least lag is not noted.

FASTEST_CRYSTAL = 0.25  # A sender that gains more than this share on the clock is playing a recording fast.
LAGS_KEPT = 64  # one for each second


class _Lag(NamedTuple):
    """The least lag within one second."""

    time: float
    lag: float
    periods: float  # the sender's samples up to then, lost ones included


class _LeastLag(NamedTuple):
    """The least lag up to a time."""

    time: float
    lag: float


class _Pause(NamedTuple):
    """A silence after which the lag has not come back yet."""

    ended: float
    compared_at: float  # when the lag was last seen to fall
    excess: float  # the lag above the floor at that time


class Arrivals:
    """The arrival times of one live stream. All times are in seconds, on a monotonic clock of this computer.

    Parameters
    ----------
    now : float
        When the first chunk arrived.

    Attributes
    ----------
    floor : float
        The least lag that a real sample can have.
    fast : bool
        Whether samples have lately come faster than they can be measured.
    steady : bool
        Whether they have been coming in real time for a while.
    """

    def __init__(self, now: float) -> None:
        self.floor = math.inf
        self.fast = self.steady = False
        self._first = self._latest = self._real_time_since = now
        self._lags: deque[_Lag] = deque(maxlen=LAGS_KEPT)
        self._least_lags = deque([_LeastLag(now, math.inf)])  # an entry for each time that the least lag fell
        self._pause: _Pause | None = None
        self._silence = 0.0  # the longest wait for a chunk since samples were last placed

    @classmethod
    def after(cls, chunks: Sequence[tuple[float, int]], onset: float, period: float) -> "Arrivals":
        """Start with `chunks`, as (arrival, length), that begin at `onset` and have samples `period` apart."""
        arrivals, received = cls(chunks[0][0]), 0
        for now, count in chunks:
            received += count
            arrivals.note_chunk(now)
            arrivals.note_placed(onset + received * period, received)
        return arrivals

    @property
    def can_check_stamps(self) -> bool:
        """Whether the lag means enough to contradict the timestamps."""
        return not self.fast and self._latest - self._first > TOGETHER

    @property
    def behind(self) -> float | None:
        """How far the placed samples are behind this computer's clock. None unless the sender has long been steady."""
        if not self.steady or self._latest - self._real_time_since <= SETTLING or self._pause:
            return None
        newest_first = enumerate(reversed(self._lags))
        return min(each.lag for age, each in newest_first if age < 3 or self._latest - each.time < RECENT) - self.floor

    @property
    def period(self) -> float | None:
        """The time from one sample to the next, by the arrivals."""
        return median_period([(each.periods, each.time) for each in self._lags])

    def note_chunk(self, now: float) -> None:
        """Note that a chunk has arrived."""
        self._silence = max(self._silence, now - self._latest)
        self._latest = now

    def note_placed(self, onset: float, periods: float) -> None:
        """Note that all samples so far have been placed. They reach `onset`, after so many of the sender's periods."""
        now, lag = self._latest, self._latest - onset
        self._silence = 0.0
        self.fast = self._gains_on_clock(now, lag)
        if self.fast:
            self._real_time_since, self._pause = now, None
            self._lags.clear()
        if now - self._real_time_since <= SETTLING:
            self.floor = min(self.floor, lag)
        self.steady = now - self._real_time_since > STEADY and len(self._lags) > 2
        if not self._lags or int(now) > int(self._lags[-1].time):
            self._lags.append(_Lag(now, lag, periods))
        elif lag < self._lags[-1].lag:
            self._lags[-1] = _Lag(now, lag, periods)

    def most_missing(self, onset: float) -> float:
        """Return how much time can be missing, if the last sample to arrive would otherwise have this onset."""
        return self._latest - onset - self.floor

    def unstamped_loss(self, excess: float) -> float | None:
        """Decide whether a silence was a loss that the timestamps do not show.

        Parameters
        ----------
        excess : float
            The present lag above the floor, less any gap that the timestamps claim.

        Returns
        -------
        float or None
            The seconds that were lost, which may be 0. None means that it is too early to tell.
        """
        if excess <= PAUSE or (self._pause is None and self._silence <= PAUSE):
            self._pause = None
            return 0.0
        now = self._latest
        pause = self._pause or _Pause(now, now, excess)
        if excess < pause.excess - CAUGHT_UP:
            pause = _Pause(pause.ended, now, excess)
        if now - pause.compared_at >= CONFIRM:
            self._pause, self._silence = None, 0.0
            return min(excess, pause.excess)
        self._pause = pause
        return None if now - pause.ended < 2 * CONFIRM else 0.0

    def note_correction(self, seconds: float) -> None:
        """Note that a gap was inserted to catch up with the clock, so that the earlier lags were this much too long."""
        self._lags = deque((each._replace(lag=each.lag - seconds) for each in self._lags), LAGS_KEPT)

    def note_suspension(self, seconds: float) -> None:
        """Note that a gap was inserted for a time that this computer's clock has not counted."""
        self.floor -= seconds
        self._least_lags = deque(each._replace(lag=each.lag - seconds) for each in self._least_lags)
        self._lags.clear()
        self._pause, self.steady = None, False

    def _gains_on_clock(self, now: float, lag: float) -> bool:
        """Note a new lag, and tell whether the least lag has lately fallen faster than any crystal explains."""
        history = self._least_lags
        least = min(lag, history[-1].lag)
        if now - self._first <= TOGETHER:
            history[-1] = _LeastLag(now, least)
        elif least < history[-1].lag - SMALLEST_GAIN:
            history.append(_LeastLag(now, least))
        while len(history) > 1 and now - history[1].time > MEMORY:
            history.popleft()
        gaining_since = history[1].time if len(history) > 1 else now
        return history[0].lag - least > 1 + FASTEST_CRYSTAL * (now - gaining_since)
