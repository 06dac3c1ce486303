"""The ring buffer between a source and the kernels."""

import math
from collections.abc import Sequence

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.montage import Lead
from streamscore.kernels import ring
from streamscore.kernels.jit import compiled


class RingBuffer:
    """The last `seconds` of each lead, in microvolts at the stream's own rate. All its memory is taken at the start."""

    def __init__(self, leads: Sequence[Lead], rate: float, seconds: int) -> None:
        self.rate = rate
        self.capacity = math.ceil(rate * seconds) + 1
        self.rows = np.full((len(leads), self.capacity + math.ceil(rate) + 1), np.nan)
        self.count = 0
        """Samples taken so far."""
        self._wiring = np.zeros(len(leads), ring.WIRE)
        for row, lead in enumerate(leads):
            self.wire(row, lead)
        fixed = (self.rows, self._wiring, self.capacity)
        # Any strides, read-only or not: no block that a caller may bring can start a compilation.
        self._single, self._double = (
            compiled(ring.write, fixed, numba.types.Array(kind, 2, "A", readonly=True, aligned=False), numba.int64)
            for kind in (numba.float32, numba.float64)
        )

    def wire(self, row: int, lead: Lead) -> None:
        """From now on, fill `row` with `lead`."""
        plus = lead.plus_scale or lead.minus_scale or 1.0
        minus = 0.0 if lead.minus is None else lead.minus_scale or plus
        self._wiring[row] = (lead.plus, lead.minus or 0, plus, minus)

    def write(self, block: Array) -> None:
        """Append a (samples, channels) array of float32 or float64."""
        self.count = (self._single if block.itemsize == 4 else self._double)(block, self.count)
