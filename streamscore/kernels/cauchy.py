"""The Cauchy likelihood of a segment's parameters."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel


@kernel
def likelihoods(values: Array, location: Array, scale: Array, out: Array) -> None:
    """Multiply the Cauchy densities of all parameters, for each segment and state.

    Parameters
    ----------
    values : ndarray, shape (parameters, segments)
        The measured values. One that is NaN is left out of the product.
    location, scale : ndarray, shape (parameters, states)
        The densities.
    out : ndarray, shape (segments, states)
        Receives the products.
    """
    out[:] = 1.0
    for parameter in range(len(values)):
        for segment in range(len(out)):
            y = values[parameter, segment]
            if np.isfinite(y):
                for state in range(out.shape[1]):
                    a, b = location[parameter, state], scale[parameter, state]
                    out[segment, state] *= b / (np.pi * ((y - a) ** 2 + b**2))
