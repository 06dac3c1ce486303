"""Band powers from a short-time Fourier transform: 2 s Hann frames, one centred on each whole second."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.fourier import WORK, transform
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.tools import summed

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
        *WORK,
        ("done", "i8"),
        ("sum", "f8"),
        ("squares", "f8"),
        ("lowest", "f8"),
        ("highest", "f8"),
        ("summed", "f8", BINS),  # the power of all frames
    ]
)


def new_stft() -> State:
    """The state at the start of an epoch."""
    return new_state(LAYOUT)


@part
def _add_frame(s: State, x: Array, centre: int) -> None:
    """Beyond either end of the epoch the signal counts as zero."""
    for i in range(FRAME):
        at = centre - HOP + i
        s.frame[i] = _HANN[i] * x[np.uint64(at)] if 0 <= at < len(x) else 0.0
    transform(s.frame, s.power, s.lanes)  # of the frame and as many zeros, so every second bin is one of the frame's
    for k in range(BINS):
        s.summed[k] += s.power[2 * k]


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
    closing = seconds * HOP == len(x)
    while s.done < seconds + closing:  # the last frame is centred on the epoch's end
        if s.done < seconds:
            _add_moments(s, x[s.done * HOP : (s.done + 1) * HOP])
        _add_frame(s, x, s.done * HOP)
        s.done += 1
    if not closing:
        return
    mean = s.sum / len(x)
    variance = max(s.squares / len(x) - mean**2, 0.0)
    out[0], out[1], out[2] = np.sqrt(variance), s.lowest - mean, s.highest - mean
    whole = summed(s.summed)
    for band in range(len(_BAND_BINS)):
        low, high = _BAND_BINS[band, 0], _BAND_BINS[band, 1]
        out[3 + band] = variance * summed(s.summed[low : high + 1]) / whole if whole > 0 else 0.0
    edge, running = 0, s.summed[0]
    while running < EDGE_SHARE * whole and edge < BINS - 1:
        edge += 1
        running += s.summed[edge]
    out[-1] = edge * BIN_HZ
    for k in range(BINS):
        s.summed[k] = 0.0
    s.done = 0
