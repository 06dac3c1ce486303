"""Gathers what the morning report shows, from a recording or a results file."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path

from streamscore.core.audit import Audit
from streamscore.core.cue import Cue
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.core.phases import DAY, LightPhase
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage
from streamscore.core.statistics import epochs_in_bed
from streamscore.core.text import printable
from streamscore.cues.marks import cues_in, has_detections
from streamscore.cues.tables import read_cues
from streamscore.engine import recorded_settings
from streamscore.engine.files import AUTOMATIC, night_of, open_source, scorer_for
from streamscore.engine.report_excerpts import audit_of, example, muscle, typical_epochs
from streamscore.methods.store import load_model
from streamscore.report.content import ReportContent
from streamscore.sources.file import opened
from streamscore.sources.hypnograms import Codes, read_expert
from streamscore.sources.hypnograms.reader import is_recording
from streamscore.sources.lights import lights_for
from streamscore.sources.provenance import provenance_of
from streamscore.sources.results import is_results_edf, read_results, was_settled
from streamscore.staging.model import Model


def build_report(
    file: str | Path | Sequence[str | Path],
    *,
    model: str | Path | Model | None = None,
    choice: LeadChoice = AUTOMATIC,
    truth: str | Path | None = None,
    codes: Codes = None,
    lights_off: str | float | None = None,
    lights_on: str | float | None = None,
    light_phase: str | LightPhase | None = None,
    cues: str | Path | None = None,
) -> ReportContent:
    """Score a recording or the parts of one, or read a results file. `render_report` makes the page.

    Where `model` and `choice` do not say, a night that streamscore recorded is scored as its run was. The lights are
    clock times like `23:10`, or seconds from the start, and replace the recording's own marks. `light_phase` is a
    rodent's, like `07:00-19:00`. `cues` is a cue table, to be audited in place of the recording's own cues.
    """
    paths = [Path(file)] if isinstance(file, str | os.PathLike) else list(map(Path, file))
    light = LightPhase.parse(light_phase) if isinstance(light_phase, str) else light_phase
    given = None if cues is None else read_cues(Path(cues))
    if len(paths) == 1 and (not is_recording(paths[0]) or is_results_edf(paths[0])):
        content = _read(paths[0], with_options=model is not None or any(vars(choice).values()))
        content = content if given is None else replace(content, audit=Audit(given))
    else:
        content = _scored(paths, model, choice, light, given)
    if given is not None:
        content = replace(content, remarks=(*content.remarks, *_misfits(given, content)))
    content = _with_lights(content, lights_off, lights_on, light)
    if truth is None:
        return content
    night = content.night.hypnogram()
    expert = read_expert(
        truth, epoch_seconds=night.epoch_seconds, codes=codes, start=content.start, duration=night.duration
    )
    facts = {**content.facts, "Expert": Path(truth).name}
    return replace(content, expert=expert.in_terms_of(content.night.stages), facts=facts)


def _read(path: Path, with_options: bool) -> ReportContent:
    night = replace(read_results(path), name=path.name)
    if not night.epochs:
        raise StreamscoreError(f"{path.name} holds no epochs, so there is nothing to report. Give a scored night.")
    first = night.epochs[0]
    start = None if first.clock is None else datetime.fromtimestamp(first.clock) - timedelta(seconds=first.onset)
    made = provenance_of(path)
    unused = "A results file is shown as it was scored. For another model or other leads, report the recording."
    return ReportContent(
        night, start, facts=_facts(made) if made else {}, remarks=(unused,) * with_options, settled=was_settled(path)
    )


def _scored(
    paths: list[Path],
    given: str | Path | Model | None,
    choice: LeadChoice,
    light: LightPhase | None,
    table: list[Cue] | None,
) -> ReportContent:
    recording = opened(paths, choice)
    marks = recording.annotations()
    run = recorded_settings.run_of(paths[0], marks)
    name, model = recorded_settings.model_of(run) if given is None else (given, load_model(given))
    choice = recorded_settings.choice_of(run, choice)
    source = open_source(recording, model, choice)
    cues = cues_in(marks) if table is None else table
    audited = table is not None or bool(cues) or (run is not None and has_detections(marks))
    invert = bool(run and run.invert) or any(cue.inverted for cue in cues)
    scorer = scorer_for(source, model, choice, all_features=True, detect=audited, invert=invert)
    night = night_of(source, scorer)

    title = scorer.provenance.model if isinstance(name, Model) else Path(name).name
    facts = _facts(replace(scorer.provenance, model=title)) | {"Leads": str(scorer.montage)}
    if run and run.version:
        again = ". The model has learnt again from the recording" * recorded_settings.relearnt(scorer.provenance, model)
        facts["Recorded by"] = _facts(run)["Scored by"] + again
    if notes := [*recording.notes, *([run.time] if run and run.time else [])]:
        facts["Notes on the file"] = "; ".join(notes)
    examples = {stage: example(source, epoch) for stage, epoch in typical_epochs(night).items()}
    remarks = tuple(recorded_settings.differences(run, scorer.provenance, model, choice))
    off, on = lights_for(night.hypnogram(), marks)
    content = ReportContent(night, recording.start, None, off, on, examples, facts, light, remarks=remarks)
    if scorer.detecting:
        remarks += tuple(f"{doubt} to the run." for doubt in [scorer.detecting.polarity_warning()] if doubt)
        content = replace(content, audit=audit_of(source, night, cues, scorer.detections(), invert), remarks=remarks)
    return replace(content, emg=muscle(source, night)) if content.by_phase else content


def _misfits(cues: Sequence[Cue], content: ReportContent) -> list[str]:
    last = content.night.epochs[-1]
    if not cues:
        return ["The cue table is empty: no rule fired."]
    beyond = sum(not 0 <= cue.time <= last.end + 2 * last.duration for cue in cues)
    return [f"{beyond} of the {len(cues)} cues lie outside this night. Is the table another night's?"] * bool(beyond)


def _facts(made: Provenance) -> dict[str, str]:
    unfiltered = ", without the Bayes filter" * (made.filter == "off")
    leads = f"{made.leads} ({'unit ' * (made.unit == 'unknown')}{made.unit}){', inverted' * bool(made.invert)}"
    facts = {
        "Scored by": f"streamscore {made.version}, model {made.model} ({made.checksum}){unfiltered}",
        "Leads": made.leads and leads,
        "Notes on the file": made.time,
    }
    return {name: text for name, text in facts.items() if text}


def _with_lights(
    content: ReportContent, lights_off: str | float | None, lights_on: str | float | None, light: LightPhase | None
) -> ReportContent:
    night = content.night.hypnogram()
    off = content.lights_off if lights_off is None else _moment(lights_off, content.start, night.duration)
    on = content.lights_on if lights_on is None else _moment(lights_on, content.start, night.duration)
    if (lights_off, lights_on) != (None, None) and not epochs_in_bed(night, off, on):
        raise StreamscoreError(
            f"no epoch lies between lights off and lights on: the night runs from {content.time_at(0)} "
            f"to {content.time_at(night.duration)}. Give times within it."
        )
    remarks = content.remarks
    if light and Stage.NREM not in content.night.stages:
        remarks += (f"These are a person's stages. For a rodent, score with --model {recorded_settings.RODENT_MODEL}.",)
    if light and content.start is None:
        remarks += ("The file has no start time, so light cannot be parted from dark. The figures are of the whole.",)
        light = None
    return replace(content, lights_off=off, lights_on=on, light_phase=light, remarks=remarks)


def _moment(given: str | float, start: datetime | None, duration: float) -> float:
    """Seconds from the start, for a number of them or a clock time."""
    text = str(given).strip()
    try:
        if ":" not in text and math.isfinite(seconds := float(text)):
            return min(max(seconds, 0), duration)
        clock = time(*map(int, text.split(":", 2)))  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        raise StreamscoreError(
            f"{printable(text)!r} is no time for the lights: give a clock time like 23:10, or seconds from the start"
        ) from None
    if start is None:
        raise StreamscoreError(f"the file has no clock, so {text} cannot be placed: give seconds from the start")
    seconds = (datetime.combine(start.date(), clock) - start).total_seconds() % DAY
    if seconds <= duration:
        return seconds
    return duration if seconds - duration < DAY - seconds else 0.0  # outside the night: its nearer end
