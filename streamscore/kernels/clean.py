"""Band powers without spectral lines and sweat, from the mean and the median spectrum of 4 s Hann frames."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.fourier import (
    BATCH,
    add_power,
    batch_fields,
    hann,
    median_bias,
    median_of,
    rank_power,
    taper,
    transform,
)
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.tools import dot

RATE = 100
FRAME = 4 * RATE
BIN_HZ = 0.25
BINS = 192  # up to 48 Hz
HERTZ = BIN_HZ * np.arange(BINS)

LOBE = 2  # bins to either side over which the window spreads a line
SIDE_LOBES = 2.0  # a line reaches d bins from its peak while it is this many times d^6 above the background
FARTHEST = 8  # bins that the strongest line is taken to reach
FLANK = 3  # bins beyond the main lobe, the lowest of which is the background on that side
LINE_RATIO = 3.0  # of a peak to the background on both sides, from which the peak may be a line
FASTEST_RHYTHM = 62  # the bin of 15.5 Hz. A peak up to here may be alpha or spindles, and is a line only if steady
STEADY_RATIO = 2.5  # of the second strongest frame to the second weakest. A rhythm that waxes and wanes gives 15
SWEAT_RATIO = 2.0  # of the density up to 0.25 Hz to that from 0.75 to 1.25 Hz. Slow waves give about 0.3
WITHOUT_SWEAT = (0.6, 1.0, 1.5, 1.7)  # the usual density from 0 to 0.75 Hz, in units of that from 1 to 1.5 Hz

_HANN = hann(FRAME)
_TO_DENSITY = 2 / (RATE * np.sum(_HANN**2))

LAYOUT = np.dtype(
    [
        *batch_fields(FRAME),
        ("power", "f8", BINS),  # summed over the frames so far
        ("mean", "f8", BINS),  # density
        ("median", "f8", BINS),  # density
        ("is_line", "u1", BINS),
        ("frames_done", "i8"),
        ("step", "i8"),  # samples between the starts of frames
        ("median_bias", "f8"),
    ]
)


def new_clean(samples: int, unread: int = RATE) -> tuple[State, Array]:
    """Prepare the kernel for epochs of one length.

    Parameters
    ----------
    samples : int
        The length of an epoch.
    unread : int
        Samples at the end of an epoch that no frame covers. The frames are spread evenly over the rest.

    Returns
    -------
    state : State
    ranked : ndarray
        A table with a row of powers for each frame.
    """
    frames = (samples - FRAME) // (FRAME // 2) + 1
    state = new_state(LAYOUT)
    state["step"] = max(samples - unread - FRAME, 0) // max(frames - 1, 1)
    state["median_bias"] = median_bias(frames)
    return state, np.zeros((frames, BINS))


@part
def _add_frame(s: State, ranked: Array, samples: Array) -> None:
    """Add a frame to the batch. If the batch is full or the frame is the last, transform, sum and rank the batch."""
    row = s.frames_done % BATCH
    taper(s.frames[row], _HANN, samples, 0.0)
    if row + 1 == BATCH or s.frames_done + 1 == len(ranked):
        transform(s.frames, s.transforms, row + 1)
        add_power(s.transforms, row + 1, s.power)
        for each in range(row + 1):
            rank_power(s.transforms[each], ranked, s.frames_done - row + each)
    s.frames_done += 1


@part
def _find_lines(mean: Array, ranked: Array, is_line: Array) -> None:
    """Mark the bins of each narrow peak in the mean density that cannot be a rhythm of the brain."""
    weak_frame, strong_frame = ranked[len(ranked) // 8], ranked[len(ranked) - 1 - len(ranked) // 8]
    is_line[:] = False
    for k in range(LOBE + FLANK, BINS - LOBE - FLANK):
        below = above = mean[k]
        for distance in range(LOBE + 1, LOBE + FLANK + 1):
            below, above = min(below, mean[k - distance]), min(above, mean[k + distance])
        background = max(below, above)
        is_peak = mean[k] > LINE_RATIO * background and mean[k] >= max(mean[k - 1], mean[k + 1])
        if is_peak and (k > FASTEST_RHYTHM or strong_frame[k] < STEADY_RATIO * weak_frame[k]):
            reach = LOBE
            while reach < FARTHEST and mean[k] > SIDE_LOBES * reach**6 * background:
                reach += 1
            for near in range(max(k - reach, 1), min(k + reach + 1, BINS - 1)):
                is_line[near] = True


@part
def _bridge_lines(density: Array, is_line: Array) -> None:
    """Replace the bins of each line by a straight line between the bins on either side."""
    before = 0
    for after in range(1, BINS):
        if not is_line[after]:
            for k in range(before + 1, after):
                density[k] = density[before] + (density[after] - density[before]) * (k - before) / (after - before)
            before = after


@part
def _remove_sweat(density: Array) -> None:
    """If sweat outweighs the slow waves, cap the lowest bins at what slow waves of this size usually put there."""
    slow_waves = (density[4] + density[5] + density[6]) / 3
    if (density[0] + density[1]) / 2 > SWEAT_RATIO * (density[3] + density[4] + density[5]) / 3:
        for k in range(len(WITHOUT_SWEAT)):
            density[k] = min(density[k], WITHOUT_SWEAT[k] * slow_waves)


@kernel
def advance(state: State, ranked: Array, weights: Array, medians: int, x: Array, out: Array, seconds: int) -> None:
    """Take in an epoch up to a whole second, and write its band powers once it is complete.

    Parameters
    ----------
    state, ranked
        From `new_clean`.
    weights : ndarray
        For each band, the hertz that each bin of the density adds to it.
    medians : int
        How many of the last bands are taken from the median density. The others are taken from the mean.
    x : ndarray
        The epoch at 100 Hz, in uV.
    out : ndarray
        Receives the power of each band in uV^2.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    s, frames = state[0], len(ranked)
    while s.frames_done < frames and s.frames_done * s.step + FRAME <= seconds * RATE:
        _add_frame(s, ranked, x[s.frames_done * s.step :])
    if seconds * RATE < len(x):
        return
    for k in range(BINS):
        s.mean[k] = _TO_DENSITY * s.power[k] / frames
        s.median[k] = _TO_DENSITY * median_of(ranked, k) / s.median_bias
    _find_lines(s.mean, ranked, s.is_line)
    for density in (s.mean, s.median):
        _bridge_lines(density, s.is_line)
        _remove_sweat(density)
    for band in range(len(out)):
        out[band] = dot(s.mean if band < len(out) - medians else s.median, weights[band])
    s.power[:] = 0.0
    s.frames_done = 0
