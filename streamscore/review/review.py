"""Offer the epochs that are most worth a look, and estimate the others in the light of a person's stages."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.night import ScoredNight
from streamscore.core.stage import Stage
from streamscore.core.text import listing, printable
from streamscore.review.hindsight import Hindsight, normalised
from streamscore.review.sleeper import adapted, describe_epochs

# An epoch's probabilities already hold what its neighbours say, so only a root of them counts as its own evidence.
EVIDENCE_POWER = 0.25
NEIGHBOUR_POWER = 0.5  # How far a person's stage pulls the epochs around it: 1 would trust the transitions fully.


class Review:
    """A person's review of a scored night.

    The review offers the epoch that is most worth a look, takes the person's stage for it, and estimates the other
    epochs anew. A person's stage reaches the neighbouring epochs through the transitions between stages, and reaches
    similar epochs anywhere in the night through a small regression on their spectra. The result depends only on the
    corrections, not on their order. No file is written.

    Parameters
    ----------
    night : ScoredNight
        The night, from `score_file` or `read_results`. It is not changed.
    corrections : mapping of int to Stage, optional
        The stages that a person has given already, by the index of the epoch.

    Attributes
    ----------
    night : ScoredNight
        The night as it was scored.
    stages : tuple of Stage
        The stages that can be given, besides `?`.

    Examples
    --------
    >>> from streamscore import Review, score_file
    >>> review = Review(score_file("night.edf"))
    >>> index = review.next()
    >>> review.correct(index, "N2")
    >>> print(review.hypnogram().stages[index])
    N2
    >>> review.next() == index
    False
    """

    def __init__(self, night: ScoredNight, corrections: Mapping[int, Stage] | None = None) -> None:
        self.night = night
        self.stages = night.stages
        self._settled = night.hypnogram(settled=True)
        self._scored = np.array([stage in self.stages for stage in self._settled.stages], bool)
        self._has_signal = np.zeros(len(self._settled), bool)
        self._has_signal[[epoch.index for epoch in night.epochs if "gap" not in epoch.flags]] = True
        self._hindsight = Hindsight(night)
        self._automatic = self._hindsight.settled_probabilities()
        self._inputs = describe_epochs(night)
        self._corrections: dict[int, Stage] = {}
        self._estimate: Array | None = None
        for index, stage in (corrections or {}).items():
            self.correct(index, stage)

    @property
    def corrections(self) -> Mapping[int, Stage]:
        """The person's stage for each epoch that they have seen, by the index of the epoch."""
        return MappingProxyType(self._corrections)

    @property
    def changed(self) -> int:
        """The number of epochs to which the person gave another stage than the settled one."""
        return sum(stage != self._settled.stages[index] for index, stage in self._corrections.items())

    def next(self) -> int | None:
        """Return the index of the epoch that is most worth a look, or None when all have been seen.

        That is the epoch whose stage is least certain. A stretch of `?` is offered from its ends, for as long as the
        person finds a stage there. The rest of such a stretch, and epochs without samples, come last.
        """
        if len(self._corrections) == len(self._settled):
            return None
        has_stage = self._scored.copy()
        for index, stage in self._corrections.items():
            has_stage[index] = stage is not Stage.UNSCORED
        padded = np.pad(has_stage, 1)
        beside_a_stage = padded[:-2] | padded[2:]
        worth = np.where(self._scored, 1 - self._estimated().max(axis=1), beside_a_stage & self._has_signal)
        worth[list(self._corrections)] = -1
        return int(worth.argmax())

    def correct(self, index: int, stage: Stage | str) -> None:
        """Give an epoch the person's stage, or confirm the stage that it has.

        Parameters
        ----------
        index : int
            The epoch, counted from 0.
        stage : Stage or str
            One of `stages`, or `?` for an epoch that cannot be scored.

        Raises
        ------
        StreamscoreError
            If the night has no such epoch, or its model has no such stage.
        """
        self._corrections[self._checked_index(index)] = self._checked_stage(stage)
        self._estimate = None

    def withdraw(self, index: int) -> None:
        """Take back the person's stage for the epoch `index`, which then counts as not seen."""
        self._corrections.pop(self._checked_index(index), None)
        self._estimate = None

    def hypnogram(self) -> Hypnogram:
        """Return the person's stages, and the other epochs' as estimated in their light.

        An epoch that the model left as `?` stays so until the person gives it a stage.
        """
        best = self._estimated().argmax(axis=1)
        stages = list(self._settled.stages)
        for index in np.flatnonzero(self._scored).tolist():
            stages[index] = self.stages[best[index]]
        for index, stage in self._corrections.items():
            stages[index] = stage
        return replace(self._settled, stages=tuple(stages))

    def reviewed_night(self) -> ScoredNight:
        """Return a copy of the night with the stages of `hypnogram` as its settled ones."""
        stages = self.hypnogram().stages
        settled = [stages[epoch.index] for epoch in self.night.epochs]
        return replace(self.night, settled=settled, settled_probabilities=self.probabilities())

    def probabilities(self) -> Array:
        """Return each epoch's probabilities as an (epochs, `stages`) array. A person's stage has a probability of 1."""
        return self._estimated().copy()

    def doubt(self) -> float:
        """Return the number of epochs that are expected to be still wrong, among those that nobody has seen."""
        unseen = self._scored.copy()
        unseen[list(self._corrections)] = False
        return float(np.sum(1 - self._estimated()[unseen].max(axis=1, initial=0)))

    def _estimated(self) -> Array:
        """Return the probabilities in the light of the corrections, computing them if the corrections have changed."""
        if self._estimate is None:
            given = sorted(pair for pair in self._corrections.items() if pair[1] is not Stage.UNSCORED)
            reviewed = np.array([index for index, _ in given], np.int64)
            labels = np.array([self.stages.index(stage) for _, stage in given], np.int64)
            self._estimate = self._estimate_from(reviewed, labels) if given else self._automatic
        return self._estimate

    def _estimate_from(self, reviewed: Array, labels: Array) -> Array:
        """Learn this sleeper from the `reviewed` epochs, then let their `labels` pull their neighbours."""
        scored = self._scored[reviewed]  # An epoch without usable EEG says nothing about the sleeper's spectra.
        probabilities = adapted(self._automatic, self._inputs, reviewed[scored], labels[scored])
        certain = np.eye(len(self.stages))[labels]

        evidence = (probabilities / self._hindsight.shares) ** EVIDENCE_POWER
        without_person = self._hindsight.posterior(evidence)
        evidence[reviewed] = certain
        with_person = self._hindsight.posterior(evidence)

        probabilities *= (with_person / without_person) ** NEIGHBOUR_POWER
        probabilities[reviewed] = certain
        return normalised(probabilities)

    def _checked_index(self, index: int) -> int:
        """Return `index` as an int, if the night has that epoch."""
        count = len(self._settled)
        if not hasattr(index, "__index__") or not 0 <= index < count:
            raise StreamscoreError(f"The night has no epoch {index!r}. Give a whole number from 0 to {count - 1}.")
        return operator.index(index)

    def _checked_stage(self, stage: Stage | str) -> Stage:
        """Return `stage` as a Stage, if it can be given in this night."""
        allowed = (*self.stages, Stage.UNSCORED)
        named = Stage.named(str(stage))
        if named is None or named not in allowed:
            raise StreamscoreError(
                f"This night has no stage '{printable(str(stage))}'. Give one of {listing(allowed)}."
            )
        return named
