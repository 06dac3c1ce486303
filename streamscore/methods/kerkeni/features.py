"""Kerkeni's five relative powers, from one plain FFT of the whole epoch."""

import numpy as np

from streamscore.features.segments import Measure, segment_set

BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "sigma": (12, 16), "beta": (16, 32)}

SHARES = segment_set({f"kerkeni_{name}": Measure((band,), ((0.5, 32),)) for name, band in BANDS_HZ.items()}, np.ones)
