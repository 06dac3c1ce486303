"""Convert a stream's numbers to a file's integers, choosing each channel's step as the night goes on.

EDF fixes each channel's range in the header, but a stream does not say how large its values will be. So every record
is checked against the present steps. If a channel does not fit, the first of these remedies that works is used:

1. Another step. The file is then written again.
2. 24 bits in place of 16, which makes the file BDF.
3. Clipping samples that are too brief or too flat to be signal.
4. Storing the channel shifted and scaled from here on, with an annotation that says how.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from replay.rescaled import Rescaling
from streamscore.core.arrays import Array
from streamscore.outputs.recorder.layout import LIMITS
from streamscore.outputs.recorder.signals import Stored

STEP_UV = 0.1  # This is below any amplifier's noise. EDF then spans 3.2 mV either way, and BDF 800 mV.
BELIEVABLE_UV = (0.5, 3000.0)  # the standard deviations at which a channel's declared unit is believed
STEPS_PER_STD = 150  # gives any other electrode about the fineness that STEP_UV gives to EEG
COARSE = 6  # times the ideal step: beyond this, a finer step is sought
COARSEST = 15  # times the ideal step: no signal is stored more coarsely
BEARABLE = 3  # times the ideal step: up to this, 16 bits are kept
STEPS_PER_PEAK = 4000  # for a sensor whose values are not round numbers
HEADROOM = {2: 2.0, 3: 1.2}  # a new range over the largest sample so far, by the number of bytes in a sample
WAVE_PEAK = 10  # times their size: how far an electrode's waves reach. Samples beyond this may be clipped.
LASTING = 30  # records make a level part of the night, rather than a passing fault
ROUNDING_LOSS = 0.02  # steps. A sensor's values that lose more than this by rounding may need a finer step.
LARGEST_VALUE = 1e15  # A larger sample is no measurement, and counts as missing.
FINEST_STEP, COARSEST_STEP = 1e-20, 1e8  # the steps whose ranges the header can hold
OCTAVES = 160  # bins in the histograms of levels; the middle one holds the level 1


class _Levels(NamedTuple):
    """Statistics of one record, each with a value for every channel."""

    low: Array
    high: Array
    std: Array  # 0 for a channel that is constant or missing
    peak: Array  # the largest magnitude


class Digitiser:
    """Choose the steps of a recording, and round its records to integers.

    A record is a flat array: all of the first channel's samples, then all of the second's, and so on.

    Parameters
    ----------
    signals : sequence of Stored
    counts : sequence of int
        Each channel's number of samples in a record.
    sample_bytes : int
        2 to begin as EDF, or 3 for BDF.

    Attributes
    ----------
    steps : ndarray, shape (channels,)
        The physical value of one digital step.
    sample_bytes : int
    rescalings : dict of int to Rescaling
        The channels that are being stored shifted and scaled.
    clipped : bool
        Whether a sample has been clipped.
    """

    def __init__(self, signals: Sequence[Stored], counts: Sequence[int], sample_bytes: int) -> None:
        channels = len(signals)
        self._counts, self._starts = np.array(counts), np.cumsum([0, *counts[:-1]])
        self._is_electrode = np.array([signal.is_electrode for signal in signals])
        self._has_unit = np.array([bool(signal.scale) for signal in signals])
        self._scales = np.repeat([signal.scale or 1.0 for signal in signals], counts)
        self.steps = np.where(self._has_unit, STEP_UV, 1.0)
        self.sample_bytes = sample_bytes
        self.rescalings: dict[int, Rescaling] = {}
        self.clipped = False
        self._ideal_steps = np.full(channels, np.nan)  # the finest step that each electrode has called for
        self._low, self._high = np.full((2, channels), np.nan)  # of all that is stored
        # Histograms by octave, over the records in which a channel was not constant.
        self._std_counts, self._peak_counts = np.zeros((2, channels, OCTAVES), np.int64)

    def fit(self, record: Array, frozen: bool = False) -> Array:
        """Adapt the steps, the sample size and the rescalings to a new record, and return its integers.

        Parameters
        ----------
        record : ndarray
            In the source's units.
        frozen : bool
            Keep the steps and the sample size, because the file cannot be written again.

        Returns
        -------
        ndarray
        """
        values = self._physical(record)
        levels = self._levels(values)
        for channel in sorted({*np.flatnonzero(self._misfits(values, levels)).tolist(), *self.rescalings}):
            samples = values[self._span(channel)]
            present = samples[np.isfinite(samples)]
            if not len(present):
                continue
            if self._find_step(channel, present, frozen):
                self.rescalings.pop(channel, None)
            else:
                self.rescalings[channel] = self._find_rescaling(channel, present)
        if self.rescalings:
            levels = self._levels(self._rescale(values))
        self._remember(levels)
        return self._rounded(values)

    def digital(self, record: Array) -> Array:
        """Return the integers of a record, without adapting anything to it."""
        return self._rounded(self._rescale(self._physical(record)))

    def recall(self, record: Array, weight: int = 1) -> None:
        """Take note of a record that a resumed file already holds. It counts as `weight` records."""
        levels = self._levels(self._rescale(self._physical(record)))
        self._ideal_steps = np.where(levels.std > 0, self.steps, self._ideal_steps)
        self._remember(levels, weight)

    @property
    def _ranges(self) -> Array:
        """The largest magnitude that each channel can hold."""
        return self.steps * LIMITS[self.sample_bytes]

    def _span(self, channel: int) -> slice:
        """Return the part of a record that belongs to a channel."""
        return slice(self._starts[channel], self._starts[channel] + self._counts[channel])

    def _physical(self, record: Array) -> Array:
        """Convert a record to the file's units."""
        with np.errstate(over="ignore"):
            values = record * self._scales
        return np.where(np.abs(values) < LARGEST_VALUE, values, np.nan)

    def _rescale(self, values: Array) -> Array:
        """Apply the rescalings to a record in place, and return it."""
        for channel, (level, factor) in self.rescalings.items():
            values[self._span(channel)] = (values[self._span(channel)] - level) / factor
        return values

    def _rounded(self, values: Array) -> Array:
        """Round to steps. A missing sample becomes 0, and so an electrode's value that rounds to 0 becomes 1 or -1."""
        exact, limit = values / np.repeat(self.steps, self._counts), LIMITS[self.sample_bytes]
        digital = np.rint(exact)
        looks_missing = (digital == 0) & np.repeat(self._is_electrode, self._counts)
        digital = np.where(looks_missing, np.copysign(1, exact), digital)
        return np.where(np.isnan(exact), 0, digital.clip(-limit, limit))

    def _levels(self, values: Array) -> _Levels:
        """Compute each channel's statistics in a record, leaving out missing samples."""
        low, high = np.fmin.reduceat(values, self._starts), np.fmax.reduceat(values, self._starts)
        above = np.fmax(values - np.repeat(low, self._counts), 0)  # so that a large offset costs no precision
        present = np.maximum(np.add.reduceat(np.isfinite(values), self._starts, dtype=np.int64), 1)
        mean = np.add.reduceat(above, self._starts) / present
        mean_square = np.add.reduceat(above * above, self._starts) / present
        return _Levels(low, high, np.sqrt(np.maximum(mean_square - mean * mean, 0)), np.fmax(np.fmax(-low, high), 0))

    def _misfits(self, values: Array, levels: _Levels) -> Array:
        """Mark the channels whose step may not suit a record: it is too coarse, or its range is too small."""
        is_first_value = np.isnan(self._high) & (levels.peak > 0)
        is_believed = self._has_unit & (levels.std >= BELIEVABLE_UV[0]) & (self.steps <= STEP_UV)
        is_coarse = (self.steps * STEPS_PER_STD > COARSE * levels.std) & ~is_believed
        needs_step = (is_coarse | np.isnan(self._ideal_steps)) & (levels.std > 0)
        misfit = self._is_electrode & (needs_step | (is_first_value & ~self._has_unit))
        if not self._is_electrode.all():
            loss = np.fmax.reduceat(_rounding_loss(values / np.repeat(self.steps, self._counts)), self._starts)
            suitable = _sensor_step(np.fmin(self._low, levels.low), np.fmax(self._high, levels.high))
            misfit |= ~self._is_electrode & (loss > ROUNDING_LOSS) & (is_first_value | (self.steps > 2 * suitable))
        return misfit | (levels.peak > self._ranges)

    def _remember(self, levels: _Levels, weight: int = 1) -> None:
        """Add a stored record to the night's extremes and histograms."""
        ranges = self._ranges
        self._low = np.maximum(np.fmin(self._low, levels.low), -ranges)
        self._high = np.minimum(np.fmax(self._high, levels.high), ranges)
        varying = np.flatnonzero(levels.std > 0)
        self._std_counts[varying, _octave(levels.std[varying])] += weight
        self._peak_counts[varying, _octave(np.minimum(levels.peak, ranges)[varying])] += weight

    def _find_step(self, channel: int, samples: Array, frozen: bool) -> bool:
        """Set a step that holds both these samples and the channel's earlier ones. Return False if there is none."""
        low, high = np.fmin(self._low[channel], samples.min()), np.fmax(self._high[channel], samples.max())
        step, peak, size = float(self.steps[channel]), float(max(-low, high)), _wave_size(samples)
        coarsest = math.inf
        essential = abs(np.median(samples)) + WAVE_PEAK * size  # the magnitude that must not be clipped
        if self._is_electrode[channel]:
            ideal = self._electrode_step(channel, samples, size, peak)
            bearable = ideal if ideal == STEP_UV else BEARABLE * ideal
            if size:
                coarsest = size * COARSEST / STEPS_PER_STD
            else:  # A flat electrode has no signal to keep.
                essential = 0.0
        else:
            earlier_step = step if np.isfinite(self._high[channel]) else 1.0
            ideal = bearable = _decimal_step(samples, earlier_step, low, high)
        if frozen:
            return bool(step <= coarsest and min(essential, peak) <= self._ranges[channel])

        if self.sample_bytes == 2:
            roomy, tight = _round_up(HEADROOM[2] * peak / LIMITS[2]), _round_up(peak / LIMITS[2])
            if min(roomy, max(tight, _round_down(ideal))) <= bearable:
                self.steps[channel] = max(_round_down(ideal), min(roomy, _round_down(bearable)))
                return True

        usual_std, lasting_peak = self._lasting_levels(channel)
        coarsest = max(min(coarsest, usual_std * COARSEST / STEPS_PER_STD), _round_down(ideal))
        preferred = min(_round_down(ideal), max(step, _round_down(usual_std / STEPS_PER_STD)))
        for held in (peak, min(max(essential, lasting_peak), peak)):  # first without clipping, and then with
            finest = _round_up(HEADROOM[3] * held / LIMITS[3])
            if finest <= coarsest:
                self.steps[channel], self.sample_bytes = max(finest, preferred), 3
                self.clipped |= bool(peak > self._ranges[channel])
                return True
        return False

    def _electrode_step(self, channel: int, samples: Array, size: float, peak: float) -> float:
        """Return the step that would suit an electrode best, given these samples and all earlier ones."""
        if self._has_unit[channel] and BELIEVABLE_UV[0] <= samples.std() and size <= BELIEVABLE_UV[1]:
            self._ideal_steps[channel] = np.fmin(self._ideal_steps[channel], STEP_UV)
        elif size:
            self._ideal_steps[channel] = np.fmin(self._ideal_steps[channel], size / STEPS_PER_STD)
        if not np.isnan(self._ideal_steps[channel]):
            return float(self._ideal_steps[channel])
        # The channel has been flat so far.
        return STEP_UV if self._has_unit[channel] and peak < STEP_UV * LIMITS[3] else peak / STEPS_PER_PEAK

    def _lasting_levels(self, channel: int) -> tuple[float, float]:
        """Return an electrode's median standard deviation, and the peak that `LASTING` records have reached."""
        up_to_std, from_peak = np.cumsum(self._std_counts[channel]), np.cumsum(self._peak_counts[channel, ::-1])
        if up_to_std[-1] < LASTING or not self._is_electrode[channel]:
            return math.inf, 0.0
        std_octave = int(np.searchsorted(up_to_std, up_to_std[-1] / 2))
        peak_octave = OCTAVES - 1 - int(np.searchsorted(from_peak, LASTING))
        return 2.0 ** (std_octave - OCTAVES // 2), 2.0 ** (peak_octave - OCTAVES // 2)

    def _find_rescaling(self, channel: int, samples: Array) -> Rescaling:
        """Return a level and a factor that bring these samples into range. The present ones are kept if they do."""
        step, size, reach = float(self.steps[channel]), _wave_size(samples), self._ranges[channel]
        level, factor = self.rescalings.get(channel, Rescaling())
        if size and not step * STEPS_PER_STD / COARSEST <= size / factor <= reach / WAVE_PEAK:
            factor = 10.0 ** round(math.log10(size / (step * STEPS_PER_STD)))
        if abs(np.median(samples) - level) / factor > reach / 2:
            level = float(f"{np.median(samples):.6g}")  # as exact as the annotation
        return Rescaling(level, factor)


def _octave(levels: Array) -> Array:
    """Return the bin of each level in a histogram by octave."""
    _, exponents = np.frexp(levels)
    return (exponents + OCTAVES // 2).clip(0, OCTAVES - 1)


def _wave_size(samples: Array) -> float:
    """Estimate the standard deviation of an electrode's waves, so that a step, drift, hum or spike adds little."""
    spread = 1.5 * float(np.median(np.abs(samples - np.median(samples))))
    slow_change = 0.0  # between the means of successive tenths, in which hum cancels
    if len(samples) >= 20:
        slow_change = float(np.median(np.abs(np.diff([part.mean() for part in np.array_split(samples, 10)]))))
    return min(spread, max(2 * slow_change, spread / 30)) or float(samples.std())


def _sensor_step(low: Array, high: Array) -> Array:
    """Return a step that resolves both a sensor's largest value and its span, as far as 24 bits allow."""
    peak = np.fmax(-low, high)
    for_span = np.where(high > low, (high - low) / 8, np.inf)
    return np.fmax(np.fmin(peak / STEPS_PER_PEAK, for_span), 4 * peak / LIMITS[3])


def _rounding_loss(exact: Array) -> Array:
    """Return what rounding takes from each value, in steps. A value that becomes 0 has lost all, however small."""
    return np.where((exact != 0) & (np.abs(exact) < 0.5), 0.5, np.abs(exact - np.rint(exact)))


def _decimal_step(samples: Array, earlier_step: float, low: Array, high: Array) -> float:
    """Return a sensor's own step if its values have at most three decimals, and otherwise one that is fine enough."""
    values = np.append(samples, earlier_step)  # The earlier values must stay exact too.
    for step in (1.0, 0.1, 0.01, 0.001):
        is_exact = _rounding_loss(values / step).max() < ROUNDING_LOSS / 10
        if is_exact and max(-low, high) < step * LIMITS[3] and samples.any():
            return step
    return float(_sensor_step(low, high)) or 1.0


def _round_steps_near(step: float) -> tuple[float, list[float]]:
    """Limit a step to what the header can hold, and list the nearby steps of 1, 2 or 5 times a power of ten."""
    step = min(max(step, FINEST_STEP), COARSEST_STEP)
    return step, [float(f"{digit}e{math.floor(math.log10(step))}") for digit in (0.5, 1, 2, 5, 10)]


def _round_up(step: float) -> float:
    """Round a step up to 1, 2 or 5 times a power of ten."""
    step, candidates = _round_steps_near(step)
    return min(each for each in candidates if each >= step * (1 - 1e-9))


def _round_down(step: float) -> float:
    """Round a step down to 1, 2 or 5 times a power of ten."""
    step, candidates = _round_steps_near(step)
    return max(each for each in candidates if each <= step * (1 + 1e-9))
