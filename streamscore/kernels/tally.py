"""Counting the flagged seconds in each segment of an epoch."""

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel


@kernel
def count_flagged(flags: Array, wanted: int, out: Array, seconds: int) -> None:
    """At the close, `out` is the number of seconds in each segment that have any of the `wanted` bits."""
    if seconds < len(flags):
        return
    out[:] = 0.0
    for second in range(len(flags)):
        out[second * len(out) // len(flags)] += flags[second] & wanted != 0
