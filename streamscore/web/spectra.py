"""An epoch's spectrum as a column of the page's spectrogram."""

import numpy as np

from streamscore.core.epoch import Epoch

BINS = 60  # of 0.5 Hz
ZERO_DECIBELS = 160  # The byte for a density of 1. EEG in volts of unknown unit lies 120 dB lower, and still fits.


def spectrum_bytes(epoch: Epoch) -> bytes:
    """Return a byte for each half Hz of an `epoch`, a step for each decibel. All are 0 if it has no spectrum."""
    if epoch.spectrum is None or not np.isfinite(epoch.spectrum).all() or not epoch.spectrum.any():
        return bytes(BINS)
    density = epoch.spectrum[1:].reshape(BINS, -1).mean(axis=1)
    levels = ZERO_DECIBELS + 10 * np.log10(density + 1e-30)
    return bytes(np.rint(levels).clip(1, 255).astype(np.uint8))
