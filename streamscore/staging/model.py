"""A model is data: a card that describes it, and named arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage


@dataclass(frozen=True)
class Model:
    """What a method has learnt, and all that is needed to score with it."""

    method: str
    stages: tuple[Stage, ...]
    epoch_seconds: int
    features: tuple[str, ...]
    """The columns that it reads."""
    feature_sets: Mapping[Role, tuple[str, ...]]
    """What must run on each lead, beyond the standard sets on the EEG. A lead that is absent gives no columns."""
    arrays: Mapping[str, Array] = field(repr=False)
    trained_on: str = ""
    agreement: Mapping[str, Any] = field(default_factory=dict)
    """Measured agreement with experts, by the name of the measurement."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The method's own settings, as JSON values."""
    seen: frozenset[str] = field(default=frozenset(), repr=False)
    """Digests by which an evaluation knows the nights and the sleepers that trained it."""

    @property
    def filtered(self) -> bool:
        """Whether its answers go through the Bayes filter."""
        return bool(self.settings.get("filter", True))

    def with_settings(self, **settings: Any) -> "Model":
        """A copy with other settings; `filter=False` gives the classifier's own answers."""
        return replace(self, settings={**self.settings, **settings})
