"""Estimate a sender's clock from its timestamps.

A timestamp can be late, through jitter or because a burst was stamped all at once, but it is hardly ever early. So the
clock is taken to be the lower edge of the timestamps, and a timestamp's lateness is its distance from that edge.
"""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from replay.recording import Samples

# All in seconds.
GLIMPSE = 1.0  # of signal are enough to judge a new connection whose timestamps are as announced
PROBE = 6.0  # of signal are used to judge any other
WINDOW = 2.0  # of signal give one reading of the clock
SHORTEST_GAP = 0.04  # A step this far beyond the jitter is a gap. One lost Bluetooth packet is a little more.
SHORTEST_JUMP = 0.1  # A step this far back, beyond the jitter, is a jump of the clock.
WORST_JITTER = 0.5

READINGS = 16  # The true rate is measured over this many readings.
# A true rate is at most FASTEST times the nominal one, and at least 1 / SLOWEST of it. Timestamps that lie still
# closer together are those of a recording that is played fast, and those that lie further apart are not in seconds.
FASTEST, SLOWEST = 4.5, 20.0
CLEAR_RATE_ERROR = 0.015  # The first seconds can show that the rate is wrong by more than this share.
# A live chunk has a few timestamps and finds cold caches. Python's own min and max then take a third less of the
# timeline's time than numpy's do, and that time is part of every cue's delay.
FEW = 64
UNITS = (1e-3, 1e-6, 1e-7, 1e-9)  # s: other units in which timestamps come. The third is the tick of Windows.


class _Earliest(NamedTuple):
    """The sample of a window whose timestamp was the least late."""

    lateness: float = math.inf
    number: int = 0
    stamp: float = 0.0  # without the steps so far


def median_period(readings: Sequence[tuple[float, float]]) -> float | None:
    """Estimate the time from one sample to the next, so that a few wrong readings change nothing.

    Parameters
    ----------
    readings : sequence of (float, float)
        The number of a sample, and its time in seconds.

    Returns
    -------
    float or None
        Seconds, or None if there are too few readings.
    """
    pairs = zip(readings, readings[max(2, len(readings) // 2) :], strict=False)
    periods = [(t1 - t0) / (n1 - n0) for (n0, t0), (n1, t1) in pairs if n1 > n0]
    return median(periods) if periods else None


def first_look(stamps: Samples, rate: float, can_wait: bool) -> tuple[float, float] | None:
    """Find the unit of a new connection's timestamps, and its true period.

    Parameters
    ----------
    stamps : ndarray
        The connection's timestamps so far.
    rate : float
        Its nominal rate in Hz.
    can_wait : bool
        Whether more timestamps may still come.

    Returns
    -------
    (float, float) or None
        The unit and the period, both in seconds. None asks for more timestamps.
    """
    as_announced = 1.0, 1 / rate
    few, enough = math.ceil(GLIMPSE * rate), math.ceil(PROBE * rate)
    if can_wait and len(stamps) < few:
        return None
    with np.errstate(all="ignore"):
        if len(stamps) < 4 or np.ptp(stamps[:few] - np.arange(len(stamps[:few])) / rate) < SHORTEST_GAP / 2:
            return as_announced
        if can_wait and len(stamps) < enough:
            return None
        # A pace is how far the timestamps advance in a nominal second. Each is measured over a quarter of them.
        stamps = stamps[:enough]
        apart = len(stamps) // 4
        paces = (stamps[apart:] - stamps[:-apart]) * rate / apart
        paces = paces[(paces >= 0) & (paces <= 2 * np.median(paces))]  # A gap or a jump spoils at most a third.
    pace = float(paces.mean()) if len(paces) else math.nan
    if not 0 < pace < math.inf:
        return as_announced
    unit = 1.0
    if pace > SLOWEST:  # Some senders count samples instead of time.
        unit = min((*UNITS, 1 / rate), key=lambda unit: abs(math.log(pace * unit)))
    is_clearly_wrong = abs(pace * unit - 1) > CLEAR_RATE_ERROR + 3 * unit * float(paces.std())
    return unit, pace * unit / rate if is_clearly_wrong else 1 / rate


def extremes(values: Samples) -> tuple[int, int]:
    """Return the indices of the least and of the greatest of `values`."""
    if len(values) > FEW:
        return int(values.argmin()), int(values.argmax())
    listed = values.tolist()
    return listed.index(min(listed)), listed.index(max(listed))


def all_finite(values: Samples) -> bool:
    """Tell whether `values` has no NaN and no infinity."""
    if len(values) > FEW:
        return bool(np.isfinite(values).all())
    return all(map(math.isfinite, values.tolist()))


def largest_fall(lateness: Samples) -> float:
    """Return how far `lateness` ever falls below an earlier value. Lateness that goes away again is jitter."""
    return float((np.maximum.accumulate(lateness) - lateness).max())


class SenderClock:
    """Follow the lower edge of one connection's timestamps. All times are in seconds.

    Parameters
    ----------
    rate : float
        The nominal rate in Hz.
    period : float
        The period that `first_look` found.
    first_stamps : ndarray
        The timestamps that it looked at.

    Attributes
    ----------
    nominal, period : float
        The time from one sample to the next, as announced and as measured.
    due : float
        The timestamp that the next sample would have if it were not late.
    trusted : bool or None
        Whether the timestamps advance like a clock. None until there are enough readings.
    floor, ceiling : float
        The least and the greatest lateness of the last few seconds.
    shortest_gap : float
        The smallest step that counts as a gap.
    until_reading : int
        The number of samples that the present window still needs.
    """

    def __init__(self, rate: float, period: float, first_stamps: Samples) -> None:
        is_plausible = 1 / FASTEST < period * rate < SLOWEST
        self.nominal = 1 / rate
        self.period = period if is_plausible else self.nominal
        self.trusted: bool | None = None if is_plausible else False
        self.shortest_gap = max(SHORTEST_GAP, self.period / 2)
        opening = first_stamps[: math.ceil(rate / 4)]
        starts = opening - np.arange(len(opening)) * self.period  # the first sample's time, by each of these
        self.due = float(starts.min() if np.ptp(starts) < GLIMPSE else starts[0])
        self.floor, self.ceiling = 0.0, min(largest_fall(starts), GLIMPSE)
        self.until_reading = self._window = math.ceil(WINDOW * rate)
        self._count = 0
        self._steps = 0.0  # the sum of all gaps and jumps
        self._readings: deque[tuple[int, float]] = deque(maxlen=READINGS)  # each window's earliest number and stamp
        # These describe the lateness in the present window.
        self._earliest, self._highest, self._largest_fall, self._last = _Earliest(), -math.inf, 0.0, 0.0

    @property
    def readings(self) -> int:
        """The number of readings so far, up to `READINGS`."""
        return len(self._readings)

    def expected(self, count: int) -> Samples:
        """Return the timestamps that the next `count` samples should have."""
        return self.due + np.arange(count) * self.period

    def lateness(self, stamps: Samples) -> Samples:
        """Return the lateness of the next timestamps."""
        return stamps - self.due - np.arange(len(stamps)) * self.period

    def are_nonsense(self, stamps: Samples) -> bool:
        """Tell whether the next timestamps leap from every sample to the next."""
        return len(stamps) > 2 and bool(np.abs(np.diff(stamps[:8])).min() > SLOWEST * self.period)

    def count_steady(self, lateness: Samples) -> int:
        """Count the samples before the first that is abruptly later or earlier than all before it."""
        jump = SHORTEST_JUMP + min(self.ceiling - self.floor, WORST_JITTER)
        earliest, latest = extremes(lateness)
        if lateness[latest] <= self.ceiling + self.shortest_gap and lateness[earliest] >= self.floor - jump:
            return len(lateness)
        highest = np.maximum.accumulate(np.concatenate([[self.ceiling], lateness]))
        lowest = np.minimum.accumulate(np.concatenate([[self.floor], lateness]))
        abrupt = (lateness > highest[:-1] + self.shortest_gap) | (lateness < lowest[:-1] - jump)
        return int(abrupt.argmax()) if abrupt.any() else len(lateness)

    def step(self, seconds: float) -> None:
        """Expect the timestamps to be this much later from now on, after a gap or a jump."""
        self.due += seconds
        self._steps += seconds

    def take(self, lateness: Samples) -> None:
        """Note the lateness of the next samples, of which there may be at most `until_reading`."""
        earliest, latest = extremes(lateness)
        least, most, self._last = float(lateness[earliest]), float(lateness[latest]), float(lateness[-1])
        fall_within = most - (least if latest < earliest else self._last)
        self._largest_fall = max(self._largest_fall, self._highest - least, fall_within)
        if least < self._earliest.lateness:
            stamp = self.due + earliest * self.period + least
            self._earliest = _Earliest(least, self._count + earliest, stamp - self._steps)
        self._highest = max(self._highest, most)
        self.floor, self.ceiling = min(self.floor, least), max(self.ceiling, most)
        self._count += len(lateness)
        self.until_reading -= len(lateness)
        self.due += len(lateness) * self.period

    def read(self) -> None:
        """End a window: set the clock by its earliest sample, and measure the period again."""
        (least, number, stamp), highest, jitter = self._earliest, self._highest, self._largest_fall
        self._earliest, self._highest, self._largest_fall = _Earliest(), -math.inf, 0.0
        self.until_reading = self._window
        if least > 0 and number == self._count - 1 and highest - least > WINDOW / 2:
            return  # The whole window was part of one burst, which is still catching up.
        self._readings.append((number, stamp))
        if (period := median_period(list(self._readings))) is not None:
            self.trusted = 1 / FASTEST < period / self.nominal < SLOWEST
            self.period = period if self.trusted else self.nominal
        due = stamp + self._steps + (self._count - number) * self.period
        self.floor, self.ceiling = 0.0, max(jitter, self._last + self.due - due)
        self.due = due
