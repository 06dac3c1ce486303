"""Score whole recordings: one into memory, or many into results files."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from replay import Annotation, RawRecording, ReplayError
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.event import elapsed
from streamscore.core.extras import require
from streamscore.core.files import replacing
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.montage import LeadChoice
from streamscore.core.night import ScoredNight
from streamscore.core.stage import Stage
from streamscore.core.statistics import SleepStatistics, scope, sleep_statistics
from streamscore.cues.tables import EventTable
from streamscore.engine import recorded_settings
from streamscore.engine.bed_channels import BedChannels, choices_for_beds
from streamscore.engine.files import AUTOMATIC, epochs_of, night_of, open_source, scorer_for
from streamscore.engine.parallel import map_jobs
from streamscore.engine.plan import Plan
from streamscore.engine.second_opinion import check_second_opinion, with_second_opinion
from streamscore.methods.store import load_model
from streamscore.outputs.results import FORMATS, ResultsWriter, check_format, is_stream
from streamscore.pipeline.scorer import Scorer, warm_up
from streamscore.sources.file import File, FileSource, opened
from streamscore.sources.lights import lights_for
from streamscore.sources.shared import select_channels
from streamscore.staging.model import Model

OUR_SIDECAR = b"called automatically by streamscore"  # Every sidecar file that we write holds these words.


@dataclass(frozen=True)
class Outcome:
    """What came of scoring one night into its files.

    Attributes
    ----------
    file : Path
        The recording, or its first part.
    notes : tuple of str
        The leads that were chosen, what had to be repaired, and each change of lead.
    statistics : SleepStatistics or None
        The statistics of the live stages. None if the night could not be scored.
    error : str
        Why the night could not be scored.
    scope : str
        Which stages and which span of time the statistics cover.
    bed : str
        The bed's name, if the recording was divided among beds.
    """

    file: Path
    notes: tuple[str, ...] = ()
    statistics: SleepStatistics | None = None
    error: str = ""
    scope: str = ""
    bed: str = ""


class _Job(NamedTuple):
    """One night to score. `labels` are the channels of its `bed`, and are empty if it has all channels."""

    parts: Sequence[Path]
    plan: Plan
    second_opinion: str | None
    bed: str
    labels: Sequence[str]


def score_file(
    file: File,
    *,
    model: str | Path | Model = "default",
    choice: LeadChoice = AUTOMATIC,
    second_opinion: str | None = None,
) -> ScoredNight:
    """Score a recording.

    Parameters
    ----------
    file : str, Path, Recording, or a sequence of these
        A recording, or the parts of one night, which are placed by their start times.
    model : str, Path or Model
        The name of a shipped model, a model's file, or a model.
    choice : LeadChoice
        The leads and the unit. By default they are chosen from the labels.
    second_opinion : str or None
        `yasa` to average YASA's probabilities into the settled stages.

    Returns
    -------
    ScoredNight
        Every epoch with its live stage, probabilities, flags and features, and the settled stages.

    Examples
    --------
    >>> from streamscore import score_file
    >>> night = score_file("night.edf")
    >>> first = night.epochs[0]
    >>> first.onset, first.duration, "welch_delta" in first.features
    (0.0, 30.0, True)
    """
    model = load_model(model)
    if second_opinion:
        check_second_opinion(second_opinion, model)
    source = open_source(file, model, choice)
    night = night_of(source, scorer_for(source, model, choice, all_features=True))
    return with_second_opinion(night, source) if second_opinion else night


def score_raw(raw: Any, **options: Any) -> ScoredNight:
    """Score a recording that is open in MNE.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is neither changed nor loaded into memory.
    **options
        The options of `score_file`, and the fields of its `choice`, such as `eeg="C4-M1"`.

    Returns
    -------
    ScoredNight

    Examples
    --------
    >>> import mne
    >>> from streamscore import score_raw
    >>> night = score_raw(mne.io.read_raw_edf("night.edf", verbose="error"), emg="none")
    >>> night.epochs[0].duration
    30.0
    """
    if not isinstance(raw, require("mne", "mne").io.BaseRaw):
        raise StreamscoreError(f"score_raw takes MNE's Raw, not a {type(raw).__name__}. For a file, use score_file.")
    leads = {field.name: options.pop(field.name) for field in fields(LeadChoice) if field.name in options}
    choice = replace(options.pop("choice", AUTOMATIC), **leads)
    return score_file(RawRecording(raw), choice=choice, **options)


def score_files(
    files: Sequence[Path],
    plan: Plan,
    jobs: int = 1,
    join: bool = False,
    *,
    beds: BedChannels | None = None,
    second_opinion: str | None = None,
) -> Iterator[Outcome]:
    """Score recordings into results files, in constant memory. One that cannot be scored does not stop the others.

    Parameters
    ----------
    files : sequence of Path
        The recordings.
    plan : Plan
        The model, the leads and the files to write. See `plans_for` for the names of those files.
    jobs : int
        The number of processes to work in.
    join : bool
        Whether the files are the parts of one night, which is named after the first.
    beds : mapping of str to sequence of str, or None
        The labels of each bed's channels, if each recording holds several sleepers.
    second_opinion : str or None
        `yasa` to average YASA's probabilities into the settled stages.

    Returns
    -------
    iterator of Outcome
        One for each night, in order.
    """
    beds = beds or {}
    recordings = [files] if join else [[file] for file in files]
    choices = dict(zip(beds, choices_for_beds(plan.choice, beds), strict=True)) or {"": plan.choice}
    nights = [(parts, bed) for parts in recordings for bed in choices]
    names = [_night_name(parts[0], bed, several_files=len(recordings) > 1) for parts, bed in nights]
    work = [
        _Job(parts, replace(night_plan, choice=choices[bed]), second_opinion, bed, beds.get(bed, ()))
        for (parts, bed), night_plan in zip(nights, plans_for_nights(names, plan, files), strict=True)
    ]
    if second_opinion:
        check_second_opinion(second_opinion, plan.model)
        _check_holds_settled_stages(work[0].plan)
    if jobs > 1:  # Compile once here, instead of in every worker.
        warm_up(plan.model, plan.detects, None if plan.features else ())
    return map_jobs(_attempt, work, jobs)


def plans_for(files: Sequence[Path], plan: Plan, also_read: Sequence[Path] = ()) -> list[Plan]:
    """Make `plans_for_nights` for recordings that are named after their `files`. No output may replace `also_read`."""
    return plans_for_nights([file.stem for file in files], plan, [*files, *also_read])


def plans_for_nights(names: Sequence[str], plan: Plan, inputs: Sequence[Path] = ()) -> list[Plan]:
    """Give each night its own file names, and check them.

    Parameters
    ----------
    names : sequence of str
        The nights' names.
    plan : Plan
        The plan for all nights. A results path that is a folder gets a CSV file for each night. With several nights,
        each one's name joins the name of any other file, and a path without a known suffix is made a folder.
    inputs : sequence of Path
        The files that will be read, and so must not be overwritten.

    Returns
    -------
    list of Plan
        One for each name.
    """
    plans = plan.for_beds(names)
    for place, path in enumerate(plan.results_paths):
        if path.is_dir() or (len(names) > 1 and path.suffix.lower() not in FORMATS):
            if len({name.casefold() for name in names}) < len(names):
                raise StreamscoreError("Two of the files have one name. Score them into separate folders.")
            if not path.exists() and path.parent.is_dir():
                path.mkdir()
            for number, name in enumerate(names):
                paths = plans[number].results_paths
                paths[place] = path / f"{name}.csv"
                plans[number] = plans[number].with_results(paths)
    resolved_inputs = {file.resolve() for file in inputs}
    for each in plans:
        # Checking each plan against every input would take a large cohort longer than scoring it.
        each.check(list(resolved_inputs & {path.resolve() for path in each.output_paths}))
    return plans


def _night_name(file: Path, bed: str, several_files: bool) -> str:
    """Return the name that a night's results files take."""
    if not bed:
        return file.stem
    bed = bed.replace("/", "_").replace("\\", "_")
    return f"{file.stem}-{bed}" if several_files else bed


def _check_holds_settled_stages(plan: Plan) -> None:
    if not any(check_format(path).settles and not is_stream(path) for path in plan.results_paths):
        raise StreamscoreError(
            "A second opinion changes only the settled stages, which these results do not hold. "
            "Give --out with a .csv, .jsonl or .tsv file."
        )


def _attempt(job: _Job) -> Outcome:
    """Score one night, and turn its failure into an outcome."""
    try:
        return _score(job)
    except (StreamscoreError, ReplayError) as error:
        message = f"{job.bed}: {error}" if job.bed else str(error)
    except OSError:  # A full disk or a closed pipe would fail every other night too.
        raise
    except Exception as error:
        log_error(f"Scoring {job.parts[0]} failed", error)
        message = f"{job.parts[0].name} could not be scored, for an unforeseen error: {describe_error(error)[:300]}"
    return Outcome(job.parts[0], error=message, bed=job.bed)


def _score(job: _Job) -> Outcome:
    plan = job.plan
    recording = opened(job.parts, plan.choice)
    source = open_source(select_channels(recording, job.labels) if job.labels else recording, plan.model, plan.choice)
    scorer = scorer_for(source, plan.model, plan.choice, plan.features, detect=bool(plan.events), invert=plan.invert)
    marks = recording.annotations()
    notes = [str(scorer.montage), *recording.notes, *_notes_on_recorded_run(job.parts[0], marks, plan)]
    stages = _write_night(source, scorer, plan, job.second_opinion, notes)
    epoch_seconds = plan.model.epoch_seconds
    notes += [f"at {elapsed(index * epoch_seconds)}: {notice}" for index, notice in scorer.stager.notices]
    hypnogram = Hypnogram(tuple(stages), epoch_seconds)
    lights = lights_for(hypnogram, marks)
    statistics = sleep_statistics(hypnogram, *lights, stages=plan.model.stages)
    return Outcome(job.parts[0], tuple(notes), statistics, scope=scope("live", *lights), bed=job.bed)


def _notes_on_recorded_run(path: Path, marks: Sequence[Annotation], plan: Plan) -> list[str]:
    """Point out the options that one of our own recordings was made with, and that the `plan` lacks."""
    run, notes = recorded_settings.run_of(path, marks), []
    if run and run.model.startswith(recorded_settings.RODENT_MODEL) and Stage.NREM not in plan.model.stages:
        notes.append(f"it was recorded as a rodent's night: score it with --model {run.model}")
    if run and run.invert and plan.events and not plan.invert:
        notes.append("it was recorded with --invert, which its events need too")
    return notes


def _write_night(
    source: FileSource, scorer: Scorer, plan: Plan, second_opinion: str | None, notes: list[str]
) -> list[Stage]:
    """Score the recording into the plan's files, add to `notes` what is worth saying, and return the live stages."""
    columns = scorer.feature_names if plan.features else ()
    made_by = replace(scorer.provenance, time=source.recording.assumed, second_opinion=second_opinion or "")
    stages: list[Stage] = []
    epochs: list[Epoch] = []  # Only a second opinion needs them all.
    settled: Sequence[Stage] = ()  # A night that fails part of the way keeps its rows, without settled stages.
    lead = scorer.view.eeg_lead.label
    with plan.claimed(), ExitStack() as files:
        # Every draft is made before any writer, so that no old file is replaced until all writers have closed.
        drafts = [files.enter_context(_draft_of(path)) for path in plan.results_paths]
        events = EventTable(files.enter_context(_draft_of(plan.events))) if plan.events else None
        if events:
            files.callback(events.close)
        writers = []
        for draft in drafts:
            writers.append(ResultsWriter(draft, plan.model.stages, feature_names=columns, made_by=made_by))
            files.callback(lambda writer: writer.close(settled), writers[-1])

        for epoch in epochs_of(source, scorer):
            stages.append(epoch.stage)
            if second_opinion:
                epochs.append(epoch)
            if (scored_lead := next(iter(epoch.lead_flags))) != lead:
                notes.append(f"switched from {lead} to {scored_lead} at {epoch.onset:g} s")
                lead = scored_lead
            for writer in writers:
                writer.write(epoch)
            if events:
                notes += _write_events(events, scorer)
        if events:
            notes += _write_events(events, scorer)
        if second_opinion:
            settled = with_second_opinion(ScoredNight(source.name, epochs, scorer.settled()), source).settled
        else:
            settled = scorer.settled()
    return stages


def _write_events(table: EventTable, scorer: Scorer) -> list[str]:
    """Write the new detections. Return a warning if the lead has come to look upside down."""
    for detection in scorer.detections():
        table.detection(detection)
    warning = scorer.detecting.polarity_warning() if scorer.detecting else ""
    return [warning] if warning else []


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """Yield where to write `path`. An old file stays until the new one is whole, and so does a foreign sidecar."""
    if is_stream(path) or not path.is_file():
        yield path
        return
    with TemporaryDirectory(prefix=".streamscore-", dir=path.resolve().parent) as folder:
        yield Path(folder, path.name)  # The draft has the same name, since a format may depend on that.
        for new in list(Path(folder).iterdir()):
            old = path.with_name(new.name)
            if old == path or not old.exists() or OUR_SIDECAR in old.read_bytes():
                with replacing(old) as replacement:
                    shutil.move(new, replacement)
