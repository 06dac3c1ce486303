"""Band powers without narrow lines and sweat, from the mean and the median spectrum of 4 s Hann frames.

The last frame ends a second before the epoch does, so the closing sample has nothing to wait for.
"""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.fourier import WORK, transform
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.tools import insert_sorted

RATE = 100
FRAME = 4 * RATE
BIN_HZ = 0.25
BINS = 192  # up to 48 Hz
HERTZ = BIN_HZ * np.arange(BINS)

LOBE = 2  # bins to either side over which the window spreads a line
SIDE_LOBES, FARTHEST = 2.0, 8  # a strong one reaches further: their power falls with the sixth power of the distance
FLANK = 3  # bins beyond the main lobe, whose lowest is the background
LINE_RATIO = 3.0  # of a peak to the background on both sides
FASTEST_RHYTHM = 62  # 15.5 Hz. Up to there a peak may be alpha or spindles, and is a line only if it is also steady
STEADY_RATIO = 2.5  # of the second strongest frame to the second weakest. A rhythm that waxes and wanes gives 15
SWEAT_RATIO = 2.0  # of the density up to 0.25 Hz to that from 0.75 to 1.25 Hz. Slow waves give about 0.3
WITHOUT_SWEAT = (0.6, 1.0, 1.5, 1.7)  # the usual density up to 0.75 Hz, in units of that from 1 to 1.5 Hz

_HANN = np.hanning(FRAME + 1)[:-1].copy()
_TO_DENSITY = 2 / (RATE * np.sum(_HANN**2))

LAYOUT = np.dtype(
    [
        ("spectra", "f8", (2, BINS)),  # the mean, then the median
        *WORK,
        ("line", "u1", BINS),
        ("frames", "i8"),
        ("step", "i8"),
        ("bias", "f8"),
    ]
)


def new_clean(samples: int, unread: int = RATE) -> tuple[State, Array]:
    """The state, and a row of densities for each frame of an epoch."""
    frames = (samples - FRAME) // (FRAME // 2) + 1
    state = new_state(LAYOUT)
    state["step"] = max(samples - unread - FRAME, 0) // max(frames - 1, 1)
    # The median of a few exponentially distributed powers lies below their mean by this factor.
    state["bias"] = 1 + sum(1 / (even + 1) - 1 / even for even in range(2, frames, 2))
    return state, np.zeros((frames, BINS))


@part
def _add_frame(s: State, ranked: Array, x: Array) -> None:
    for i in range(FRAME):
        s.frame[i] = _HANN[i] * x[i]
    transform(s.frame, s.power, s.lanes)
    for k in range(BINS):
        s.power[k] *= _TO_DENSITY
        s.spectra[0, k] = s.power[k] / len(ranked) + (s.spectra[0, k] if s.frames else 0.0)
    insert_sorted(ranked, s.frames, s.power)
    s.frames += 1


@part
def _find_lines(mean: Array, ranked: Array, line: Array) -> None:
    weak, strong = ranked[len(ranked) // 8], ranked[len(ranked) - 1 - len(ranked) // 8]
    for k in range(BINS):
        line[k] = False
    for k in range(LOBE + FLANK, BINS - LOBE - FLANK):
        below = above = mean[k]
        for away in range(LOBE + 1, LOBE + FLANK + 1):
            below, above = min(below, mean[k - away]), min(above, mean[k + away])
        background = max(below, above)
        peak = mean[k] > LINE_RATIO * background and mean[k] >= max(mean[k - 1], mean[k + 1])
        if peak and (k > FASTEST_RHYTHM or strong[k] < STEADY_RATIO * weak[k]):
            reach = LOBE
            while reach < FARTHEST and mean[k] > SIDE_LOBES * reach**6 * background:
                reach += 1
            for near in range(max(k - reach, 1), min(k + reach + 1, BINS - 1)):
                line[near] = True


@part
def _clean(density: Array, line: Array) -> None:
    """Bridge each line, and where sweat outweighs the slow waves, put in its place what they usually have."""
    before = 0
    for after in range(1, BINS):
        if not line[after]:
            for k in range(before + 1, after):
                density[k] = density[before] + (density[after] - density[before]) * (k - before) / (after - before)
            before = after
    waves = (density[4] + density[5] + density[6]) / 3
    if (density[0] + density[1]) / 2 > SWEAT_RATIO * (density[3] + density[4] + density[5]) / 3:
        for k in range(len(WITHOUT_SWEAT)):
            density[k] = min(density[k], WITHOUT_SWEAT[k] * waves)


@kernel
def advance(state: State, ranked: Array, weights: Array, medians: int, x: Array, out: Array, seconds: int) -> None:
    """By the close, `out` is the density summed with each row of `weights`: the mean, but for the last `medians`."""
    s, frames = state[0], len(ranked)
    while s.frames < frames and s.frames * s.step + FRAME <= seconds * RATE:
        _add_frame(s, ranked, x[s.frames * s.step :])
        if s.frames < frames:
            continue
        for k in range(BINS):
            s.spectra[1, k] = (ranked[(frames - 1) // 2, k] + ranked[frames // 2, k]) / (2 * s.bias)
        _find_lines(s.spectra[0], ranked, s.line)
        for kind in range(2):
            _clean(s.spectra[kind], s.line)
        for band in range(len(out)):
            density, power = s.spectra[int(band >= len(out) - medians)], 0.0
            for k in range(BINS):
                power += weights[band, k] * density[k]
            out[band] = power
    if seconds * RATE == len(x):
        s.frames = 0
