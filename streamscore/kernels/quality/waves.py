"""Measure the sizes of one second's waves, from mains hum down to sweat.

The second is averaged down to a working rate under 250 Hz and cleared of mains. The fast part of that `work` signal
shows muscle and pops. Averaged again to 25 Hz, as the `coarse` signal, it shows everything slower.
"""

import math

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, inlined, part
from streamscore.kernels.lanes import LANES, load_at, spread, store_at
from streamscore.kernels.tools import copy, dot, larger, smaller, summed

LOWEST_WORK_RATE = 125  # Hz: keeps 60 Hz below half the rate
WORK = 2 * LOWEST_WORK_RATE + 2  # the most samples that a second can have at the working rate
PAST = 40  # working samples that are kept from the second before, for the high-pass filter
COARSE_RATE = 25  # Hz
COARSE = 4 * COARSE_RATE  # coarse samples that are kept
LASTING_SECONDS = 4  # a K-complex shows in the swing of three seconds at most
SWEAT_SECONDS = 12  # more than a period of the slowest sweat waves, at 0.1 Hz

WHITENING = 0.85  # x[n] - 0.85 x[n-1] makes the coarse signal of sleep about white
JUMP_SECONDS = 0.02  # a pop rises within this; brain waves and eyes take longer
NEAR_PEAK = 0.3  # of the fast part's peak
BRIEF_PARTS = 5  # A jump is looked for only if the fast part is near its peak for under a fifth of the second.

WAVE_STATE = [
    # These are designed for the lead's rate, in `streamscore.quality.filters`.
    ("factor", "i8"),  # raw samples that are averaged into one working sample
    ("work_rate", "f8"),  # Hz
    ("fitted", "i8"),  # working samples that every second has
    ("reach", "i8"),  # taps of the high-pass filter on each side of its centre
    ("taps", "f8", PAST // 2 + 1),  # from the centre outwards
    ("jump_lag", "i8"),  # working samples in JUMP_SECONDS
    ("fast_gain", "f8"),  # `fast` over `mid`, for white noise
    ("mains_waves", "f8", (2, 4, WORK)),  # for 50 and 60 Hz: a cosine, a sine, and both growing through the second
    ("mains_fit", "f8", (2, 4, WORK)),  # the rows that give a second's weight of each of those waves
    ("mains_gain", "f8", 2),  # what averaging and sampling hide of each hum
    # These change as the lead is read.
    ("unbroken", "i8"),  # seconds that have been measured in a row
    ("count", "i8"),  # working samples in the last of those seconds
    ("last", "f8"),  # the last raw sample that was present
    ("leftover_sum", "f8"),  # of the raw samples that do not yet make up a working sample
    ("leftover_count", "i8"),
    ("work", "f8", PAST + WORK + LANES),
    ("scratch", "f8", WORK + LANES),
    ("coarse", "f8", COARSE),
    ("slow", "f8", 2 * SWEAT_SECONDS),  # means over a second, each half second
    ("swings", "f8", LASTING_SECONDS),
    ("sizes", "f8", SWEAT_SECONDS),
]
WAVE_MEASURES = [
    ("mains", "f8"),  # RMS of the hum
    ("mains_weight", "f8"),  # above 1 where sampling hides most of the hum
    ("fast", "f8"),  # RMS above 28 Hz, estimated from the mean magnitude, so that a spike counts for little
    ("peak", "f8"),  # the largest magnitude above 28 Hz
    ("peak_seconds", "f8"),  # how long the fast part is near that peak
    ("jump", "f8"),  # the largest change within JUMP_SECONDS
    ("mid", "f8"),  # RMS from about 5 to 15 Hz, which varies little between stages
    ("size", "f8"),  # RMS of the whitened coarse signal, which grows in deep sleep
    ("spread", "f8"),  # RMS of the coarse signal about a straight line
    ("swing", "f8"),  # the coarse signal's range about a straight line, over two seconds
    ("lasting_swing", "f8"),  # the least swing of the last LASTING_SECONDS
    ("sway", "f8"),  # the mean magnitude below 0.5 Hz about a straight line, over SWEAT_SECONDS
    ("sway_size", "f8"),  # the mean `size` over the same seconds
]


@part
def _average_groups(x: Array, factor: int, means: Array) -> None:
    """Fill the start of `means` with the mean of each `factor` samples of `x`."""
    if factor == 1:
        copy(x, means)
        return
    count = len(x) // factor
    for j in range(count):
        means[j] = 0.0
    for k in range(factor):
        kth_of_each_group = x[k::factor]
        for j in range(count):
            means[j] += kth_of_each_group[j] / factor


@part
def _average_down(state: State, x: Array, is_whole: bool) -> int:
    """Fill `work` and return its number of new samples. A missing sample repeats the one before."""
    work, factor = state.work[PAST:], state.factor
    if not state.unbroken:
        state.leftover_sum, state.leftover_count = 0.0, 0
        for i in range(len(x)):
            if not math.isnan(x[i]):
                state.last = x[i]
                break
    if is_whole and state.leftover_count == 0 and len(x) % factor == 0:
        _average_groups(x, factor, work)
        state.last = x[-1]
        return len(x) // factor
    count, last, total, added = 0, state.last, state.leftover_sum, state.leftover_count
    for i in range(len(x)):
        last = last if math.isnan(x[i]) else x[i]
        total += last
        added += 1
        if added == factor:
            work[count] = total / factor
            count, total, added = count + 1, 0.0, 0
    state.last, state.leftover_sum, state.leftover_count = last, total, added
    return count


@part
def _remove_mains(state: State, x: Array, measured: State) -> None:
    """Subtract a sine that may drift in size and phase, so that even a hum of millivolts leaves the EEG readable."""
    fitted, fit = x[: state.fitted], state.mains_fit
    line, cosine, sine = 0, dot(fitted, fit[0, 0]), dot(fitted, fit[0, 1])
    cosine_60, sine_60 = dot(fitted, fit[1, 0]), dot(fitted, fit[1, 1])
    if cosine_60**2 + sine_60**2 > cosine**2 + sine**2:
        line, cosine, sine = 1, cosine_60, sine_60
    cosine_growth, sine_growth = dot(fitted, fit[line, 2]), dot(fitted, fit[line, 3])
    waves = state.mains_waves[line]
    for i in range(len(x)):
        x[i] -= cosine * waves[0, i] + sine * waves[1, i] + cosine_growth * waves[2, i] + sine_growth * waves[3, i]
    measured.mains, measured.mains_weight = math.sqrt(cosine**2 + sine**2), state.mains_gain[line]


@part
def _measure_fast(state: State, count: int, measured: State) -> None:
    """High-pass the working samples, and fill `fast`, `peak`, `peak_seconds` and `jump`."""
    fast, centre = state.scratch[:count], PAST - state.reach
    work, taps = state.work[:], state.taps
    for first in range(0, count, LANES):
        middle = centre + first
        filtered = spread(taps[0]) * load_at(work, middle)
        for k in range(1, state.reach + 1):
            filtered += spread(taps[k]) * (load_at(work, middle - k) + load_at(work, middle + k))
        store_at(state.scratch[:], first, filtered)
    total, peak, near_peak = 0.0, 0.0, 0
    for i in range(count):
        total += abs(fast[i])
        peak = larger(peak, abs(fast[i]))
    for i in range(count):
        near_peak += abs(fast[i]) > NEAR_PEAK * peak
    measured.fast = math.sqrt(math.pi / 2) * total / count
    measured.peak, measured.peak_seconds = peak, near_peak / state.work_rate
    jump = 0.0
    if near_peak < count // BRIEF_PARTS:
        earlier, later = state.work[centre - state.jump_lag :], state.work[centre : PAST + count]
        for i in range(len(later)):
            jump = larger(jump, abs(later[i] - earlier[i]))
    measured.jump = jump


@part
def _extend_coarse(state: State, x: Array) -> None:
    """Append the means of `x` over each 25th of the second. A sample on an edge is shared between two means."""
    coarse, running_sum = state.coarse, state.scratch
    copy(coarse[COARSE_RATE:], coarse)
    if len(x) % COARSE_RATE == 0:
        _average_groups(x, len(x) // COARSE_RATE, coarse[COARSE - COARSE_RATE :])
        return
    offset, total = x[0], 0.0  # Without the offset, a large DC level would cost precision.
    for i in range(len(x)):
        running_sum[i] = total
        total += x[i] - offset
    means, width, before = coarse[COARSE - COARSE_RATE :], len(x) / COARSE_RATE, 0.0
    for j in range(COARSE_RATE):
        end = (j + 1) * width
        edge = min(int(end), len(x) - 1)
        up_to_end = running_sum[edge] + (end - edge) * (x[edge] - offset)
        means[j], before = offset + (up_to_end - before) / width, up_to_end


@part
def _fit_line(x: Array) -> tuple[float, float]:
    """Return the first value and the slope of the least-squares line through `x`."""
    n, total, moment = len(x), 0.0, 0.0
    for i in range(n):
        total += x[i]
        moment += (i - (n - 1) / 2) * x[i]
    slope = 12 * moment / (n * (n * n - 1))
    return total / n - slope * (n - 1) / 2, slope


@part
def _measure_sizes(state: State, measured: State) -> None:
    """Fill `spread`, `mid` and `size`, from the last second of the coarse signal."""
    x = state.coarse[COARSE - COARSE_RATE :]
    start, slope = _fit_line(x)
    level = start + slope * (COARSE_RATE - 1) / 2
    about_line, curvature, whitened = 0.0, 0.0, 0.0
    for i in range(COARSE_RATE):
        about_line += (x[i] - start - slope * i) ** 2
    for i in range(COARSE_RATE - 2):
        curvature += (x[i] - 2 * x[i + 1] + x[i + 2]) ** 2
        whitened += (x[i + 1] - level - slope - WHITENING * (x[i] - level)) ** 2
    measured.spread = math.sqrt(about_line / (COARSE_RATE - 2))
    measured.mid = math.sqrt(curvature / 6 / (COARSE_RATE - 2))  # A second difference has 6 times white noise's power.
    measured.size = math.sqrt(whitened / (COARSE_RATE - 2))


@part
def _measure_swing(state: State, measured: State) -> None:
    """Fill `swing` and `lasting_swing`."""
    x = state.coarse[COARSE - min(state.unbroken, 2) * COARSE_RATE :]
    start, slope = _fit_line(x)
    low, high = 0.0, 0.0
    for i in range(len(x)):
        about_line = x[i] - start - slope * i
        low, high = smaller(low, about_line), larger(high, about_line)
    measured.swing = state.swings[state.unbroken % LASTING_SECONDS] = high - low
    least = high - low
    for i in range(LASTING_SECONDS):
        least = smaller(least, state.swings[i])
    measured.lasting_swing = least if state.unbroken >= LASTING_SECONDS else 0.0


@part
def _measure_sway(state: State, measured: State) -> None:
    """Fill `sway` and `sway_size`."""
    slow, half_a_second_earlier = state.slow[:], COARSE - COARSE_RATE * 3 // 2
    copy(slow[2:], slow)
    slow[-2] = summed(state.coarse[half_a_second_earlier : half_a_second_earlier + COARSE_RATE]) / COARSE_RATE
    slow[-1] = summed(state.coarse[COARSE - COARSE_RATE :]) / COARSE_RATE
    state.sizes[state.unbroken % SWEAT_SECONDS] = measured.size
    measured.sway = measured.sway_size = 0.0
    if state.unbroken >= SWEAT_SECONDS:
        start, slope = _fit_line(slow)
        sway = 0.0
        for i in range(len(slow)):
            sway += abs(slow[i] - start - slope * i)
        measured.sway, measured.sway_size = sway / len(slow), summed(state.sizes[:]) / SWEAT_SECONDS


@part
def _invent_past(state: State) -> None:
    """After a break, fill the past with the first sample, so that the start does not look like a pop."""
    for i in range(COARSE):
        state.coarse[i] = state.work[PAST]
    copy(state.coarse[:PAST], state.work)


@inlined
def measure_waves(state: State, x: Array, measured: State) -> None:
    """Take one second of raw samples `x` into the lead's `state`, and fill the `WAVE_MEASURES` of `measured`."""
    count = state.count = _average_down(state, x, measured.missing == 0)
    new = state.work[PAST : PAST + count]
    _remove_mains(state, new, measured)
    if not state.unbroken:
        _invent_past(state)
    state.unbroken += 1
    _measure_fast(state, count, measured)
    _extend_coarse(state, new)
    _measure_sizes(state, measured)
    _measure_swing(state, measured)
    _measure_sway(state, measured)
    copy(state.work[count : count + PAST], state.work)
