"""The epochs of several nights as one table, for the methods that classify an epoch on its own."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.fitting.night import Night, stages_of
from streamscore.fitting.offsets import fit_offsets
from streamscore.fitting.options import Options
from streamscore.staging.bayes import count_priors
from streamscore.staging.gain import PACKETS, fit_gain, logs, shape_and_level

FEWEST_SUBJECTS = 20  # that it takes to learn how leads differ


class Labelled:
    """Several nights, joined end to end.

    Parameters
    ----------
    nights : sequence of Night
        The nights.
    method : str
        The method that is being trained, for error messages.

    Attributes
    ----------
    stages : tuple of Stage
        The stages that the labels use.
    labels : ndarray of int
        Each epoch's place in `stages`, or -1.
    """

    def __init__(self, nights: Sequence[Night], method: str) -> None:
        self._nights, self._method = nights, method
        self.stages = stages_of(nights)
        self.labels = np.concatenate([night.labels(self.stages) for night in nights])
        _, numbers = np.unique([f"{night.subject}/{night.name}" for night in nights], return_inverse=True)
        self._subject = np.repeat([night.subject for night in nights], [len(night) for night in nights])
        self._recording = np.repeat(numbers, [len(night) for night in nights])

    def columns(self, names: Sequence[str], *, optional: bool = False) -> Array:
        """Return the columns `names` of all the nights, as `Night.columns` does for one."""
        return np.concatenate([night.columns(names, self._method, optional=optional) for night in self._nights])

    def priors(self) -> dict[str, Array]:
        """Count the filter's arrays from the hypnograms."""
        return count_priors((night.expert for night in self._nights), self.stages)

    def usable(self, inputs: Array, repeats: int = 1) -> tuple[Array, Array]:
        """Return the rows of `inputs` that have both signal and a stage, and their labels; `repeats` rows an epoch."""
        labels = np.repeat(self.labels, repeats)
        kept = (labels >= 0) & np.isfinite(inputs).all(axis=1)
        if len(np.unique(labels[kept])) < 2:
            raise StreamscoreError(
                f"The {self._method} method needs epochs of at least two stages with signal on its leads. Add nights."
            )
        return inputs[kept], labels[kept]

    def gain(self) -> tuple[Array, Array]:
        """Fit the array for `Gain` to the wavelet packets' powers, and return it with each epoch's log gain."""
        powers = logs(self.columns(PACKETS))
        self.usable(powers)
        return fit_gain(*shape_and_level(powers), self._recording)

    def offsets(self, inputs: Array, options: Options, by_gain: Array | float = 0.0) -> tuple[dict[str, Array], Array]:
        """Run `fit_offsets` on these `inputs`. With few subjects, or `equalise` at 0, return no arrays and zeros."""
        usable = (self.labels >= 0) & np.isfinite(inputs).all(axis=1)
        subjects = len(set(self._subject[usable]))
        if not options.settings["equalise"] or subjects < FEWEST_SUBJECTS:
            return {}, np.zeros_like(inputs)
        return fit_offsets(inputs, self.labels, self._recording, len(self.stages), by_gain)
