"""Wang's artifact seconds, and the Cauchy likelihood of a segment's parameters."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.flags import CLIPPED, MOVEMENT, MUSCLE, POP
from streamscore.kernels.jit import kernel

# The paper's stage A is "body movement or tonic activity". Hum, eyes and sweat leave a stage readable.
SPOILING = CLIPPED | POP | MUSCLE | MOVEMENT


@kernel
def count_spoilt(flags: Array, out: Array, seconds: int) -> None:
    """At the close, `out` is the number of seconds in each segment that an artifact spoils."""
    if seconds < len(flags):
        return
    out[:] = 0.0
    for second in range(len(flags)):
        out[second * len(out) // len(flags)] += flags[second] & SPOILING != 0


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
