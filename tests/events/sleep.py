"""A signal whose slow waves can be forecast about as well as real ones."""

import numpy as np


def deep_sleep(seconds, rate=100, seed=0, lopsided=False):
    """Noise in microvolts with a broad peak at 0.85 Hz: the same signal at every rate."""
    count, random = round(seconds * rate), np.random.default_rng(seed)
    hertz = np.arange(30 * seconds) / seconds
    sizes = 4 * np.exp(-(((hertz - 0.85) / 0.3) ** 2) / 2) + 1 / (1 + hertz)
    spectrum = sizes * random.standard_normal(2 * len(hertz)).view(complex)
    x = np.fft.irfft(spectrum, count)
    x /= x.std()
    return 40 * (x - 0.15 * (x**2 - 1) if lopsided else x)
