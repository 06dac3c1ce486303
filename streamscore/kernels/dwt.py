"""Power and entropy of a five-level discrete wavelet transform with an 8-tap wavelet and symmetric edges."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.lanes import LANES, load, store, total

HOP = 100
TAPS = LANES
LEVELS = 5
_LEAD = TAPS - 2  # samples mirrored before the first

LAYOUT = np.dtype(
    [
        ("low", "f8", TAPS),  # oldest sample first
        ("high", "f8", TAPS),
        ("details", "f8", HOP),
        ("done", "i8"),
        ("held", "i8", LEVELS + 1),
        ("queue", "f8", (LEVELS + 1, HOP + 3 * TAPS)),  # each level's input that is not used up; then a5
        ("energy", "f8", LEVELS + 1),  # sum of c^2, for d1 to d5 and a5
        ("weighted", "f8", LEVELS + 1),  # sum of c^2 ln c^2
    ]
)


def new_dwt(low: list[float], high: list[float]) -> State:
    """The state, for a wavelet's low-pass and high-pass decomposition filters."""
    state = new_state(LAYOUT)
    state["low"], state["high"], state["held"] = low[::-1], high[::-1], _LEAD
    return state


@part
def _count(s: State, array: int, coefficients: Array) -> None:
    energy, weighted = 0.0, 0.0
    for i in range(len(coefficients)):
        square = coefficients[i] * coefficients[i]
        energy += square
        weighted += square * np.log(square + 1e-300)
    s.energy[array] += energy
    s.weighted[array] += weighted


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
    low, high = load(s.low), load(s.high)
    for k in range(outputs):
        window = load(queue[np.uint64(2 * k) :])
        below[k], s.details[k] = total(low * window), total(high * window)
    _count(s, level, s.details[:outputs])
    store(queue, load(queue[2 * outputs :]))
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
        _count(s, LEVELS, s.queue[LEVELS, _LEAD : s.held[LEVELS]])
        s.held[LEVELS] = _LEAD
    if s.done * HOP < len(x):
        return
    for array in range(LEVELS + 1):
        energy = s.energy[array]
        out[LEVELS - array] = energy / len(x)
        out[2 * LEVELS + 1 - array] = np.log(energy) - s.weighted[array] / energy if energy > 0 else 0.0
        s.energy[array], s.weighted[array] = 0.0, 0.0
    s.done = 0
