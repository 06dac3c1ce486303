"""Walking a decision tree."""

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel


@kernel
def find_leaves(feature: Array, threshold: Array, above: Array, rows: Array, leaves: Array) -> None:
    """Find the leaf at which each row ends.

    Parameters
    ----------
    feature, threshold, above : ndarray, shape (nodes,)
        Each node's input (-1 for a leaf), its threshold, and its child for greater values. The nodes are in depth-first
        order, so the other child is the next node.
    rows : ndarray, shape (rows, inputs)
        The inputs.
    leaves : ndarray, shape (rows,)
        Receives the nodes.
    """
    for row in range(len(rows)):
        node = 0
        while feature[node] >= 0:
            node = node + 1 if rows[row, feature[node]] <= threshold[node] else above[node]
        leaves[row] = node
