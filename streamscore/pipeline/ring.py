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
    """Holds the latest samples of each lead, in microvolts. All its memory is allocated at the start.

    Parameters
    ----------
    leads : sequence of Lead
        The lead of each row.
    rate : float
        Their sampling rate in Hz.
    seconds : int
        How much of each lead is held.

    Attributes
    ----------
    capacity : int
        The samples that a row holds before it wraps.
    rows : ndarray
        A row for each lead. After `capacity` samples, a row repeats its first second.
    count : int
        The samples that have been written so far.
    """

    def __init__(self, leads: Sequence[Lead], rate: float, seconds: int) -> None:
        self.rate = rate
        self.capacity = math.ceil(rate * seconds) + 1
        self.rows = np.full((len(leads), self.capacity + math.ceil(rate) + 1), np.nan)
        self.count = 0
        self._wiring = np.zeros(len(leads), ring.WIRE)
        for row, lead in enumerate(leads):
            self.wire(row, lead)
        fixed = (self.rows, self._wiring, self.capacity)
        # These types cover blocks with any strides, read-only or not, so that no block can start a compilation.
        self._write_float32, self._write_float64 = (
            compiled(ring.write, fixed, numba.types.Array(kind, 2, "A", readonly=True, aligned=False), numba.int64)
            for kind in (numba.float32, numba.float64)
        )

    def wire(self, row: int, lead: Lead) -> None:
        """From now on, fill `row` with `lead`."""
        # A channel whose unit is unknown is taken to have the unit of the other channel.
        plus = lead.plus_scale or lead.minus_scale or 1.0
        minus = 0.0 if lead.minus is None else lead.minus_scale or plus
        self._wiring[row] = (lead.plus, lead.minus or 0, plus, minus)

    def write(self, block: Array) -> None:
        """Append a (samples, channels) array of float32 or float64."""
        write = self._write_float32 if block.itemsize == 4 else self._write_float64
        self.count = write(block, self.count)
