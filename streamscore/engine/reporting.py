"""Gathers what the morning report shows, from a recording or a results file."""

import math
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np

from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.core.night import ScoredNight
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.core.statistics import epochs_in_bed
from streamscore.core.text import printable
from streamscore.core.version import VERSION
from streamscore.engine.files import AUTOMATIC, night_of, open_source, scorer_for
from streamscore.methods.store import load_model
from streamscore.report.content import MARGIN, Example, ReportContent
from streamscore.sources.file import FileSource
from streamscore.sources.hypnograms import Codes, read_expert
from streamscore.sources.hypnograms.reader import is_recording
from streamscore.sources.lights import lights_in
from streamscore.sources.results import is_results_edf, read_results
from streamscore.staging.model import Model

DAY = 86_400.0  # s


def gather(
    file: str | Path,
    *,
    model: str | Path | Model = "default",
    choice: LeadChoice = AUTOMATIC,
    truth: str | Path | None = None,
    codes: Codes = None,
    lights_off: str | float | None = None,
    lights_on: str | float | None = None,
) -> ReportContent:
    """Score a recording, or read a results file. `report.page.render` makes the page of what this returns.

    The lights are clock times like `23:10`, or seconds from the start. They replace the recording's own marks.
    """
    path = Path(file)
    content = _scored(path, model, choice) if is_recording(path) and not is_results_edf(path) else _read(path)
    night = content.night.hypnogram()
    off = content.lights_off if lights_off is None else _moment(lights_off, content.start, night.duration)
    on = content.lights_on if lights_on is None else _moment(lights_on, content.start, night.duration)
    if (lights_off, lights_on) != (None, None) and not epochs_in_bed(night, off, on):
        raise StreamscoreError(
            f"no epoch lies between lights off and lights on: the night runs from {content.time_at(0)} "
            f"to {content.time_at(night.duration)}. Give times within it."
        )
    content = replace(content, lights_off=off, lights_on=on)
    if truth is None:
        return content
    expert = read_expert(
        truth, epoch_seconds=night.epoch_seconds, codes=codes, start=content.start, duration=night.duration
    )
    facts = {**content.facts, "Expert": Path(truth).name}
    return replace(content, expert=expert.in_terms_of(content.night.stages), facts=facts)


def _read(path: Path) -> ReportContent:
    night = replace(read_results(path), name=path.name)
    if not night.epochs:
        raise StreamscoreError(f"{path.name} holds no epochs, so there is nothing to report. Give a scored night.")
    first = night.epochs[0]
    start = None if first.clock is None else datetime.fromtimestamp(first.clock) - timedelta(seconds=first.onset)
    return ReportContent(night, start)


def _scored(path: Path, name: str | Path | Model, choice: LeadChoice) -> ReportContent:
    model = load_model(name)
    source = open_source(path, model, choice)
    scorer = scorer_for(source, model, choice)
    night = night_of(source, scorer)
    recording = source.recording
    title = model.method if isinstance(name, Model) else Path(name).name
    facts = {"Scored by": f"streamscore {VERSION}, model {title}", "Leads": str(scorer.montage)}
    if recording.notes:
        facts["Notes on the file"] = "; ".join(recording.notes)
    examples = {stage: _example(source, epoch) for stage, epoch in typical_epochs(night).items()}
    off, on = lights_in(recording.annotations())
    return ReportContent(night, recording.start, None, off, on, examples, facts)


def typical_epochs(night: ScoredNight) -> dict[Stage, Epoch]:
    """For each stage, the epoch whose spectrum is nearest the stage's median, among clean and confident ones."""
    typical = {}
    for stage in night.stages:
        epochs = [epoch for epoch, settled in zip(night.epochs, night.settled, strict=True) if settled == stage]
        if not epochs:
            continue
        epochs = [epoch for epoch in epochs if epoch.stage == stage] or epochs
        epochs = [epoch for epoch in epochs if not epoch.flags] or epochs
        usual = np.median([epoch.confidence for epoch in epochs])
        epochs = [epoch for epoch in epochs if not epoch.confidence < usual]
        spectra = np.log(np.fmax(np.array([epoch.spectrum for epoch in epochs]), np.finfo(float).tiny))
        typical[stage] = epochs[np.abs(spectra - np.median(spectra, axis=0)).sum(axis=1).argmin()]
    return typical


def _example(source: FileSource, epoch: Epoch) -> Example:
    leads = (source.montage.leads[Role.EEG], *source.montage.spares)  # a spare may have taken over by then
    lead = next((lead for lead in leads if lead.label == next(iter(epoch.lead_flags), "")), leads[0])
    recording = source.recording
    rate = recording.signals[lead.plus].rate
    first, last = round((epoch.onset - MARGIN) * rate), round((epoch.end + MARGIN) * rate)
    low, high = max(first, 0), min(last, recording.length(rate))
    samples = recording.read([lead.plus], low, high)[:, 0] * (lead.plus_scale or 1)
    if lead.minus is not None:
        samples -= recording.read([lead.minus], low, high)[:, 0] * (lead.minus_scale or 1)
    samples = np.pad(samples, (low - first, last - high), constant_values=np.nan)
    return Example(epoch, samples, rate, "µV" if lead.calibrated else "")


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
