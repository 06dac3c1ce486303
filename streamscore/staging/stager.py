"""What every method does during a night."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.staging.model import Model

# Gives the names of a recording's features, and their values in its first epochs, or in all for None.
FirstEpochs = Callable[[int | None], tuple[Sequence[str], Array]]


class Stager(ABC):
    """One night's run of a model. The same object serves a live stream and the rows of a feature table.

    `names` are the columns that `step` will be given. They may hold more than the model reads, and lack those of
    optional leads. The constructor compiles any kernel that `step` calls, so nothing compiles in mid-night.
    """

    marks: frozenset[str] = frozenset()
    """Flags that the model itself gives the last epoch."""
    status: str = ""
    """A line for the monitor, such as the progress of learning."""
    view: Any = None
    """A map for the monitor to draw."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model = model
        self.probabilities: Array = np.full(len(model.stages), 1 / len(model.stages))
        """Of `model.stages`, after the last step."""

    @property
    def callable_stages(self) -> tuple[Stage, ...]:
        """Those of `model.stages` that `step` can answer. A method that learns as it runs may lose some by it."""
        return self.model.stages

    @classmethod
    def ready_for(cls, model: Model, name: str, first: FirstEpochs) -> Model:
        """The model to score a whole recording with. One that learns as it runs can learn from it first."""
        return model

    @abstractmethod
    def step(self, features: Array) -> Stage:
        """Call the next epoch. A lead without signal has NaN features; without EEG, only predict and answer `?`."""

    def look_ahead(self, features: Array) -> None:  # noqa: B027
        """The epoch closes in a second, and some of `features` are final. Work done now changes no answer."""

    @abstractmethod
    def settled(self) -> list[Stage]:
        """The stage of every epoch so far, with a little hindsight. `?` stays `?`."""

    def learnt(self) -> Model | None:
        """The model as this night has taught it, for a method that learns while it runs."""
        return None

    def rebase(self) -> None:  # noqa: B027
        """Another lead has taken over as the EEG: forget what was learnt of the old one's gain."""
