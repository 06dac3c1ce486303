"""Band powers from a short-time Fourier transform: 2 s Hann frames, one centred on each whole second."""

import numpy as np
from rocket_fft import r2c

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part

HOP = 100
FRAME = 2 * HOP
BINS = HOP + 1
BIN_HZ = 0.5
BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
EDGE_SHARE = 0.95

_BAND_BINS = (np.array(list(BANDS_HZ.values())) / BIN_HZ).astype(np.int64)
_HANN = np.hanning(FRAME + 1)[:-1].copy()

LAYOUT = np.dtype(
    [
        ("done", "i8"),
        ("sum", "f8"),
        ("squares", "f8"),
        ("lowest", "f8"),
        ("highest", "f8"),
        ("axes", "i8", (1,)),
        ("frame", "f8", FRAME),
        ("transform", "c16", BINS),
        ("power", "f8", BINS),
    ]
)


def new_stft() -> State:
    """The state at the start of an epoch."""
    return new_state(LAYOUT)


@part
def _add_frame(s: State, x: Array, centre: int) -> None:
    """Beyond either end of the epoch the signal counts as zero."""
    s.frame[:] = 0.0
    for half in range(2):
        first = centre + (half - 1) * HOP
        if 0 <= first < len(x):
            for i in range(half * HOP, (half + 1) * HOP):
                s.frame[i] = _HANN[i] * x[np.uint64(centre - HOP + i)]
    r2c(s.frame, s.transform, s.axes, True, 1.0, 1)
    for k in range(BINS):
        s.power[k] += s.transform[k].real ** 2 + s.transform[k].imag ** 2


@part
def _add_moments(s: State, hop: Array) -> None:
    if s.done == 0:
        s.sum, s.squares, s.lowest, s.highest = 0.0, 0.0, hop[0], hop[0]
    total, squares, lowest, highest = 0.0, 0.0, s.lowest, s.highest
    for value in hop:
        total += value
        squares += value * value
        lowest = value if value < lowest else lowest
        highest = value if value > highest else highest
    s.sum, s.squares, s.lowest, s.highest = s.sum + total, s.squares + squares, lowest, highest


@kernel
def advance(state: State, x: Array, out: Array, seconds: int) -> None:
    """At the close, `out` is: std, min, max, each band's share of the variance, and the spectral edge in Hz."""
    s = state[0]
    while s.done < seconds:
        _add_moments(s, x[s.done * HOP : (s.done + 1) * HOP])
        _add_frame(s, x, s.done * HOP)
        s.done += 1
    if s.done * HOP < len(x):
        return
    _add_frame(s, x, len(x))
    mean = s.sum / len(x)
    variance = max(s.squares / len(x) - mean**2, 0.0)
    out[0], out[1], out[2] = np.sqrt(variance), s.lowest - mean, s.highest - mean
    total = s.power.sum()
    for band in range(len(_BAND_BINS)):
        low, high = _BAND_BINS[band, 0], _BAND_BINS[band, 1]
        out[3 + band] = variance * s.power[low : high + 1].sum() / total if total > 0 else 0.0
    edge, running = 0, s.power[0]
    while running < EDGE_SHARE * total and edge < BINS - 1:
        edge += 1
        running += s.power[edge]
    out[-1] = edge * BIN_HZ
    s.power[:] = 0.0
    s.done = 0
