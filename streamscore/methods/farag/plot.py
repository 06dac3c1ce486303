"""Farag's tree as rules that a person can read."""

from streamscore.methods.farag.decision_tree import Tree
from streamscore.methods.farag.stager import INPUTS
from streamscore.staging.model import Model


def explain(model: Model) -> list[str]:
    """Return the tree of `model` as one rule for each leaf."""
    return list(Tree.of(model, len(INPUTS)).rules(INPUTS, model.stages))
