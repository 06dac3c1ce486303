"""A model is data: a card that describes it, and named arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage


@dataclass(frozen=True)
class Model:
    """What a method has learnt, and all that is needed to score with it.

    Attributes
    ----------
    method : str
        The name of the method that runs it.
    stages : tuple of Stage
        The stages that it tells apart.
    epoch_seconds : int
        The length of its epochs.
    features : tuple of str
        The columns that it reads.
    feature_sets : mapping of Role to tuple of str
        The feature sets that must run on each lead, beyond the standard ones on the EEG.
    arrays : mapping of str to ndarray
        Its weights.
    trained_on : str
        A description of the training data.
    agreement : mapping
        Its measured agreement with experts, by the name of the measurement.
    settings : mapping
        The method's own settings, as JSON values.
    seen : frozenset of str
        Digests by which an evaluation recognises the nights and the sleepers that trained it.

    Examples
    --------
    >>> from streamscore import load_model
    >>> model = load_model("kerkeni")
    >>> model.filtered, model.with_settings(filter=False).filtered
    (True, False)
    """

    method: str
    stages: tuple[Stage, ...]
    epoch_seconds: int
    features: tuple[str, ...]
    feature_sets: Mapping[Role, tuple[str, ...]]
    arrays: Mapping[str, Array] = field(repr=False)
    trained_on: str = ""
    agreement: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    seen: frozenset[str] = field(default=frozenset(), repr=False)

    @property
    def filtered(self) -> bool:
        """Whether its answers go through the Bayes filter."""
        return bool(self.settings.get("filter", True))

    def with_settings(self, **settings: Any) -> "Model":
        """Return a copy with other `settings`; `filter=False` gives the classifier's own answers."""
        return replace(self, settings={**self.settings, **settings})
