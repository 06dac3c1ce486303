"""Agreement with the expert, of a finished model or of a method under cross-validation."""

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

Fold = tuple[list[Night], list[Night]]  # to train on, to test on
_BLOCKS = "contiguous blocks of one night"


@dataclass(frozen=True, eq=False)
class Calls:
    """A model's answers for one night beside the expert's, in the stages that both tell apart."""

    name: str
    subject: str
    expert: tuple[Stage, ...]
    live: tuple[Stage, ...]
    settled: tuple[Stage, ...]
    confidence: Array
    seen: str = ""
    """`night` if the model had learnt from this night, `sleeper` if from a sleeper of this name."""


@dataclass(frozen=True)
class Evaluation:
    """A model's calls on some nights, and their agreement with the expert over all of them."""

    nights: Sequence[Calls]
    split: str = ""
    """How the test data was kept from training, under cross-validation."""

    @property
    def seen(self) -> list[Calls]:
        """The nights that are no fair test, since the model had learnt from them or their sleepers."""
        return [night for night in self.nights if night.seen]

    def _pooled(self, field: str) -> list[Any]:
        return [value for night in self.nights for value in getattr(night, field)]

    @property
    def live(self) -> Agreement:
        """Of the stages as they were called at each epoch's close."""
        return Agreement.between(self._pooled("expert"), self._pooled("live"))

    @property
    def settled(self) -> Agreement:
        """Of the stages with hindsight."""
        return Agreement.between(self._pooled("expert"), self._pooled("settled"))

    @property
    def calibration(self) -> Calibration:
        """Of the live calls that name a stage, where the expert names one too."""
        expert, live = np.array(self._pooled("expert")), np.array(self._pooled("live"))
        both = (expert != Stage.UNSCORED) & (live != Stage.UNSCORED)
        return Calibration.of(np.array(self._pooled("confidence"))[both], (expert == live)[both])

    def headline(self) -> dict[str, Any]:
        """The few figures that go on a model's card."""
        error = self.calibration.error
        return {**self.live.summary(), "calibration_error": error, "settled": self.settled.summary()}

    def as_json(self) -> dict[str, Any]:
        """Every figure, as `evaluate --json` prints them."""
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
    confusion = {"stages": list(agreement.stages), "counts": agreement.confusion.tolist()}
    return {**agreement.summary(), "per_stage": agreement.per_stage, "confusion": confusion}


def call_night(model: Model, night: Night, expert_stages: Sequence[Stage] = RK) -> Calls:
    """Run `model` over a night's features, epoch by epoch as it would live. A map is learnt first, as by `score`."""
    check_epochs(night, model.epoch_seconds, model.method)
    stager = make_stager(ready_for_features(night.name, night.names, night.features, model), night.names)
    live, probabilities = [], np.empty((len(night), len(model.stages)))
    for index, row in enumerate(np.array(night.features, np.float64, order="C")):
        live.append(stager.step(row))
        probabilities[index] = stager.probabilities
    both = (model.stages, expert_stages)
    shared = RODENT if any(Stage.NREM in s for s in both) else RK if all(Stage.N4 in s for s in both) else AASM

    def merged(stages: Sequence[Stage]) -> tuple[Stage, ...]:
        return Hypnogram(tuple(stages)).in_terms_of(shared).stages

    was_called = np.array(merged(live), str)[:, None] == np.array(merged(model.stages), str)
    confidence = (probabilities * was_called).sum(axis=1)
    expert = merged(night.expert.stages)
    return Calls(night.name, night.subject, expert, merged(live), merged(stager.settled()), confidence)


def evaluate(model: Model, nights: Sequence[Night], *, jobs: int = 1, progress: Progress = unwatched) -> Evaluation:
    """The agreement of a finished model. It means little on nights that trained the model, and a warning names them."""
    _check_labels(nights)
    calls = []
    scored = map_jobs(partial(call_night, model, expert_stages=stages_of(nights)), nights, jobs)
    for called, night in zip(scored, nights, strict=True):
        calls.append(replace(called, seen=seen_by(model, night)))
        progress(len(calls) / len(nights))
    return _warned(Evaluation(calls), "The model")


def _warned(result: Evaluation, model: str) -> Evaluation:
    kinds = {"night": "was trained on", "sleeper": "was trained on a sleeper with the same name as that of"}
    for kind, verb in kinds.items():
        if names := [night.name for night in result.seen if night.seen == kind]:
            logging.getLogger("streamscore").warning(
                f"{model} {verb} {listing(names, 4)}. Expect less agreement on other people."
            )
    return result


def cross_validate(
    nights: Sequence[Night], method: str = "default", folds: int = 5, options: Options | None = None, *, jobs: int = 1
) -> Evaluation:
    """Score every epoch with a model that was trained without it: see `split`."""
    options = options or Options()
    _check_labels(nights)
    chosen = trainer(method)
    chosen.check(options)
    nights = [night.with_leads(chosen.sets_for(options)) for night in nights]
    parts, how = split(nights, folds)

    def watched(index: int) -> Options:
        def report(share: float) -> None:
            options.progress((index + share) / len(parts))

        return replace(options, progress=report if jobs == 1 else unwatched)  # a bar cannot cross to a worker

    work = [(fold, watched(index)) for index, fold in enumerate(parts)]
    stages = AASM if options.aasm else stages_of(nights)
    calls: list[Calls] = []
    for done, fold in enumerate(map_jobs(partial(_run_fold, method, stages), work, jobs), 1):
        calls += fold
        options.progress(done / len(parts))
    calls = [_joined(calls)] if how.endswith(_BLOCKS) else sorted(calls, key=lambda night: night.name)
    return _warned(Evaluation(calls, how), "The model that is adapted")


def split(nights: Sequence[Night], folds: int) -> tuple[list[Fold], str]:
    """Folds by subject, and their description. One subject is split by night, and one night into contiguous blocks.

    There are never more folds than subjects, or nights of the one subject. Copies of a night stay together, whatever
    their names and subjects.
    """
    if folds < 2:
        raise StreamscoreError(f"Cross-validation needs at least 2 folds, not {folds}.")
    nights, originals = with_true_subjects(nights), copies(nights)
    if not any(originals):
        return list(_blocks(nights[0], folds)), f"{folds} {_BLOCKS}"
    subjects = sorted({night.subject for night in nights})
    by_subject = len(subjects) > 1
    groups = (
        [subjects.index(night.subject) for night in nights]
        if by_subject
        else [*map(sorted(set(originals)).index, originals)]
    )
    folds = min(folds, max(groups) + 1)
    parts: list[Fold] = [([], []) for _ in range(folds)]
    for night, group in zip(nights, groups, strict=True):
        for index, (training, test) in enumerate(parts):
            (test if group % folds == index else training).append(night)
    return parts, f"{folds} folds by {'subject' if by_subject else 'night, all of one subject'}"


def _blocks(night: Night, folds: int) -> Iterator[Fold]:
    if folds > len(night):
        raise StreamscoreError(f"{night.name} has {len(night)} epochs, too few for {folds} folds. Ask for fewer.")
    for start, stop in pairwise(len(night) * index // folds for index in range(folds + 1)):
        rest = [night.part(0, start), night.part(stop, len(night))]
        yield [part for part in rest if len(part)], [night.part(start, stop)]


def _run_fold(method: str, stages: Sequence[Stage], work: tuple[Fold, Options]) -> list[Calls]:
    (training, test), options = work
    model = train(training, method, options)
    base = options.base
    return [replace(call_night(model, night, stages), seen=seen_by(base, night) if base else "") for night in test]


def _joined(blocks: Sequence[Calls]) -> Calls:
    whole = Evaluation(blocks)._pooled
    expert, live, settled = (tuple(whole(field)) for field in ("expert", "live", "settled"))
    seen = next((block.seen for block in blocks if block.seen), "")
    return Calls(blocks[0].name, blocks[0].subject, expert, live, settled, np.array(whole("confidence")), seen)


def _check_labels(nights: Sequence[Night]) -> None:
    if all(stage is Stage.UNSCORED for night in nights for stage in night.expert.stages):
        raise StreamscoreError("No epoch has an expert's stage, so there is nothing to compare with. Check the labels.")
