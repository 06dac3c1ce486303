"""Measures of the periodogram of each of an epoch's consecutive segments, taken as a segment's last second arrives.

A band's power, its share, an index of three bands and a centroid are all one weighted sum of the periodogram, or the
ratio of two. So one kernel serves them all.
"""

import numpy as np
from rocket_fft import r2c

from streamscore.core.arrays import Array
from streamscore.core.flags import FLAT, GAP
from streamscore.kernels.jit import State, kernel, new_state

SMOOTH = 1e-3  # second difference over level: that of the high-pass's decay is 0.0006 at 100 Hz

LAYOUT = np.dtype([("done", "i8"), ("axes", "i8", (1,))])
# Which of the weighted sums is divided by which (none, if `bottom` is -1), and whether the root is then taken.
RATIO = np.dtype([("top", "i8"), ("bottom", "i8"), ("root", "?")])


def new_segments(length: int, sums: int) -> tuple[State, Array, Array, Array]:
    """The state and the scratch arrays for transforms of `length` points."""
    return new_state(LAYOUT), np.zeros(length), np.zeros(length // 2 + 1, np.complex128), np.zeros(sums)


@kernel
def _mostly_dead(segment: Array, flags: Array) -> bool:
    """A flag does not say how much was lost, but lost samples show: the high-pass fills them with a smooth decay."""
    flagged, smooth = 0, 0
    for bits in flags:
        flagged |= bits & (GAP | FLAT)
    if flagged:
        for i in range(2, len(segment)):
            smooth += abs(segment[i] - 2 * segment[i - 1] + segment[i - 2]) <= SMOOTH * abs(segment[i])
    return 2 * smooth > len(segment)


@kernel
def advance(
    state: State,
    frame: Array,
    transform: Array,
    sums: Array,
    window: Array,
    weights: Array,
    ratios: Array,
    x: Array,
    flags: Array,
    out: Array,
    seconds: int,
) -> None:
    """`out` is (measures, segments). At the close, a segment that was mostly without signal becomes NaN."""
    s, size, segments = state[0], len(window), out.shape[1]
    span = len(flags) // segments
    while (s.done + 1) * span <= seconds:
        segment = x[s.done * size :]
        for i in range(size):
            frame[i] = window[i] * segment[i]
        r2c(frame, transform, s.axes, True, 1.0, 1)
        for row in range(len(sums)):
            total = 0.0
            for k in range(weights.shape[1]):
                total += weights[row, k] * (transform[k].real ** 2 + transform[k].imag ** 2)
            sums[row] = total
        for row in range(len(ratios)):
            ratio = ratios[row]
            value = sums[ratio.top] if ratio.bottom < 0 else sums[ratio.top] / sums[ratio.bottom]
            out[row, s.done] = np.sqrt(value) if ratio.root else value
        s.done += 1
    if s.done < segments:
        return
    for index in range(segments):
        if _mostly_dead(x[index * size : (index + 1) * size], flags[index * span : (index + 1) * span]):
            for row in range(len(ratios)):
                out[row, index] = np.nan
    s.done = 0
