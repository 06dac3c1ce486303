"""Collect what the morning report shows, from a recording or a results file."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

from streamscore.core.audit import Audit
from streamscore.core.cue import Cue
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.core.phases import DAY, LightPhase
from streamscore.core.stage import Stage
from streamscore.core.statistics import epochs_in_bed
from streamscore.core.text import printable
from streamscore.cues.tables import read_cues
from streamscore.engine.files import AUTOMATIC
from streamscore.engine.recorded_settings import RODENT_MODEL
from streamscore.engine.report_excerpts import audit_of, channel_faults, example, muscle, typical_epochs
from streamscore.engine.rescoring import PastNight, open_night
from streamscore.report.content import ReportContent, ReviewSummary
from streamscore.sources.hypnograms import Codes
from streamscore.sources.journal import commands_of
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
    second_opinion: str | None = None,
    times: str | None = None,
) -> ReportContent:
    """Collect the content of a night's report. `render_report` then makes the page.

    If the night has a corrections file, `NAME.review.csv`, the report is of the reviewed stages.

    Parameters
    ----------
    file : str, Path, or sequence of them
        A recording, the parts of one, or a results file. A recording is scored first.
    model : str, Path or Model, optional
        By default, the model of the run that recorded the night, or else the default model.
    choice : LeadChoice
        The leads. Where it names none, those of the run are used.
    truth : str or Path, optional
        An expert's hypnogram to compare with.
    codes : str or mapping, optional
        What the integers in `truth` mean.
    lights_off, lights_on : str or float, optional
        Clock times such as `23:10`, or seconds from the start. They replace the recording's own marks.
    light_phase : str or LightPhase, optional
        A rodent's hours of light, such as `07:00-19:00`.
    cues : str or Path, optional
        A cue table, which is audited in place of the recording's own cues.
    second_opinion : str, optional
        `yasa`, to average YASA's probabilities into the settled stages.
    times : str, optional
        What the times in `truth` mean, where the file leaves that open. See `read_hypnogram`.

    Returns
    -------
    ReportContent

    Examples
    --------
    >>> from streamscore import build_report
    >>> content = build_report("night.edf", truth="night.hypnogram.txt")
    >>> content.statistics().time_in_bed
    20.0
    """
    paths = [Path(file)] if isinstance(file, str | os.PathLike) else list(map(Path, file))
    light = LightPhase.parse(light_phase) if isinstance(light_phase, str) else light_phase
    cue_table = None if cues is None else read_cues(Path(cues))
    past = open_night(paths, model, choice, cues=cue_table, second_opinion=second_opinion)
    content = ReportContent(
        past.night,
        past.start,
        lights_off=past.lights[0],
        lights_on=past.lights[1],
        facts=past.facts,
        remarks=past.remarks,
        settled=past.settled,
        commands=commands_of(past.path, past.marks),
    )
    content = _with_lights(_with_review(content, past), lights_off, lights_on, light)
    content = _with_signal(content, past)
    if cue_table is not None:
        remarks = (*content.remarks, *_cue_table_remarks(cue_table, content))
        content = replace(content, audit=content.audit or Audit(cue_table), remarks=remarks)
    if truth is None:
        return content
    expert, name = past.expert(truth, codes, times), Path(truth).name
    facts = {**content.facts, "Expert": f"{name}, read as {expert.timing}" if expert.timing else name}
    return replace(content, expert=expert.in_terms_of(content.night.stages), facts=facts)


def _with_review(content: ReportContent, past: PastNight) -> ReportContent:
    """Put the reviewed stages in place of the settled ones, if the night has a corrections file."""
    found = past.review()
    if found is None:
        return content
    review, record = found
    summary = ReviewSummary(record, automatic=past.night.hypnogram(settled=True))
    return replace(content, night=review.reviewed_night(), review=summary)


def _with_signal(content: ReportContent, past: PastNight) -> ReportContent:
    """Add what only a recording has: typical epochs, the channels' faults, what the cues met, and a rodent's EMG."""
    source, night = past.source, content.night
    if source is None:
        return content
    examples = {stage: example(source, epoch) for stage, epoch in typical_epochs(night).items()}
    content = replace(content, examples=examples, channel_faults=channel_faults(source))
    if past.detections is not None:
        content = replace(content, audit=audit_of(source, night, past.cues, past.detections, past.inverted))
    return replace(content, emg=muscle(source, night)) if content.by_phase else content


def _cue_table_remarks(cues: Sequence[Cue], content: ReportContent) -> list[str]:
    """Return a remark if the cue table is empty, or looks like that of another night."""
    if not cues:
        return ["The cue table is empty: no rule fired."]
    last = content.night.epochs[-1]
    outside = sum(not 0 <= cue.time <= last.end + 2 * last.duration for cue in cues)
    if outside:
        return [f"{outside} of the {len(cues)} cues lie outside this night. Is the table another night's?"]
    return []


def _with_lights(
    content: ReportContent, lights_off: str | float | None, lights_on: str | float | None, light: LightPhase | None
) -> ReportContent:
    """Add the lights and the light phase that the user gave."""
    night = content.night.hypnogram()
    off = content.lights_off if lights_off is None else _seconds_at(lights_off, content.start, night.duration)
    on = content.lights_on if lights_on is None else _seconds_at(lights_on, content.start, night.duration)
    if (lights_off, lights_on) != (None, None) and not epochs_in_bed(night, off, on):
        raise StreamscoreError(
            f"no epoch lies between lights off and lights on: the night runs from {content.time_at(0)} "
            f"to {content.time_at(night.duration)}. Give times within it."
        )
    remarks = content.remarks
    if light and Stage.NREM not in content.night.stages:
        remarks += (f"These are a person's stages. For a rodent, score with --model {RODENT_MODEL}.",)
    if light and content.start is None:
        remarks += ("The file has no start time, so light cannot be parted from dark. The figures are of the whole.",)
        light = None
    return replace(content, lights_off=off, lights_on=on, light_phase=light, remarks=remarks)


def _seconds_at(given: str | float, start: datetime | None, duration: float) -> float:
    """Convert a clock time, or a number of seconds, to seconds from the start. The result lies within the night."""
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
    is_nearer_the_end = seconds - duration < DAY - seconds
    return duration if is_nearer_the_end else 0.0
