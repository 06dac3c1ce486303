"""Measure agreement with an expert, of a finished model or of a method under cross-validation."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from streamscore.core.agreement import Agreement, Calibration
from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import AASM, RK, RODENT, Stage
from streamscore.core.text import listing
from streamscore.engine.files import ready_for_features
from streamscore.engine.parallel import map_jobs
from streamscore.fitting.night import Night, stages_of
from streamscore.fitting.options import Options, Progress, unwatched
from streamscore.learning.identity import copies, seen_by, with_true_subjects
from streamscore.learning.training import check_epochs, train
from streamscore.methods import make_stager
from streamscore.methods.trainers import trainer
from streamscore.staging.model import Model

Fold = tuple[list[Night], list[Night]]  # The nights to train on, and those to test on.
_BLOCKS = "contiguous blocks of one night"


@dataclass(frozen=True, eq=False)
class Calls:
    """A model's stages for one night beside the expert's, in the set of stages that both tell apart.

    Attributes
    ----------
    name, subject : str
        The night and its sleeper.
    expert, live, settled : tuple of Stage
        Each epoch's stage by the expert, by the model as the epoch closed, and by the model with hindsight.
    confidence : ndarray
        The probability that the model gave each live stage. NaN if it is not known.
    seen : str
        `night` if the model was trained on this night, `sleeper` if on a sleeper of this name, and otherwise empty.
    """

    name: str
    subject: str
    expert: tuple[Stage, ...]
    live: tuple[Stage, ...]
    settled: tuple[Stage, ...]
    confidence: Array
    seen: str = ""


@dataclass(frozen=True)
class Evaluation:
    """A model's stages for some nights, and their agreement with the expert over all those nights.

    Attributes
    ----------
    nights : sequence of Calls
        The stages of each night.
    split : str
        How cross-validation kept the test data from training. Empty for a finished model.
    """

    nights: Sequence[Calls]
    split: str = ""

    @property
    def seen(self) -> list[Calls]:
        """The nights that are no fair test, since the model was trained on them or on their sleepers."""
        return [night for night in self.nights if night.seen]

    def _pooled(self, field: str) -> list[Any]:
        """Join one attribute of the nights' `Calls` end to end."""
        return [value for night in self.nights for value in getattr(night, field)]

    @property
    def live(self) -> Agreement:
        """The agreement of the stages as they were called when each epoch closed."""
        return Agreement.between(self._pooled("expert"), self._pooled("live"))

    @property
    def settled(self) -> Agreement:
        """The agreement of the stages with hindsight."""
        return Agreement.between(self._pooled("expert"), self._pooled("settled"))

    @property
    def calibration(self) -> Calibration:
        """How well confidence foretells accuracy, over the epochs that have a live stage and an expert's."""
        expert, live = np.array(self._pooled("expert")), np.array(self._pooled("live"))
        confidence = np.array(self._pooled("confidence"), float)
        known = (expert != Stage.UNSCORED) & (live != Stage.UNSCORED) & np.isfinite(confidence)
        return Calibration.of(confidence[known], (expert == live)[known])

    def headline(self) -> dict[str, Any]:
        """Return the few figures that go on a model's card."""
        error = self.calibration.error
        return {**self.live.summary(), "calibration_error": error, "settled": self.settled.summary()}

    def as_json(self) -> dict[str, Any]:
        """Return every figure, as `evaluate --json` prints them."""
        calibration = self.calibration
        bins = zip(calibration.epochs.tolist(), calibration.confidence, calibration.accuracy, strict=True)
        return {
            **_in_full(self.live),
            "settled": _in_full(self.settled),
            "calibration_error": calibration.error,
            "calibration": [{"epochs": n, "confidence": said, "accuracy": right} for n, said, right in bins],
            "split": self.split or None,
            "nights": [
                {"name": night.name, "subject": night.subject, "seen": night.seen or None}
                | Evaluation([night]).headline()
                for night in self.nights
            ],
        }


def _in_full(agreement: Agreement) -> dict[str, Any]:
    """Return an agreement's summary, with its figures by stage and its confusion matrix."""
    confusion = {"stages": list(agreement.stages), "counts": agreement.confusion.tolist()}
    return {**agreement.summary(), "per_stage": agreement.per_stage, "confusion": confusion}


def call_night(model: Model, night: Night, expert_stages: Sequence[Stage] = RK) -> Calls:
    """Run a model over a night's features, epoch by epoch as it would run live.

    Parameters
    ----------
    model : Model
        The model. One that learns as it runs first learns from the night, as it does in `score`.
    night : Night
        The features and the expert's stages.
    expert_stages : sequence of Stage
        The stages that the expert tells apart.

    Returns
    -------
    Calls
    """
    check_epochs(night, model.epoch_seconds, model.method)
    stager = make_stager(ready_for_features(night.name, night.names, night.features, model), night.names)
    live, probabilities = [], np.empty((len(night), len(model.stages)))
    for index, row in enumerate(np.array(night.features, np.float64, order="C")):
        live.append(stager.step(row))
        probabilities[index] = stager.probabilities
    stages = night.expert.stages, live, stager.settled()
    return calls_of(night.name, night.subject, *stages, probabilities, model.stages, expert_stages)


def calls_of(
    name: str,
    subject: str,
    expert: Sequence[Stage],
    live: Sequence[Stage],
    settled: Sequence[Stage],
    probabilities: Array,
    model_stages: Sequence[Stage],
    expert_stages: Sequence[Stage],
) -> Calls:
    """Merge a model's stages and an expert's into the set of stages that both tell apart.

    Parameters
    ----------
    name, subject, expert, live, settled
        As the attributes of `Calls`, before any stages are merged.
    probabilities : ndarray, shape (epochs, model_stages)
        The live probabilities.
    model_stages, expert_stages : sequence of Stage
        The stages that the model and the expert tell apart.

    Returns
    -------
    Calls
    """
    shared = shared_stages(model_stages, expert_stages)

    def merged(stages: Sequence[Stage]) -> tuple[Stage, ...]:
        return Hypnogram(tuple(stages)).in_terms_of(shared).stages

    was_called = np.array(merged(live), str)[:, None] == np.array(merged(model_stages), str)
    confidence = (probabilities * was_called).sum(axis=1)
    return Calls(name, subject, merged(expert), merged(live), merged(settled), confidence)


def shared_stages(*stage_sets: Sequence[Stage]) -> tuple[Stage, ...]:
    """Return the finest scheme, of R&K's, the AASM's and the rodents', that all the `stage_sets` tell apart."""
    if any(Stage.NREM in stages for stages in stage_sets):
        return RODENT
    return RK if all(Stage.N4 in stages for stages in stage_sets) else AASM


def evaluate(
    model: Model,
    nights: Sequence[Night],
    *,
    jobs: int = 1,
    progress: Progress = unwatched,
    stages: Sequence[Stage] = RK,
    name: str = "",
) -> Evaluation:
    """Measure a finished model's agreement with an expert.

    Agreement means little on nights that the model was trained on, so a warning names any such night.

    Parameters
    ----------
    model : Model
        The model, from `load_model` or `train`.
    nights : sequence of Night
        The nights, from `load_nights`.
    jobs : int
        The number of processes.
    progress : callable
        Is called with the share of the work that is done.
    stages : sequence of Stage
        The finest stages to tell apart. Give the coarser set when two models with different sets are compared.
    name : str
        What the warning calls the model.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> from streamscore import evaluate, load_model, load_nights
    >>> result = evaluate(load_model(), load_nights(["night.edf"]))
    >>> result.live.epochs
    40
    """
    _check_labels(nights)
    calls = []
    scored = map_jobs(partial(call_night, model, expert_stages=shared_stages(stages_of(nights), stages)), nights, jobs)
    for called, night in zip(scored, nights, strict=True):
        calls.append(replace(called, seen=seen_by(model, night)))
        progress(len(calls) / len(nights))
    result = Evaluation(calls)
    _warn_of_seen_nights(result, f"The model {name}".strip())
    return result


def _warn_of_seen_nights(result: Evaluation, model: str) -> None:
    """Name the nights that are no fair test. `model` is the subject of the sentence."""
    verbs = {"night": "was trained on", "sleeper": "was trained on a sleeper with the same name as that of"}
    for kind, verb in verbs.items():
        if names := [night.name for night in result.seen if night.seen == kind]:
            logging.getLogger("streamscore").warning(
                f"{model} {verb} {listing(names, 4)}. Expect less agreement on other people."
            )


def cross_validate(
    nights: Sequence[Night], method: str = "default", folds: int = 5, options: Options | None = None, *, jobs: int = 1
) -> Evaluation:
    """Measure a method's agreement, by scoring every epoch with a model that was trained without it.

    Parameters
    ----------
    nights : sequence of Night
        The nights, from `load_nights` with the method's `reading_for`.
    method : str
        The name of the method.
    folds : int
        The number of folds. Subjects are kept apart. One subject is split by night, and one night into blocks.
    options : Options, optional
        The options of training.
    jobs : int
        The number of processes.

    Returns
    -------
    Evaluation
    """
    options = options or Options()
    _check_labels(nights)
    chosen = trainer(method)
    chosen.check(options)
    nights = [night.with_leads(chosen.sets_for(options)) for night in nights]
    parts, how = split(nights, folds)

    def options_of_fold(index: int) -> Options:
        def report(share: float) -> None:
            options.progress((index + share) / len(parts))

        return replace(options, progress=report if jobs == 1 else unwatched)  # A worker cannot draw our bar.

    work = [(fold, options_of_fold(index)) for index, fold in enumerate(parts)]
    stages = AASM if options.aasm else stages_of(nights)
    calls: list[Calls] = []
    for done, fold in enumerate(map_jobs(partial(_run_fold, method, stages), work, jobs), 1):
        calls += fold
        options.progress(done / len(parts))
    calls = [_joined(calls)] if how.endswith(_BLOCKS) else sorted(calls, key=lambda night: night.name)
    result = Evaluation(calls, how)
    _warn_of_seen_nights(result, "The model that is adapted")
    return result


def split(nights: Sequence[Night], folds: int) -> tuple[list[Fold], str]:
    """Split nights into folds by subject. One subject is split by night, and one night into contiguous blocks.

    Parameters
    ----------
    nights : sequence of Night
        The nights. Copies of a night stay together, whatever their names and subjects.
    folds : int
        The number of folds. There are never more folds than subjects, or than nights of the one subject.

    Returns
    -------
    folds : list of (list of Night, list of Night)
        For each fold, the nights to train on and those to test on.
    description : str
        How the nights were split, such as `5 folds by subject`.
    """
    if folds < 2:
        raise StreamscoreError(f"Cross-validation needs at least 2 folds, not {folds}.")
    nights, originals = with_true_subjects(nights), copies(nights)
    if not any(originals):
        return list(_blocks(nights[0], folds)), f"{folds} {_BLOCKS}"
    subjects = sorted({night.subject for night in nights})
    by_subject = len(subjects) > 1
    if by_subject:
        groups = [subjects.index(night.subject) for night in nights]
    else:
        groups = [sorted(set(originals)).index(original) for original in originals]
    folds = min(folds, max(groups) + 1)
    parts: list[Fold] = [([], []) for _ in range(folds)]
    for night, group in zip(nights, groups, strict=True):
        for index, (training, test) in enumerate(parts):
            if group % folds == index:
                test.append(night)
            else:
                training.append(night)
    return parts, f"{folds} folds by {'subject' if by_subject else 'night, all of one subject'}"


def _blocks(night: Night, folds: int) -> Iterator[Fold]:
    """Yield the folds of a single night: each tests one block, and trains on what lies before and after it."""
    if folds > len(night):
        raise StreamscoreError(f"{night.name} has {len(night)} epochs, too few for {folds} folds. Ask for fewer.")
    for start, stop in pairwise(len(night) * index // folds for index in range(folds + 1)):
        rest = [night.part(0, start), night.part(stop, len(night))]
        yield [part for part in rest if len(part)], [night.part(start, stop)]


def _run_fold(method: str, stages: Sequence[Stage], work: tuple[Fold, Options]) -> list[Calls]:
    """Train on one fold, and score its test nights."""
    (training, test), options = work
    model = train(training, method, options)
    base = options.base
    return [replace(call_night(model, night, stages), seen=seen_by(base, night) if base else "") for night in test]


def _joined(blocks: Sequence[Calls]) -> Calls:
    """Put the blocks of one night together again."""
    whole = Evaluation(blocks)._pooled
    expert, live, settled = (tuple(whole(field)) for field in ("expert", "live", "settled"))
    seen = next((block.seen for block in blocks if block.seen), "")
    return Calls(blocks[0].name, blocks[0].subject, expert, live, settled, np.array(whole("confidence")), seen)


def _check_labels(nights: Sequence[Night]) -> None:
    """Refuse nights among which no epoch has an expert's stage."""
    if all(stage is Stage.UNSCORED for night in nights for stage in night.expert.stages):
        raise StreamscoreError("No epoch has an expert's stage, so there is nothing to compare with. Check the labels.")
