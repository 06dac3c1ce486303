"""Measures of the periodograms of the consecutive segments of an epoch.

A band's power, its share, an index of three bands and a centroid are each a weighted sum of the periodogram, or the
ratio of two such sums. So one kernel computes all of them.
"""

import numpy as np
from rocket_fft import r2c

from streamscore.core.arrays import Array
from streamscore.core.flags import FLAT, GAP
from streamscore.kernels.jit import State, kernel, new_state, part

# A sample is smooth if its second difference is at most this share of its value. The high-pass decays with 0.0006.
SMOOTH = 1e-3

LAYOUT = np.dtype([("segments_done", "i8"), ("axes", "i8", (1,))])
# A measure is the weighted sum `top`, divided by the sum `bottom` unless that is -1. `root` asks for its square root.
RATIO = np.dtype([("top", "i8"), ("bottom", "i8"), ("root", "?")])


def new_segments(length: int, sums: int) -> tuple[State, Array, Array, Array]:
    """Return the state and the scratch arrays, for transforms of `length` points and this number of `sums`."""
    return new_state(LAYOUT), np.zeros(length), np.zeros(length // 2 + 1, np.complex128), np.zeros(sums)


@part
def _mostly_dead(segment: Array, flags: Array) -> bool:
    """Whether most of a flagged segment had no signal. Lost samples show as the smooth decay of the high-pass."""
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
    """Measure each segment of an epoch whose last second has arrived.

    Parameters
    ----------
    state, frame, transform, sums
        From `new_segments`.
    window : ndarray
        The taper, as long as a segment. If `frame` is longer, the segment is padded with zeros.
    weights : ndarray
        For each weighted sum, the weight of each bin.
    ratios : ndarray of RATIO
        The measures.
    x : ndarray
        The epoch.
    flags : ndarray
        The artifact flag bits of each of its seconds.
    out : ndarray
        Receives the measures, with the shape (measures, segments). When the epoch is complete, a segment that was
        mostly without signal becomes NaN.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    s, size, segments = state[0], len(window), out.shape[1]
    segment_seconds = len(flags) // segments
    while (s.segments_done + 1) * segment_seconds <= seconds:
        segment = x[s.segments_done * size :]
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
            out[row, s.segments_done] = np.sqrt(value) if ratio.root else value
        s.segments_done += 1
    if s.segments_done < segments:
        return
    for index in range(segments):
        segment_flags = flags[index * segment_seconds : (index + 1) * segment_seconds]
        if _mostly_dead(x[index * size : (index + 1) * size], segment_flags):
            for row in range(len(ratios)):
                out[row, index] = np.nan
    s.segments_done = 0
