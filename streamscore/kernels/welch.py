"""The median Welch density: 4 s Hamming frames every 2 s. Each bin's values are kept sorted as frames arrive."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.fourier import WORK, transform
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.tools import insert_sorted, summed

RATE = 100
FRAME = 4 * RATE
STEP = FRAME // 2
BIN_HZ = 0.25
BINS = 121  # up to 30 Hz
BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 30)}

_BAND_BINS = (np.array(list(BANDS_HZ.values())) / BIN_HZ).astype(np.int64)
_HAMMING = np.hamming(FRAME + 1)[:-1].copy()

LAYOUT = np.dtype([*WORK, ("frames", "i8"), ("scale", "f8")])


def new_welch(samples: int) -> tuple[State, Array]:
    """The state, and a row of powers for each frame of an epoch."""
    frames = (samples - FRAME) // STEP + 1
    # The median of a few exponentially distributed powers lies below their mean by this factor.
    bias = 1 + sum(1 / (even + 1) - 1 / even for even in range(2, frames, 2))
    state = new_state(LAYOUT)
    state["scale"] = 2 / (RATE * np.sum(_HAMMING**2) * bias)
    return state, np.zeros((frames, BINS))


@part
def _add_frame(s: State, ranked: Array, x: Array) -> None:
    mean = summed(x[:FRAME]) / FRAME
    for i in range(FRAME):
        s.frame[i] = _HAMMING[i] * (x[i] - mean)
    transform(s.frame, s.power, s.lanes)
    insert_sorted(ranked, s.frames, s.power)
    s.frames += 1


@kernel
def advance(state: State, ranked: Array, x: Array, density: Array, out: Array, seconds: int) -> None:
    """At the close, `density` is in uV^2/Hz and `out` is its integral over each band, by the trapezoid rule."""
    s = state[0]
    while s.frames * STEP + FRAME <= seconds * RATE:
        _add_frame(s, ranked, x[s.frames * STEP :])
    if seconds * RATE < len(x):
        return
    below, above = ranked[(s.frames - 1) // 2], ranked[s.frames // 2]
    for k in range(BINS):
        density[k] = s.scale * (below[k] + above[k]) / 2
    density[0] /= 2  # DC has no mirror image to fold in
    for band in range(len(_BAND_BINS)):
        low, high = _BAND_BINS[band, 0], _BAND_BINS[band, 1]
        out[band] = BIN_HZ * (summed(density[low : high + 1]) - (density[low] + density[high]) / 2)
    s.frames = 0
