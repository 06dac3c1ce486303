"""A sender's clock, as its timestamps show it.

A stamp can be late, through jitter or because a burst was stamped all at once, but hardly early. So the clock is
the lower edge of the stamps, and their lateness is measured from that.
"""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from replay.recording import Samples

# In seconds.
GLIMPSE, PROBE = 1.0, 6.0  # of signal that a new connection is judged by: the first, if all is as announced
WINDOW = 2.0  # of signal, each of which gives one reading of the clock
SHORTEST_GAP = 0.04  # beyond the jitter at the time; one lost Bluetooth packet is a little more
SHORTEST_JUMP = 0.1  # backwards, and likewise
WORST_JITTER = 0.5

READINGS = 16  # the true rate comes from this many
# A true rate is at most this many times the nominal one, or that many times less. Stamps that advance still more slowly
# are those of a recording that is played fast, and those that advance faster are not in seconds.
FASTEST, SLOWEST = 4.5, 20.0
UNITS = (1e-3, 1e-6, 1e-7, 1e-9)  # s; the third is the tick of Windows
SHORT = 64  # samples


def median_period(readings: Sequence[tuple[float, float]]) -> float | None:
    """Seconds a sample, from (number, time) pairs. A few wrong ones change nothing."""
    pairs = zip(readings, readings[max(2, len(readings) // 2) :], strict=False)
    periods = [(t1 - t0) / (n1 - n0) for (n0, t0), (n1, t1) in pairs if n1 > n0]
    return median(periods) if periods else None


def first_look(stamps: Samples, rate: float, patient: bool) -> tuple[float, float] | None:
    """The unit of a connection's stamps and its period, both in seconds; None while that takes more stamps."""
    few, enough = math.ceil(GLIMPSE * rate), math.ceil(PROBE * rate)
    if patient and len(stamps) < few:
        return None
    with np.errstate(all="ignore"):
        if len(stamps) < 4 or np.ptp(stamps[:few] - np.arange(len(stamps[:few])) / rate) < SHORTEST_GAP / 2:
            return 1.0, 1 / rate
        if patient and len(stamps) < enough:
            return None
        stamps, apart = stamps[:enough], min(len(stamps), enough) // 4
        paces = (stamps[apart:] - stamps[:-apart]) * rate / apart
        paces = paces[(paces >= 0) & (paces <= 2 * np.median(paces))]  # a gap or a jump spoils a third at most
    if not (len(paces) and 0 < (pace := float(paces.mean())) < math.inf):
        return 1.0, 1 / rate
    unit = min((*UNITS, 1 / rate), key=lambda unit: abs(math.log(pace * unit))) if pace > SLOWEST else 1.0
    clear = abs(pace * unit - 1) > 0.015 + 3 * unit * float(paces.std())
    return unit, pace * unit / rate if clear else 1 / rate


def extremes(values: Samples) -> tuple[int, int]:
    """The places of the least and the greatest. For a live chunk, lists cost less than numpy does with cold caches."""
    if len(values) > SHORT:
        return int(values.argmin()), int(values.argmax())
    listed = values.tolist()
    return listed.index(min(listed)), listed.index(max(listed))


class SenderClock:
    """Starts from what `first_look` found, and the stamps that it looked at."""

    def __init__(self, rate: float, period: float, first_stamps: Samples) -> None:
        plausible = 1 / FASTEST < period * rate < SLOWEST
        self.nominal, self.period = 1 / rate, period if plausible else 1 / rate
        """Seconds from one sample to the next: as announced, and as measured."""
        self.shortest_gap = max(SHORTEST_GAP, self.period / 2)
        opening = first_stamps[: math.ceil(rate / 4)]
        late = opening - np.arange(len(opening)) * self.period
        self.due = float(late.min() if np.ptp(late) < GLIMPSE else late[0])
        """The stamp that the next sample would have if it were not late."""
        self.trusted: bool | None = None if plausible else False
        """Whether the stamps advance like a clock, once there are readings enough to tell."""
        self.floor, self.ceiling = 0.0, min(float((np.maximum.accumulate(late) - late).max()), GLIMPSE)
        """The least and the greatest lateness of the last seconds."""
        self.window = math.ceil(WINDOW * rate)
        self.room = self.window
        """Samples until the next reading."""
        self._count = 0
        self._steps = 0.0
        self._readings: deque[tuple[int, float]] = deque(maxlen=READINGS)  # a sample's number and stamp, less steps
        self._earliest, self._highest = (math.inf, 0, 0.0), -math.inf
        self._fall = self._latest = 0.0  # lateness that went away again, which is jitter; and the last
        self._ramp = np.arange(self.window) * self.period

    @property
    def readings(self) -> int:
        """How many there have been, up to `READINGS`."""
        return len(self._readings)

    def expected(self, count: int) -> Samples:
        """The stamps that the next samples should have."""
        return self.due + np.arange(count) * self.period

    def wild(self, stamps: Samples) -> bool:
        """Whether the next stamps leap from each sample to the next."""
        return len(stamps) > 2 and bool(np.abs(np.diff(stamps[:8])).min() > SLOWEST * self.period)

    def steady(self, late: Samples) -> int:
        """How many samples come before the first that is abruptly later or earlier than all those before it."""
        jump = SHORTEST_JUMP + min(self.ceiling - self.floor, WORST_JITTER)
        first, top = extremes(late)
        if late[top] <= self.ceiling + self.shortest_gap and late[first] >= self.floor - jump:
            return len(late)
        highest = np.maximum.accumulate(np.concatenate([[self.ceiling], late]))
        lowest = np.minimum.accumulate(np.concatenate([[self.floor], late]))
        abrupt = (late > highest[:-1] + self.shortest_gap) | (late < lowest[:-1] - jump)
        return int(abrupt.argmax()) if abrupt.any() else len(late)

    def lateness(self, stamps: Samples) -> Samples:
        """Of the next stamps."""
        ramp = self._ramp[: len(stamps)] if len(stamps) <= self.window else np.arange(len(stamps)) * self.period
        return stamps - self.due - ramp

    def step(self, seconds: float) -> None:
        """From here on the stamps are this much later, after a gap or a jump."""
        self.due += seconds
        self._steps += seconds

    def take(self, late: Samples) -> None:
        """Note the lateness of up to `room` samples."""
        first, top = extremes(late)
        least, most, self._latest = float(late[first]), float(late[top]), float(late[-1])
        self._fall = max(self._fall, self._highest - least, most - (least if top < first else self._latest))
        if least < self._earliest[0]:
            self._earliest = (least, self._count + first, self.due + first * self.period + least - self._steps)
        self._highest = max(self._highest, most)
        self.floor, self.ceiling = min(self.floor, least), max(self.ceiling, most)
        self._count += len(late)
        self.room -= len(late)
        self.due += len(late) * self.period

    def read(self) -> None:
        """At the end of a window: set the clock by its earliest sample, and measure the period."""
        least, number, stamp = self._earliest
        highest, fall, self._fall, self.room = self._highest, self._fall, 0.0, self.window
        self._earliest, self._highest = (math.inf, 0, 0.0), -math.inf
        if least > 0 and number == self._count - 1 and highest - least > WINDOW / 2:
            return  # all of it was part of one burst, which is still catching up
        self._readings.append((number, stamp))
        if (period := median_period(list(self._readings))) is not None:
            self.trusted = 1 / FASTEST < period / self.nominal < SLOWEST
            self.period = period if self.trusted else self.nominal
            self._ramp = np.arange(self.window) * self.period
        due = stamp + self._steps + (self._count - number) * self.period
        self.floor, self.ceiling, self.due = 0.0, max(fall, self._latest + self.due - due), due
