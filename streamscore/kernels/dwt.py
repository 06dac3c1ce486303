"""The power and entropy of each level of a five-level discrete wavelet transform with symmetric edges."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, part
from streamscore.kernels.lanes import LANES
from streamscore.kernels.wavelet_tree import fill_root, mirror_edges, new_dwt_tree, restart, split

HOP = 100  # samples in a second
LEVELS = 5
BANDS = LEVELS + 1
TINY = 1e-300  # keeps the logarithm of zero finite

# Over the coefficients c of one band: the sum of c^2, and the sum of c^2 ln c^2.
SUMS = np.dtype([("energy", "f8"), ("energy_log", "f8")])


def new_dwt(samples: int, taps: int) -> tuple[Array, Array, Array]:
    """Return the nodes, the values and the sums of the transform, for epochs of `samples` and filters of `taps`."""
    return *new_dwt_tree(samples, taps, LEVELS), np.zeros(BANDS, SUMS)


@part
def _count(leaf: State, values: Array, sums: State) -> None:
    """Add the new coefficients of a leaf to its sums, in fixed groups so that rounding is the same for any chunks."""
    for first in range(leaf.counted, leaf.ready, LANES):
        group = values[leaf.start + first : leaf.start + min(first + LANES, leaf.ready)]
        energy, energy_log = 0.0, 0.0
        for i in range(len(group)):
            square = group[i] * group[i]
            energy += square
            energy_log += square * np.log(square + TINY)
        sums.energy += energy
        sums.energy_log += energy_log
    leaf.counted = leaf.ready


@kernel
def advance(nodes: Array, values: Array, sums: Array, filters: Array, x: Array, out: Array, seconds: int) -> None:
    """Take in an epoch up to a whole second, and write its features once it is complete.

    Parameters
    ----------
    nodes, values, sums : ndarray
        From `new_dwt`.
    filters : ndarray
        The wavelet's low-pass and high-pass, oldest sample first.
    x : ndarray
        The epoch at 100 Hz.
    out : ndarray
        Receives the power of a5, d5 ... d1, and then their entropies in nats.
    seconds : int
        How many seconds of the epoch have arrived.
    """
    fill_root(nodes, values, x, seconds * HOP)
    for index in range(len(nodes)):
        node = nodes[index]
        if node.child:
            mirror_edges(node, values, filters.shape[1])
            split(nodes, node, values, filters)
        else:
            _count(node, values, sums[node.band])
    if seconds * HOP < len(x):
        return
    for band in range(BANDS):
        energy, energy_log = sums[band].energy, sums[band].energy_log
        out[band] = energy / len(x)
        out[BANDS + band] = np.log(energy) - energy_log / energy if energy > 0 else 0.0
        sums[band].energy = sums[band].energy_log = 0.0
    restart(nodes)
