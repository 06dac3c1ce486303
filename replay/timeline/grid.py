"""Puts stamped samples on a grid that stays true to the clock, whatever the sender claims.

Jitter and bursts change nothing. A dropout becomes NaN. A jump of the sender's clock costs no sample and adds none.
A true rate that differs from the nominal one is retimed. The stamps are believed as far as the arrivals allow.
"""

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from replay.recording import Samples
from replay.resample import Retimer
from replay.timeline.arrivals import Arrivals
from replay.timeline.stamps import FASTEST, PROBE, SHORT, SHORTEST_GAP, SLOWEST, WORST_JITTER, SenderClock, first_look

# All in seconds.
PATIENCE = 1.0  # late samples are held this long, to see whether the sender catches up
LONGEST_BURST = 600.0  # of signal that a stalled sender may stamp all at once
GRACE = 20.0  # after this much silence, epochs go on as `?`
LONGEST_GAP = 3600.0  # where no arrival can vouch for it: a larger step is a jump of the clock
GLITCH = 120.0  # a clock that jumps back, and forward again by as much within this time, has lost nothing
LEEWAY = 0.3  # by which a gap may exceed the time that has passed, and the stamps' pace stray from the arrivals'
OUR_CLOCK = 2.0  # stamps that stay this near to their arrival are on this machine's clock
SLACK = 0.1  # how far the grid may stray from the clock before it is corrected
CATCH_UP = 20.0  # over this long
FAR_BEHIND = 1.0  # beyond this the grid is corrected at once, with a gap

MOST_JUMPS = 8  # that are remembered one by one
SLIGHT = 0.002  # of the rate: up to here single samples are repeated or skipped; beyond it the signal is resampled
STEEPEST = 0.05  # of the rate, in catching up; four times as much when the grid is far ahead


class Remark(Enum):
    """What a timeline has to say."""

    LOSS = auto()
    JUMP = auto()
    GUESS = auto()  # how time was reckoned, which belongs with the results
    DOUBT = auto()  # the same, where it may well be wrong


class Timeline:
    """The grid of one stream, at `rate`. `crisp` marks the channels that are never interpolated, such as triggers."""

    def __init__(
        self,
        rate: float,
        crisp: NDArray[np.bool_],
        say: Callable[[str, Remark], object],
        longest_gap: float = LONGEST_GAP,
        late: Callable[[int, Samples], object] = lambda first, samples: None,
    ) -> None:
        self.rate = rate
        self.given = 0
        """Samples given so far."""
        self.lost = 0
        """Those of them that stand for missing ones."""
        self.late = late
        """Is handed samples whose places were given as missing before they came."""
        self.clock: SenderClock | None = None
        self.stamped = 0.0
        """The stamp of the first sample, in seconds."""
        self.unit = 1.0
        """Of the stamps, in seconds."""
        self._say, self._said = say, set[str]()
        self._nothing = np.full((math.ceil(rate), len(crisp)), np.nan)
        self._nominal, self._retimer, self._longest_gap = rate, Retimer(crisp), longest_gap
        self._count = 0  # the place of the next sample, which lies before `given` while silence is being filled
        self._periods = 0.0  # of the sender, lost ones too
        self._origin = 0.0  # `stamped`, plus every jump since
        self._held: tuple[Samples, Samples] | None = None
        self._probing, self._by_arrival = True, False
        self._arrivals: Arrivals | None = None
        self._opening: list[tuple[float, int]] = []  # the first chunks' arrivals and lengths
        self._first = self._heard = self._start = math.nan
        self._jumps: list[float] = []  # those that followed each other closely, and have not been undone
        self._jumped = -math.inf  # the place of the last

    @property
    def steady(self) -> bool:
        """Whether samples are coming as they are measured."""
        return bool(self._arrivals and self._arrivals.steady)

    @property
    def start(self) -> float:
        """This machine's clock at the first sample of a live stream."""
        if self.steady and self._arrivals and abs(self._arrivals.floor - self._start) > OUR_CLOCK:
            self._start = (
                self.stamped if abs(self._arrivals.floor - self.stamped) <= OUR_CLOCK else self._arrivals.floor
            )
        return self._start

    @property
    def newest(self) -> float:
        """When the last sample that was given was measured, on this machine's clock."""
        if not (self.clock and self.clock.trusted is not False) or self._by_arrival:
            return self._heard
        ahead = self.clock.due - self._origin - (self._count + self._retimer.owed) / self.rate
        return min(self.start + ahead + (self.given - 1) / self.rate, self._heard)

    @property
    def present_start(self) -> float:
        """The time on this computer's clock that an onset of 0 has for the newest samples."""
        if not (self.clock and self.clock.trusted is not False) or self._by_arrival:
            return self.start
        return self.start + self.clock.due - self._origin - (self._count + self._retimer.owed) / self.rate

    def insert_gap(self, seconds: float) -> Iterator[Samples]:
        """Give missing samples for a time that no clock has counted, because the computer was suspended."""
        yield from self.flush()
        count = round(seconds * self.rate)
        seconds = count / self.rate
        self._count += count
        self._periods += count / self._retimer.ratio
        self._origin, self.stamped = self._origin - seconds, self.stamped - seconds
        self._start, self._first = self._start - seconds, self._first - seconds
        if self._arrivals:
            self._arrivals.clock_stood_still(seconds)
        yield from self._fill(self.given + count)

    def restart(self, nominal: float) -> Iterator[Samples]:
        """The samples that follow come from a new connection, at this nominal rate."""
        yield from self.flush()
        self._nominal, self._probing, self._by_arrival = nominal, True, False

    def feed(
        self, samples: Samples, stamps: Samples, now: float | None = None, paced: bool = True
    ) -> Iterator[Samples]:
        """Take a chunk, and give what can be placed.

        `now` is its arrival, on this machine's LSL clock, and None in a file. It is not `paced` if its sender says
        that it plays at another speed than real time.
        """
        if now is not None:
            self._heard = now
            if math.isnan(self._first):
                self._first = now
            if paced and not self.clock:
                self._opening.append((now, len(stamps)))
            if self._arrivals:
                self._arrivals.note(now)
        if self.unit != 1 and not self._probing:
            stamps = stamps * self.unit
        if self._held:
            samples, stamps = np.concatenate([self._held[0], samples]), np.concatenate([self._held[1], stamps])
        return self._place(samples, stamps, patient=True)

    def idle(self, now: float) -> Iterator[Samples]:
        """Call while nothing arrives."""
        if now - self._heard > PATIENCE and self._held:
            yield from self._place(*self._held, patient=False)
        if now - self._heard > GRACE:
            yield from self.flush()
            yield from self._fill(self._count + int((now - self._heard - GRACE) * self.rate))

    def flush(self) -> Iterator[Samples]:
        """Give what is being held, since no more is coming."""
        if self._held:
            yield from self._place(*self._held, patient=False)
        yield from self._give(self._retimer.flush())

    def skip_to(self, count: int, given: int) -> Iterator[Samples]:
        """Before the first chunk: its place is `count`, and an earlier run has given so many samples."""
        self._count, self.given = max(count, given), given
        return self._fill(count)

    def place_of(self, stamp: float) -> float:
        """Seconds from the first sample, for a stamp near the present ones."""
        return stamp * self.unit - self._origin

    def _place(self, samples: Samples, stamps: Samples, patient: bool) -> Iterator[Samples]:
        self._held = samples, stamps
        if self._probing:
            if not self._begin(stamps, patient):
                return
            stamps = stamps * self.unit
        clock, arrivals = self.clock, self._arrivals
        assert clock
        if not math.isfinite(stamps.sum() if len(stamps) > SHORT else sum(stamps.tolist())):
            stamps = np.where(np.isfinite(stamps), stamps, clock.expected(len(stamps)))
        while len(stamps):
            self._held = samples, stamps
            late = clock.lateness(stamps[: clock.room])
            if not (steady := clock.steady(late)):
                if clock.wild(stamps):
                    self._once("The timestamps make no sense; going by the count of samples", Remark.GUESS)
                    stamps = clock.expected(len(stamps))
                    continue
                if (step := self._step(clock, stamps, patient)) is None:
                    return
                yield from self._skip(clock, step, len(stamps)) if step else ()
                late, steady = clock.lateness(stamps[:1]), 1
            if arrivals and arrivals.telling and (arrivals.steady or self.given > self._count):
                claimed = max(float(stamps[-1]) - clock.due - (len(stamps) - 1) * clock.period - clock.ceiling, 0.0)
                loss = arrivals.unexplained(self._room(arrivals, len(stamps)) - claimed)
                if loss is None and patient:
                    return
                if loss:
                    self._origin -= loss  # the sender has stopped its clock too
                    yield from self._lose(loss)
            elif self.given > self._count:  # nothing tells that these samples belong in the silence
                self._origin -= (self.given - self._count) / self.rate
                self._count = self.given
            clock.take(late[:steady])
            self._periods += steady
            yield from self._give(self._retimer(samples[:steady]))
            samples, stamps = samples[steady:], stamps[steady:]
            if not clock.room:
                yield from self._steer(clock)
        self._held, self._opening = None, []
        if arrivals:
            arrivals.placed((self._count + self._retimer.owed) / self.rate, self._periods)

    def _begin(self, stamps: Samples, patient: bool) -> bool:
        """Judge a connection by its first stamps. False if that takes more of them."""
        if not (look := first_look(stamps, self._nominal, patient)):
            return False
        before, (self.unit, period) = self.clock, look
        if self.unit != 1:
            self._once(f"The timestamps count in steps of {self.unit:.3g} s", Remark.GUESS)
        known = np.nan_to_num(stamps[: math.ceil(PROBE * self._nominal)] * self.unit, posinf=0, neginf=0)
        self.clock = clock = SenderClock(self._nominal, period, known)
        self._probing, self._retimer.ratio = False, self.rate * clock.period
        self._retimer.smooth = abs(self._retimer.ratio - 1) > 1e-9
        self._retimer.ratio = self._retimer.ratio if self._retimer.smooth else 1.0
        if clock.period != clock.nominal:
            self._tell_rate(clock.period)
        if before:
            clock.due = before.due
            return True
        self.stamped = self._origin = clock.due - self._count / self.rate
        if self._opening:
            self._arrivals = Arrivals.after(self._opening, self._count / self.rate, clock.period)
        ours = -OUR_CLOCK < self._first - clock.due < LONGEST_GAP
        self._start = self.stamped if ours else self._heard - len(stamps) * clock.period - self._count / self.rate
        return True

    def _step(self, clock: SenderClock, stamps: Samples, patient: bool) -> float | None:
        """How far the stamps have stepped for good at the first of them: 0 if not at all, None if it cannot be told."""
        first = float(stamps[0] - clock.due)
        if first < clock.floor:
            return first - clock.floor
        ahead = clock.lateness(stamps[: int(np.argmax(stamps > stamps[0] + PATIENCE)) or len(stamps)])
        if ahead.min() <= clock.ceiling + clock.shortest_gap:
            return 0.0
        if patient and stamps[-1] - stamps[0] < PATIENCE and len(stamps) * clock.period < min(first + 2, LONGEST_BURST):
            return None
        jitter = min(float((np.maximum.accumulate(ahead) - ahead).max()), WORST_JITTER)
        return float(ahead.min()) - clock.floor if ahead.min() - clock.ceiling > jitter else 0.0

    def _room(self, arrivals: Arrivals, waiting: int) -> float:
        retimer = self._retimer
        return arrivals.room((self._count + retimer.owed + waiting * retimer.ratio) / self.rate)

    def _skip(self, clock: SenderClock, step: float, waiting: int) -> Iterator[Samples]:
        """Either so much signal was lost, or the sender's clock has jumped."""
        clock.step(step)
        position, arrivals, jumps = self._count / self.rate, self._arrivals, self._jumps
        if alone := position - self._jumped > GLITCH:
            jumps.clear()
        room = self._room(arrivals, waiting) if arrivals and arrivals.telling else -math.inf
        if room > -PATIENCE:
            lost = 0 < step <= room + LEEWAY
        else:
            for first in range(len(jumps)):
                if 0 < (back := -sum(jumps[first:])) < step + SHORTEST_GAP:  # the clock is where it was before these
                    self._origin, step, jumps[first:] = self._origin + back, step - back, []
                    if step < SHORTEST_GAP:
                        self._origin += step
                        return
                    break
            lost = 0 < step <= self._longest_gap
        if lost and clock.trusted is not False:
            yield from self._lose(step)
            return
        self._origin, self._jumped = self._origin + step, position
        jumps.append(step)
        if len(jumps) > MOST_JUMPS:
            jumps[:2] = [jumps[0] + jumps[1]]
        if alone and clock.trusted is not False:
            way = "ahead" if step > 0 else "back"
            self._say(f"The timestamps jumped {way} by {abs(step):.3g} s; the epochs stay as they are", Remark.JUMP)

    def _lose(self, seconds: float) -> Iterator[Samples]:
        self._periods += seconds * self.rate / self._retimer.ratio
        self._say(f"{seconds:.3g} s of signal were lost", Remark.LOSS)
        return self._leave(seconds)

    def _leave(self, seconds: float) -> Iterator[Samples]:
        yield from self._give(self._retimer.flush())
        self._count += round(seconds * self.rate)
        yield from self._fill(self._count)

    def _fill(self, until: int) -> Iterator[Samples]:
        while self.given < until:
            block = self._nothing[: until - self.given].copy()
            self.given, self.lost = self.given + len(block), self.lost + len(block)
            yield block

    def _give(self, block: Samples) -> Iterator[Samples]:
        first, self._count = self._count, self._count + len(block)
        if first < self.given and len(block):
            self.late(first, block[: self.given - first])
            block = block[self.given - first :]
        if len(block):
            self.given = self._count
            yield block

    def _steer(self, clock: SenderClock) -> Iterator[Samples]:
        """Every few seconds: keep the grid on the stamps or, where they do not keep time, on the arrivals."""
        clock.read()
        retimer, arrivals = self._retimer, self._arrivals
        error = clock.due - self._origin - (self._count + retimer.owed) / self.rate  # how far the grid lags
        period, slack = clock.period, max(SLACK, clock.ceiling)
        if clock.trusted is False or (clock.readings == 1 and not retimer.smooth):  # the first stamp may have been late
            self._origin, error = self._origin + error, 0.0
        behind, measured = (arrivals.behind, arrivals.period) if arrivals and not self._opening else (None, None)
        if arrivals and behind is not None and measured and measured < SLOWEST * clock.nominal:
            if abs(behind - error) > 2 * LEEWAY + clock.ceiling * bool(clock.trusted) and not self._by_arrival:
                self._by_arrival = True
                self._once("The timestamps do not keep time; going by the arrival of the samples", Remark.GUESS)
            if self._by_arrival:
                error, period, slack = behind, measured, LEEWAY
        elif self._by_arrival and arrivals and not arrivals.fast:
            return
        elif clock.trusted is False or (arrivals and arrivals.fast):
            self._tell_speed(clock)
            if self._by_arrival:
                self._by_arrival, self._origin, error = False, self._origin + error, 0.0
        if clock.trusted is None and not self._by_arrival:
            return
        astray, drift = abs(error) > slack, period * self.rate - 1
        if error > FAR_BEHIND:
            yield from self._leave(error)
            if arrivals:
                arrivals.moved(error)
            error = 0.0
        if abs(drift) < SLIGHT and abs(error) < FAR_BEHIND:
            retimer.ratio, retimer.smooth = 1 + np.sign(error) * SLIGHT * astray, False
        elif retimer.smooth or astray:
            if abs(period / clock.nominal - 1) >= SLIGHT:
                self._tell_rate(period)
            steepest = STEEPEST * (4 if error < -FAR_BEHIND else 1)
            retimer.ratio, retimer.smooth = (1 + drift) * (1 + np.clip(error / CATCH_UP, -steepest, steepest)), True

    def _tell_rate(self, period: float) -> None:
        text = f"The true rate is {1 / period:.4g} Hz, not {self._nominal:g} Hz; resampling to {self.rate:g} Hz"
        self._once(text, Remark.GUESS, f"rate {self._nominal} {round(10 * math.log(period * self._nominal))}")

    def _tell_speed(self, clock: SenderClock) -> None:
        text = "is taken for a recording that is played fast, and is scored by its count of samples"
        elapsed, played = self._heard - self._first, self._count / self.rate
        if clock.trusted is False:
            self._once(f"The timestamps run faster than any wrong rate explains. The stream {text}", Remark.GUESS)
        elif elapsed > PROBE and 1.25 < (speed := self._periods * clock.period / elapsed) < FASTEST:
            doubt = f"if its true rate is about {speed / clock.period:.3g} Hz, the stages are wrong"
            self._once(f"The stream comes {speed:.2g} times too fast. It {text}; {doubt}", Remark.DOUBT, "speed")
        elif played - elapsed > 3 * GRACE:
            self._once(f"The stream comes faster than real time. It {text}", Remark.GUESS, "speed")

    def _once(self, text: str, remark: Remark, key: str = "") -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            self._say(text, remark)
