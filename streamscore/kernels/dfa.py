"""First-order detrended fluctuation analysis (DFA).

The profile y is the cumulative sum of the signal. For each scale, the profile is cut into segments of that length,
once from its start and once from its end, and a line is fitted to each segment. The exponent is the slope of the
logarithm of the residuals' root mean square against the logarithm of the scale.

The squared residual of a segment follows from three sums over it: of y, of t*y and of y^2. The line also absorbs the
signal's mean, so the mean need not be known in advance.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.lanes import LANES, load, spread, store

HOP = 100  # samples in a second
WAVES_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
SIGNALS = 1 + len(WAVES_HZ)  # the signal itself and its waves, one in each lane
SCALES = 30  # at most, evenly spaced on a logarithmic axis
SHORTEST = 4  # samples in the shortest scale
# The scales of the `dfa` column, in samples. At 0.62 s the longest is still well short of the 0.4 Hz high-pass. They
# are the first 13 scales of a 30 s epoch, so with such epochs the column costs nothing.
SHORT_SCALES = (4, 5, 6, 8, 10, 13, 16, 20, 25, 31, 39, 49, 62)
TINY = 1e-300  # keeps the logarithm of zero finite
DENORMAL_RISK = 1e-100  # a filter state that has decayed to this is cleared, since denormal numbers are slow

SCALE = np.dtype(
    [
        ("residual", "f8", LANES),  # squared, and summed over the segments so far
        ("samples", "f8"),  # in all of its segments
        ("epoch_weight", "f8"),  # in the slope over the scales up to the epoch's length
        ("short_weight", "f8"),  # in the slope over SHORT_SCALES
    ]
)
# A grid is a run of equal segments. A scale that does not divide the epoch has two grids.
GRID = np.dtype(
    [
        ("sums", "f8", (3, LANES)),  # at the last edge that was reached
        ("edge", "i8"),  # the next edge between two segments, in samples
        ("first_edge", "i8"),
        ("length", "i8"),  # of a segment
        ("scale", "i8"),  # its index among the scales
        ("per_level", "f8"),  # see `_fit_factors`
        ("per_slope", "f8"),
    ]
)
LAYOUT = np.dtype(
    [
        ("sections", "f8", (2, 4, LANES)),  # b0, b2, a1, a2 of (b0 + b2 z^-2) / (1 + a1 z^-1 + a2 z^-2)
        ("delays", "f8", (2, 2, LANES)),
        ("profile", "f8", LANES),
        ("sums", "f8", (HOP + 1, 3, LANES)),  # since the epoch began: before each sample of this second, and after all
        ("seconds_done", "i8"),
    ]
)


def scales_up_to(longest: int) -> list[int]:
    """Return up to `SCALES` distinct scales from `SHORTEST` to `longest` samples."""
    return sorted({round(scale) for scale in np.geomspace(SHORTEST, longest, SCALES)})


def slope_weights(scales: Sequence[int] | Array) -> Array:
    """Return the weights whose product with any values is their least-squares slope against the log of `scales`."""
    centred = np.log(scales) - np.log(scales).mean()
    return centred / np.sum(centred**2)


def band_pass(low_hz: float, high_hz: float) -> Array:
    """Return the two sections of a four-pole Butterworth band-pass from `low_hz` to `high_hz`, at 100 Hz."""
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / HOP)
    half = (high - low) / 2 * np.exp(0.75j * np.pi)
    analogue_poles = half + np.array([1, -1]) * np.sqrt(half**2 - low * high)
    poles = (1 + analogue_poles) / (1 - analogue_poles)  # the bilinear transform
    gain = (high - low) / abs(1 - analogue_poles) ** 2
    return np.column_stack([gain, -gain, -2 * poles.real, abs(poles) ** 2])


def new_dfa(samples: int) -> tuple[State, Array, Array]:
    """Return the state, the scales and the grids for epochs of `samples`."""
    state = new_state(LAYOUT)
    sections = state["sections"][0]
    sections[:, 0, 0] = 1  # the first lane passes the signal unfiltered
    for lane, band in enumerate(WAVES_HZ.values(), 1):
        sections[:, :, lane] = band_pass(*band)

    epoch_scales = scales_up_to(samples)
    lengths = sorted({*epoch_scales, *SHORT_SCALES})
    scales, grids = np.zeros(len(lengths), SCALE), []
    scales["epoch_weight"][np.searchsorted(lengths, epoch_scales)] = slope_weights(epoch_scales)
    scales["short_weight"][np.searchsorted(lengths, SHORT_SCALES)] = slope_weights(SHORT_SCALES)
    for index, length in enumerate(lengths):
        left_over = samples % length
        for first_edge in sorted({0, left_over}):
            grids.append((0, first_edge, first_edge, length, index, *_fit_factors(length)))
            scales["samples"][index] += samples - left_over
    return state, scales, np.array(grids, GRID)


@part
def _fit_factors(length: float) -> tuple[float, float]:
    """The shares of a segment's squared sum and of its squared moment about the centre that the line explains."""
    return 1 / length, 12 / (length * (length * length - 1))


@part
def _add_sample(y: Any, sums: Any, t: Any, sample: Any) -> tuple[Any, Any]:
    """The profile and its three sums after the sample at time t. It works on numbers and on lanes."""
    sum_y, sum_ty, sum_yy = sums
    y = y + sample
    return y, (sum_y + y, sum_ty + t * y, sum_yy + y * y)


@part
def _squared_residual(sums: Any, centre: Any, per_level: Any, per_slope: Any) -> Any:
    """What a line leaves of a segment, from its three sums and its central time. It works on numbers and on lanes."""
    sum_y, sum_ty, sum_yy = sums
    moment = sum_ty - centre * sum_y
    return sum_yy - per_level * sum_y * sum_y - per_slope * moment * moment


@kernel
def fluctuations(x: Array, scales: Array, out: Array) -> None:
    """Compute the fluctuation of a whole signal at each scale.

    The sums start afresh in each segment, so an offset or a long drift costs no precision.

    Parameters
    ----------
    x : ndarray
        The signal.
    scales : ndarray of int
        Segment lengths in samples, from 3 to the length of the signal.
    out : ndarray
        Receives the root mean square of the detrended profile at each scale.
    """
    for index in range(len(scales)):
        length = scales[index]
        per_level, per_slope = _fit_factors(float(length))
        residual, samples = 0.0, 0
        for first_edge in (0, len(x) % length):
            for edge in range(first_edge, len(x) - length + 1, length):
                segment = x[edge : edge + length]
                y, sums = 0.0, (0.0, 0.0, 0.0)
                for t in range(length):
                    y, sums = _add_sample(y, sums, float(t), segment[t] - segment[length // 2])
                residual += _squared_residual(sums, (length - 1) / 2, per_level, per_slope)
                samples += length
        out[index] = np.sqrt(max(residual, 0.0) / samples)


@part
def _load_sums(rows: Array) -> Any:
    """The three sums, from three rows."""
    return load(rows[0]), load(rows[1]), load(rows[2])


@part
def _store_sums(rows: Array, sums: Any) -> None:
    """Put the three sums into three rows."""
    store(rows[0], sums[0])
    store(rows[1], sums[1])
    store(rows[2], sums[2])


@part
def _filter_section(section: Array, x: Any, delay1: Any, delay2: Any) -> tuple[Any, Any, Any]:
    """The output and the new delays of one filter section, in transposed direct form II."""
    b0, b2, a1, a2 = load(section[0]), load(section[1]), load(section[2]), load(section[3])
    y = b0 * x + delay1
    return y, delay2 - a1 * y, b2 * x - a2 * y


@part
def _integrate(s: State, x: Array, start: int) -> None:
    """Filter the second that begins at sample `start`, and fill `s.sums`."""
    u1, u2, v1, v2 = load(s.delays[0, 0]), load(s.delays[0, 1]), load(s.delays[1, 0]), load(s.delays[1, 1])
    y, sums = load(s.profile), _load_sums(s.sums[HOP])
    if start == 0:
        y = spread(0.0)
        sums = (y, y, y)
    _store_sums(s.sums[0], sums)
    samples = x[start:]
    for i in range(HOP):
        u, u1, u2 = _filter_section(s.sections[0], spread(samples[i]), u1, u2)
        v, v1, v2 = _filter_section(s.sections[1], u, v1, v2)
        y, sums = _add_sample(y, sums, spread(start + i), v)
        _store_sums(s.sums[i + 1], sums)
    store(s.profile, y)
    store(s.delays[0, 0], u1)
    store(s.delays[0, 1], u2)
    store(s.delays[1, 0], v1)
    store(s.delays[1, 1], v2)
    if abs(s.delays[1, 0, SIGNALS - 1]) < DENORMAL_RISK:  # the beta filter decays first
        s.delays[:] = 0.0


@part
def _end_segments(s: State, grid: State, scale: State, start: int) -> None:
    """Add the residuals of the segments of a grid that end in the second that begins at sample `start`."""
    length, edge, per_level, per_slope = grid.length, grid.edge, spread(grid.per_level), spread(grid.per_slope)
    before, residual = _load_sums(grid.sums), load(scale.residual)
    if edge == grid.first_edge:  # which only starts a segment
        before = _load_sums(s.sums[edge - start])
        edge += length
    while edge <= start + HOP:
        after = _load_sums(s.sums[np.uint64(edge - start)])  # unsigned, so that numba tests for no negative index
        sums = (after[0] - before[0], after[1] - before[1], after[2] - before[2])
        residual += _squared_residual(sums, spread(edge - (length + 1) / 2), per_level, per_slope)
        before = after
        edge += length
    grid.edge = edge
    _store_sums(grid.sums, before)
    store(scale.residual, residual)


@kernel
def advance(state: State, scales: Array, grids: Array, x: Array, out: Array, seconds: int) -> None:
    """Take in an epoch up to a whole second, and write its exponents once it is complete.

    The sums run from the start of the epoch, and those of a segment are their differences. So the signal must be
    high-passed: a large offset would grow the profile until the differences lost their precision.

    Parameters
    ----------
    state, scales, grids
        From `new_dfa`.
    x : ndarray
        The epoch at 100 Hz.
    out : ndarray
        Receives the slopes over all scales, for the signal and each wave; then the signal's over `SHORT_SCALES`.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    s = state[0]
    for start in range(s.seconds_done * HOP, seconds * HOP, HOP):
        _integrate(s, x, start)
        for grid in grids:
            if grid.edge <= start + HOP:
                _end_segments(s, grid, scales[grid.scale], start)
    s.seconds_done = seconds
    if seconds * HOP < len(x):
        return
    out[:] = 0.0
    for scale in scales:
        for signal in range(SIGNALS):
            log_fluctuation = np.log(max(scale.residual[signal] / scale.samples, TINY)) / 2
            out[signal] += scale.epoch_weight * log_fluctuation
            if signal == 0:
                out[SIGNALS] += scale.short_weight * log_fluctuation
        store(scale.residual, spread(0.0))
    for grid in grids:
        grid.edge = grid.first_edge
    s.seconds_done = 0
