"""First-order detrended fluctuation analysis of a signal and four of its band-passed waves.

Segment bounds are known in advance, and a line fitted to a segment takes up the signal's mean. So three running sums
of the profile y (of y, t*y and y^2) give each segment's residual in constant time as its last sample arrives. The
input must be high-passed: a large offset would grow the profile until these differences lost their precision.
"""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part

HOP = 100
WAVES_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
WAVES = len(WAVES_HZ)
SIGNALS = 1 + WAVES
SCALES = 30
SHORTEST = 4  # samples

# A grid is a run of equal segments: each scale has one from the epoch's start and one that ends at its end.
_GRIDS = 2 * SCALES

LAYOUT = np.dtype(
    [
        ("done", "i8"),
        ("scales", "i8"),
        ("grids", "i8"),
        ("sections", "f8", (WAVES, 2, 3)),  # gain, a1, a2 of gain * (1 - z^-2) / (1 + a1 z^-1 + a2 z^-2)
        ("delays", "f8", (WAVES, 2, 2)),
        ("profile", "f8", SIGNALS),
        ("waves", "f8", (SIGNALS, HOP)),
        ("sums", "f8", (SIGNALS, HOP + 1, 3)),  # before each sample of this hop, and after the last
        ("length", "i8", _GRIDS),
        ("scale", "i8", _GRIDS),
        ("first_edge", "i8", _GRIDS),
        ("edge", "i8", _GRIDS),  # the next bound to be reached
        ("at_edge", "f8", (_GRIDS, SIGNALS, 3)),  # the sums at the last one
        ("residual", "f8", (SCALES, SIGNALS)),
        ("covered", "f8", SCALES),  # samples in all of a scale's segments
        ("slope_weight", "f8", SCALES),
    ]
)


def scales_for(samples: int) -> Array:
    return np.unique(np.geomspace(SHORTEST, samples, SCALES).round().astype(np.int64))


def band_pass(low_hz: float, high_hz: float) -> Array:
    """The two sections of a four-pole Butterworth band-pass at 100 Hz, by the bilinear transform."""
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / HOP)
    half = (high - low) / 2 * np.exp(0.75j * np.pi)
    analogue = half + np.array([1, -1]) * np.sqrt(half**2 - low * high)
    poles = (1 + analogue) / (1 - analogue)
    return np.column_stack([(high - low) / abs(1 - analogue) ** 2, -2 * poles.real, abs(poles) ** 2])


def new_dfa(samples: int) -> State:
    state = new_state(LAYOUT)
    s = state[0]
    scales = scales_for(samples)
    grids = [(scale, n, first) for scale, n in enumerate(scales) for first in sorted({0, samples % n})]
    s["scales"], s["grids"] = len(scales), len(grids)
    s["sections"] = [band_pass(*band) for band in WAVES_HZ.values()]
    for grid, (scale, n, first) in enumerate(grids):
        s["scale"][grid], s["length"][grid], s["first_edge"][grid], s["edge"][grid] = scale, n, first, first
        s["covered"][scale] += samples - samples % n
    centred = np.log(scales) - np.log(scales).mean()
    s["slope_weight"][: len(scales)] = centred / np.sum(centred**2)
    return state


@part
def _filter(s: State, x: Array) -> None:
    for i in range(HOP):
        s.waves[0, i] = x[i]
        for wave in range(WAVES):  # independent recursions, so the processor overlaps them
            value = x[i]
            for section in range(2):
                c, z = s.sections[wave, section], s.delays[wave, section]
                scaled = c[0] * value
                value = scaled + z[0]
                z[0] = z[1] - c[1] * value
                z[1] = -scaled - c[2] * value
            s.waves[1 + wave, i] = value
    if abs(s.delays[WAVES - 1, 1, 0]) < 1e-100:  # on a dead lead they would decay into slow, denormal numbers
        s.delays[:] = 0.0


@part
def _integrate(s: State, start: int) -> None:
    for signal in range(SIGNALS):
        sums = s.sums[signal]
        y, sum_y, sum_ty, sum_yy = s.profile[signal], sums[HOP, 0], sums[HOP, 1], sums[HOP, 2]
        if start == 0:
            y, sum_y, sum_ty, sum_yy = 0.0, 0.0, 0.0, 0.0
        sums[0, 0], sums[0, 1], sums[0, 2] = sum_y, sum_ty, sum_yy
        for i in range(HOP):
            y += s.waves[signal, i]
            sum_y += y
            sum_ty += (start + i) * y
            sum_yy += y * y
            sums[i + 1, 0], sums[i + 1, 1], sums[i + 1, 2] = sum_y, sum_ty, sum_yy
        s.profile[signal] = y


@part
def _end_segments(s: State, grid: int, start: int) -> None:
    """Add the residuals of a grid's segments that end within this hop."""
    n, edge, at_edge, residual = s.length[grid], s.edge[grid], s.at_edge[grid], s.residual[s.scale[grid]]
    per_level, per_slope = 1 / n, 12 / (n * (n * n - 1))
    while edge <= start + HOP:
        i = np.uint64(edge - start)
        centre = edge - (n + 1) / 2
        for signal in range(SIGNALS):
            sum_y, sum_ty, sum_yy = s.sums[signal, i, 0], s.sums[signal, i, 1], s.sums[signal, i, 2]
            if edge >= n:  # a grid's first edge only starts a segment
                level = sum_y - at_edge[signal, 0]
                slope = sum_ty - at_edge[signal, 1] - centre * level
                residual[signal] += sum_yy - at_edge[signal, 2] - per_level * level**2 - per_slope * slope**2
            at_edge[signal, 0], at_edge[signal, 1], at_edge[signal, 2] = sum_y, sum_ty, sum_yy
        edge += n
    s.edge[grid] = edge


@kernel
def advance(state: State, x: Array, out: Array, seconds: int) -> None:
    """At the close, `out` is the slope of log fluctuation on log scale, for the signal and each wave."""
    s = state[0]
    while s.done < seconds:
        start = s.done * HOP
        _filter(s, x[start:])
        _integrate(s, start)
        for grid in range(s.grids):
            if s.edge[grid] <= start + HOP:
                _end_segments(s, grid, start)
        s.done += 1
    if s.done * HOP < len(x):
        return
    for signal in range(SIGNALS):
        out[signal] = 0.0
        for scale in range(s.scales):
            variance = max(s.residual[scale, signal] / s.covered[scale], 1e-300)
            out[signal] += s.slope_weight[scale] * np.log(variance) / 2
    s.residual[:] = 0.0
    for grid in range(s.grids):
        s.edge[grid] = s.first_edge[grid]
    s.done = 0
