"""The median Welch density, over 4 s Hamming frames that start every 2 s."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.fourier import (
    BATCH,
    batch_fields,
    hamming,
    median_bias,
    median_of,
    rank_power,
    taper,
    transform,
)
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.tools import summed

RATE = 100
FRAME = 4 * RATE
STEP = FRAME // 2
BIN_HZ = 0.25
BINS = 121  # up to 30 Hz
BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 30)}

_BAND_BINS = (np.array(list(BANDS_HZ.values())) / BIN_HZ).astype(np.int64)
_HAMMING = hamming(FRAME)

LAYOUT = np.dtype([*batch_fields(FRAME), ("frames_done", "i8"), ("to_density", "f8")])


def new_welch(samples: int) -> tuple[State, Array]:
    """Return the state for epochs of `samples`, and a table with a row of powers for each frame."""
    frames = (samples - FRAME) // STEP + 1
    state = new_state(LAYOUT)
    state["to_density"] = 2 / (RATE * np.sum(_HAMMING**2) * median_bias(frames))
    return state, np.zeros((frames, BINS))


@part
def _add_frame(s: State, ranked: Array, samples: Array) -> None:
    """Add a frame to the batch. If the batch is full or the frame is the last, transform and rank the batch."""
    row = s.frames_done % BATCH
    taper(s.frames[row], _HAMMING, samples, summed(samples[:FRAME]) / FRAME)
    if row + 1 == BATCH or s.frames_done + 1 == len(ranked):
        transform(s.frames, s.transforms, row + 1)
        for each in range(row + 1):
            rank_power(s.transforms[each], ranked, s.frames_done - row + each)
    s.frames_done += 1


@kernel
def advance(state: State, ranked: Array, x: Array, density: Array, out: Array, seconds: int) -> None:
    """Take in an epoch up to a whole second, and write its spectrum and band powers once it is complete.

    Parameters
    ----------
    state, ranked
        From `new_welch`.
    x : ndarray
        The epoch at 100 Hz, in uV.
    density : ndarray
        Receives the density in uV^2/Hz.
    out : ndarray
        Receives the integral of the density over each band, by the trapezoid rule.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    s = state[0]
    while s.frames_done * STEP + FRAME <= seconds * RATE:
        _add_frame(s, ranked, x[s.frames_done * STEP :])
    if seconds * RATE < len(x):
        return
    for k in range(BINS):
        density[k] = s.to_density * median_of(ranked, k)
    density[0] /= 2  # DC has no negative frequency to fold in
    for band in range(len(_BAND_BINS)):
        low, high = _BAND_BINS[band, 0], _BAND_BINS[band, 1]
        out[band] = BIN_HZ * (summed(density[low : high + 1]) - (density[low] + density[high]) / 2)
    s.frames_done = 0
