"""Farag, El-Metwally and Morsy (2014): a C4.5 tree stages each second, and two perceptrons resolve its confusions."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.methods.farag.decision_tree import Tree
from streamscore.staging.checks import find_columns
from streamscore.staging.equaliser import EqualisedStager
from streamscore.staging.model import Model
from streamscore.staging.perceptron import Perceptron, as_evidence

SECONDS = 30
_WAVES = ("delta", "theta", "alpha", "beta")
_OF_EPOCH = tuple(f"dfa_{wave}" for wave in _WAVES)
_OF_SECOND = tuple(f"farag_{name}" for name in (*_WAVES, "awi", "twi", "swi"))
INPUTS = (*_OF_EPOCH, *_OF_SECOND)
_IS_EXPONENT = np.isin(INPUTS, _OF_EPOCH)
# (seconds, inputs), flattened: each second repeats the epoch's exponents.
COLUMNS = tuple(name if name in _OF_EPOCH else f"{name}_{second}" for second in range(SECONDS) for name in INPUTS)

NOVELTY = 0.7  # the weight of an epoch in the filter: the tree makes the same mistake many epochs running

CONFUSED = {"light": (Stage.N1, Stage.REM), "deep": (Stage.N2, Stage.N3, Stage.N4)}


def confused_among(stages: Sequence[Stage], tree: Tree) -> dict[str, Array]:
    """Return, for each perceptron, the places in `stages` of those that it tells apart and that trained the `tree`."""
    met = [stage for stage, count in zip(stages, tree.counts[0], strict=True) if count]
    groups = {name: [stages.index(stage) for stage in group if stage in met] for name, group in CONFUSED.items()}
    return {name: np.array(group) for name, group in groups.items() if len(group) > 1}


def perceptron_inputs(rows: Array) -> Array:
    """Return the DFA exponents of `rows` as they are, and the logs of their shares and indices."""
    return np.where(_IS_EXPONENT, rows, np.log(np.maximum(rows, 1e-9)))


def without_offset(rows: Array, offset: Array) -> Array:
    """Return `rows` with an `offset` of their `perceptron_inputs` removed."""
    return np.where(_IS_EXPONENT, rows - offset, rows * np.exp(-offset))


class FaragStager(EqualisedStager):
    """Takes the mean of the answers for an epoch's seconds as its evidence.

    Parameters
    ----------
    model, names
        As for `Stager`.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names, len(INPUTS))
        self._columns = find_columns(names, COLUMNS, "farag").reshape(SECONDS, len(INPUTS))
        self._tree = Tree.of(model, len(INPUTS))
        self._shares = self._tree.counts / self._tree.counts.sum(axis=1, keepdims=True)
        self._perceptrons = [
            (group, Perceptron.of(model, name, len(INPUTS), len(group)))
            for name, group in confused_among(model.stages, self._tree).items()
        ]
        self._tree.leaves(np.zeros(self._columns.shape))  # so that the kernel does not compile during the night

    def evidence(self, features: Array) -> Array | None:
        """Average the answers for the seconds that have signal."""
        rows = features[self._columns]
        rows = rows[np.isfinite(rows).all(axis=1)]
        if not len(rows):
            return None
        rows = without_offset(rows, self.equaliser.offset(perceptron_inputs(rows).mean(axis=0)))
        answers, inputs = self._shares[self._tree.leaves(rows)], perceptron_inputs(rows)
        pooled = answers.mean(axis=0)
        for group, perceptron in self._perceptrons:
            pooled[group] = answers[:, group].sum(axis=1) @ perceptron(inputs) / len(rows)
        return as_evidence(pooled, self.prior) ** (NOVELTY if self.model.filtered else 1)
