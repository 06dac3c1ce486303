"""What every method does during a night."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.staging.model import Model

# Takes a number of epochs, or None for all. Returns the names of a recording's features, and their values in those.
FirstEpochs = Callable[[int | None], tuple[Sequence[str], Array]]


class Stager(ABC):
    """One night's run of a model. The same object serves a live stream and the rows of a feature table.

    A subclass compiles its kernels in its constructor, so that nothing compiles during the night. `FilteredStager` is
    the easier base for a classifier of single epochs.

    Parameters
    ----------
    model : Model
        The model to run.
    names : sequence of str
        The columns that `step` will be given. They may include some that the model does not read, and may lack those
        of optional leads.

    Attributes
    ----------
    model : Model
        As given.
    probabilities : ndarray
        The probability of each of `model.stages` after the last step.
    marks : frozenset of str
        The flags that the model itself gives the last epoch.
    notices : sequence of (int, str)
        What the user should be told, such as a change of gain, each with the index of its epoch. It only grows.
    status : str
        A line for the monitor, such as the progress of learning.
    view : MapView or None
        A map for the monitor to draw.
    """

    marks: frozenset[str] = frozenset()
    notices: Sequence[tuple[int, str]] = ()
    status: str = ""
    view: Any = None

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model = model
        self.probabilities: Array = np.full(len(model.stages), 1 / len(model.stages))

    @property
    def callable_stages(self) -> tuple[Stage, ...]:
        """The stages that `step` can return. A method that learns during the night may not have found them all."""
        return self.model.stages

    @classmethod
    def ready_for(cls, model: Model, name: str, first: FirstEpochs) -> Model:
        """Return the model to score a whole recording with. A method that learns during the night learns here first.

        Parameters
        ----------
        model : Model
            The model that the user chose.
        name : str
            The recording's name, for messages.
        first : callable
            Reads the features of the recording's first epochs.

        Returns
        -------
        Model
        """
        return model

    @abstractmethod
    def step(self, features: Array) -> Stage:
        """Stage the next epoch, and update `probabilities`.

        Parameters
        ----------
        features : ndarray
            A value for each of `names`. Those of a lead without signal are NaN.

        Returns
        -------
        Stage
            `?` for an epoch without EEG.
        """

    def look_ahead(self, features: Array) -> None:  # noqa: B027
        """Do nothing with `features`. Release 0.2 called this a second before each epoch ended; nothing does now."""

    @abstractmethod
    def settled(self) -> list[Stage]:
        """Return the stage of every epoch so far, revised in the light of the next few epochs. `?` stays `?`."""

    def learnt(self) -> Model | None:
        """Return the model with what it has learnt from this night, or None if the method does not learn as it runs."""
        return None

    def rebase(self) -> None:  # noqa: B027
        """Forget what was learnt of the EEG lead's gain, because another lead has replaced it."""
