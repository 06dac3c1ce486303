"""Walking a decision tree."""

from streamscore.core.arrays import Array
from streamscore.kernels.jit import kernel


@kernel
def find_leaves(feature: Array, threshold: Array, above: Array, rows: Array, leaves: Array) -> None:
    """The leaf of each row. Nodes are in depth-first order, so the child at or below a threshold is the next node."""
    for row in range(len(rows)):
        node = 0
        while feature[node] >= 0:
            node = node + 1 if rows[row, feature[node]] <= threshold[node] else above[node]
        leaves[row] = node
