"""Removing what sets one lead's features apart, in every stage, from those that a model was trained on.

Heads, electrode sites and amplifiers differ as much as stages do. The night's mean would not show by how much, since it
depends on which stages the night has had. So each stage's mean so far is compared with that stage's mean in training,
and the part of the difference that all stages share is subtracted from the features before they are classified.
"""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.staging.bayes import FilteredStager
from streamscore.staging.checks import checked_array, checked_setting
from streamscore.staging.model import Model

HALF_TRUST = 5  # epochs of a stage at which their mean has half of its full weight
LARGEST = 10.0  # the largest offset, in natural logs; no EEG lead comes near it
MEMORY = 40  # epochs of each stage; older ones fade, and with them early mistakes and an electrode's former state


class Equaliser:
    """A running estimate of a lead's offset from the training data.

    Parameters
    ----------
    model : Model
        The model, with the arrays of `fit_offsets`.
    inputs : int
        The number of features.

    Attributes
    ----------
    on : bool
        False for a model that learnt from too few people to know how leads differ. The equaliser then changes nothing.
    """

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
        """Return what to subtract from this epoch's `inputs`: a `guess`, such as a gain, corrected by past epochs."""
        if not self.on:
            return np.zeros_like(inputs) + guess
        offset = guess + shared_offset(self._seen - guess, self._counts, self._spread, self._whitening)
        # An input that is missing, as a band is in a slow stream, is taken to agree with the offset so far.
        known = np.isfinite(inputs)
        self._last = np.where(known, inputs - self._means, offset) if known.any() else None
        return offset

    def learn(self, probabilities: Array) -> None:
        """Add the epoch last given to `offset` to each stage's mean, in proportion to its `probabilities`."""
        if self._last is None:
            return
        self._counts = np.minimum(self._counts + probabilities, MEMORY)
        self._seen += (probabilities / (self._counts + 1e-300))[:, None] * (self._last - self._seen)
        self._last = None

    def forget(self) -> None:
        """Start afresh, for another lead."""
        self._counts[:], self._seen[:] = 0, 0


def shared_offset(differences: Array, counts: Array, spread: Array, whitening: Array) -> Array:
    """Estimate the offset that all stages share.

    Parameters
    ----------
    differences : ndarray, shape (stages, inputs)
        Each stage's mean features, less its mean in training.
    counts : ndarray, shape (stages,)
        The number of epochs in each mean.
    spread : ndarray, shape (inputs, inputs)
        The prior: an offset is this matrix times a standard normal vector.
    whitening : ndarray, shape (stages, inputs, inputs)
        Turns a stage's own departure from the shared offset into a standard normal vector.

    Returns
    -------
    ndarray, shape (inputs,)
        The most probable offset.
    """
    trusted = np.sqrt(counts / (counts + HALF_TRUST))[:, None, None] * whitening
    design = np.concatenate(trusted) @ spread
    seen = (trusted @ differences[..., None]).ravel()
    information = design.T @ design
    prior = np.eye(len(spread)) * (1 + 1e-12 * information.trace())  # never lost in rounding
    return np.clip(spread @ np.linalg.solve(information + prior, design.T @ seen), -LARGEST, LARGEST)


class EqualisedStager(FilteredStager):
    """A `FilteredStager` whose `evidence` corrects its features with an `Equaliser`.

    Parameters
    ----------
    model, names
        As for `FilteredStager`.
    inputs : int
        The number of features that are corrected.

    Attributes
    ----------
    equaliser : Equaliser
    """

    def __init__(self, model: Model, names: Sequence[str], inputs: int) -> None:
        super().__init__(model, names)
        self.equaliser = Equaliser(model, inputs)

    def step(self, features: Array) -> Stage:
        """Stage the epoch, and let the equaliser learn from the result."""
        stage = super().step(features)
        self.equaliser.learn(self.probabilities)
        return stage

    def rebase(self) -> None:
        """Forget the old lead's offset."""
        self.equaliser.forget()
