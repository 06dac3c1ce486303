"""Puts stamped samples on a grid that stays true to the clock, whatever the sender does.

Jitter and bursts change nothing. A dropout becomes NaN. A jump of the sender's clock costs no sample and adds none.
A true rate that differs from the nominal one is retimed.
"""

import math
from collections.abc import Iterator

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.event import Level, Say
from streamscore.sources.lsl.clock import SenderClock
from streamscore.sources.lsl.retimer import Retimer

# All in seconds.
SHORTEST_GAP = 0.04  # beyond the jitter at the time; one lost Bluetooth packet is a little more
SHORTEST_JUMP = 0.1  # backwards, and likewise
PATIENCE = 1.0  # late samples are held this long, to see whether the sender catches up
WORST_JITTER = 0.5
GLITCH = 120.0  # a clock that jumps back, and forward again by as much within this time, has lost nothing
UNEXPLAINED, UNEXPLAINED_IN_REPLAY = 5.0, 3600.0  # a gap this much longer than we waited is a jump of the clock
SILENCE = 2.0
GRACE = 20.0  # after this much silence no backlog will come (liblsl gives up at 15 s), and epochs go on as `?`
SLACK = 0.1  # how far the grid may stray from the clock before it is corrected
CATCH_UP = 20.0  # over this long
FAR_BEHIND = 1.0  # beyond this the grid is corrected at once, with a gap

SLIGHT = 0.002  # of the rate: up to here single samples are repeated or skipped; beyond it the signal is resampled
STEEPEST = 0.05  # of the rate, in catching up


class Timeline:
    """`now` is always a reading of a monotonic clock of this machine."""

    def __init__(self, rate: float, crisp: Array, say: Say) -> None:
        self.rate = rate
        self.count = 0
        """Samples given so far."""
        self.lost = 0
        """Those of them that stand for missing ones."""
        self.origin = 0.0
        """The sender's clock at the first of them."""
        self.clock: SenderClock | None = None
        self._say, self._width, self._retimer = say, len(crisp), Retimer(crisp)
        self._nominal = rate
        self._held: tuple[Array, Array] | None = None
        self._heard = self._last_reading = 0.0
        self._waited = 0.0  # s of silence before the samples that are now being placed
        self._filled = 0  # samples of that silence that have been given as missing
        self._real_time = False
        self._jump = (0.0, -math.inf)  # the last backward one: its size, and when

    def restart(self, nominal: float) -> None:
        """The samples that follow come from a new connection, at this nominal rate."""
        if nominal != self._nominal and self.clock:
            self.clock = SenderClock(nominal, self.clock.due)
        if nominal != self._nominal:
            self._retimer.ratio, self._retimer.smooth = self.rate / nominal, nominal != self.rate
        self._nominal = nominal

    def feed(self, samples: Array, stamps: Array, now: float) -> Iterator[Array]:
        if not math.isfinite(stamps.sum()):
            stamps = np.where(np.isfinite(stamps), stamps, self.clock.due if self.clock else 0.0)
        if self.clock is None:
            self.clock = SenderClock(self._nominal, float((stamps - np.arange(len(stamps)) / self._nominal).min()))
            self.clock.ceiling = float(self.clock.lateness(stamps).max())
            self.origin, self._heard, self._last_reading = self.clock.due - self.count / self.rate, now, now
        if self._held:
            samples, stamps = np.concatenate([self._held[0], samples]), np.concatenate([self._held[1], stamps])
        else:
            self._waited = now - self._heard - len(stamps) / self._nominal
        self._heard = now
        return self._place(self.clock, samples, stamps, patient=True)

    def idle(self, now: float) -> Iterator[Array]:
        """Call while nothing arrives."""
        if self.clock is None:
            return
        if now - self._heard > PATIENCE:
            yield from self.flush()
        if (missing := int((now - self._heard - GRACE) * self.rate) - self._filled) > 0:
            yield from self.missing(missing)
            self._filled += missing

    def flush(self) -> Iterator[Array]:
        """Give what is being held, since no more is coming."""
        if self.clock and self._held:
            yield from self._place(self.clock, *self._held, patient=False)
        if len(rest := self._retimer.flush()):
            self.count += len(rest)
            yield rest

    def missing(self, count: int) -> Iterator[Array]:
        for first in range(0, count, size := math.ceil(self.rate)):
            block = np.full((min(size, count - first), self._width), np.nan)
            self.count += len(block)
            self.lost += len(block)
            yield block

    def _place(self, clock: SenderClock, samples: Array, stamps: Array, patient: bool) -> Iterator[Array]:
        self._held = None
        while len(stamps):
            late = clock.lateness(stamps[: clock.room])
            if not (steady := _steady(late, clock.floor, clock.ceiling)):
                if late[0] < clock.floor:
                    yield from self._jumped_back(clock, float(late[0]))
                    continue
                ahead = clock.lateness(stamps[: self._look_ahead(stamps)])
                returned = ahead.min() <= clock.ceiling + SHORTEST_GAP
                if patient and not returned and stamps[-1] - stamps[0] < PATIENCE and len(stamps) < GRACE * self.rate:
                    self._held = samples, stamps
                    return
                jitter = min(float((np.maximum.accumulate(ahead) - ahead).max()), WORST_JITTER)
                if not returned and ahead.min() - clock.ceiling > jitter:
                    yield from self._jumped_ahead(clock, float(ahead.min()) - clock.floor)
                    late = clock.lateness(stamps[:1])
                steady = 1
            clock.take(late[:steady])
            self.origin -= self._filled / self.rate  # a sender that only paused has stopped its clock too
            self._filled, self._waited = 0, 0.0
            if len(block := self._retimer(samples[:steady])):
                self.count += len(block)
                yield block
            samples, stamps = samples[steady:], stamps[steady:]
            if not clock.room:
                yield from self._steer(clock)

    @staticmethod
    def _look_ahead(stamps: Array) -> int:
        return int(np.argmax(stamps > stamps[0] + PATIENCE)) or len(stamps)

    def _jumped_back(self, clock: SenderClock, late: float) -> Iterator[Array]:
        position = self.count / self.rate
        if position - self._jump[1] > GLITCH:
            self._say(
                f"The timestamps jumped back by {clock.floor - late:.3g} s; the epochs stay as they are", Level.NOTE
            )
        self._jump = (clock.floor - late, position)
        return self._skip(clock, late - clock.floor, self._waited if self._waited > SILENCE else 0.0)

    def _jumped_ahead(self, clock: SenderClock, size: float) -> Iterator[Array]:
        back, when = self._jump
        if self.count / self.rate - when < GLITCH and abs(size - back) < SHORTEST_GAP and self._waited < size / 2:
            self._jump = (0.0, when)
            return self._skip(clock, size, 0.0)
        if size > self._heard - self._last_reading + (UNEXPLAINED if self._real_time else UNEXPLAINED_IN_REPLAY):
            self._say(f"The timestamps jumped ahead by {size:.3g} s; the epochs stay as they are", Level.NOTE)
            return self._skip(clock, size, self._waited if self._waited > SILENCE else 0.0)
        return self._skip(clock, size, size)

    def _skip(self, clock: SenderClock, step: float, lost: float) -> Iterator[Array]:
        """The stamps have stepped by `step` seconds, of which `lost` really passed."""
        clock.step(step)
        missing = max(round(lost * self.rate), self._filled)
        self.origin += step - (lost if missing > self._filled else missing / self.rate)
        if missing:
            yield from self.flush()
            self._say(f"{missing / self.rate:.3g} s of signal were lost", Level.NOTE)
            yield from self.missing(missing - self._filled)
        self._filled, self._waited = 0, 0.0

    def _steer(self, clock: SenderClock) -> Iterator[Array]:
        clock.read()
        retimer = self._retimer
        took, self._last_reading = self._heard - self._last_reading, self._heard
        self._real_time = bool(clock.trusted) and 0.5 < took / (clock.window * clock.period) < 1.5
        error = clock.due - self.origin - (self.count + retimer.owed) / self.rate  # how far the grid lags the clock
        drift = clock.period * self.rate - 1
        if not clock.trusted:
            # The first stamp may have been a late one; and stamps that are no clock must not steer anything.
            if clock.readings == 1 or clock.trusted is False:
                self.origin += error
            return
        astray = abs(error) > max(SLACK, clock.ceiling)
        if error > FAR_BEHIND:
            yield from self.flush()
            yield from self.missing(round(error * self.rate))
            error = 0.0
        if abs(drift) < SLIGHT:
            retimer.ratio, retimer.smooth = 1 + np.sign(error) * SLIGHT * astray, False
        elif retimer.smooth or astray:
            if not retimer.smooth:
                self._say(f"The true rate is {1 / clock.period:.4g} Hz; resampling to {self.rate:g} Hz", Level.NOTE)
            retimer.ratio, retimer.smooth = (1 + drift) * (1 + np.clip(error / CATCH_UP, -STEEPEST, STEEPEST)), True


def _steady(late: Array, floor: float, ceiling: float) -> int:
    """How many samples come before the first that is abruptly later or earlier than all those before it."""
    jump = SHORTEST_JUMP + min(ceiling - floor, WORST_JITTER)
    if late.max() <= ceiling + SHORTEST_GAP and late.min() >= floor - jump:
        return len(late)
    highest, lowest = np.maximum.accumulate(np.r_[ceiling, late]), np.minimum.accumulate(np.r_[floor, late])
    abrupt = (late > highest[:-1] + SHORTEST_GAP) | (late < lowest[:-1] - jump)
    return int(abrupt.argmax()) if abrupt.any() else len(late)
