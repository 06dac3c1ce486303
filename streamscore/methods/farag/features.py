"""Farag's four relative powers and three indices of each second. The DFA exponents come from the standard set."""

import numpy as np

from streamscore.features.segments import Measure, segment_set
from streamscore.kernels.dfa import WAVES_HZ

_DELTA, _THETA, _ALPHA, _ = WAVES_HZ.values()

SECONDS = segment_set(
    {
        **{f"farag_{name}": Measure((band,), tuple(WAVES_HZ.values())) for name, band in WAVES_HZ.items()},
        "farag_awi": Measure((_ALPHA,), (_DELTA, _THETA)),
        "farag_twi": Measure((_THETA,), (_DELTA, _ALPHA)),
        "farag_swi": Measure((_DELTA,), (_THETA, _ALPHA)),
    },
    np.hamming,
    seconds=1,
    count=30,
    padding=2,
)
