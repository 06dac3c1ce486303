"""Counting the flagged seconds in each segment of an epoch."""

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel


@kernel
def count_flagged(flags: Array, wanted: int, out: Array, seconds: int) -> None:
    """Count the flagged seconds in each segment, once the epoch is complete.

    Parameters
    ----------
    flags : ndarray
        The flag bits of each second of the epoch.
    wanted : int
        The bits that count.
    out : ndarray
        Receives a count for each of its equal segments of the epoch.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    if seconds < len(flags):
        return
    out[:] = 0.0
    for second in range(len(flags)):
        if flags[second] & wanted:
            out[second * len(out) // len(flags)] += 1
