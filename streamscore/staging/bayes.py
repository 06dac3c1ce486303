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
    """The arrays `transitions` (from row to column) and `prior` (each stage's share) for a model."""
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
    """A model's checked transitions and prior. With its filter off, every step starts afresh from the prior."""
    states = states or len(model.stages)
    transitions = checked_array(model, "transitions", (states, states), low=0, high=1)
    prior = checked_array(model, "prior", (states,), low=0, high=1)
    if not np.allclose([*transitions.sum(axis=1), prior.sum()], 1, atol=1e-3):
        raise damaged("its transitions or prior do not sum to one")
    prior /= prior.sum()
    transitions /= transitions.sum(axis=1, keepdims=True)
    return (transitions if model.filtered else np.tile(prior, (states, 1))), prior


def lean_of(model: Model, shares: Array) -> Array:
    """What to multiply each step's evidence by, given the `shares` of the states' stages in training.

    The filter takes every step for fresh evidence, but a sleeper who is unlike those of training is so for many steps
    running, which favours the rare stages. The setting `lean` counts a part of the shares again at each step.
    """
    return shares ** (checked_setting(model, "lean", 0.0, 0, 1) if model.filtered else 0)


class BayesFilter:
    """The belief over at most 256 states, from `prior` one step before the first. It keeps one byte a step."""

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
        """After the last step. Later steps reuse the array: copy it to keep it."""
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
        """The belief about the step `back` before the last, at most `lag`, given all the evidence so far."""
        look_back(self._beliefs, self._transitions, self.steps - 1, back, self._work)
        return self._work[0].copy()

    def settled(self) -> list[int]:
        """The most probable state of every step, given `lag` further steps or as many as there are."""
        unsettled = self.steps - len(self._settled)
        return [*self._settled, *(int(self.smoothed(back).argmax()) for back in reversed(range(unsettled)))]


class FilteredStager(Stager):
    """A classifier of single epochs behind the filter. Its model has the arrays of `count_priors`."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        transitions, self.prior = priors_of(model)
        self._filter = BayesFilter(transitions, self.prior)
        self._lean = lean_of(model, self.prior)
        self._called = bytearray()

    @abstractmethod
    def evidence(self, features: Array) -> Array | None:
        """Each stage's likelihood, at any scale; None to answer `?`."""

    def step(self, features: Array) -> Stage:
        """The most probable stage after this epoch's evidence."""
        evidence = self.evidence(features)
        best = self._filter.predict() if evidence is None else self._filter.update(evidence * self._lean)
        self.probabilities[:] = self._filter.belief
        self._called.append(evidence is not None)
        return Stage.UNSCORED if evidence is None else self.model.stages[best]

    def settled(self) -> list[Stage]:
        """With `LAG` epochs of hindsight."""
        pairs = zip(self._filter.settled(), self._called, strict=True)
        return [self.model.stages[state] if called else Stage.UNSCORED for state, called in pairs]
