"""Coimbra's four powers and centroid of an EEG lead, and the EMG integral."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.features import FeatureSet, Track
from streamscore.features.segments import Measure, segment_set
from streamscore.kernels import emg
from streamscore.kernels.jit import Advance, bind, new_state

BANDS_HZ = {"total": (0.5, 30), "delta": (0.5, 4), "theta": (6.5, 9), "beta": (12, 30)}
EMG_RATE = 200


def _integral(track: Track, out: Array) -> Advance:
    state = new_state(emg.INTEGRAL)
    state["rate"] = EMG_RATE
    return bind(emg.integrate, state, track.signal, out)


SPECTRUM = segment_set(
    {
        **{f"coimbra_{name}": Measure((band,)) for name, band in BANDS_HZ.items()},
        "coimbra_centroid": Measure((BANDS_HZ["total"],), (BANDS_HZ["total"],), by_frequency=True),
    },
    np.hanning,
)
INTEGRAL = FeatureSet(("coimbra_integral",), _integral, EMG_RATE)
