"""From a stream's numbers to a file's integers. No step is final: each record is checked against it.

When a record does not fit, the first of these that works is done: another step; 24 bits in place of 16; clipping what
is too brief or too flat to be signal; and last, storing the channel shifted and scaled, with a note of how.
"""

import math
from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.outputs.recorder.layout import LIMITS
from streamscore.outputs.recorder.signals import Stored

STEP_UV = 0.1  # below any amplifier's noise; EDF then spans 3.2 mV either way, and BDF 800 mV
BELIEVABLE_UV = (0.5, 3000.0)  # standard deviations at which a channel's claim of its unit is believed
STEPS_PER_STD = 150  # the same fineness, for any other electrode
COARSE, COARSEST = 6, 15  # times that step: at the first a finer one is sought, and the second is never passed
STEPS_PER_PEAK = 4000  # for a sensor whose values are no round numbers
HEADROOM = 2.0  # of the range, over the largest sample so far
LASTING = 30  # records that make a level part of the night, and no passing fault
DAMAGE = 1e15  # a sample this large is no measurement, and counts as missing
STEPS = (1e-20, 1e8)  # those whose ranges the header can hold
OCTAVES = 160  # in the histograms of levels, about 1


class Digitiser:
    """A record is all of the first channel's `counts` samples, then the second's, and so on."""

    def __init__(self, signals: Sequence[Stored], counts: Sequence[int], sample_bytes: int) -> None:
        self._signals, self.sample_bytes = signals, sample_bytes
        self._counts, self._starts = np.array(counts), np.cumsum([0, *counts[:-1]])
        self._measured, self._claimed = (np.array([bool(each[i]) for each in signals]) for i in (2, 3))
        self._scales = np.repeat([each.scale or 1.0 for each in signals], counts)
        self.steps = np.where(self._claimed, STEP_UV, 1.0)
        self._wished = np.full(len(signals), np.nan)  # the finest step that each electrode has asked for
        self._low, self._high = np.full((2, len(signals)), np.nan)  # of what is stored
        self._sizes, self._peaks = np.zeros((2, len(signals), OCTAVES), np.int64)  # counts of lively records
        self._changes: dict[int, tuple[float, float]] = {}  # the level and the factor of a channel that is shifted
        self.clipped = False

    def fit(self, record: Array, frozen: bool = False) -> tuple[Array, list[str]]:
        """The record's integers, and notes on channels that are shifted from now on. It may change the steps.

        If `frozen`, the file cannot be written anew, and they stay as they are.
        """
        values, notes = self._values(record), []
        size, peak = self._levels(values)
        for channel in sorted({*np.flatnonzero(self._misfits(values, size, peak)).tolist(), *self._changes}):
            x = values[self._starts[channel] :][: self._counts[channel]]
            before, known = self._changes.get(channel), x[np.isfinite(x)]
            if len(known) and self._refit(channel, known, frozen):
                self._changes.pop(channel, None)
            elif len(known):
                self._shift(channel, known)
            if change := self._changes.get(channel):
                x[:] = (x - change[0]) / change[1]
            if change != before:
                how = f"stored as (x - {change[0]:.6g}) / {change[1]:g}" if change else "stored as it is"
                notes.append(f"{self._signals[channel].label} is {how} from here")
        self._remember(values, *(self._levels(values) if self._changes else (size, peak)))
        return self._rounded(values), notes

    def digital(self, record: Array) -> Array:
        """The integers at the present steps."""
        return self._rounded(self._values(record))

    def recall(self, record: Array) -> None:
        """A record that the file already holds."""
        values = self._values(record)
        size, peak = self._levels(values)
        self._wished = np.where(size > 0, self.steps, self._wished)
        self._remember(values, size, peak)

    def _values(self, record: Array) -> Array:
        with np.errstate(over="ignore"):
            values = record * self._scales
        return np.where(np.abs(values) < DAMAGE, values, np.nan)

    def _rounded(self, values: Array) -> Array:
        exact, limit = values / np.repeat(self.steps, self._counts), LIMITS[self.sample_bytes]
        digital = np.rint(exact)
        digital = np.where((digital == 0) & np.repeat(self._measured, self._counts), np.copysign(1, exact), digital)
        return np.where(np.isnan(exact), 0, digital.clip(-limit, limit))

    def _levels(self, values: Array) -> tuple[Array, Array]:
        """Each channel's standard deviation, which is 0 if it stands still, and its largest magnitude."""
        low, high = np.fmin.reduceat(values, self._starts), np.fmax.reduceat(values, self._starts)
        above = np.fmax(values - np.repeat(low, self._counts), 0)
        present = np.maximum(np.add.reduceat(np.isfinite(values), self._starts, dtype=np.int64), 1)
        mean, square = (np.add.reduceat(each, self._starts) / present for each in (above, above * above))
        self._now = low, high
        return np.sqrt(np.maximum(square - mean * mean, 0)), np.fmax(np.fmax(-low, high), 0)

    def _misfits(self, values: Array, size: Array, peak: Array) -> Array:
        believed = self._claimed & (size >= BELIEVABLE_UV[0]) & (self.steps <= STEP_UV)
        coarse = (self.steps * STEPS_PER_STD > COARSE * size) & ~believed | np.isnan(self._wished)
        unseen = np.isnan(self._high) & (peak > 0)
        misfit = np.where(self._measured, coarse & (size > 0) | unseen & ~self._claimed, False)
        if not self._measured.all():
            low, high = np.fmin(self._low, self._now[0]), np.fmax(self._high, self._now[1])
            rounded = np.fmax.reduceat(_rounding(values / np.repeat(self.steps, self._counts)), self._starts) > 0.02
            misfit |= ~self._measured & rounded & (unseen | (self.steps > 2 * _sensor_step(low, high)))
        return misfit | (peak > self.steps * LIMITS[self.sample_bytes])

    def _remember(self, values: Array, size: Array, peak: Array) -> None:
        reach = self.steps * LIMITS[self.sample_bytes]
        self._low = np.maximum(np.fmin(self._low, self._now[0]), -reach)
        self._high = np.minimum(np.fmax(self._high, self._now[1]), reach)
        lively = np.flatnonzero(size > 0)
        for counts, levels in ((self._sizes, size), (self._peaks, np.minimum(peak, reach))):
            counts[lively, (np.frexp(levels[lively])[1] + OCTAVES // 2).clip(0, OCTAVES - 1)] += 1

    def _refit(self, channel: int, x: Array, frozen: bool) -> bool:
        """Find a step for these samples and the earlier ones. False if there is none."""
        low, high = np.fmin(self._low[channel], x.min()), np.fmax(self._high[channel], x.max())
        step, peak, size = float(self.steps[channel]), float(max(-low, high)), _size(x)
        if self._measured[channel]:
            believed = self._claimed[channel] and BELIEVABLE_UV[0] <= x.std() and size <= BELIEVABLE_UV[1]
            wish = STEP_UV if believed else size / STEPS_PER_STD if size else np.nan
            wish = self._wished[channel] = np.fmin(self._wished[channel], wish)
            if np.isnan(wish):
                wish = STEP_UV if self._claimed[channel] and peak < STEP_UV * LIMITS[3] else peak / STEPS_PER_PEAK
            bearable = wish if wish == STEP_UV else 3 * wish
        else:
            wish = bearable = _round_step(np.append(x, step if np.isfinite(self._high[channel]) else 1), low, high)
        needed = size * COARSEST / STEPS_PER_STD if size and self._measured[channel] else math.inf
        core = abs(np.median(x)) + 10 * size if size or not self._measured[channel] else 0.0
        if frozen:
            return step <= needed and min(core, peak) <= step * LIMITS[self.sample_bytes]

        narrow = _nice(HEADROOM * peak / LIMITS[2], up=True)
        if self.sample_bytes == 2 and min(narrow, max(_nice(peak / LIMITS[2], up=True), _nice(wish))) <= bearable:
            self.steps[channel] = max(_nice(wish), min(narrow, _nice(bearable)))
            return True
        usual, kept = self._lasting(channel)
        for reach in (peak, min(max(core, kept), peak)):
            finest = _nice(1.2 * reach / LIMITS[3], up=True)
            if finest <= max(min(needed, usual * COARSEST / STEPS_PER_STD), _nice(wish)):
                self.steps[channel], self.sample_bytes = (
                    max(finest, min(_nice(wish), max(step, _nice(usual / STEPS_PER_STD)))),
                    3,
                )
                self.clipped |= peak > self.steps[channel] * LIMITS[3]
                return True
        return False

    def _lasting(self, channel: int) -> tuple[float, float]:
        """An electrode's usual size, and the magnitude that its signal has lastingly reached."""
        sizes, peaks = np.cumsum(self._sizes[channel]), np.cumsum(self._peaks[channel, ::-1])
        if sizes[-1] < LASTING or not self._measured[channel]:
            return math.inf, 0.0
        octaves = np.searchsorted(sizes, sizes[-1] / 2), OCTAVES - 1 - np.searchsorted(peaks, LASTING)
        return 2.0 ** int(octaves[0] - OCTAVES // 2), 2.0 ** int(octaves[1] - OCTAVES // 2)

    def _shift(self, channel: int, x: Array) -> None:
        step, size, (level, factor) = float(self.steps[channel]), _size(x), self._changes.get(channel, (0.0, 1.0))
        reach = step * LIMITS[self.sample_bytes]
        if size and not step * STEPS_PER_STD / COARSEST <= size / factor <= reach / 10:
            factor = 10.0 ** round(math.log10(size / (step * STEPS_PER_STD)))
        if abs(np.median(x) - level) / factor > reach / 2:
            level = float(f"{np.median(x):.6g}")
        self._changes[channel] = level, factor


def _size(x: Array) -> float:
    """The size of an electrode's waves, which neither a step, drift, hum nor a wild sample raises much."""
    spread = 1.5 * float(np.median(np.abs(x - np.median(x))))
    tenths = [part.mean() for part in np.array_split(x, 10)] if len(x) >= 20 else x[:1].repeat(2)
    return min(spread, max(2 * float(np.median(np.abs(np.diff(tenths)))), spread / 30)) or float(x.std())


def _sensor_step(low: Array, high: Array) -> Array:
    peak = np.fmax(-low, high)
    return np.fmax(np.fmin(peak / STEPS_PER_PEAK, np.where(high > low, (high - low) / 8, np.inf)), peak / 2e6)


def _rounding(exact: Array) -> Array:
    """What rounding takes, in steps. A value that becomes zero has lost all, however small it was."""
    return np.where((exact != 0) & (np.abs(exact) < 0.5), 0.5, np.abs(exact - np.rint(exact)))


def _round_step(x: Array, low: Array, high: Array) -> float:
    """A sensor's own step if its values have few decimals; else one that is fine enough."""
    for step in (1.0, 0.1, 0.01, 0.001):
        if _rounding(x / step).max() < 0.002 and max(-low, high) < step * LIMITS[3] and x[:-1].any():
            return step
    return float(_sensor_step(low, high)) or 1.0


def _nice(step: float, up: bool = False) -> float:
    """The nearest of 1, 2 and 5 times a power of ten, below or above."""
    step = min(max(step, STEPS[0]), STEPS[1])
    near = [float(f"{digit}e{math.floor(math.log10(step))}") for digit in (0.5, 1, 2, 5, 10)]
    return min(x for x in near if x >= step * (1 - 1e-9)) if up else max(x for x in near if x <= step * (1 + 1e-9))
