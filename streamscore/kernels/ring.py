"""Copying leads into the ring buffer, and finding a second in it."""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import inlined, kernel, part

# No amplifier gives more, in any unit. A sample beyond it is damage that would swamp every sum, and becomes NaN.
LARGEST = 1e12


@part
def first_sample(second: int, rate: float) -> int:
    """The first sample at or after a whole second. Always counted from the start, so that no rounding adds up."""
    return math.ceil(second * rate - 1e-6)


@inlined
def one_second(row: Array, capacity: int, second: int, rate: float) -> Array:
    """A view of one second of a lead. It never wraps, since a row ends with a copy of its beginning."""
    first = first_sample(second, rate)
    start = first % capacity
    return row[start : start + first_sample(second + 1, rate) - first]


@kernel
def write(rows: Array, wiring: Array, capacity: int, block: Array, count: int) -> int:
    """Append (samples, channels) to rows that have taken `count`, and return the new count."""
    overlap = rows.shape[1] - capacity
    done = 0
    while done < len(block):
        start = (count + done) % capacity
        size = min(len(block) - done, capacity - start, 128)  # a few frames at a time stay in cache for all leads
        for lead in range(len(rows)):
            wire, out = wiring[lead], rows[lead, start : start + size]
            plus, scale = block[done:, wire.plus], wire.plus_scale
            for i in range(size):
                out[i] = scale * plus[i]
            if wire.minus_scale:
                minus, scale = block[done:, wire.minus], wire.minus_scale
                for i in range(size):
                    out[i] -= scale * minus[i]
            for i in range(size):
                out[i] = out[i] if abs(out[i]) < LARGEST else np.nan
            for i in range(min(size, overlap - start)):
                rows[lead, capacity + start + i] = out[i]
        done += size
    return count + done


WIRE = np.dtype([("plus", "u8"), ("minus", "u8"), ("plus_scale", "f8"), ("minus_scale", "f8")])
