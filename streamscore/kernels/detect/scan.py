"""Run all the detectors in one pass over a chunk, so that a chunk costs one call.

The lead is filtered at its own rate and then interpolated to `RATE`. A sample at that rate is called a tick here, to
tell it from the lead's own samples.
"""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.detect import surge
from streamscore.kernels.detect.background import follow_background
from streamscore.kernels.detect.burst import finds_spindle
from streamscore.kernels.detect.iir import RATE, cascade, clear, condition
from streamscore.kernels.detect.phase import LARGEST, crossing, ends_slow_wave
from streamscore.kernels.detect.ridge import HISTORY, STEP, follow_wave, forecast, mean_of, set_inputs
from streamscore.kernels.jit import State, inlined, kernel, part

# What a row of FOUND holds. FIRST_AIM + k is a moment of aim number k.
SLOW_WAVE, SPINDLE, AROUSAL, STILL_AROUSED, SUSPECTED_AROUSAL, MOVEMENT, FIRST_AIM = range(7)
FOUND = np.dtype(
    [
        ("what", "i8"),
        ("sample", "i8"),  # the last of the lead's samples that was used
        ("time", "f8"),  # s: an event's onset, or the moment of an aim
        ("size", "f8"),
        ("hz", "f8"),
    ]
)

PROMPT = -1.0  # As a chunk's age: treat the samples as if they had come without delay, `PROMPT_TICKS` at a time.
PROMPT_TICKS = 2
STALE = 0.35  # s: an older chunk is too late for any cue, so its moments are reported as if it had been prompt
SAME_WAVE = 0.45  # s: two moments of one phase that lie closer belong to one wave
SLOPE_TICKS = 6  # over which the slope is taken, to measure how lopsided the waves are
ROUNDING = 1e-6  # ticks

LAYOUT = np.dtype(
    [
        ("fast_sections", "f8", (1, 6)),  # a high-pass that removes the slow waves
        ("fast_memory", "f8", (1, 2)),
        ("next_sample", "i8"),
        ("next_tick", "i8"),
        ("run", "i8"),  # ticks since the last break
        ("moved", "?"),  # whether this quarter of a second has had gross movement
        ("found", "i8"),  # the rows that this call has filled
        ("lean", "f8"),  # the sum of level times squared slope: negative if troughs are sharper than peaks
        ("slopes", "f8"),  # the sum of squared slopes
    ]
)


@part
def _add_row(scan: State, found: Array, what: int, sample: int, time: float, size: float, hz: float) -> None:
    """Append a row to `found`."""
    row = found[scan.found]
    row.what, row.sample, row.time, row.size, row.hz = what, sample, time, size, hz
    scan.found += 1


@part
def _measure_lean(scan: State, wave: State, background: float) -> None:
    """Add the present level and slope to the sums from which the lead's polarity is guessed."""
    newer, older = mean_of(wave, scan.run, SLOPE_TICKS), mean_of(wave, scan.run - SLOPE_TICKS, SLOPE_TICKS)
    level, slope = (newer + older) / (2 * background), (newer - older) / background
    if abs(level) < LARGEST and abs(slope) < LARGEST:
        scan.lean += level * slope**2
        scan.slopes += slope**2


@inlined
def _find_fast_events(
    scan: State, background: State, spindle: State, arousal: State, found: Array, sample: int, now: float, x: float
) -> None:
    """Give the tick `x` to the detectors of movement, arousals and spindles."""
    n = scan.run
    if n == 1:
        clear(scan.fast_memory)
    fast = cascade(scan.fast_sections, scan.fast_memory, x)

    is_movement = follow_background(background, n, x, fast)
    if n % surge.BLOCK == 1:
        scan.moved = False
    if is_movement and not scan.moved:
        scan.moved = True
        _add_row(scan, found, MOVEMENT, sample, now, 0.0, 0.0)

    shown = surge.follow_arousal(arousal, n, x, spindle.rhythmic)
    if shown == surge.ONSET:
        _add_row(scan, found, AROUSAL, sample, now - surge.AROUSAL_BLOCKS * surge.BLOCK / RATE, arousal.size, 0.0)
    elif shown == surge.AROUSED:
        _add_row(scan, found, STILL_AROUSED, sample, now, 0.0, 0.0)
    elif shown == surge.SUSPECT:
        _add_row(scan, found, SUSPECTED_AROUSAL, sample, now, 0.0, 0.0)

    if finds_spindle(spindle, n, fast):
        _add_row(scan, found, SPINDLE, sample, now - spindle.length / RATE, spindle.size, spindle.hz)


@inlined
def _find_slow_waves(
    scan: State, wave: State, trough: State, background: float, found: Array, sample: int, now: float, x: float
) -> None:
    """Give the tick `x` to the forecast, and report a slow wave whose trough ends."""
    n = scan.run
    follow_wave(wave, n, x, background)
    if n < HISTORY:
        trough.fell, trough.depth = -RATE, 0.0  # so that a trough whose start was not seen is too long
    elif n % STEP == 0:
        _measure_lean(scan, wave, background)
        set_inputs(wave, n, background)
        if ends_slow_wave(trough, n, forecast(wave, 0).real):
            seconds = trough.length / RATE
            _add_row(scan, found, SLOW_WAVE, sample, now - seconds, trough.size, 0.5 / seconds)


@part
def _find_moments(
    scan: State, wave: State, aims: Array, found: Array, sample: int, now: float, age: float, wait: float
) -> None:
    """Report each aim whose command falls due before the next chance to decide, which comes in `wait` seconds."""
    for k in range(len(aims)):
        aim = aims[k]
        ahead = crossing(wave, aim, age + aim.delay, age + aim.delay + wait)
        if ahead >= 0 and now + ahead > aim.last + SAME_WAVE:
            aim.last = now + ahead
            _add_row(scan, found, FIRST_AIM + k, sample, aim.last, 0.0, 0.0)


@kernel
def advance(
    scans: State,
    fronts: State,
    backgrounds: State,
    waves: State,
    troughs: State,
    spindles: State,
    arousals: State,
    aims: Array,
    found: Array,
    x: Array,
    first: int,
    age: float,
    wait: float,
) -> int:
    """Take a chunk of a lead, and list what it shows.

    An aim's moment is settled as late as it can be: when it would have passed before the next chunk came.

    Parameters
    ----------
    scans, fronts, backgrounds, waves, troughs, spindles, arousals : ndarray
        The state of each part, as one record. See `streamscore.events.design.States`.
    aims : ndarray of phase.AIM
        The phases whose moments are wanted.
    found : ndarray of FOUND
        Receives the findings, in the order of time.
    x : ndarray
        The samples, with NaN for a missing one.
    first : int
        The number of the chunk's first sample.
    age : float
        Seconds since the chunk's last sample was measured, or `PROMPT`.
    wait : float
        Seconds within which the next chunk is expected.

    Returns
    -------
    int
        The number of rows of `found` that were filled.
    """
    scan, front, background, wave = scans[0], fronts[0], backgrounds[0], waves[0]
    if first != scan.next_sample:
        scan.next_tick = math.floor((first - 1) * RATE / front.rate + ROUNDING) + 1
    scan.found, scan.next_sample = 0, first + len(x)
    end = (scan.next_sample - 1) / front.rate
    for i in range(len(x)):
        sample = first + i
        has_signal = condition(front, x[i])
        while scan.next_tick <= sample * RATE / front.rate + ROUNDING:
            now = scan.next_tick / RATE
            scan.next_tick += 1
            if not has_signal:
                scan.run = 0
                continue
            scan.run += 1
            tick = front.latest + (front.before - front.latest) * (sample - now * front.rate)
            _find_fast_events(scan, background, spindles[0], arousals[0], found, sample, now, tick)
            _find_slow_waves(scan, wave, troughs[0], background.rms, found, sample, now, tick)

            if scan.run < HISTORY or len(aims) == 0 or math.isnan(x[i]):
                continue
            in_backlog = end - now > wait + 1 / RATE
            if age == PROMPT or age > STALE or in_backlog:
                decides = scan.next_tick % PROMPT_TICKS == 0
                tick_age, next_chance = sample / front.rate - now, PROMPT_TICKS / RATE
            else:  # Only the chunk's last tick decides, since it knows best.
                decides = scan.next_tick > end * RATE + ROUNDING
                tick_age, next_chance = end + age - now, wait
            if decides:
                set_inputs(wave, scan.run, background.rms)
                _find_moments(scan, wave, aims, found, sample, now, tick_age, next_chance)
    return scan.found
