"""All the detectors in one pass over a chunk, so that a chunk costs one call."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.detect.burst import bursting
from streamscore.kernels.detect.iir import RATE, condition
from streamscore.kernels.detect.phase import LARGEST, crossing, risen
from streamscore.kernels.detect.ridge import HISTORY, STEP, follow, forecast, gather
from streamscore.kernels.detect.surge import BEGUN, NONE, surging
from streamscore.kernels.jit import State, kernel, part

TROUGH, BURST, SURGE, SURGE_GOES_ON, FIRST_AIM = range(5)
FOUND = np.dtype([("what", "i8"), ("sample", "i8"), ("time", "f8"), ("size", "f8"), ("hz", "f8")])

PROMPT = -1.0  # as an age: the samples count as having come in chunks of `PROMPT_TICKS`, each without delay
PROMPT_TICKS = 2
STALE = 0.35  # s: an older sample is not worth a forecast, so a wave is reported as it would have been in time
SAME_WAVE = 0.45  # s: two moments of one phase that lie closer belong to one wave
SLOPE = 6  # samples over which the slope is taken, for the waves' lopsidedness

LAYOUT = np.dtype(
    [
        ("next", "i8"),  # the lead's sample that is expected
        ("tick", "i8"),  # the next sample at `RATE`
        ("run", "i8"),  # ticks since the last break
        ("found", "i8"),
        ("lean", "f8"),  # the sum of level times squared slope: negative if troughs are sharper than peaks
        ("slopes", "f8"),  # the sum of squared slopes
    ]
)


@part
def _note(s: State, found: Array, what: int, sample: int, time: float, size: float, hz: float) -> None:
    row = found[s.found]
    row.what, row.sample, row.time, row.size, row.hz = what, sample, time, size, hz
    s.found += 1


@part
def _weigh(s: State, r: State) -> None:
    total = r.sums
    n, size = s.run, len(total)
    newer = total[n % size] - total[(n - SLOPE) % size]
    older = total[(n - SLOPE) % size] - total[(n - 2 * SLOPE) % size]
    level, slope = (newer + older) / (2 * SLOPE * r.background), (newer - older) / (SLOPE * r.background)
    if abs(level) < LARGEST and abs(slope) < LARGEST:
        s.lean += level * slope**2
        s.slopes += slope**2


@kernel
def advance(
    state: State,
    front: State,
    forecasts: State,
    troughs: State,
    bursts: State,
    surges: State,
    aims: Array,
    found: Array,
    x: Array,
    first: int,
    age: float,
    wait: float,
) -> int:
    """Take `x`, which starts at sample `first`. Fill `found`, in the order of time, and return how many rows.

    The last sample is `age` seconds old, and the next chunk is expected within `wait`. An aim is settled as late as
    it can be: when its moment would have passed by then.
    """
    s, f, r, trough, b, u = state[0], front[0], forecasts[0], troughs[0], bursts[0], surges[0]
    if first != s.next:
        s.tick = math.floor((first - 1) * RATE / f.rate + 1e-6) + 1
    s.found, s.next = 0, first + len(x)
    end = (s.next - 1) / f.rate
    for i in range(len(x)):
        sample = first + i
        live = condition(f, x[i])
        while s.tick <= sample * RATE / f.rate + 1e-6:
            now = s.tick / RATE
            s.tick += 1
            s.run = n = s.run + 1 if live else 0
            if not live:
                continue
            y = f.latest + (f.before - f.latest) * (sample - now * f.rate)
            news = surging(u, n, y, b.rhythmic > 0)
            if news != NONE:
                _note(s, found, SURGE if news == BEGUN else SURGE_GOES_ON, sample, now - u.length / RATE, u.size, 0.0)
            if bursting(b, n, y):
                _note(s, found, BURST, sample, now - b.length / RATE, b.size, b.hz)
            follow(r, n, y)
            if n < HISTORY:
                trough.fell, trough.depth = -RATE, 0.0
                continue
            if n % STEP == 0:
                _weigh(s, r)
                gather(r, n)
                if risen(trough, n, forecast(r, 0).real):
                    seconds = trough.length / RATE
                    _note(s, found, TROUGH, sample, now - seconds, trough.size, 0.5 / seconds)
            if not len(aims) or x[i] != x[i]:
                continue
            if age == PROMPT or age > STALE or end - now > wait + 1 / RATE:
                if s.tick % PROMPT_TICKS:
                    continue
                behind, window = sample / f.rate - now, PROMPT_TICKS / RATE
            elif s.tick > end * RATE + 1e-6:
                behind, window = end + age - now, wait
            else:  # a newer sample of this chunk knows better
                continue
            gather(r, n)
            for k in range(len(aims)):
                aim = aims[k]
                ahead = crossing(r, aim, behind + aim.delay, behind + aim.delay + window)
                if ahead >= 0 and now + ahead > aim.last + SAME_WAVE:
                    aim.last = now + ahead
                    _note(s, found, FIRST_AIM + k, sample, aim.last, 0.0, 0.0)
    return s.found
