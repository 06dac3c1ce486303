"""Find the slow waves, spindles and arousals of one lead, and forecast the phase of its slow waves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.detection import AROUSAL, SLOW_WAVE, SPINDLE, Detection
from streamscore.core.stage import Stage
from streamscore.events.design import States, blank_states
from streamscore.events.polarity import Polarity
from streamscore.kernels.detect import iir, phase, ridge, scan
from streamscore.kernels.jit import compiled, new_state

SIZE = 1.0  # times the background's RMS: the smallest forecast wave that is aimed at, unless a rule says otherwise
PIECE = 30  # s of signal, the most that the kernel takes in one call
MOST_A_SECOND = 8  # findings of one kind, which sizes the kernel's table
LONGEST_WAIT = 0.3  # s: a longer silence between chunks is a hiccup, and not their usual spacing
WAIT_MEMORY = 2.0  # s over which a long silence is forgotten

_EVENT_KINDS = {scan.SLOW_WAVE: SLOW_WAVE, scan.SPINDLE: SPINDLE, scan.AROUSAL: AROUSAL}
_DISTURBANCE_CAUSES = {scan.SUSPECTED_AROUSAL: AROUSAL, scan.MOVEMENT: "movement"}


class Aim(NamedTuple):
    """A phase of the slow wave whose moments are to be forecast.

    Attributes
    ----------
    phase : float
        The phase in degrees, where 0 is the positive peak.
    delay : float
        The seconds by which each forecast must come before its moment.
    size : float
        The smallest wave that counts, as a multiple of the background's RMS.
    """

    phase: float = 0.0
    delay: float = 0.0
    size: float = SIZE


class Moment(NamedTuple):
    """A forecast of when the slow wave will reach the phase of an aim.

    Attributes
    ----------
    aim : int
        The aim's place among the detector's aims.
    time : float
        When the phase will come, in seconds from the first sample.
    decided : float
        The time of the last sample that was used.
    """

    aim: int
    time: float
    decided: float


class StillAroused(NamedTuple):
    """Fast activity has been raised for 3 s or more, but this is no new arousal. It is repeated while the rise lasts.

    Either an arousal is going on, or the rise did not follow stable sleep.

    Attributes
    ----------
    time : float
        The time of the last sample that was used.
    """

    time: float


class Disturbance(NamedTuple):
    """A quick sign that the sleeper is disturbed. It is repeated up to four times a second while it lasts.

    Attributes
    ----------
    time : float
        The time of the last sample that was used.
    cause : str
        `arousal` for a rise in fast activity that may turn out to be an arousal, or `movement` for a gross swing.
    """

    time: float
    cause: str


Finding = Detection | Moment | StillAroused | Disturbance


class Detector:
    """Finds events, and forecasts the moments of aims, in a lead of any unit and offset.

    Detections do not depend on how the samples are cut into chunks. Nor do moments, unless `push` is told the chunks'
    ages. The kernel is compiled or loaded here, never in `push`.

    Parameters
    ----------
    rate : float
        The lead's sampling rate in Hz.
    lead : str
        The lead's label, which each detection carries.
    aims : sequence of Aim, optional
        The phases whose moments are wanted.
    invert : bool, default False
        Whether the lead is upside down.

    Attributes
    ----------
    stage : Stage
        The stage of the last epoch that closed.
    count : int
        The number of the sample that is expected next.
    polarity : Polarity
        The evidence that the lead is upside down.
    """

    def __init__(self, rate: float, lead: str, aims: Sequence[Aim] = (), invert: bool = False) -> None:
        self.rate, self._invert = rate, invert
        self.stage = self._stage_before = Stage.UNSCORED
        self.count = 0
        self._states = States(*(new_state(each.dtype) for each in blank_states(rate)))
        self._aims = np.array([(math.radians(aim.phase), aim.size, aim.delay, -math.inf) for aim in aims], phase.AIM)
        self._found = np.zeros((PIECE + 1) * MOST_A_SECOND * (scan.FIRST_AIM + len(aims)), scan.FOUND)
        self._piece_length = int(PIECE * rate)
        self._last_arrival = self._expected_wait = 0.0
        fixed = (*self._states, self._aims, self._found)
        samples = numba.types.Array(numba.float64, 1, "A", readonly=True, aligned=False)
        self._advance = compiled(scan.advance, fixed, samples, numba.int64, numba.float64, numba.float64)
        self.change_lead(lead)

    def change_lead(self, lead: str) -> None:
        """Go on with the samples of another `lead`, and forget all that was learnt from the last."""
        self.lead, self.polarity = lead, Polarity()
        for state, blank in zip(self._states, blank_states(self.rate), strict=True):
            state[:] = blank
        self._states.forecast["horizons"] = ridge.HORIZONS if len(self._aims) else ridge.BIAS_HORIZON + 1
        if self._invert:
            self._states.front["gain"] *= -1

    def close_epoch(self, stage: Stage) -> None:
        """Take the `stage` of an epoch that has just closed."""
        sums = self._states.scan
        self._stage_before, self.stage = self.stage, stage
        self.polarity.add(stage, float(sums["lean"][0]), float(sums["slopes"][0]))
        sums["lean"] = sums["slopes"] = 0

    def push(self, samples: Array, first: int | None = None, age: float | None = None) -> list[Finding]:
        """Take the lead's next samples.

        Parameters
        ----------
        samples : ndarray, shape (samples,)
            The samples, with NaN for a missing one.
        first : int, optional
            The number of the first sample, if it does not follow the last. Samples that are skipped count as missing,
            and samples that are repeated are ignored.
        age : float, optional
            Seconds since the last sample was measured. By default the samples count as having come without delay, in
            chunks of 20 ms.

        Returns
        -------
        list of Finding
            What the samples show, in the order of time.
        """
        found: list[Finding] = []
        if first is not None and first != self.count:
            if first > self.count:
                enough_for_a_break = int(iir.STILL_SECONDS * self.rate) + 2
                found = self.push(np.full(min(first - self.count, enough_for_a_break), np.nan))
                self.count = first
            samples = samples[self.count - first :]
        if samples.dtype != np.float64:
            samples = samples.astype(np.float64)
        if age is not None:
            self._note_arrival(age + (self.count + len(samples)) / self.rate)
        while len(samples):
            piece, samples = samples[: self._piece_length], samples[self._piece_length :]
            piece_age = scan.PROMPT if age is None else max(age, 0.0) + len(samples) / self.rate
            if rows := self._advance(piece, self.count, piece_age, self._expected_wait):
                found += [self._finding(*row) for row in self._found[:rows].tolist()]
            self.count += len(piece)
        return found

    def _note_arrival(self, arrival: float) -> None:
        """Expect the next chunk to take as long as the slowest of the last few did."""
        waited, self._last_arrival = max(arrival - self._last_arrival, 0.0), arrival
        remembered = self._expected_wait * math.exp(-waited / WAIT_MEMORY)
        self._expected_wait = max(remembered, min(waited, LONGEST_WAIT), 1 / iir.RATE)

    def _finding(self, what: int, sample: int, time: float, size: float, hz: float) -> Finding:
        """Translate a row of the kernel's table."""
        decided = sample / self.rate
        if what >= scan.FIRST_AIM:
            return Moment(what - scan.FIRST_AIM, time, decided)
        if what in _DISTURBANCE_CAUSES:
            return Disturbance(decided, _DISTURBANCE_CAUSES[what])
        if what == scan.STILL_AROUSED or (what == scan.AROUSAL and not self._was_asleep()):
            return StillAroused(decided)
        return Detection(time, decided - time, _EVENT_KINDS[what], decided, self.lead, self.stage, size, hz or None)

    def _was_asleep(self) -> bool:
        """Tell whether either of the last two epochs was sleep. Ten seconds of sleep may lie in an epoch of wake."""
        return any(stage not in (Stage.W, Stage.UNSCORED) for stage in (self.stage, self._stage_before))
