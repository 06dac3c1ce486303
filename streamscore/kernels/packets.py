"""Band powers from a wavelet-packet tree with a 40-tap wavelet and zero padding.

Zero padding keeps energy, so a node that lies wholly inside one band is counted without being split further.
"""

from bisect import bisect_right
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, new_state, part
from streamscore.kernels.lanes import LANES, load, spread, store, total

HOP = 100
TAPS = 40
DEPTH = 7
# In nodes of the deepest level, 50/128 Hz wide and in frequency order: 0.4, 1.6, 3.1, 8.6, 10.9, 15.6, 21.9, 37.5 Hz.
BAND_EDGES = (1, 4, 8, 22, 28, 40, 56, 96)
BANDS = len(BAND_EDGES) - 1
_LEAD = TAPS - 2  # zeros before the first sample
_NODES = 31  # 15 splits and 16 leaves

LAYOUT = np.dtype(
    [
        ("low", "f8", TAPS),  # oldest sample first
        ("high", "f8", TAPS),
        ("done", "i8"),
        ("child", "i8", _NODES),  # the low-pass child, followed by the high-pass one; 0 for a leaf
        ("band", "i8", _NODES),  # for a leaf, from 1; 0 and BANDS + 1 lie outside all bands
        ("held", "i8", _NODES),
        ("energy", "f8", BANDS + 2),
        ("queue", "f8", (_NODES, HOP + 2 * TAPS + 4)),  # each node's coefficients that are not used up
    ]
)


def new_packets(low: list[float], high: list[float]) -> State:
    """The state, for a wavelet with these two filters."""
    state = new_state(LAYOUT)
    state["low"], state["high"], state["held"] = low[::-1], high[::-1], _LEAD
    nodes = [(0, 2**DEPTH)]  # each one's place in frequency order, and its width
    for node, (place, width) in enumerate(nodes):
        band = bisect_right(BAND_EDGES, place * width)
        if band == bisect_right(BAND_EDGES, (place + 1) * width - 1):
            state["band"][0, node] = band
        else:
            state["child"][0, node] = len(nodes)
            mirrored = place % 2  # decimating an upper half turns its spectrum round
            nodes += [(2 * place + mirrored, width // 2), (2 * place + 1 - mirrored, width // 2)]
    return state


@part
def _forty(x: Array) -> Any:
    return load(x), load(x[LANES:]), load(x[2 * LANES :]), load(x[3 * LANES :]), load(x[4 * LANES :])


@part
def _dot(a: Any, b: Any) -> float:
    return total(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4])


@part
def _split(s: State, node: int, last: bool) -> None:
    queue, held, child = s.queue[node], s.held[node], s.child[node]
    if last:
        queue[held : held + TAPS - 1] = 0.0
        held += TAPS - 1
    outputs = (held - _LEAD) // 2
    lows, highs = s.queue[child, s.held[child] :], s.queue[child + 1, s.held[child + 1] :]
    low, high = _forty(s.low), _forty(s.high)
    for k in range(outputs):
        window = _forty(queue[np.uint64(2 * k) :])
        lows[k], highs[k] = _dot(low, window), _dot(high, window)
    for i, rest in enumerate(_forty(queue[2 * outputs :])):
        store(queue[i * LANES :], spread(0.0) if last else rest)
    s.held[node] = _LEAD if last else held - 2 * outputs
    s.held[child] += outputs
    s.held[child + 1] += outputs


@part
def _count(s: State, node: int) -> None:
    energy = 0.0
    for i in range(_LEAD, s.held[node]):
        energy += s.queue[node, i] ** 2
    s.energy[s.band[node]] += energy
    s.held[node] = _LEAD


@kernel
def advance(state: State, x: Array, out: Array, seconds: int) -> None:
    """At the close, `out` is each band's sum of squared coefficients over the number of samples."""
    s = state[0]
    while s.done < seconds:
        hop, root = x[s.done * HOP :], s.queue[0, s.held[0] :]
        for i in range(HOP):
            root[i] = hop[i]
        s.held[0] += HOP
        s.done += 1
        for node in range(_NODES):
            if s.child[node]:
                _split(s, node, s.done * HOP == len(x))
            else:
                _count(s, node)
    if s.done * HOP < len(x):
        return
    for band in range(BANDS):
        out[band] = s.energy[band + 1] / len(x)
    s.energy[:] = 0.0
    s.done = 0
