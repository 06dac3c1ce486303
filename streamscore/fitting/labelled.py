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

FEWEST_SUBJECTS = 20  # from whom to learn how leads differ


class Labelled:
    """Nights end to end, with their labels in the stages that they use."""

    def __init__(self, nights: Sequence[Night], method: str) -> None:
        self._nights, self._method = nights, method
        self.stages = stages_of(nights)
        self.labels = np.concatenate([night.labels(self.stages) for night in nights])
        """Places in `stages`; -1 where there is none."""
        _, numbers = np.unique([f"{night.subject}/{night.name}" for night in nights], return_inverse=True)
        self._subject = np.repeat([night.subject for night in nights], [len(night) for night in nights])
        self._recording = np.repeat(numbers, [len(night) for night in nights])

    def columns(self, names: Sequence[str], *, optional: bool = False) -> Array:
        """(epochs, names), as `Night.columns` gives them."""
        return np.concatenate([night.columns(names, self._method, optional=optional) for night in self._nights])

    def priors(self) -> dict[str, Array]:
        """The filter's arrays, counted from the hypnograms."""
        return count_priors((night.expert for night in self._nights), self.stages)

    def usable(self, inputs: Array, repeats: int = 1) -> tuple[Array, Array]:
        """The rows that have both signal and a stage, and their labels. An epoch has `repeats` rows."""
        labels = np.repeat(self.labels, repeats)
        kept = (labels >= 0) & np.isfinite(inputs).all(axis=1)
        if len(np.unique(labels[kept])) < 2:
            raise StreamscoreError(
                f"The {self._method} method needs epochs of at least two stages with signal on its leads. Add nights."
            )
        return inputs[kept], labels[kept]

    def gain(self) -> tuple[Array, Array]:
        """The array for `Gain`, and each epoch's log gain, from the wavelet packets' powers."""
        powers = logs(self.columns(PACKETS))
        self.usable(powers)
        return fit_gain(*shape_and_level(powers), self._recording)

    def offsets(self, inputs: Array, options: Options, by_gain: Array | float = 0.0) -> tuple[dict[str, Array], Array]:
        """The arrays for an `Equaliser` of these (epochs, inputs), and each epoch's offset; none for few subjects."""
        usable = (self.labels >= 0) & np.isfinite(inputs).all(axis=1)
        subjects = len(set(self._subject[usable]))
        if not options.settings["equalise"] or subjects < FEWEST_SUBJECTS:
            return {}, np.zeros_like(inputs)
        return fit_offsets(inputs, self.labels, self._recording, len(self.stages), by_gain)
