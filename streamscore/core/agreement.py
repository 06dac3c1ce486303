"""Agreement between calls and an expert's stages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage

CALIBRATION_BINS = 10


@dataclass(frozen=True, eq=False)
class Agreement:
    """Epochs that the expert left unscored do not count. A `?` where the expert named a stage is wrong."""

    stages: tuple[Stage, ...]
    """Those that either side used, in the usual order, with `?` last."""
    confusion: Array
    """Counts of epochs, with the expert's stages as rows and the calls as columns."""

    @classmethod
    def between(cls, expert: Sequence[Stage], called: Sequence[Stage]) -> "Agreement":
        """Of two hypnograms of one length."""
        pairs = [pair for pair in zip(expert, called, strict=True) if pair[0] != Stage.UNSCORED]
        used = {stage for pair in pairs for stage in pair}
        place = {stage: index for index, stage in enumerate(stage for stage in Stage if stage in used)}
        cells = np.array([place[truth] * len(place) + place[call] for truth, call in pairs], np.int64)
        return cls(tuple(place), np.bincount(cells, minlength=len(place) ** 2).reshape(len(place), len(place)))

    @property
    def epochs(self) -> int:
        """How many were counted."""
        return int(self.confusion.sum())

    @property
    def accuracy(self) -> float:
        """The share of epochs on which both agree."""
        return _share(np.trace(self.confusion), self.epochs)

    @property
    def kappa(self) -> float:
        """Cohen's kappa. It is undefined, and NaN, where both sides use one and the same stage throughout."""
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
        """The headline figures as JSON values."""
        kappa = None if np.isnan(self.kappa) else self.kappa
        return {"epochs": self.epochs, "accuracy": self.accuracy, "kappa": kappa, "macro_f1": self.macro_f1}


@dataclass(frozen=True, eq=False)
class Calibration:
    """Whether calls made with a confidence of 0.8 are right 80% of the time, in equal bins of confidence."""

    epochs: Array
    confidence: Array
    """The mean in each bin that has any epochs."""
    accuracy: Array

    @classmethod
    def of(cls, confidence: Array, correct: Array) -> "Calibration":
        """From each call's confidence, and whether it was right."""
        bins = np.minimum((confidence * CALIBRATION_BINS).astype(np.int64), CALIBRATION_BINS - 1)
        _, used, epochs = np.unique(bins, return_inverse=True, return_counts=True)
        return cls(epochs, np.bincount(used, confidence) / epochs, np.bincount(used, correct) / epochs)

    @property
    def error(self) -> float:
        """The expected calibration error: the mean distance between confidence and accuracy."""
        return _share(self.epochs @ np.abs(self.confidence - self.accuracy), self.epochs.sum())


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0
