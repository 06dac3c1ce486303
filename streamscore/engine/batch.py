"""Scoring whole recordings: one into memory, or many into results files."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from replay import RawRecording, ReplayError
from streamscore.core.errors import StreamscoreError
from streamscore.core.extras import require
from streamscore.core.files import replacing
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.montage import LeadChoice
from streamscore.core.night import ScoredNight
from streamscore.core.stage import Stage
from streamscore.core.statistics import SleepStatistics, scope, sleep_statistics
from streamscore.cues.tables import EventTable
from streamscore.engine import recorded_settings
from streamscore.engine.files import AUTOMATIC, epochs_of, night_of, open_source, scorer_for
from streamscore.engine.parallel import map_jobs
from streamscore.engine.plan import Plan
from streamscore.methods.store import load_model
from streamscore.outputs.results import FORMATS, ResultsWriter, is_stream
from streamscore.pipeline.scorer import Scorer, warm_up
from streamscore.sources.file import File
from streamscore.sources.lights import lights_for
from streamscore.staging.model import Model


@dataclass(frozen=True)
class Outcome:
    """What came of scoring a night into a file: statistics, or an error."""

    file: Path
    notes: tuple[str, ...] = ()
    """The leads that were chosen, what had to be repaired, and changes of lead."""
    statistics: SleepStatistics | None = None
    error: str = ""
    scope: str = ""
    """What the statistics are of."""


def score_file(file: File, *, model: str | Path | Model = "default", choice: LeadChoice = AUTOMATIC) -> ScoredNight:
    """Score a recording, or a list of the parts of one night, which are placed by their start times."""
    model = load_model(model)
    source = open_source(file, model, choice)
    scorer = scorer_for(source, model, choice, all_features=True)
    return night_of(source, scorer)


def score_raw(raw: Any, **options: Any) -> ScoredNight:
    """Score an `mne.io.Raw`, which is neither changed nor loaded.

    The options are those of `score_file`, and the fields of its `choice`, such as `eeg="C4-M1"`.
    """
    if not isinstance(raw, require("mne", "mne").io.BaseRaw):
        raise StreamscoreError(f"score_raw takes MNE's Raw, not a {type(raw).__name__}. For a file, use score_file.")
    leads = {field.name: options.pop(field.name) for field in fields(LeadChoice) if field.name in options}
    choice = replace(options.pop("choice", AUTOMATIC), **leads)
    return score_file(RawRecording(raw), choice=choice, **options)


def plans_for(files: Sequence[Path], plan: Plan, also_read: Sequence[Path] = ()) -> list[Plan]:
    """`plan.out` is a folder, which gets a CSV for each file, or a file name, which several files' names then join."""
    plans = plan.for_beds([file.stem for file in files])
    if plan.out and (plan.out.is_dir() or (len(files) > 1 and plan.out.suffix.lower() not in FORMATS)):
        if len({file.stem.casefold() for file in files}) < len(files):
            raise StreamscoreError("Two of the files have one name. Score them into separate folders.")
        if not plan.out.exists() and plan.out.parent.is_dir():
            plan.out.mkdir()
        plans = [replace(each, out=plan.out / f"{file.stem}.csv") for each, file in zip(plans, files, strict=True)]
    inputs = {file.resolve() for file in (*files, *also_read)}
    for each in plans:  # with only the input that it could overwrite, or a cohort's checks would outlast its scoring
        each.check(list(inputs & {path.resolve() for path in each.output_paths}))
    return plans


def score_files(files: Sequence[Path], plan: Plan, jobs: int = 1, join: bool = False) -> Iterator[Outcome]:
    """In order, and in constant memory. A file that cannot be scored does not stop the others.

    With `join` the files are the parts of one night, which is named after the first.
    """
    nights = [files] if join else [[file] for file in files]
    work = list(zip(nights, plans_for([parts[0] for parts in nights], plan, files), strict=True))
    if jobs > 1:
        warm_up(plan.model, plan.detects, None if plan.features else ())  # once, instead of in every worker
    return map_jobs(_attempt, work, jobs)


def _attempt(job: tuple[Sequence[Path], Plan]) -> Outcome:
    try:
        return _score(*job)
    except (StreamscoreError, ReplayError) as error:
        return Outcome(job[0][0], error=str(error))


def _score(parts: Sequence[Path], plan: Plan) -> Outcome:
    source = open_source(parts, plan.model, plan.choice)
    scorer = scorer_for(source, plan.model, plan.choice, plan.features, detect=bool(plan.events), invert=plan.invert)
    notes, stages, lead = [str(scorer.montage), *source.recording.notes], [], scorer.view.eeg_lead.label
    marks = source.recording.annotations()
    run = recorded_settings.run_of(parts[0], marks)
    if run and run.model.startswith(recorded_settings.RODENT_MODEL) and Stage.NREM not in plan.model.stages:
        notes.append(f"it was recorded as a rodent's night: score it with --model {run.model}")
    if run and run.invert and plan.events and not plan.invert:
        notes.append("it was recorded with --invert, which its events need too")
    columns = scorer.feature_names if plan.features else ()
    made_by = replace(scorer.provenance, time=source.recording.assumed)
    with plan.claimed(), _place_for(plan.out) as out, _place_for(plan.events) as events:
        writer = ResultsWriter(out, plan.model.stages, feature_names=columns, made_by=made_by) if out else None
        table = EventTable(events) if events else None
        try:
            for epoch in epochs_of(source, scorer):
                stages.append(epoch.stage)
                if (scored := next(iter(epoch.lead_flags))) != lead:
                    notes.append(f"switched from {lead} to {scored} at {epoch.onset:g} s")
                    lead = scored
                if writer:
                    writer.write(epoch)
                if table:
                    notes += _add_events(table, scorer)
            if table:
                _add_events(table, scorer)
        finally:
            if table:
                table.close()
            if writer:
                writer.close(scorer.settled())
    hypnogram = Hypnogram(tuple(stages), plan.model.epoch_seconds)
    lights = lights_for(hypnogram, marks)
    statistics = sleep_statistics(hypnogram, *lights, stages=plan.model.stages)
    return Outcome(parts[0], tuple(notes), statistics, scope=scope("live", *lights))


def _add_events(table: EventTable, scorer: Scorer) -> list[str]:
    """Returns a warning, if the lead has come to look upside down."""
    for detection in scorer.detections():
        table.detection(detection)
    doubt = scorer.detecting.polarity_warning() if scorer.detecting else ""
    return [doubt] if doubt else []


@contextmanager
def _place_for(out: Path | None) -> Iterator[Path | None]:
    """Where to write. Earlier results stay until the new ones are whole, and so does a sidecar that is not ours."""
    if out is None or is_stream(out) or not out.is_file():
        yield out
        return
    with TemporaryDirectory(prefix=".streamscore-", dir=out.resolve().parent) as folder:
        yield Path(folder, out.name)  # a format may depend on the name
        for new in list(Path(folder).iterdir()):
            old = out.with_name(new.name)
            if old == out or not old.exists() or b"called automatically by streamscore" in old.read_bytes():
                with replacing(old) as draft:
                    shutil.move(new, draft)
