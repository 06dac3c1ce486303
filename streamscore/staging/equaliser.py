"""How a lead's features differ, all night and in every stage, from those that a model was trained on.

Heads, electrode sites and amplifiers differ as much as stages do. The night's mean would not show by how much, since it
depends on which stages the night has had. So each stage's mean so far is compared with that stage's in training, and
the part of the difference that the stages share is taken off the features before they are classified.
"""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.staging.bayes import FilteredStager
from streamscore.staging.checks import checked_array, checked_setting
from streamscore.staging.model import Model

HALF_TRUST = 5  # epochs of a stage at which their mean has half of its full weight
LARGEST = 10.0  # offset, in logs, beyond any that a lead of EEG has
MEMORY = 40  # epochs of each stage; older ones fade, and with them early mistakes and an electrode's former state


class Equaliser:
    """It changes nothing for a model that learnt from too few recordings to know how leads differ."""

    def __init__(self, model: Model, inputs: int) -> None:
        stages, strength = len(model.stages), checked_setting(model, "equalise", 1.0, 0, 1)
        self.on = strength > 0 and any(name.startswith("equaliser") for name in model.arrays)
        if self.on:
            self._means = checked_array(model, "equaliser_means", (stages, inputs))
            self._spread = checked_array(model, "equaliser_spread", (inputs, inputs))
            self._whitening = strength * checked_array(model, "equaliser_whitening", (stages, inputs, inputs))
        self._counts, self._seen = np.zeros(stages), np.zeros((stages, inputs))
        self._last: Array | None = None  # (stages, inputs): how the epoch that is being called differs from each

    def offset(self, inputs: Array, guess: Array | float = 0.0) -> Array:
        """What to subtract from this epoch's inputs: `guess`, as from a gain, corrected by the epochs before it."""
        if not self.on:
            return np.zeros_like(inputs) + guess
        offset = guess + shared_offset(self._seen - guess, self._counts, self._spread, self._whitening)
        # An input that is missing, as a band is in a slow stream, is taken to agree with the offset so far.
        known = np.isfinite(inputs)
        self._last = np.where(known, inputs - self._means, offset) if known.any() else None
        return offset

    def learn(self, probabilities: Array) -> None:
        """Take that epoch in, now that it has been called."""
        if self._last is None:
            return
        self._counts = np.minimum(self._counts + probabilities, MEMORY)
        self._seen += (probabilities / (self._counts + 1e-300))[:, None] * (self._last - self._seen)
        self._last = None

    def forget(self) -> None:
        """Start afresh, for another lead."""
        self._counts[:], self._seen[:] = 0, 0


def shared_offset(differences: Array, counts: Array, spread: Array, whitening: Array) -> Array:
    """The most probable offset behind the (stages, inputs) `differences`, each a mean of `counts` epochs.

    Offsets are `spread` times a standard normal vector. A stage's `whitening` makes its own departure into one.
    """
    trusted = np.sqrt(counts / (counts + HALF_TRUST))[:, None, None] * whitening
    design = np.concatenate(trusted) @ spread
    seen = (trusted @ differences[..., None]).ravel()
    information = design.T @ design
    prior = np.eye(len(spread)) * (1 + 1e-12 * information.trace())  # never lost in rounding
    return np.clip(spread @ np.linalg.solve(information + prior, design.T @ seen), -LARGEST, LARGEST)


class EqualisedStager(FilteredStager):
    """A classifier behind the filter, whose `evidence` asks `equaliser` for the offset of its `inputs` features."""

    def __init__(self, model: Model, names: Sequence[str], inputs: int) -> None:
        super().__init__(model, names)
        self.equaliser = Equaliser(model, inputs)

    def step(self, features: Array) -> Stage:
        """Call the epoch, and let the equaliser learn from the call."""
        stage = super().step(features)
        self.equaliser.learn(self.probabilities)
        return stage

    def rebase(self) -> None:
        """Forget the old lead's offset."""
        self.equaliser.forget()
