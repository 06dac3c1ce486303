"""Put timestamped samples on a regular grid that stays true to the clock, whatever the sender claims.

Jitter and bursts change nothing. A dropout becomes NaN. A jump of the sender's clock costs no sample and adds none.
A true rate that differs from the nominal one is resampled. The timestamps are believed as far as the arrivals allow.
"""

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from replay.recording import Samples
from replay.resample import Retimer
from replay.timeline.arrivals import FASTEST_CRYSTAL, Arrivals
from replay.timeline.stamps import (
    FASTEST,
    PROBE,
    SHORTEST_GAP,
    SLOWEST,
    WORST_JITTER,
    SenderClock,
    all_finite,
    first_look,
    largest_fall,
)

# All in seconds.
PATIENCE = 1.0  # Samples with late timestamps are held this long, to see whether the sender catches up.
LONGEST_BURST = 600.0  # A sender that has stalled may stamp this much signal all at once.
GRACE = 20.0  # After this much silence, missing samples are given, so that epochs go on as `?`.
LONGEST_GAP = 3600.0  # A larger step is a jump of the clock, unless the arrivals confirm it.
GLITCH = 120.0  # A clock that jumps back, and forward by as much within this time, has lost nothing.
LEEWAY = 0.3  # A gap may exceed the time that has passed by this much, and the timestamps may stray from the arrivals.
OUR_CLOCK = 2.0  # Timestamps that stay this close to their arrival are on this computer's clock.
SLACK = 0.1  # The grid may stray this far from the clock before it is corrected.
CATCH_UP = 20.0  # The correction is spread over this much time.
FAR_BEHIND = 1.0  # A grid that is further behind is corrected at once, with a gap.

MOST_JUMPS = 8  # are remembered one by one; older ones are added up
SLIGHT = 0.002  # Up to this error of the rate, single samples are repeated or skipped. Beyond it, all are resampled.
STEEPEST = 0.05  # The rate is changed by at most this share to catch up,
STEEPEST_WHEN_FAR = 0.2  # or by this share when the grid is more than FAR_BEHIND ahead.


class Remark(Enum):
    """The kind of a timeline's message.

    Attributes
    ----------
    LOSS
        Signal was lost.
    JUMP
        The sender's clock jumped.
    GUESS
        Something was assumed about the time, which belongs with the results.
    DOUBT
        The same, where the assumption may well be wrong.
    """

    LOSS = auto()
    JUMP = auto()
    GUESS = auto()
    DOUBT = auto()


class Timeline:
    """Place the samples of one stream at a regular rate.

    The methods that take samples or time return an iterator of blocks, which must be used up before the next call.

    Parameters
    ----------
    rate : float
        The rate of the grid in Hz, which is also the first connection's nominal rate.
    crisp : ndarray of bool, shape (channels,)
        Marks the channels that are never interpolated, such as triggers.
    say : callable
        Receives the text and the `Remark` of each message.
    longest_gap : float
        The largest step of the timestamps, in seconds, that is a gap without the arrivals confirming it.
    late : callable
        Receives the index of the first sample, and samples that came after their places had been given as missing.

    Attributes
    ----------
    given : int
        The number of samples that have been given.
    lost : int
        How many of them were missing.
    clock : SenderClock or None
        The sender's clock, once the first samples have been judged.
    stamped : float
        The timestamp of the first sample, in seconds.
    unit : float
        The unit of the timestamps, in seconds.
    """

    def __init__(
        self,
        rate: float,
        crisp: NDArray[np.bool_],
        say: Callable[[str, Remark], object],
        longest_gap: float = LONGEST_GAP,
        late: Callable[[int, Samples], object] = lambda first, samples: None,
    ) -> None:
        self.rate, self.late, self._say, self._longest_gap = rate, late, say, longest_gap
        self.given = self.lost = 0
        self.clock: SenderClock | None = None
        self.stamped, self.unit = 0.0, 1.0
        self._channels, self._nominal, self._retimer = len(crisp), rate, Retimer(crisp)
        self._said: set[str] = set()
        self._count = 0  # the index of the next real sample, which is less than `given` while a silence is filled
        self._periods = 0.0  # the sender's samples so far, lost ones included
        self._origin = 0.0  # the timestamp that an onset of 0 has now: `stamped`, plus every jump since
        self._held: tuple[Samples, Samples] | None = None  # samples and timestamps that cannot be placed yet
        self._is_new_connection = True
        self._by_arrival = False  # whether the grid follows the arrivals, because the timestamps do not keep time
        self._arrivals: Arrivals | None = None
        self._opening: list[tuple[float, int]] = []  # the arrival and the length of each of the first chunks
        self._first_arrival = self._last_arrival = self._start = math.nan
        self._jumps: list[float] = []  # the jumps that followed each other closely, and have not been undone
        self._last_jump_onset = -math.inf

    @property
    def steady(self) -> bool:
        """Whether samples are coming as they are measured."""
        return bool(self._arrivals and self._arrivals.steady)

    @property
    def start(self) -> float:
        """The time of a live stream's first sample on this computer's clock."""
        arrivals = self._arrivals
        if arrivals and arrivals.steady and abs(arrivals.floor - self._start) > OUR_CLOCK:
            is_our_clock = abs(arrivals.floor - self.stamped) <= OUR_CLOCK
            self._start = self.stamped if is_our_clock else arrivals.floor
        return self._start

    @property
    def present_start(self) -> float:
        """The same as `start`, corrected for how far the grid has strayed from the timestamps by now."""
        clock = self._followed_clock
        return self.start + self._grid_error(clock) if clock else self.start

    @property
    def newest(self) -> float:
        """When the last sample that was given was measured, on this computer's clock."""
        if not self._followed_clock:
            return self._last_arrival
        return min(self.present_start + (self.given - 1) / self.rate, self._last_arrival)

    def feed(
        self, samples: Samples, stamps: Samples, now: float | None = None, paced: bool = True
    ) -> Iterator[Samples]:
        """Take a chunk, and give what can be placed.

        Parameters
        ----------
        samples : ndarray, shape (samples, channels)
        stamps : ndarray, shape (samples,)
            The sender's timestamps.
        now : float, optional
            When the chunk arrived, on this computer's clock. A file has no arrivals.
        paced : bool
            False if the sender says that it plays at another speed than real time.

        Returns
        -------
        iterator of ndarray, shape (samples, channels)
        """
        if now is not None:
            self._last_arrival = now
            if math.isnan(self._first_arrival):
                self._first_arrival = now
            if paced and not self.clock:
                self._opening.append((now, len(stamps)))
            if self._arrivals:
                self._arrivals.note_chunk(now)
        if self.unit != 1 and not self._is_new_connection:
            stamps = stamps * self.unit
        if self._held:
            samples, stamps = np.concatenate([self._held[0], samples]), np.concatenate([self._held[1], stamps])
        return self._place(samples, stamps, can_wait=True)

    def idle(self, now: float) -> Iterator[Samples]:
        """Note that nothing has arrived up to `now`. Give what was held, and after a long silence missing samples."""
        silence = now - self._last_arrival
        if silence > PATIENCE and self._held:
            yield from self._place(*self._held, can_wait=False)
        if silence > GRACE:
            yield from self.flush()
            yield from self._fill(self._count + int((silence - GRACE) * self.rate))

    def flush(self) -> Iterator[Samples]:
        """Give what is being held, because no more is coming."""
        if self._held:
            yield from self._place(*self._held, can_wait=False)
        yield from self._give(self._retimer.flush())

    def restart(self, nominal: float) -> Iterator[Samples]:
        """Give what is being held, and expect a new connection at this nominal rate."""
        yield from self.flush()
        self._nominal, self._is_new_connection, self._by_arrival = nominal, True, False

    def skip_to(self, count: int, given: int) -> Iterator[Samples]:
        """Resume a night of `given` samples: give missing ones up to the index `count`, where the first chunk goes."""
        self._count, self.given = max(count, given), given
        return self._fill(count)

    def insert_gap(self, seconds: float) -> Iterator[Samples]:
        """Give missing samples for a time that no clock has counted, because the computer was suspended."""
        yield from self.flush()
        count = round(seconds * self.rate)
        seconds = count / self.rate
        self._count += count
        self._periods += count / self._retimer.ratio
        # On both clocks, the night now seems to have begun that much earlier.
        self._origin -= seconds
        self.stamped -= seconds
        self._start -= seconds
        self._first_arrival -= seconds
        if self._arrivals:
            self._arrivals.note_suspension(seconds)
        yield from self._fill(self.given + count)

    def place_of(self, stamp: float) -> float:
        """Convert a timestamp that is close to the present ones to seconds from the first sample."""
        return stamp * self.unit - self._origin

    @property
    def _followed_clock(self) -> SenderClock | None:
        """The sender's clock, if the grid follows it."""
        if self.clock is None or self.clock.trusted is False or self._by_arrival:
            return None
        return self.clock

    def _next_onset(self, waiting: int = 0) -> float:
        """Return the onset of the sender's next sample, or of the one after `waiting` more."""
        return (self._count + self._retimer.owed + waiting * self._retimer.ratio) / self.rate

    def _grid_error(self, clock: SenderClock) -> float:
        """Return the seconds by which the grid is behind the timestamps."""
        return clock.due - self._origin - self._next_onset()

    def _place(self, samples: Samples, stamps: Samples, can_wait: bool) -> Iterator[Samples]:
        """Give the samples with any gaps between them. If `can_wait`, hold those that later ones must explain."""
        self._held = samples, stamps
        if self._is_new_connection:
            if not self._judge_connection(stamps, can_wait):
                return
            stamps = stamps * self.unit
        clock, arrivals = self.clock, self._arrivals
        assert clock
        if not all_finite(stamps):
            stamps = np.where(np.isfinite(stamps), stamps, clock.expected(len(stamps)))
        while len(stamps):
            self._held = samples, stamps
            lateness = clock.lateness(stamps[: clock.until_reading])
            steady = clock.count_steady(lateness)
            if not steady:
                if clock.are_nonsense(stamps):
                    self._say_once("The timestamps make no sense; going by the count of samples", Remark.GUESS)
                    stamps = clock.expected(len(stamps))
                    continue
                step = self._lasting_step(clock, stamps, can_wait)
                if step is None:
                    return
                if step:
                    yield from self._follow_step(clock, step, len(stamps))
                lateness, steady = clock.lateness(stamps[:1]), 1

            is_filling_silence = self.given > self._count
            if arrivals and arrivals.can_check_stamps and (arrivals.steady or is_filling_silence):
                loss = self._unstamped_loss(clock, arrivals, stamps)
                if loss is None and can_wait:
                    return
                if loss:
                    self._origin -= loss  # The sender's clock has stood still too.
                    yield from self._lose(loss)
            elif is_filling_silence:  # Nothing shows that these samples belong into the silence, so they follow it.
                self._origin -= (self.given - self._count) / self.rate
                self._count = self.given

            clock.take(lateness[:steady])
            self._periods += steady
            yield from self._give(self._retimer(samples[:steady]))
            samples, stamps = samples[steady:], stamps[steady:]
            if not clock.until_reading:
                yield from self._steer(clock)
        self._held, self._opening = None, []
        if arrivals:
            arrivals.note_placed(self._next_onset(), self._periods)

    def _judge_connection(self, stamps: Samples, can_wait: bool) -> bool:
        """Set up the clock of a new connection from its first timestamps. Return False if that takes more of them."""
        look = first_look(stamps, self._nominal, can_wait)
        if look is None:
            return False
        self.unit, period = look
        if self.unit != 1:
            self._say_once(f"The timestamps count in steps of {self.unit:.3g} s", Remark.GUESS)
        first_stamps = np.nan_to_num(stamps[: math.ceil(PROBE * self._nominal)] * self.unit, posinf=0, neginf=0)
        earlier, clock = self.clock, SenderClock(self._nominal, period, first_stamps)
        self.clock, self._is_new_connection = clock, False
        ratio = self.rate * clock.period
        self._retimer.smooth = abs(ratio - 1) > 1e-9
        self._retimer.ratio = ratio if self._retimer.smooth else 1.0
        if clock.period != clock.nominal:
            self._say_true_rate(clock.period)
        if earlier:  # The time between the connections then shows as a step.
            clock.due = earlier.due
        else:
            self._set_start(clock, len(stamps))
        return True

    def _set_start(self, clock: SenderClock, waiting: int) -> None:
        """Tie the grid to both clocks, when the first `waiting` samples of the first connection have arrived."""
        onset = self._count / self.rate
        self.stamped = self._origin = clock.due - onset
        if self._opening:
            self._arrivals = Arrivals.after(self._opening, onset, clock.period)
        is_our_clock = -OUR_CLOCK < self._first_arrival - clock.due < LONGEST_GAP
        self._start = self.stamped if is_our_clock else self._last_arrival - waiting * clock.period - onset

    def _lasting_step(self, clock: SenderClock, stamps: Samples, can_wait: bool) -> float | None:
        """Return the seconds by which the timestamps step for good at the first, or None if it is too early to tell."""
        first = float(stamps[0] - clock.due)
        if first < clock.floor:
            return first - clock.floor
        # If the lateness goes away within the next second, this was jitter or the start of a burst.
        within_patience = int(np.argmax(stamps > stamps[0] + PATIENCE)) or len(stamps)
        lateness = clock.lateness(stamps[:within_patience])
        least = float(lateness.min())
        if least <= clock.ceiling + clock.shortest_gap:
            return 0.0
        may_catch_up = len(stamps) * clock.period < min(first + 2 * PATIENCE, LONGEST_BURST)
        if can_wait and stamps[-1] - stamps[0] < PATIENCE and may_catch_up:
            return None
        jitter = min(largest_fall(lateness), WORST_JITTER)
        return least - clock.floor if least - clock.ceiling > jitter else 0.0

    def _unstamped_loss(self, clock: SenderClock, arrivals: Arrivals, stamps: Samples) -> float | None:
        """Return the seconds lost before these timestamps that only the arrivals show, or None if it is too early."""
        last_lateness = float(stamps[-1]) - clock.due - (len(stamps) - 1) * clock.period
        claimed = max(last_lateness - clock.ceiling, 0.0)
        return arrivals.unstamped_loss(arrivals.most_missing(self._next_onset(len(stamps))) - claimed)

    def _follow_step(self, clock: SenderClock, step: float, waiting: int) -> Iterator[Samples]:
        """Treat a step of the timestamps, before `waiting` samples, either as lost signal or as a jump of the clock."""
        clock.step(step)
        onset, arrivals = self._count / self.rate, self._arrivals
        is_first_in_a_while = onset - self._last_jump_onset > GLITCH
        if is_first_in_a_while:
            self._jumps.clear()
        most_missing = -math.inf
        if arrivals and arrivals.can_check_stamps:
            most_missing = arrivals.most_missing(self._next_onset(waiting))
        if most_missing > -PATIENCE:
            is_loss = 0 < step <= most_missing + LEEWAY
        else:  # The arrivals cannot tell.
            undone = self._undo_jumps(step)
            self._origin += undone
            step -= undone
            if undone and step < SHORTEST_GAP:
                self._origin += step
                return
            is_loss = 0 < step <= self._longest_gap
        if is_loss and clock.trusted is not False:
            yield from self._lose(step)
            return
        self._origin += step
        self._last_jump_onset = onset
        self._jumps.append(step)
        if len(self._jumps) > MOST_JUMPS:
            self._jumps[:2] = [self._jumps[0] + self._jumps[1]]
        if is_first_in_a_while and clock.trusted is not False:
            way = "ahead" if step > 0 else "back"
            self._say(f"The timestamps jumped {way} by {abs(step):.3g} s; the epochs stay as they are", Remark.JUMP)

    def _undo_jumps(self, step: float) -> float:
        """Forget the recent jumps back that a step forward makes up for, and return their sum as a positive number."""
        for first in range(len(self._jumps)):
            back = -sum(self._jumps[first:])
            if 0 < back < step + SHORTEST_GAP:
                del self._jumps[first:]
                return back
        return 0.0

    def _lose(self, seconds: float) -> Iterator[Samples]:
        """Say that signal was lost, and give its gap."""
        self._periods += seconds * self.rate / self._retimer.ratio
        self._say(f"{seconds:.3g} s of signal were lost", Remark.LOSS)
        return self._leave_gap(seconds)

    def _leave_gap(self, seconds: float) -> Iterator[Samples]:
        """Move the grid on by this much, and give missing samples for the part that has not been given."""
        yield from self._give(self._retimer.flush())
        self._count += round(seconds * self.rate)
        yield from self._fill(self._count)

    def _fill(self, until: int) -> Iterator[Samples]:
        """Give missing samples up to this index, a second at a time."""
        while self.given < until:
            count = min(until - self.given, math.ceil(self.rate))
            self.given += count
            self.lost += count
            yield np.full((count, self._channels), np.nan)

    def _give(self, block: Samples) -> Iterator[Samples]:
        """Give the next real samples. Those whose places were given as missing go to the `late` callback instead."""
        first = self._count
        self._count += len(block)
        if first < self.given and len(block):
            self.late(first, block[: self.given - first])
            block = block[self.given - first :]
        if len(block):
            self.given = self._count
            yield block

    def _steer(self, clock: SenderClock) -> Iterator[Samples]:
        """After each window, keep the grid on the timestamps, or on the arrivals if the timestamps do not keep time."""
        clock.read()
        arrivals = self._arrivals
        error, period, slack = self._grid_error(clock), clock.period, max(SLACK, clock.ceiling)
        # The first reading only shows how late the very first timestamp was.
        if clock.trusted is False or (clock.readings == 1 and not self._retimer.smooth):
            self._origin += error
            error = 0.0

        is_fast = bool(arrivals and arrivals.fast)
        if by_arrival := self._measure_by_arrival(clock):
            behind, measured_period = by_arrival
            tolerance = 2 * LEEWAY + (clock.ceiling if clock.trusted else 0.0)
            if abs(behind - error) > tolerance and not self._by_arrival:
                self._by_arrival = True
                self._say_once("The timestamps do not keep time; going by the arrival of the samples", Remark.GUESS)
            if self._by_arrival:
                error, period, slack = behind, measured_period, LEEWAY
        elif self._by_arrival and not is_fast:
            return
        elif clock.trusted is False or is_fast:
            self._say_played_fast(clock)
            if self._by_arrival:
                self._by_arrival = False
                self._origin += error
                error = 0.0
        if clock.trusted is not None or self._by_arrival:
            yield from self._correct(clock, error, period, has_strayed=abs(error) > slack)

    def _measure_by_arrival(self, clock: SenderClock) -> tuple[float, float] | None:
        """Return how far the grid is behind, and the period, if the arrivals show both."""
        if not self._arrivals or self._opening:
            return None
        behind, period = self._arrivals.behind, self._arrivals.period
        if behind is None or not period or period >= SLOWEST * clock.nominal:
            return None
        return behind, period

    def _correct(self, clock: SenderClock, error: float, period: float, has_strayed: bool) -> Iterator[Samples]:
        """Set the retimer for the sender's true `period`, and to make up for a grid that is `error` seconds behind."""
        retimer, drift = self._retimer, period * self.rate - 1
        if error > FAR_BEHIND:
            yield from self._leave_gap(error)
            if self._arrivals:
                self._arrivals.note_correction(error)
            error = 0.0
        if abs(drift) < SLIGHT and abs(error) < FAR_BEHIND:
            retimer.smooth = False
            retimer.ratio = 1 + float(np.sign(error)) * SLIGHT if has_strayed else 1.0
        elif retimer.smooth or has_strayed:
            if abs(period / clock.nominal - 1) >= SLIGHT:
                self._say_true_rate(period)
            steepest = STEEPEST_WHEN_FAR if error < -FAR_BEHIND else STEEPEST
            retimer.smooth = True
            retimer.ratio = (1 + drift) * (1 + float(np.clip(error / CATCH_UP, -steepest, steepest)))

    def _say_true_rate(self, period: float) -> None:
        """Say that the rate is not the nominal one, and again only if it changes by about a tenth."""
        text = f"The true rate is {1 / period:.4g} Hz, not {self._nominal:g} Hz; resampling to {self.rate:g} Hz"
        self._say_once(text, Remark.GUESS, f"rate {self._nominal} {round(10 * math.log(period * self._nominal))}")

    def _say_played_fast(self, clock: SenderClock) -> None:
        """Say that the stream is taken for a recording that is played fast, once that is clear."""
        text = "is taken for a recording that is played fast, and is scored by its count of samples"
        elapsed, played = self._last_arrival - self._first_arrival, self._count / self.rate
        speed = self._periods * clock.period / elapsed if elapsed > PROBE else math.nan
        if clock.trusted is False:
            self._say_once(f"The timestamps run faster than any wrong rate explains. The stream {text}", Remark.GUESS)
        elif 1 + FASTEST_CRYSTAL < speed < FASTEST:
            doubt = f"if its true rate is about {speed / clock.period:.3g} Hz, the stages are wrong"
            self._say_once(f"The stream comes {speed:.2g} times too fast. It {text}; {doubt}", Remark.DOUBT, "speed")
        elif played - elapsed > 3 * GRACE:
            self._say_once(f"The stream comes faster than real time. It {text}", Remark.GUESS, "speed")

    def _say_once(self, text: str, remark: Remark, key: str = "") -> None:
        """Say something, unless a message with the same text or `key` has been said."""
        if (key or text) not in self._said:
            self._said.add(key or text)
            self._say(text, remark)
