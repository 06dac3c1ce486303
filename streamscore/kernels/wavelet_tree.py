"""A tree of wavelet coefficients that grows as the samples of an epoch arrive.

The root holds the signal. A node is split into two children: its approximation (low-passed, every second value) and
its detail (high-passed, every second value). The discrete wavelet transform splits only approximations, and wavelet
packets split details too. The values of all nodes lie in one array, with padding before and after each node.
"""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, part
from streamscore.kernels.lanes import LANES, add_pairs, load_at, repeat_pair, spread, store_at
from streamscore.kernels.tools import copy

NODE = np.dtype(
    [
        ("start", "i8"),  # the index of its first value
        ("length", "i8"),
        ("ready", "i8"),  # values that have been computed; below the root, a multiple of LANES until all have
        ("counted", "i8"),  # values that have been added to the features
        ("child", "i8"),  # the node of its approximation, which that of its detail follows; 0 for a leaf
        ("band", "i8"),  # the feature that it is counted in, or NO_BAND
    ]
)
NO_BAND = -1


def new_tree(samples: int, taps: int, parents: Sequence[int]) -> tuple[Array, Array]:
    """Lay out a tree.

    Parameters
    ----------
    samples : int
        The length of the signal.
    taps : int
        The length of the wavelet's filters, which is even.
    parents : sequence of int
        The nodes that are split. The root is node 0, and the i-th split makes nodes 2i + 1 and 2i + 2.

    Returns
    -------
    nodes : ndarray of NODE
        No node has a band yet.
    values : ndarray
        Zeros, with room for the values of all nodes.
    """
    nodes = np.zeros(1 + 2 * len(parents), NODE)
    nodes["band"], nodes["length"][0] = NO_BAND, samples
    for split_index, parent in enumerate(parents):
        child = nodes["child"][parent] = 2 * split_index + 1
        nodes["length"][child : child + 2] = (nodes["length"][parent] + taps - 1) // 2
    # A child's last group of LANES values may overhang its end, and so reads up to 2 * LANES beyond the padding.
    sizes = taps + nodes["length"] + taps + 2 * LANES
    nodes["start"] = np.cumsum(sizes) - sizes + taps
    return nodes, np.zeros(sizes.sum())


def new_dwt_tree(samples: int, taps: int, levels: int) -> tuple[Array, Array]:
    """Return `new_tree` for a transform of `levels`. Its bands are the last approximation, then the details upwards."""
    approximations = 2 * np.arange(1, levels + 1) - 1
    nodes, values = new_tree(samples, taps, [0, *approximations[:-1]])
    nodes["band"][[approximations[-1], *(approximations[::-1] + 1)]] = np.arange(levels + 1)
    return nodes, values


@part
def fill_root(nodes: Array, values: Array, x: Array, arrived: int) -> None:
    """Copy the samples of `x` that are new, up to `arrived`, into the root."""
    root = nodes[0]
    copy(x[root.ready : arrived], values[root.start + root.ready :])
    root.ready = arrived


@part
def mirror_edges(node: State, values: Array, taps: int) -> None:
    """Fill the padding of `node` with its own values in reverse. Without this call, the padding is zero."""
    end = node.start + node.length
    for i in range(taps - 1):
        values[node.start - 1 - i] = values[node.start + i]
        if node.ready == node.length:
            values[end + i] = values[end - 1 - i]


@part
def split(nodes: Array, parent: State, values: Array, filters: Array) -> None:
    """Compute the values of the children of `parent` for which it has enough values of its own.

    With `filters` as the low-pass and the high-pass, oldest sample first, value k of a child is the sum over j of
    filter[j] * parent[2k + j - (taps - 2)].
    """
    approximation, detail = nodes[parent.child], nodes[parent.child + 1]
    low_pass, high_pass, taps = filters[0], filters[1], filters.shape[1]
    ready = detail.length if parent.ready == parent.length else parent.ready // 2 // LANES * LANES
    for k in range(detail.ready, ready, LANES):
        # Each pair of neighbouring lanes works on one value, with the even and with the odd taps.
        first = parent.start + 2 * k - (taps - 2)
        early_low = late_low = early_high = late_high = spread(0.0)
        for j in range(0, taps, 2):
            early, late = load_at(values, first + j), load_at(values, first + j + LANES)
            low, high = repeat_pair(low_pass, j), repeat_pair(high_pass, j)
            early_low += low * early
            late_low += low * late
            early_high += high * early
            late_high += high * late
        store_at(values, approximation.start + k, add_pairs(early_low, late_low))
        store_at(values, detail.start + k, add_pairs(early_high, late_high))
    approximation.ready = detail.ready = ready


@part
def restart(nodes: Array) -> None:
    """Empty the `nodes` for the next epoch."""
    for index in range(len(nodes)):
        nodes[index].ready = nodes[index].counted = 0
