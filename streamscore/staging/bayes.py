"""The recursive Bayes filter, its fixed-lag smoother, and transition priors counted from hypnograms."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.kernels.bayes import look_back, update
from streamscore.staging.checks import checked_array, checked_setting, damaged
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager

LAG = 4  # steps of hindsight for the settled stage; later evidence hardly reaches further back
PSEUDOCOUNT = 0.5  # Jeffreys's prior: a change that the training nights lack is rare, not impossible


def count_priors(hypnograms: Iterable[Hypnogram], stages: Sequence[Stage]) -> dict[str, Array]:
    """Count the Bayes filter's probabilities from hypnograms.

    Parameters
    ----------
    hypnograms : iterable of Hypnogram
        Experts' scorings.
    stages : sequence of Stage
        The model's stages. Epochs of any other stage are not counted.

    Returns
    -------
    dict
        Two arrays for a `Model`: `transitions`, from the row's stage to the column's, and `prior`, each stage's share.

    Examples
    --------
    >>> from streamscore import Hypnogram, Stage, count_priors
    >>> night = Hypnogram((Stage.W,) * 2 + (Stage.N2,) * 7)
    >>> count_priors([night], (Stage.W, Stage.N2))["prior"]
    array([0.25, 0.75])
    """
    place = {stage: index for index, stage in enumerate(stages)}
    changes = np.full((len(stages), len(stages)), PSEUDOCOUNT)
    totals = np.full(len(stages), PSEUDOCOUNT)
    for hypnogram in hypnograms:
        for stage, following in pairwise((*hypnogram.in_terms_of(stages).stages, Stage.UNSCORED)):
            if stage in place:
                totals[place[stage]] += 1
                if following in place:
                    changes[place[stage], place[following]] += 1
    return {"transitions": changes / changes.sum(axis=1, keepdims=True), "prior": totals / totals.sum()}


def priors_of(model: Model, states: int | None = None) -> tuple[Array, Array]:
    """Read and check a model's probabilities for the filter.

    Parameters
    ----------
    model : Model
        The model. With its filter off, every row of the transitions is the prior, so that each step starts afresh.
    states : int, optional
        The number of the filter's states, if they are not the model's stages.

    Returns
    -------
    transitions : ndarray, shape (states, states)
    prior : ndarray, shape (states,)
    """
    states = states or len(model.stages)
    transitions = checked_array(model, "transitions", (states, states), low=0, high=1)
    prior = checked_array(model, "prior", (states,), low=0, high=1)
    if not np.allclose([*transitions.sum(axis=1), prior.sum()], 1, atol=1e-3):
        raise damaged("its transitions or prior do not sum to one")
    prior /= prior.sum()
    transitions /= transitions.sum(axis=1, keepdims=True)
    return (transitions if model.filtered else np.tile(prior, (states, 1))), prior


def lean_of(model: Model, shares: Array) -> Array:
    """Compute the factors that lean the filter towards the common stages.

    The filter takes every step for fresh evidence. But a sleeper who is unlike those of training is so for many steps
    in a row, which favours the rare stages. The setting `lean` counts a part of the shares again at each step.

    Parameters
    ----------
    model : Model
        The model.
    shares : ndarray
        The share in training of each state's stage.

    Returns
    -------
    ndarray
        What to multiply each step's evidence by.
    """
    return shares ** (checked_setting(model, "lean", 0.0, 0, 1) if model.filtered else 0)


class BayesFilter:
    """A recursive Bayes filter, which also smooths each step with a few later ones. It keeps one byte for each step.

    Parameters
    ----------
    transitions : ndarray, shape (states, states)
        The probability that the column's state follows the row's. There can be up to 256 states.
    prior : ndarray, shape (states,)
        The belief before the first step.
    lag : int
        How many later steps a settled state takes into account.

    Attributes
    ----------
    belief : ndarray
        The probability of each state after the last step. Later steps reuse the array, so copy it to keep it.
    steps : int
        The number of steps so far.
    """

    def __init__(self, transitions: Array, prior: Array, lag: int = LAG) -> None:
        self._transitions = np.array(transitions, np.float64, order="C")
        if self._transitions.shape != (len(prior), len(prior)):
            raise ValueError("transitions must have a row and a column for each state")
        self._lag = lag
        self._beliefs = np.tile(np.asarray(prior, np.float64), (lag + 2, 1))
        self._work = np.zeros((2, len(prior)))
        self._evidence = np.ones(len(prior))
        self._settled = bytearray()
        self.steps = 0
        self.belief: Array = self._beliefs[-1]
        # Run both kernels once, so that neither compiles during the night.
        update(self.belief, self._transitions, self._evidence, self._work[0])
        look_back(self._beliefs, self._transitions, 0, 0, self._work)

    def update(self, evidence: Array | float) -> int:
        """Take a step with each state's likelihood, at any scale, and return the most probable state.

        A classifier's probabilities become likelihoods when divided by the shares of its training classes.
        """
        self._evidence[:] = evidence
        before, self.belief = self.belief, self._beliefs[self.steps % len(self._beliefs)]
        best = update(before, self._transitions, self._evidence, self.belief)
        if self.steps >= self._lag:
            self._settled.append(look_back(self._beliefs, self._transitions, self.steps, self._lag, self._work))
        self.steps += 1
        return best

    def predict(self) -> int:
        """Take a step without evidence."""
        return self.update(1.0)

    def smoothed(self, back: int) -> Array:
        """Return the belief about the step `back` before the last, at most `lag`, given all the evidence so far."""
        look_back(self._beliefs, self._transitions, self.steps - 1, back, self._work)
        return self._work[0].copy()

    def settled(self) -> list[int]:
        """Return the most probable state of every step, given `lag` further steps or as many as there are."""
        unsettled = self.steps - len(self._settled)
        return [*self._settled, *(int(self.smoothed(back).argmax()) for back in reversed(range(unsettled)))]


class FilteredStager(Stager):
    """The base of a method that classifies single epochs, and leaves their context to the Bayes filter.

    A subclass defines `evidence`.

    Parameters
    ----------
    model : Model
        The model, whose arrays include those of `count_priors`.
    names : sequence of str
        The columns that `evidence` will be given.

    Attributes
    ----------
    prior : ndarray
        Each stage's share of the training epochs.

    Examples
    --------
    >>> import numpy as np
    >>> from streamscore import FilteredStager, load_model
    >>> class ByDelta(FilteredStager):
    ...     def evidence(self, features):
    ...         return np.array([1, 1, 1, 1000 if features[0] > 500 else 1, 1])
    >>> print(ByDelta(load_model("kerkeni"), ["welch_delta"]).step(np.array([900.0])))
    N3
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        transitions, self.prior = priors_of(model)
        self._filter = BayesFilter(transitions, self.prior)
        self._lean = lean_of(model, self.prior)
        self._called = bytearray()

    @abstractmethod
    def evidence(self, features: Array) -> Array | None:
        """Judge one epoch on its own.

        Parameters
        ----------
        features : ndarray
            A value for each of `names`. Those of a lead without signal are NaN.

        Returns
        -------
        ndarray or None
            The likelihood of each of the model's stages, at any scale: for a classifier, its probabilities divided by
            `prior`. None makes the stage `?`.
        """

    def step(self, features: Array) -> Stage:
        """Return the most probable stage after this epoch's evidence."""
        evidence = self.evidence(features)
        best = self._filter.predict() if evidence is None else self._filter.update(evidence * self._lean)
        self.probabilities[:] = self._filter.belief
        self._called.append(evidence is not None)
        return Stage.UNSCORED if evidence is None else self.model.stages[best]

    def settled(self) -> list[Stage]:
        """Return the stage of every epoch so far, given the `LAG` epochs after it."""
        pairs = zip(self._filter.settled(), self._called, strict=True)
        return [self.model.stages[state] if called else Stage.UNSCORED for state, called in pairs]
