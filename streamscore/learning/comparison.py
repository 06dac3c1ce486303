"""Compare several evaluations of the same nights by their paired difference in kappa."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import Stage
from streamscore.learning.evaluation import Calls, Evaluation

RESAMPLES = 2000
FEWEST_SUBJECTS = 5  # With fewer, blocks of epochs are resampled, and the interval holds only for these sleepers.
BLOCK_EPOCHS = 20  # Errors come in runs, so single epochs would give too narrow an interval.
_PLACES = {stage: place for place, stage in enumerate(Stage)}


@dataclass(frozen=True)
class Difference:
    """By how much one model's kappa exceeds that of another on the same epochs.

    Attributes
    ----------
    model, against : str
        The names of the two.
    stages : str
        `live` or `settled`.
    kappa : float
        The difference in pooled kappa.
    low, high : float
        Its 95% interval, by a paired bootstrap.
    resampled : str
        What the bootstrap drew: `subjects`, or blocks of epochs.
    """

    model: str
    against: str
    stages: str
    kappa: float
    low: float
    high: float
    resampled: str


def differences(results: Mapping[str, Evaluation]) -> list[Difference]:
    """Compare each evaluation with the first.

    Parameters
    ----------
    results : mapping of str to Evaluation
        Evaluations of the same epochs, by the name of the model.

    Returns
    -------
    list of Difference
        For each model but the first, the differences of its live and of its settled stages.
    """
    (first_name, first), *others = results.items()
    if any([night.expert for night in other.nights] != [night.expert for night in first.nights] for _, other in others):
        raise StreamscoreError("These were not scored in the same epochs and stages. Evaluate them one at a time.")
    groups, resampled = _groups(first.nights)
    count = groups.max() + 1
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    found = []
    for name, other in others:
        for stages in ("live", "settled"):
            ours, theirs = (_confusions(each.nights, stages, groups) for each in (other, first))
            observed = _kappa(ours.sum(axis=0)) - _kappa(theirs.sum(axis=0))
            drawn = _kappa(np.tensordot(draws, ours, 1)) - _kappa(np.tensordot(draws, theirs, 1))
            drawn = drawn[np.isfinite(drawn)]
            low, high = np.percentile(drawn, (2.5, 97.5)) if len(drawn) and count > 1 else (np.nan, np.nan)
            found.append(Difference(name, first_name, stages, float(observed), float(low), float(high), resampled))
    return found


def comparison_as_json(results: Mapping[str, Evaluation]) -> dict[str, Any]:
    """Return every figure of the `results` and their differences, as `evaluate --json` prints them."""
    rows = [asdict(difference) for difference in differences(results)]
    return {
        "models": {name: result.as_json() for name, result in results.items()},
        "differences": [{key: value if value == value else None for key, value in row.items()} for row in rows],
    }


def _groups(nights: Sequence[Calls]) -> tuple[Array, str]:
    """Return the number of the group that each epoch is resampled with, and what those groups are."""
    subjects = [night.subject for night in nights for _ in night.expert]
    if len(set(subjects)) >= FEWEST_SUBJECTS:
        return np.unique(subjects, return_inverse=True)[1], "subjects"
    return np.arange(len(subjects)) // BLOCK_EPOCHS, f"blocks of {BLOCK_EPOCHS} epochs"


def _confusions(nights: Sequence[Calls], stages: str, groups: Array) -> Array:
    """Return a confusion matrix of the `live` or `settled` stages for each group of epochs."""
    expert = np.array([_PLACES[stage] for night in nights for stage in night.expert])
    called = np.array([_PLACES[stage] for night in nights for stage in getattr(night, stages)])
    counts = np.zeros((groups.max() + 1, len(_PLACES), len(_PLACES)))
    np.add.at(counts, (groups, expert, called), expert != _PLACES[Stage.UNSCORED])
    return counts


def _kappa(confusions: Array) -> Array:
    """Return Cohen's kappa of each matrix along the last two axes, or NaN where it is undefined."""
    epochs = confusions.sum(axis=(-2, -1))
    by_chance = (confusions.sum(axis=-1) * confusions.sum(axis=-2)).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (epochs * np.trace(confusions, axis1=-2, axis2=-1) - by_chance) / (epochs**2 - by_chance)
