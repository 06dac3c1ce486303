"""Copying leads into the ring buffer, and finding one second in the buffer."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import inlined, kernel, part

# No amplifier gives more than this, in any unit. A larger sample is corrupt and would swamp every sum: it becomes NaN.
LARGEST = 1e12
PIECE = 128  # samples of a wide block that are read at a time, so that they stay in the cache for all leads

# A lead is plus_scale times the column `plus` of a block, less minus_scale times the column `minus`.
WIRE = np.dtype([("plus", "u8"), ("minus", "u8"), ("plus_scale", "f8"), ("minus_scale", "f8")])


@part
def first_sample(second: int, rate: float) -> int:
    """Return the index of the first sample at or after `second`, counted from the start so that no rounding adds up."""
    return math.ceil(second * rate - 1e-6)


@inlined
def one_second(row: Array, capacity: int, second: int, rate: float) -> Array:
    """Return a view of one `second` of a `row`. It never wraps, since a row repeats its start after its `capacity`."""
    first = first_sample(second, rate)
    start = first % capacity
    return row[start : start + first_sample(second + 1, rate) - first]


@kernel
def write(rows: Array, wiring: Array, capacity: int, block: Array, count: int) -> int:
    """Append a block of samples to the ring buffer.

    Parameters
    ----------
    rows : ndarray
        The ring buffer, with a row for each lead.
    wiring : ndarray of WIRE
        How each lead is made from the columns of the block.
    capacity : int
        The samples that a row holds before it wraps.
    block : ndarray
        The samples, with the shape (samples, channels).
    count : int
        The samples that have been appended before.

    Returns
    -------
    int
        The new count.
    """
    overlap = rows.shape[1] - capacity
    done = 0
    while done < len(block):
        start = (count + done) % capacity
        size = min(len(block) - done, capacity - start, PIECE)
        for lead in range(len(rows)):
            wire, out = wiring[lead], rows[lead, start : start + size]
            plus, minus = block[done:, wire.plus], block[done:, wire.minus]
            plus_scale, minus_scale = wire.plus_scale, wire.minus_scale
            for i in range(size):
                value = plus_scale * plus[i]
                if minus_scale:
                    value -= minus_scale * minus[i]
                out[i] = value if abs(value) < LARGEST else np.nan
            for i in range(min(size, overlap - start)):
                rows[lead, capacity + start + i] = out[i]
        done += size
    return count + done
