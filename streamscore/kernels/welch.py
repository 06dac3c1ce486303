"""The median Welch density: 4 s Hamming frames every 2 s. Each bin's values are kept sorted as frames arrive."""

import numpy as np
from rocket_fft import r2c

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part

RATE = 100
FRAME = 4 * RATE
STEP = FRAME // 2
BIN_HZ = 0.25
BINS = 121  # up to 30 Hz
BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 30)}

_BAND_BINS = (np.array(list(BANDS_HZ.values())) / BIN_HZ).astype(np.int64)
_HAMMING = np.hamming(FRAME + 1)[:-1].copy()

LAYOUT = np.dtype(
    [
        ("frames", "i8"),
        ("scale", "f8"),
        ("axes", "i8", (1,)),
        ("frame", "f8", FRAME),
        ("transform", "c16", FRAME // 2 + 1),
    ]
)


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
    mean = 0.0
    for i in range(FRAME):
        mean += x[i] / FRAME
    for i in range(FRAME):
        s.frame[i] = _HAMMING[i] * (x[i] - mean)
    r2c(s.frame, s.transform, s.axes, True, 1.0, 1)
    last = ranked[s.frames]
    for k in range(BINS):
        last[k] = s.transform[k].real ** 2 + s.transform[k].imag ** 2
    for rank in range(s.frames):  # one pass of insertion sort, for all bins at once
        row = ranked[rank]
        for k in range(BINS):
            a, b = row[k], last[k]
            row[k], last[k] = (a if a < b else b), (b if a < b else a)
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
        out[band] = BIN_HZ * (density[low : high + 1].sum() - (density[low] + density[high]) / 2)
    s.frames = 0
