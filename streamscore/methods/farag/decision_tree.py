"""A binary decision tree as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.tree import find_leaves
from streamscore.staging.checks import checked_array, damaged
from streamscore.staging.model import Model


@dataclass(frozen=True, eq=False)
class Tree:
    """A tree's nodes in depth-first order, so that the child at or below a node's threshold is the next node.

    Attributes
    ----------
    feature : ndarray of int
        The input that each node tests, or -1 for a leaf.
    threshold : ndarray
    above : ndarray of int
        The child for values above the threshold.
    counts : ndarray, shape (nodes, classes)
        The training rows that reached each node.
    """

    feature: Array
    threshold: Array
    above: Array
    counts: Array

    @classmethod
    def of(cls, model: Model, inputs: int) -> "Tree":
        """Read the tree of this many `inputs` from `model`, and check that no walk can loop or leave it."""
        feature = checked_array(model, "tree_feature", (None,), np.int64, -1, inputs - 1)
        nodes = len(feature)
        above = checked_array(model, "tree_above", (nodes,), np.int64, 0, nodes - 1)
        tests = np.flatnonzero(feature >= 0)
        children = np.sort(np.concatenate([tests + 1, above[tests]]))
        if not np.array_equal(children, np.arange(1, nodes)) or np.any(above[tests] <= tests):
            raise damaged("its tree's branches do not form a tree")
        counts = checked_array(model, "tree_counts", (nodes, len(model.stages)), low=0)
        if not counts.any(axis=1).all():
            raise damaged("its tree has an empty node")
        return cls(feature, checked_array(model, "tree_threshold", (nodes,)), above, counts)

    def arrays(self) -> dict[str, Array]:
        """Return the arrays that store the tree in a model."""
        return {f"tree_{name}": array for name, array in asdict(self).items()}

    def leaves(self, rows: Array) -> Array:
        """Return the node at which each of `rows` ends."""
        leaves = np.empty(len(rows), np.int64)
        find_leaves(self.feature, self.threshold, self.above, np.ascontiguousarray(rows, np.float64), leaves)
        return leaves

    def rules(self, inputs: Sequence[str], classes: Sequence[str]) -> Iterator[str]:
        """Yield a line for each leaf, in the names of `inputs` and `classes`. Tests of one input merge into a range."""
        pending: list[tuple[int, dict[int, tuple[float, float]]]] = [(0, {})]
        while pending:
            node, ranges = pending.pop()
            if (tested := int(self.feature[node])) >= 0:
                (low, high), threshold = ranges.get(tested, (-np.inf, np.inf)), float(self.threshold[node])
                pending.append((self.above[node], {**ranges, tested: (max(low, threshold), high)}))
                pending.append((node + 1, {**ranges, tested: (low, min(high, threshold))}))
                continue
            counts = self.counts[node]
            tests = " and ".join(_range(inputs[index], *bounds) for index, bounds in ranges.items()) or "anything"
            yield f"if {tests} then {classes[counts.argmax()]}  ({counts.max():.0f} of {counts.sum():.0f})"


def _range(name: str, low: float, high: float) -> str:
    if low == -np.inf:
        return f"{name} <= {high:.5g}"
    return f"{name} > {low:.5g}" if high == np.inf else f"{low:.5g} < {name} <= {high:.5g}"
