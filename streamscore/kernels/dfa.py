"""First-order detrended fluctuation analysis of a signal and four of its band-passed waves.

Segment bounds are known in advance, and a line fitted to a segment takes up the signal's mean. So three running sums
of the profile y (of y, t*y and y^2) give each segment's residual in constant time as its last sample arrives. The
input must be high-passed: a large offset would grow the profile until these differences lost their precision.

The five signals go through every step together, one in each lane.
"""

from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.lanes import LANES, load, spread, store

HOP = 100
WAVES_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
SIGNALS = 1 + len(WAVES_HZ)
SCALES = 30
SHORTEST = 4  # samples
# The scales of the `dfa` column, in samples. At 0.62 s the longest is still well short of the 0.4 Hz high-pass. They
# are the first 13 scales of a 30 s epoch, so with such epochs the column costs nothing.
SHORT_SCALES = (4, 5, 6, 8, 10, 13, 16, 20, 25, 31, 39, 49, 62)
MOST_SCALES = SCALES + len(SHORT_SCALES)

# A grid is a run of equal segments: each scale has one from the epoch's start and one that ends at its end.
GRID = np.dtype(
    [
        ("at_edge", "f8", (3, LANES)),  # the sums at the last bound
        ("edge", "i8"),  # the next bound to be reached
        ("first_edge", "i8"),
        ("length", "i8"),
        ("scale", "i8"),
        ("per_level", "f8"),  # what the square of a segment's sum explains,
        ("per_slope", "f8"),  # and the square of its moment about the centre
    ]
)
LAYOUT = np.dtype(
    [
        ("sections", "f8", (2, 4, LANES)),  # b0, b2, a1, a2 of (b0 + b2 z^-2) / (1 + a1 z^-1 + a2 z^-2)
        ("delays", "f8", (2, 2, LANES)),
        ("profile", "f8", LANES),
        ("sums", "f8", (HOP + 1, 3, LANES)),  # before each sample of this hop, and after the last
        ("residual", "f8", (MOST_SCALES, LANES)),
        ("covered", "f8", MOST_SCALES),  # samples in all of a scale's segments
        ("slope_weight", "f8", MOST_SCALES),
        ("short_slope_weight", "f8", MOST_SCALES),
        ("scales", "i8"),
        ("done", "i8"),
    ]
)


def band_pass(low_hz: float, high_hz: float) -> Array:
    """The two sections of a four-pole Butterworth band-pass at 100 Hz, by the bilinear transform."""
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / HOP)
    half = (high - low) / 2 * np.exp(0.75j * np.pi)
    analogue = half + np.array([1, -1]) * np.sqrt(half**2 - low * high)
    poles, gain = (1 + analogue) / (1 - analogue), (high - low) / abs(1 - analogue) ** 2
    return np.column_stack([gain, -gain, -2 * poles.real, abs(poles) ** 2])


def new_dfa(samples: int) -> tuple[State, Array]:
    """The state and the grids."""
    state = new_state(LAYOUT)
    s = state[0]
    s["sections"][:, 0, 0] = 1  # the first lane is the signal itself
    for lane, band in enumerate(WAVES_HZ.values(), 1):
        s["sections"][:, :, lane] = band_pass(*band)
    epoch_scales = sorted({round(n) for n in np.geomspace(SHORTEST, samples, SCALES)})
    scales = sorted({*epoch_scales, *SHORT_SCALES})
    grids = []
    for scale, n in enumerate(scales):
        for first in sorted({0, samples % n}):
            grids.append((0, first, first, n, scale, 1 / n, 12 / (n * (n * n - 1))))
            s["covered"][scale] += samples - samples % n
    s["scales"] = len(scales)
    for field, fitted in (("slope_weight", epoch_scales), ("short_slope_weight", SHORT_SCALES)):
        centred = np.log(fitted) - np.log(fitted).mean()
        s[field][np.searchsorted(scales, fitted)] = centred / np.sum(centred**2)
    return state, np.array(grids, GRID)


@part
def _section(c: Array, x: Any, z1: Any, z2: Any) -> tuple[Any, Any, Any]:
    """The output and the new delays, in transposed direct form II."""
    y = load(c[0]) * x + z1
    return y, z2 - load(c[2]) * y, load(c[1]) * x - load(c[3]) * y


@part
def _integrate(s: State, x: Array, start: int) -> None:
    """Filter a hop, and fill `sums`."""
    u1, u2, v1, v2 = load(s.delays[0, 0]), load(s.delays[0, 1]), load(s.delays[1, 0]), load(s.delays[1, 1])
    y, sum_y, sum_ty, sum_yy = load(s.profile), load(s.sums[HOP, 0]), load(s.sums[HOP, 1]), load(s.sums[HOP, 2])
    if start == 0:
        y = sum_y = sum_ty = sum_yy = spread(0.0)
    _keep(s.sums[0], sum_y, sum_ty, sum_yy)
    for i in range(HOP):
        u, u1, u2 = _section(s.sections[0], spread(x[i]), u1, u2)
        v, v1, v2 = _section(s.sections[1], u, v1, v2)
        y += v
        sum_y += y
        sum_ty += spread(start + i) * y
        sum_yy += y * y
        _keep(s.sums[i + 1], sum_y, sum_ty, sum_yy)
    store(s.profile, y)
    store(s.delays[0, 0], u1)
    store(s.delays[0, 1], u2)
    store(s.delays[1, 0], v1)
    store(s.delays[1, 1], v2)
    if abs(s.delays[1, 0, SIGNALS - 1]) < 1e-100:  # on a dead lead they would decay into slow, denormal numbers
        s.delays[:] = 0.0


@part
def _keep(sums: Array, sum_y: Any, sum_ty: Any, sum_yy: Any) -> None:
    store(sums[0], sum_y)
    store(sums[1], sum_ty)
    store(sums[2], sum_yy)


@part
def _end_segments(s: State, grid: State, start: int) -> None:
    """Add the residuals of a grid's segments that end within this hop."""
    n, edge, per_level, per_slope = grid.length, grid.edge, spread(grid.per_level), spread(grid.per_slope)
    from_y, from_ty, from_yy = load(grid.at_edge[0]), load(grid.at_edge[1]), load(grid.at_edge[2])
    residual = load(s.residual[grid.scale])
    while edge <= start + HOP:
        sums = s.sums[np.uint64(edge - start)]
        to_y, to_ty, to_yy = load(sums[0]), load(sums[1]), load(sums[2])
        if edge >= n:  # a grid's first edge only starts a segment
            level = to_y - from_y
            slope = to_ty - from_ty - spread(edge - (n + 1) / 2) * level
            residual += to_yy - from_yy - per_level * level * level - per_slope * slope * slope
        from_y, from_ty, from_yy = to_y, to_ty, to_yy
        edge += n
    grid.edge = edge
    _keep(grid.at_edge, from_y, from_ty, from_yy)
    store(s.residual[grid.scale], residual)


@kernel
def advance(state: State, grids: Array, x: Array, out: Array, seconds: int) -> None:
    """At the close, `out` is the slope of log fluctuation on log scale, for the signal and each wave."""
    s = state[0]
    while s.done < seconds:
        start = s.done * HOP
        _integrate(s, x[start:], start)
        for grid in grids:
            if grid.edge <= start + HOP:
                _end_segments(s, grid, start)
        s.done += 1
    if s.done * HOP < len(x):
        return
    out[SIGNALS] = 0.0
    for signal in range(SIGNALS):
        out[signal] = 0.0
        for scale in range(s.scales):
            variance = max(s.residual[scale, signal] / s.covered[scale], 1e-300)
            out[signal] += s.slope_weight[scale] * np.log(variance) / 2
            if signal == 0:
                out[SIGNALS] += s.short_slope_weight[scale] * np.log(variance) / 2
            s.residual[scale, signal] = 0.0
    for grid in grids:
        grid.edge = grid.first_edge
    s.done = 0
