"""Quinlan's C4.5 for numeric inputs: splits by gain ratio, and error-based pruning."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, xlogy

from streamscore.core.arrays import Array
from streamscore.methods.farag.decision_tree import Tree

DEEPEST = 60  # tests on the way to a leaf; the paper's tree has 17


@dataclass
class _Node:
    counts: Array
    errors: float  # how many this node is expected to make on new data
    feature: int = -1
    threshold: float = 0.0
    children: tuple["_Node", ...] = ()


def grow_tree(inputs: Array, labels: Array, classes: int, smallest_leaf: int = 2, confidence: float = 0.25) -> Tree:
    """Grow a tree, and prune it on the way back up.

    Parameters
    ----------
    inputs : ndarray, shape (rows, inputs)
        The training rows.
    labels : ndarray of int, shape (rows,)
        Their classes.
    classes : int
        The number of classes.
    smallest_leaf : int
        The fewest rows in a leaf.
    confidence : float
        For `pessimistic_errors`. A lower value prunes harder.

    Returns
    -------
    Tree
    """
    targets = np.eye(classes)[labels]

    def grow(rows: Array, depth: int) -> _Node:
        counts = targets[rows].sum(axis=0)
        leaf = _Node(counts, pessimistic_errors(counts, confidence))
        if counts.max() == len(rows) or depth == DEEPEST:
            return leaf
        split = best_split(inputs[rows], targets[rows], smallest_leaf)
        if split is None:
            return leaf
        below = inputs[rows, split[0]] <= split[1]
        children = grow(rows[below], depth + 1), grow(rows[~below], depth + 1)
        errors = sum(child.errors for child in children)
        return leaf if leaf.errors <= errors else _Node(counts, errors, *split, children)

    return _flattened(grow(np.arange(len(labels)), 0))


def pessimistic_errors(counts: Array, confidence: float) -> float:
    """Estimate the errors of a leaf with these class `counts`, by the upper `confidence` limit of its error rate."""
    right, wrong = counts.max(), counts.sum() - counts.max()
    return float(counts.sum() * betaincinv(wrong + 1, right, 1 - confidence))


def best_split(inputs: Array, targets: Array, smallest_leaf: int) -> tuple[int, float] | None:
    """Choose the test for a node.

    Each input offers its threshold of most information gain. Of the offers with at least the mean gain, the one with
    the best gain ratio wins.

    Parameters
    ----------
    inputs : ndarray, shape (rows, inputs)
        The node's rows.
    targets : ndarray, shape (rows, classes)
        Their classes, in one-hot form.
    smallest_leaf : int
        The fewest rows on either side.

    Returns
    -------
    tuple of (int, float) or None
        The input and its threshold, or None if no test gains anything.
    """
    rows, counts = len(inputs), targets.sum(axis=0)
    offers = []
    for feature, values in enumerate(inputs.T):
        order = np.argsort(values, kind="stable")
        ranked = values[order]
        sizes = np.flatnonzero(ranked[1:] > ranked[:-1]) + 1
        sizes = sizes[(sizes >= smallest_leaf) & (sizes <= rows - smallest_leaf)]
        if not len(sizes):
            continue
        below = np.cumsum(targets[order], axis=0)[sizes - 1]
        gains = _information(counts) - _information(below) - _information(counts - below)
        size = sizes[gains.argmax()]
        gain = gains.max() - np.log(len(sizes))  # less what it takes to say which threshold was chosen
        if gain > 0:
            offers.append((gain, gain / _information(np.array([size, rows - size])), feature, float(ranked[size - 1])))
    if not offers:
        return None
    enough = np.mean([offer[0] for offer in offers]) * (1 - 1e-9)
    return max((offer for offer in offers if offer[0] >= enough), key=lambda offer: offer[1])[2:]


def _information(counts: Array) -> Array:
    """Return the entropy in nats, times the number of rows."""
    rows = counts.sum(axis=-1)
    return xlogy(rows, rows) - xlogy(counts, counts).sum(axis=-1)


def _flattened(root: _Node) -> Tree:
    nodes: list[_Node] = []
    above: list[int] = []

    def visit(node: _Node) -> None:
        place = len(nodes)
        nodes.append(node)
        above.append(0)
        for child in node.children:
            above[place] = len(nodes)
            visit(child)

    visit(root)
    return Tree(
        np.array([node.feature for node in nodes], np.int64),
        np.array([node.threshold for node in nodes]),
        np.array(above, np.int64),
        np.array([node.counts for node in nodes]),
    )
