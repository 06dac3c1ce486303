"""Artifact checks, a second at a time."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.flags import FLAT, GAP
from streamscore.kernels.jit import State, kernel
from streamscore.kernels.ring import one_second

LAYOUT = np.dtype([("rate", "f8"), ("capacity", "i8"), ("second", "i8"), ("done", "i8"), ("lost", "f8")])


@kernel
def advance(state: State, row: Array, per_second: Array, verdict: Array, seconds: int) -> None:
    s = state[0]
    while s.done < seconds:
        x = one_second(row, s.capacity, s.second, s.rate)
        missing, same = 0, 0
        for i in range(len(x)):
            missing += np.isnan(x[i])
            same += x[i] == x[0]
        flat = same == len(x)
        per_second[s.done] = GAP * (missing > 0) | FLAT * flat
        s.lost += 1.0 if flat else missing / len(x)
        s.second += 1
        s.done += 1
    if s.done == len(per_second):
        verdict[0], verdict[1] = 0, s.lost <= s.done / 2
        for bits in per_second:
            verdict[0] |= bits
        s.done, s.lost = 0, 0.0
