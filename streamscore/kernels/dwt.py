"""Power and entropy of a five-level discrete wavelet transform with an 8-tap wavelet and symmetric edges."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part

HOP = 100
TAPS = 8
LEVELS = 5
_LEAD = TAPS - 2  # samples mirrored before the first

LAYOUT = np.dtype(
    [
        ("done", "i8"),
        ("low", "f8", TAPS),  # oldest sample first
        ("high", "f8", TAPS),
        ("held", "i8", LEVELS + 1),
        ("queue", "f8", (LEVELS + 1, HOP + 2 * TAPS)),  # each level's input that is not used up; then a5
        ("energy", "f8", LEVELS + 1),  # sum of c^2, for d1 to d5 and a5
        ("weighted", "f8", LEVELS + 1),  # sum of c^2 ln c^2
    ]
)


def new_dwt(low: list[float], high: list[float]) -> State:
    state = new_state(LAYOUT)
    state["low"], state["high"], state["held"] = low[::-1], high[::-1], _LEAD
    return state


@part
def _count(s: State, array: int, coefficient: float) -> None:
    square = coefficient * coefficient
    if square > 0:
        s.energy[array] += square
        s.weighted[array] += square * np.log(square)


@part
def _split(s: State, level: int, first: bool, last: bool) -> None:
    """Turn a level's queue into details, which are counted, and approximations, which join the next queue."""
    queue, held = s.queue[level], s.held[level]
    if first:
        for i in range(_LEAD):
            queue[_LEAD - 1 - i] = queue[_LEAD + i]
    if last:
        for i in range(TAPS - 1):
            queue[held + i] = queue[held - 1 - i]
        held += TAPS - 1
    outputs = (held - _LEAD) // 2
    below = s.queue[level + 1, s.held[level + 1] :]
    for k in range(outputs):
        approximation, detail = 0.0, 0.0
        for j in range(TAPS):
            approximation += s.low[j] * queue[2 * k + j]
            detail += s.high[j] * queue[2 * k + j]
        below[k] = approximation
        _count(s, level, detail)
    for i in range(_LEAD + 1):
        queue[i] = queue[2 * outputs + i]
    s.held[level] = _LEAD if last else held - 2 * outputs
    s.held[level + 1] += outputs


@kernel
def advance(state: State, x: Array, out: Array, seconds: int) -> None:
    """At the close, `out` is the power of a5, d5 ... d1, and then their entropies in nats."""
    s = state[0]
    while s.done < seconds:
        hop, top = x[s.done * HOP :], s.queue[0, s.held[0] :]
        for i in range(HOP):
            top[i] = hop[i]
        s.held[0] += HOP
        s.done += 1
        for level in range(LEVELS):
            _split(s, level, s.done == 1, s.done * HOP == len(x))
        for i in range(_LEAD, s.held[LEVELS]):
            _count(s, LEVELS, s.queue[LEVELS, i])
        s.held[LEVELS] = _LEAD
    if s.done * HOP < len(x):
        return
    for array in range(LEVELS + 1):
        energy = s.energy[array]
        out[LEVELS - array] = energy / len(x)
        out[2 * LEVELS + 1 - array] = np.log(energy) - s.weighted[array] / energy if energy > 0 else 0.0
        s.energy[array], s.weighted[array] = 0.0, 0.0
    s.done = 0
