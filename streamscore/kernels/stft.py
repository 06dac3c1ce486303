"""Band powers from a short-time Fourier transform, with a 2 s Hann frame centred on each whole second."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.fourier import BATCH, add_power, batch_fields, hann, taper, transform
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.tools import larger, smaller, summed

HOP = 100  # samples in a second
FRAME = 2 * HOP
BINS = FRAME // 2 + 1
BIN_HZ = 0.5
BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
EDGE_SHARE = 0.95  # of the power, which lies below the spectral edge

_BAND_BINS = (np.array(list(BANDS_HZ.values())) / BIN_HZ).astype(np.int64)
_HANN = hann(FRAME)

LAYOUT = np.dtype(
    [
        *batch_fields(FRAME),
        ("power", "f8", BINS),  # summed over the frames so far
        ("seconds_done", "i8"),
        ("sum", "f8"),
        ("sum_of_squares", "f8"),
        ("lowest", "f8"),
        ("highest", "f8"),
    ]
)


def new_stft() -> State:
    """Return the state at the start of an epoch."""
    return new_state(LAYOUT)


@part
def _add_frame(s: State, x: Array, second: int) -> None:
    """Add the frame that is centred on `second`. Beyond either end of the epoch the signal counts as zero."""
    row, centre = second % BATCH, second * HOP
    frame = s.frames[row]
    if centre == 0:
        frame[:HOP] = 0.0
    else:
        taper(frame, _HANN[:HOP], x[centre - HOP :], 0.0)
    if centre == len(x):
        frame[HOP:] = 0.0
    else:
        taper(frame[HOP:], _HANN[HOP:], x[centre:], 0.0)
    if row + 1 == BATCH or centre == len(x):
        transform(s.frames, s.transforms, row + 1)
        add_power(s.transforms, row + 1, s.power)


@part
def _add_moments(s: State, x: Array, second: int) -> None:
    """Add one second of samples to the sums and the extremes."""
    samples = x[second * HOP :]
    if second == 0:
        s.sum, s.sum_of_squares, s.lowest, s.highest = 0.0, 0.0, samples[0], samples[0]
    total, squares, lowest, highest = s.sum, s.sum_of_squares, s.lowest, s.highest
    for i in range(HOP):
        total += samples[i]
        squares += samples[i] ** 2
        lowest, highest = smaller(lowest, samples[i]), larger(highest, samples[i])
    s.sum, s.sum_of_squares, s.lowest, s.highest = total, squares, lowest, highest


@part
def _edge_bin(power: Array, total: float) -> int:
    """The first bin at which the cumulative power reaches `EDGE_SHARE` of `total`."""
    edge, cumulative = 0, power[0]
    while cumulative < EDGE_SHARE * total and edge < BINS - 1:
        edge += 1
        cumulative += power[edge]
    return edge


@kernel
def advance(state: State, x: Array, out: Array, seconds: int) -> None:
    """Take in an epoch up to a whole second, and write its features once it is complete.

    Parameters
    ----------
    state : State
        From `new_stft`.
    x : ndarray
        The epoch at 100 Hz.
    out : ndarray
        Receives the standard deviation, the minimum and the maximum about the mean, the part of the variance in each
        band, and the spectral edge in Hz.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    s = state[0]
    for second in range(s.seconds_done, seconds):
        _add_moments(s, x, second)
        _add_frame(s, x, second)
    s.seconds_done = seconds
    if seconds * HOP < len(x):
        return
    _add_frame(s, x, seconds)

    mean = s.sum / len(x)
    variance = max(s.sum_of_squares / len(x) - mean**2, 0.0)
    out[0], out[1], out[2] = np.sqrt(variance), s.lowest - mean, s.highest - mean
    total = summed(s.power)
    for band in range(len(_BAND_BINS)):
        low, high = _BAND_BINS[band, 0], _BAND_BINS[band, 1]
        out[3 + band] = variance * summed(s.power[low : high + 1]) / total if total > 0 else 0.0
    out[-1] = _edge_bin(s.power, total) * BIN_HZ
    s.power[:] = 0.0
    s.seconds_done = 0
