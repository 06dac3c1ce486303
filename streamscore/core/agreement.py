"""How well a model's stages agree with an expert's."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage

CALIBRATION_BINS = 10


@dataclass(frozen=True, eq=False)
class Agreement:
    """The confusion matrix of two hypnograms, and the figures that follow from it.

    Epochs that the expert left unscored do not count. A `?` where the expert named a stage counts as an error.

    Attributes
    ----------
    stages : tuple of Stage
        The stages that either hypnogram uses, in the usual order, with `?` last.
    confusion : ndarray of int, shape (stages, stages)
        Counts of epochs, with the expert's stages as rows and the model's as columns.

    Examples
    --------
    >>> from streamscore import Agreement
    >>> agreement = Agreement.between(["W", "W", "N2", "N2"], ["W", "N2", "N2", "N2"])
    >>> agreement.accuracy, agreement.kappa
    (0.75, 0.5)
    """

    stages: tuple[Stage, ...]
    confusion: Array

    @classmethod
    def between(cls, expert: Sequence[Stage], called: Sequence[Stage]) -> "Agreement":
        """Compare two sequences of stages, epoch by epoch.

        Parameters
        ----------
        expert : sequence of Stage
            The stages that count as right.
        called : sequence of Stage
            The stages to judge. There must be as many as in `expert`.

        Returns
        -------
        Agreement
        """
        pairs = [pair for pair in zip(expert, called, strict=True) if pair[0] != Stage.UNSCORED]
        used = {stage for pair in pairs for stage in pair}
        stages = tuple(stage for stage in Stage if stage in used)
        confusion = np.zeros((len(stages), len(stages)), np.int64)
        for (truth, call), count in Counter(pairs).items():
            confusion[stages.index(truth), stages.index(call)] = count
        return cls(stages, confusion)

    @property
    def epochs(self) -> int:
        """The number of epochs that were compared."""
        return int(self.confusion.sum())

    @property
    def accuracy(self) -> float:
        """The share of epochs on which both agree."""
        return _share(np.trace(self.confusion), self.epochs)

    @property
    def kappa(self) -> float:
        """Cohen's kappa. It is NaN if both hypnograms have one and the same stage throughout."""
        by_chance = _share(self.confusion.sum(axis=0) @ self.confusion.sum(axis=1), self.epochs**2)
        return (self.accuracy - by_chance) / (1 - by_chance) if self.epochs and by_chance < 1 else float("nan")

    @property
    def per_stage(self) -> dict[Stage, dict[str, float]]:
        """Each stage's precision, recall and F1, and the expert's count of it."""
        counts = zip(self.stages, self.confusion.diagonal(), self.confusion.sum(1), self.confusion.sum(0), strict=True)
        return {
            stage: {
                "precision": _share(hits, called),
                "recall": _share(hits, scored),
                "f1": _share(2 * hits, scored + called),
                "epochs": int(scored),
            }
            for stage, hits, scored, called in counts
            if stage != Stage.UNSCORED
        }

    @property
    def macro_f1(self) -> float:
        """The mean F1 of the stages that either side used. `?` costs recall, but is not itself a stage."""
        scores = [stage["f1"] for stage in self.per_stage.values()]
        return _share(sum(scores), len(scores))

    def summary(self) -> dict[str, Any]:
        """Return the number of epochs, accuracy, kappa and macro F1, as values that JSON can hold."""
        kappa = None if np.isnan(self.kappa) else self.kappa
        return {"epochs": self.epochs, "accuracy": self.accuracy, "kappa": kappa, "macro_f1": self.macro_f1}


@dataclass(frozen=True, eq=False)
class Calibration:
    """Whether stages called with a confidence of 0.8 are right 80% of the time.

    The epochs are sorted into ten equal bins of confidence, and empty bins are left out.

    Attributes
    ----------
    epochs : ndarray of int
        The number of epochs in each bin.
    confidence : ndarray
        The mean confidence in each bin.
    accuracy : ndarray
        The share of each bin's epochs whose stage was right.
    """

    epochs: Array
    confidence: Array
    accuracy: Array

    @classmethod
    def of(cls, confidence: Array, correct: Array) -> "Calibration":
        """Sort epochs into bins, given each epoch's confidence and whether its stage was right."""
        bins = np.minimum((confidence * CALIBRATION_BINS).astype(np.int64), CALIBRATION_BINS - 1)
        _, used, epochs = np.unique(bins, return_inverse=True, return_counts=True)
        return cls(epochs, np.bincount(used, confidence) / epochs, np.bincount(used, correct) / epochs)

    @property
    def error(self) -> float:
        """The expected calibration error: the mean distance between confidence and accuracy."""
        return _share(self.epochs @ np.abs(self.confidence - self.accuracy), self.epochs.sum())


def _share(part: float, whole: float) -> float:
    """Divide, and give 0 where there is nothing to divide by."""
    return float(part / whole) if whole else 0.0
