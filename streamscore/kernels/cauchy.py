"""The Cauchy likelihood of a segment's parameters."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel


@kernel
def likelihoods(values: Array, location: Array, scale: Array, out: Array) -> None:
    """The product of each state's densities, as (segments, states). A parameter that is NaN drops out.

    `values` is (parameters, segments), and `location` and `scale` are (parameters, states).
    """
    out[:] = 1.0
    for parameter in range(len(values)):
        for segment in range(len(out)):
            y = values[parameter, segment]
            if np.isfinite(y):
                for state in range(out.shape[1]):
                    a, b = location[parameter, state], scale[parameter, state]
                    out[segment, state] *= b / (np.pi * ((y - a) ** 2 + b**2))
