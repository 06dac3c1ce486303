"""Band powers from a wavelet tree with zero padding.

With zero padding, the energy of a node is the sum of the energies of its children. So a node that lies wholly inside
one band is counted without being split further.
"""

from bisect import bisect_right

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, part
from streamscore.kernels.lanes import LANES, load, load_at, spread, store, total
from streamscore.kernels.wavelet_tree import NO_BAND, fill_root, new_tree, restart, split

HOP = 100  # samples in a second
DEPTH = 7
# In nodes of the deepest level, which are 50/128 Hz wide: 0.4, 1.6, 3.1, 8.6, 10.9, 15.6, 21.9 and 37.5 Hz.
BAND_EDGES = (1, 4, 8, 22, 28, 40, 56, 96)
BANDS = len(BAND_EDGES) - 1


def new_packets(samples: int, taps: int) -> tuple[Array, Array, Array]:
    """Return the nodes, values and energies of the tree for `BAND_EDGES`, for epochs of `samples` and `taps`."""
    parents, bands = [], []
    spans = [(0, 2**DEPTH)]  # each node's rank by frequency within its level, and its width
    for node, (rank, width) in enumerate(spans):  # the list grows as nodes are split
        lowest_band, highest_band = (bisect_right(BAND_EDGES, k) - 1 for k in (rank * width, (rank + 1) * width - 1))
        if lowest_band == highest_band:
            bands.append(lowest_band if 0 <= lowest_band < BANDS else NO_BAND)
        else:
            bands.append(NO_BAND)
            parents.append(node)
            # The spectrum of a node of odd rank is reversed, so its approximation is the upper half.
            halves = (2 * rank + 1, 2 * rank) if rank % 2 else (2 * rank, 2 * rank + 1)
            spans += [(half, width // 2) for half in halves]
    nodes, values = new_tree(samples, taps, parents)
    nodes["band"] = bands
    return nodes, values, new_energies(nodes)


def new_energies(nodes: Array) -> Array:
    """Return a row of zeros for each of the `nodes`, in which its squared coefficients are summed."""
    return np.zeros((len(nodes), LANES))


@part
def _count(leaf: State, values: Array, energy: Array) -> None:
    """Add the squares of the new coefficients of a leaf to its energy. Beyond its end, the values are zero."""
    squares = load(energy)
    for k in range(leaf.counted, leaf.ready, LANES):
        coefficients = load_at(values, leaf.start + k)
        squares += coefficients * coefficients
    store(energy, squares)
    leaf.counted = leaf.ready


@kernel
def advance(nodes: Array, values: Array, energies: Array, filters: Array, x: Array, out: Array, seconds: int) -> None:
    """Take in a signal up to a whole second, and write its band powers once it is complete.

    Parameters
    ----------
    nodes, values, energies : ndarray
        From `new_packets`, or another tree with its `new_energies`.
    filters : ndarray
        The wavelet's low-pass and high-pass, oldest sample first.
    x : ndarray
        The signal.
    out : ndarray
        Receives the sum of the squared coefficients in each band, divided by the number of samples.
    seconds : int
        How many hops of 100 samples have arrived. The last hop may be shorter.
    """
    fill_root(nodes, values, x, min(seconds * HOP, len(x)))
    for index in range(len(nodes)):
        node = nodes[index]
        if node.child:
            split(nodes, node, values, filters)
        elif node.band != NO_BAND:
            _count(node, values, energies[index])
    if seconds * HOP < len(x):
        return
    out[:] = 0.0
    for index in range(len(nodes)):
        if nodes[index].band != NO_BAND:
            out[nodes[index].band] += total(load(energies[index])) / len(x)
            store(energies[index], spread(0.0))
    restart(nodes)
