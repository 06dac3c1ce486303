"""A sender's clock, as its timestamps show it.

A stamp can be late, through jitter or because a burst was stamped all at once, but hardly early. So the clock is
the lower edge of the stamps, and their lateness is measured from that.
"""

import math
from collections import deque
from statistics import median

import numpy as np

from streamscore.core.arrays import Array

WINDOW = 2.0  # s of signal, each of which gives one reading of the clock
READINGS = 16  # the true rate comes from this many
# Of the nominal period. Anything shorter is a recording being played fast, whose stamps say nothing of its rate.
PLAUSIBLE_PERIODS = (0.8, 2.5)


class SenderClock:
    def __init__(self, rate: float, first_stamp: float) -> None:
        self.nominal = self.period = 1 / rate
        """Seconds from one sample to the next: as announced, and as measured."""
        self.due = first_stamp
        """The stamp that the next sample would have if it were not late."""
        self.trusted: bool | None = None
        """Whether the stamps advance like a clock, once there are readings enough to tell."""
        self.floor = self.ceiling = 0.0
        """The least and the greatest lateness of the last seconds."""
        self.window = math.ceil(WINDOW * rate)
        self.room = self.window
        """Samples until the next reading."""
        self._count = 0
        self._steps = 0.0
        self._readings: deque[tuple[int, float]] = deque(maxlen=READINGS)  # a sample's number and stamp, less steps
        self._earliest, self._highest = (math.inf, 0, 0.0), -math.inf
        self._ramp = np.arange(self.window) * self.period

    @property
    def readings(self) -> int:
        return len(self._readings)

    def lateness(self, stamps: Array) -> Array:
        ramp = self._ramp[: len(stamps)] if len(stamps) <= self.window else np.arange(len(stamps)) * self.period
        return stamps - self.due - ramp

    def step(self, seconds: float) -> None:
        """From here on the stamps are this much later, after a gap or a jump."""
        self.due += seconds
        self._steps += seconds

    def take(self, late: Array) -> None:
        """Note the lateness of up to `room` samples."""
        first = int(late.argmin())
        least, most = float(late[first]), float(late.max())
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
        highest, self.room = self._highest, self.window
        self._earliest, self._highest = (math.inf, 0, 0.0), -math.inf
        if least > 0 and number == self._count - 1 and highest - least > WINDOW / 2:
            return  # all of it was part of one burst, which is still catching up
        self._readings.append((number, stamp))
        readings = list(self._readings)
        pairs = zip(readings, readings[max(2, len(readings) // 2) :], strict=False)
        if periods := [(t1 - t0) / (n1 - n0) for (n0, t0), (n1, t1) in pairs]:
            self.trusted = PLAUSIBLE_PERIODS[0] < median(periods) / self.nominal < PLAUSIBLE_PERIODS[1]
            self.period = median(periods) if self.trusted else self.nominal
            self._ramp = np.arange(self.window) * self.period
        due = stamp + self._steps + (self._count - number) * self.period
        self.floor, self.ceiling, self.due = 0.0, max(highest - least, highest + self.due - due), due
