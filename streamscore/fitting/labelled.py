"""The epochs of several nights as one table, for the methods that classify an epoch on its own."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.fitting.night import Night, stages_of
from streamscore.staging.bayes import count_priors
from streamscore.staging.gain import PACKETS, fit_gain, logs, shape_and_level


class Labelled:
    def __init__(self, nights: Sequence[Night], method: str) -> None:
        self._nights, self._method = nights, method
        self.stages = stages_of(nights)
        self.labels = np.concatenate([night.labels(self.stages) for night in nights])
        """Places in `stages`; -1 where there is none."""

    def columns(self, names: Sequence[str], *, optional: bool = False) -> Array:
        return np.concatenate([night.columns(names, self._method, optional=optional) for night in self._nights])

    def priors(self) -> dict[str, Array]:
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
        recordings = [f"{night.subject}/{night.name}" for night in self._nights]
        return fit_gain(*shape_and_level(powers), np.repeat(recordings, [len(night) for night in self._nights]))
