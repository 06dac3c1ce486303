"""The sizes of one second's waves, from mains hum down to sweat.

The second is averaged down to under 250 Hz (`work`) and cleared of mains. Its fast part shows muscle and pops. Averaged
again to 25 Hz (`coarse`), it shows everything slower.
"""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, inlined, part
from streamscore.kernels.tools import copy, dot, larger, smaller

LOWEST_WORK_RATE = 125  # Hz: keeps 60 Hz below half the rate
WORK = 2 * LOWEST_WORK_RATE + 2  # the most samples that a second can have at the working rate
PAST = 40  # working samples kept from the second before, for the high-pass filter
COARSE_RATE = 25  # Hz
COARSE = 4 * COARSE_RATE
LASTING_SECONDS = 4  # a K-complex shows in the swing of three seconds at most
SWEAT_SECONDS = 12  # more than a period of the slowest sweat waves, 0.1 Hz

WHITENING = 0.85  # x[n] - 0.85 x[n-1] makes the coarse signal of sleep about white
JUMP_SECONDS = 0.02  # a pop rises within this; brain waves and eyes take longer
NEAR_PEAK = 0.3  # of the fast part's peak

WAVE_STATE = [
    ("factor", "i8"),  # samples that are averaged into one working sample
    ("work_rate", "f8"),
    ("fitted", "i8"),  # working samples that every second has
    ("reach", "i8"),  # of the high-pass filter, on each side
    ("taps", "f8", PAST // 2 + 1),  # from its centre outwards
    ("jump_lag", "i8"),  # working samples in JUMP_SECONDS
    ("fast_gain", "f8"),  # `fast` over `mid`, for white noise
    ("mains_fit", "f8", (2, 4, WORK)),  # for 50 and 60 Hz: from a second to the weights of...
    ("mains_waves", "f8", (2, 4, WORK)),  # ...a cosine and a sine, and of both growing through the second
    ("mains_gain", "f8", 2),
    ("joined", "i8"),  # seconds measured in a row
    ("count", "i8"),  # working samples in the last of them
    ("last", "f8"),
    ("partial", "f8"),
    ("summed", "i8"),
    ("work", "f8", PAST + WORK),
    ("scratch", "f8", WORK + 1),
    ("coarse", "f8", COARSE),
    ("slow", "f8", 2 * SWEAT_SECONDS),  # means over a second, each half second
    ("swings", "f8", LASTING_SECONDS),
    ("sizes", "f8", SWEAT_SECONDS),
]
WAVE_MEASURES = [
    ("mains", "f8"),  # RMS of the hum
    ("mains_weight", "f8"),  # above 1 where sampling hides most of the hum
    ("fast", "f8"),  # RMS above 28 Hz, from the mean magnitude, so that a spike counts for little
    ("peak", "f8"),  # the largest value above 28 Hz
    ("peak_seconds", "f8"),  # how long the fast part is near that peak
    ("jump", "f8"),  # the largest quick change
    ("mid", "f8"),  # RMS of about 5 to 15 Hz, which varies little between stages
    ("size", "f8"),  # RMS of the whitened coarse signal, which grows in deep sleep
    ("spread", "f8"),  # RMS of the coarse signal about a straight line
    ("swing", "f8"),  # its range about a straight line, over two seconds
    ("lasting_swing", "f8"),  # the least of the last few of those
    ("sway", "f8"),  # mean magnitude below 0.5 Hz, about a straight line
    ("sway_size", "f8"),  # mean `size` over the same seconds
]


@part
def _average_down(s: State, x: Array, whole: bool) -> int:
    """Fill `work` and return how many samples it got. A missing sample repeats the one before."""
    work, factor = s.work[PAST:], s.factor
    if whole and factor == 1:
        copy(x, work)
        s.last = x[-1]
        return len(x)
    if not s.joined:
        s.partial, s.summed = 0.0, 0
        for i in range(len(x) - 1, -1, -1):
            s.last = s.last if np.isnan(x[i]) else x[i]
    count, last, partial, summed = 0, s.last, s.partial, s.summed
    for i in range(len(x)):
        last = last if np.isnan(x[i]) else x[i]
        partial += last
        summed += 1
        if summed == factor:
            work[count] = partial / factor
            count, partial, summed = count + 1, 0.0, 0
    s.last, s.partial, s.summed = last, partial, summed
    return count


@part
def _remove_mains(s: State, x: Array, m: State) -> None:
    """Fit a sine that may drift in size and phase, so that even a hum of millivolts leaves the EEG readable."""
    fitted, fit = x[: s.fitted], s.mains_fit
    a, b, c, d = dot(fitted, fit[0, 0]), dot(fitted, fit[0, 1]), dot(fitted, fit[1, 0]), dot(fitted, fit[1, 1])
    line = int(c * c + d * d > a * a + b * b)
    a, b = (c, d) if line else (a, b)
    c, d = dot(fitted, fit[line, 2]), dot(fitted, fit[line, 3])
    waves = s.mains_waves[line]
    for i in range(len(x)):
        x[i] -= a * waves[0, i] + b * waves[1, i] + c * waves[2, i] + d * waves[3, i]
    m.mains, m.mains_weight = math.sqrt(a * a + b * b), s.mains_gain[line]


@part
def _fast_part(s: State, count: int, m: State) -> None:
    fast, centre = s.scratch[:count], PAST - s.reach
    middle = s.work[centre:]
    for i in range(count):
        fast[i] = s.taps[0] * middle[i]
    for k in range(1, s.reach + 1):
        before, after, tap = s.work[centre - k :], s.work[centre + k :], s.taps[k]
        for i in range(count):
            fast[i] += tap * (before[i] + after[i])
    total, peak, near = 0.0, 0.0, 0
    for i in range(count):
        total += abs(fast[i])
        peak = larger(peak, abs(fast[i]))
    for i in range(count):
        near += abs(fast[i]) > NEAR_PEAK * peak
    m.fast, m.peak, m.peak_seconds = math.sqrt(math.pi / 2) * total / count, peak, near / s.work_rate
    jump, lag = 0.0, s.jump_lag
    earlier, now = s.work[centre - lag :], s.work[centre : PAST + count]
    for i in range(len(now) if near < count // 5 else 0):
        jump = larger(jump, abs(now[i] - earlier[i]))
    m.jump = jump


@part
def _coarsen(s: State, x: Array) -> None:
    """Append the means over each 25th of the second. A sample on an edge is shared."""
    coarse, sums = s.coarse, s.scratch
    copy(coarse[COARSE_RATE:], coarse)
    total, first, width, means = 0.0, x[0], len(x) / COARSE_RATE, coarse[COARSE - COARSE_RATE :]
    for i in range(len(x)):
        sums[i] = total
        total += x[i] - first
    before, last = 0.0, len(x) - 1
    for j in range(COARSE_RATE):
        end = (j + 1) * width
        edge = np.uint64(int(smaller(end, last)))
        upto = sums[edge] + (end - edge) * (x[edge] - first)
        means[j], before = first + (upto - before) / width, upto


@part
def _line(x: Array) -> tuple[float, float]:
    """The first value and the slope of the least-squares line."""
    n, total, moment = len(x), 0.0, 0.0
    for i in range(n):
        total += x[i]
        moment += (i - (n - 1) / 2) * x[i]
    slope = 12 * moment / (n * (n * n - 1))
    return total / n - slope * (n - 1) / 2, slope


@part
def _slow_part(s: State, m: State) -> None:
    now = s.coarse[COARSE - COARSE_RATE :]
    start, slope = _line(now)
    spread, bend, size = 0.0, 0.0, 0.0
    for i in range(COARSE_RATE):
        spread += (now[i] - start - slope * i) ** 2
    level = start + slope * (COARSE_RATE - 1) / 2
    for i in range(COARSE_RATE - 2):
        bend += (now[i] - 2 * now[i + 1] + now[i + 2]) ** 2
        size += (now[i + 1] - level - slope - WHITENING * (now[i] - level)) ** 2
    m.spread = math.sqrt(spread / (COARSE_RATE - 2))
    m.mid, m.size = math.sqrt(bend / 6 / (COARSE_RATE - 2)), math.sqrt(size / (COARSE_RATE - 2))

    both = s.coarse[COARSE - min(s.joined, 2) * COARSE_RATE :]
    start, slope = _line(both)
    low, high, straddling = 0.0, 0.0, 0.0
    for i in range(len(both)):
        rest = both[i] - start - slope * i
        low, high = smaller(low, rest), larger(high, rest)
    m.swing = s.swings[s.joined % LASTING_SECONDS] = high - low
    m.lasting_swing = m.swing * (s.joined >= LASTING_SECONDS)
    for i in range(LASTING_SECONDS):
        m.lasting_swing = smaller(m.lasting_swing, s.swings[i])

    slow, sizes = s.slow[:], s.sizes
    for i in range(COARSE_RATE):
        straddling += s.coarse[COARSE - COARSE_RATE * 3 // 2 + i]
    copy(slow[2:], slow)
    slow[-2], slow[-1] = straddling / COARSE_RATE, level
    sizes[s.joined % SWEAT_SECONDS] = m.size
    m.sway, m.sway_size = 0.0, 0.0
    if s.joined >= SWEAT_SECONDS:
        start, slope = _line(slow)
        sway, size = 0.0, 0.0
        for i in range(len(slow)):
            sway += abs(slow[i] - start - slope * i)
        for i in range(SWEAT_SECONDS):
            size += sizes[i]
        m.sway, m.sway_size = sway / len(slow), size / SWEAT_SECONDS


@part
def _start_afresh(s: State) -> None:
    """After a break there is no past, and a made-up step must not look like a pop."""
    for i in range(COARSE):
        s.coarse[i] = s.work[PAST]
    copy(s.coarse[:PAST], s.work)


@inlined
def measure_waves(s: State, x: Array, m: State) -> None:
    """Take in a second of raw samples, and fill the measures of its waves."""
    count = s.count = _average_down(s, x, m.missing == 0)
    now = s.work[PAST : PAST + count]
    _remove_mains(s, now, m)
    if not s.joined:
        _start_afresh(s)
    s.joined += 1
    _fast_part(s, count, m)
    _coarsen(s, now)
    _slow_part(s, m)
    copy(s.work[count : count + PAST], s.work)
