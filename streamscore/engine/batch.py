"""Scoring whole recordings: one into memory, or many into results files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from replay import Recording, ReplayError
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.montage import LeadChoice
from streamscore.core.night import ScoredNight
from streamscore.core.statistics import SleepStatistics, sleep_statistics
from streamscore.engine.files import AUTOMATIC, epochs_of, night_of, open_source, scorer_for
from streamscore.engine.parallel import map_jobs
from streamscore.engine.plan import Plan
from streamscore.methods.store import load_model
from streamscore.outputs.results import FORMATS, ResultsWriter
from streamscore.pipeline.scorer import warm_up
from streamscore.staging.model import Model


@dataclass(frozen=True)
class Outcome:
    file: Path
    notes: tuple[str, ...] = ()
    """The leads that were chosen, what had to be repaired, and changes of lead."""
    statistics: SleepStatistics | None = None
    error: str = ""


def score_file(
    file: str | Path | Recording, *, model: str | Path | Model = "default", choice: LeadChoice = AUTOMATIC
) -> ScoredNight:
    model = load_model(model)
    source = open_source(file, model, choice)
    scorer = scorer_for(source, model, choice)
    return night_of(source, scorer)


def plans_for(files: Sequence[Path], plan: Plan) -> list[Plan]:
    """`plan.out` is a folder, which gets a CSV for each file, or a file name, which several files' names then join."""
    plans = plan.for_beds([file.stem for file in files])
    if plan.out and (plan.out.is_dir() or (len(files) > 1 and plan.out.suffix.lower() not in FORMATS)):
        if len({file.stem.casefold() for file in files}) < len(files):
            raise StreamscoreError("Two of the files have one name. Score them into separate folders.")
        if not plan.out.exists() and plan.out.parent.is_dir():
            plan.out.mkdir()
        plans = [replace(plan, out=plan.out / f"{file.stem}.csv") for file in files]
    inputs = {file.resolve() for file in files}
    for each in plans:  # with only the input that it could overwrite, or a cohort's checks would outlast its scoring
        each.check(list(inputs & {each.out.resolve()}) if each.out else [])
    return plans


def score_files(files: Sequence[Path], plan: Plan, jobs: int = 1) -> Iterator[Outcome]:
    """In order, and in constant memory. A file that cannot be scored does not stop the others."""
    work = list(zip(files, plans_for(files, plan), strict=True))
    if jobs > 1:
        warm_up(plan.model)  # once, instead of in every worker
    return map_jobs(_attempt, work, jobs)


def _attempt(job: tuple[Path, Plan]) -> Outcome:
    try:
        return _score(*job)
    except (StreamscoreError, ReplayError) as error:
        return Outcome(job[0], error=str(error))


def _score(file: Path, plan: Plan) -> Outcome:
    source = open_source(file, plan.model, plan.choice)
    scorer = scorer_for(source, plan.model, plan.choice, plan.features)
    notes, stages, lead = [str(scorer.montage), *source.recording.notes], [], scorer.extractor.eeg.lead.label
    columns = scorer.feature_names if plan.features else ()
    writer = (
        ResultsWriter(plan.out, plan.model.stages, feature_names=columns, made_by=scorer.provenance)
        if plan.out
        else None
    )
    try:
        for epoch in epochs_of(source, scorer):
            stages.append(epoch.stage)
            if (scored := next(iter(epoch.lead_flags))) != lead:
                notes.append(f"switched from {lead} to {scored} at {epoch.onset:g} s")
                lead = scored
            if writer:
                writer.write(epoch)
    finally:
        if writer:
            writer.close(scorer.settled())
    hypnogram = Hypnogram(tuple(stages), plan.model.epoch_seconds)
    return Outcome(file, tuple(notes), sleep_statistics(hypnogram, stages=plan.model.stages))
