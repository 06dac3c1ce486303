"""From the samples of one lead to its events."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.detection import AROUSAL, KINDS, SLOW_WAVE, SPINDLE, Detection
from streamscore.core.stage import Stage
from streamscore.events.design import States, blank_states
from streamscore.events.polarity import Polarity
from streamscore.kernels.detect import iir, phase, scan
from streamscore.kernels.jit import compiled, new_state

SIZE = 1.0  # times the background's RMS: the least forecast wave that is aimed at, unless a rule says otherwise
PIECE = 30  # s: the most that goes to the kernel at once
MOST_A_SECOND = 8  # of each kind of finding
LONGEST_WAIT = 0.3  # s: a longer silence between chunks is a hiccup, and not their rhythm
WAIT_MEMORY = 2.0  # s

_KINDS = {scan.TROUGH: SLOW_WAVE, scan.BURST: SPINDLE, scan.SURGE: AROUSAL}


class Aim(NamedTuple):
    """A phase of the slow wave, in degrees, to be told of at least `delay` seconds before it comes."""

    phase: float = 0.0
    delay: float = 0.0
    size: float = SIZE


class Moment(NamedTuple):
    """The forecast that the phase of the aim with this number will come at `time`, from samples up to `decided`."""

    aim: int
    time: float
    decided: float


class StillAroused(NamedTuple):
    """An arousal that was detected earlier has lasted until `time`."""

    time: float


class Disturbance(NamedTuple):
    """A quick sign that the sleeper or the lead is disturbed. It is repeated four times a second while it lasts.

    Attributes
    ----------
    time : float
        The time of the last sample that was used.
    cause : str
        `arousal` for a rise in fast activity that may turn out to be one, `movement` for gross movement, or `clipped`
        for a saturated lead.
    """

    time: float
    cause: str


Finding = Detection | Moment | StillAroused | Disturbance


class Detector:
    """Finds the events, and the moments of these aims, in a lead of any unit and offset.

    Detections do not depend on how the samples are cut up. Nor do moments, unless `push` is told the chunks' ages.
    The kernel compiles or loads here, never in `push`.
    """

    def __init__(self, rate: float, lead: str, aims: Sequence[Aim] = (), invert: bool = False) -> None:
        self.rate, self._invert = rate, invert
        self.stage = Stage.UNSCORED
        """That of the last epoch to close."""
        self.count = 0
        """The sample that is expected next."""
        self._states = States(*(new_state(each.dtype) for each in blank_states(rate)))
        self._aims = np.array([(math.radians(a.phase), a.size, a.delay, -math.inf) for a in aims], phase.AIM)
        self._found = np.zeros((PIECE + 1) * MOST_A_SECOND * (len(KINDS) + len(aims)), scan.FOUND)
        self._piece, self._arrived, self._wait = int(PIECE * rate), 0.0, 0.0
        fixed = (*self._states, self._aims, self._found)
        samples = numba.types.Array(numba.float64, 1, "A", readonly=True, aligned=False)
        self._advance = compiled(scan.advance, fixed, samples, numba.int64, numba.float64, numba.float64)
        self.change_lead(lead)

    def change_lead(self, lead: str) -> None:
        """The samples are another lead's from now on: forget all that was learnt of the last."""
        self.lead, self.polarity = lead, Polarity()
        for state, blank in zip(self._states, blank_states(self.rate), strict=True):
            state[:] = blank
        if self._invert:
            self._states.front["gain"] *= -1

    def close_epoch(self, stage: Stage) -> None:
        """An epoch has closed with this stage."""
        state = self._states.scan
        self.stage = stage
        self.polarity.add(stage, float(state["lean"][0]), float(state["slopes"][0]))
        state["lean"] = state["slopes"] = 0

    def push(self, samples: Array, first: int | None = None, age: float | None = None) -> list[Finding]:
        """Take a row of samples, NaN where missing, and return what they show, in the order of time.

        `first` is their place, if they do not follow the last: what is skipped is missing, and what is repeated is
        ignored. `age` is the seconds since the last of them was measured. Without it they count as having come
        promptly, every 20 ms.
        """
        found: list[Finding] = []
        if first is not None and first != self.count:
            if first > self.count:
                found = self.push(np.full(min(first - self.count, int(iir.STILL_SECONDS * self.rate) + 2), np.nan))
                self.count = first
            samples = samples[self.count - first :]
        if samples.dtype != np.float64:
            samples = samples.astype(np.float64)
        if age is not None:
            self._expect(age + (self.count + len(samples)) / self.rate)
        while len(samples):
            piece, samples = samples[: self._piece], samples[self._piece :]
            piece_age = scan.PROMPT if age is None else max(age, 0.0) + len(samples) / self.rate
            if rows := self._advance(piece, self.count, piece_age, self._wait):
                found += [self._finding(*row) for row in self._found[:rows].tolist()]
            self.count += len(piece)
        return found

    def _expect(self, arrived: float) -> None:
        """The next chunk may take as long as the slowest of the last few did."""
        since, self._arrived = max(arrived - self._arrived, 0.0), arrived
        self._wait = max(self._wait * math.exp(-since / WAIT_MEMORY), min(since, LONGEST_WAIT), 1 / iir.RATE)

    def _finding(self, what: int, sample: int, time: float, size: float, hz: float) -> Finding:
        last = sample / self.rate
        if what >= scan.FIRST_AIM:
            return Moment(what - scan.FIRST_AIM, time, last)
        if what == scan.SURGE_GOES_ON:
            return StillAroused(last)
        return Detection(time, last - time, _KINDS[what], last, self.lead, self.stage, size, hz or None)
