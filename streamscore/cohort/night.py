"""Sum up one night. Whatever goes wrong with it ends up in its row, and stops no other night."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import groupby
from pathlib import Path

from replay import ReplayError
from streamscore.cohort.cues import Response, cue_figures, cue_rows, responses
from streamscore.cohort.inputs import NightFile
from streamscore.cohort.measures import EpochMeasures, Row, bouts_of, epochs_in, signal_of, statistics_of
from streamscore.core.agreement import Agreement
from streamscore.core.arrays import Array
from streamscore.core.audit import Audit
from streamscore.core.cycles import count_cycles
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.montage import LeadChoice
from streamscore.core.phases import DAY, LightPhase, phases_of, since_midnight, tallies
from streamscore.core.stage import Stage
from streamscore.core.statistics import epochs_in_bed, stage_set
from streamscore.cues.tables import read_cues
from streamscore.engine.report_excerpts import audit_of
from streamscore.engine.rescoring import PastNight, open_night
from streamscore.learning.evaluation import shared_stages
from streamscore.sources.hypnograms import Codes, NoHypnogramError
from streamscore.staging.model import Model

KINDS_OF_STAGES = LIVE, SETTLED, REVIEWED, EXPERT = ("live", "settled", "reviewed", "expert")


@dataclass(frozen=True)
class Request:
    """How every night of a summary is read. The attributes are the arguments of `summarize` with the same names."""

    stages: str = SETTLED
    model: str | Path | Model | None = None
    choice: LeadChoice = field(default_factory=LeadChoice)
    codes: Codes = None
    light_phase: LightPhase | None = None
    second_opinion: str | None = None
    times: str | None = None
    events: bool = True


@dataclass(frozen=True)
class NightSummary:
    """All that a summary keeps of one night.

    Attributes
    ----------
    rows : list of dict
        Its row of the table. A rodent has a row for each day and light phase.
    cue_rows : list of dict
        A row for each cue.
    hypnogram : Hypnogram or None
        The stages that the rows are by. None if the night failed.
    spectra : dict of Stage to ndarray
        The mean power density of each stage, if the unit is known.
    responses : dict of str to Response
        The phases and the mean wave of its sent and of its sham cues.
    """

    rows: list[Row]
    cue_rows: list[Row] = field(default_factory=list)
    hypnogram: Hypnogram | None = None
    spectra: dict[Stage, Array] = field(default_factory=dict)
    responses: dict[str, Response] = field(default_factory=dict)


def summarize_night(request: Request, file: NightFile) -> NightSummary:
    """Sum up the night in `file` as `request` asks. If that fails, the night's only row has the `error`."""
    try:
        return _summarize(request, file)
    except Exception as error:
        if isinstance(error, StreamscoreError | ReplayError):
            message = str(error)
        else:
            log_error(f"{file.path} could not be summed up", error)
            message = describe_error(error)
        row: Row = {"night": file.name, "stages": request.stages, **file.labels, "file": str(file.path)}
        return NightSummary([row | {"error": " ".join(message.split())}])


def _summarize(request: Request, file: NightFile) -> NightSummary:
    """Score or read the night, choose its stages, and measure it."""
    cues = read_cues(file.cue_table) if file.cue_table else None
    past = open_night(
        [file.path],
        request.model,
        request.choice,
        cues=cues,
        detect=request.events,
        only=("dfa",),
        second_opinion=request.second_opinion,
    )
    remarks = list(past.remarks)
    expert = _expert(past, request, remarks)
    kind, hypnogram, of_review = _chosen_stages(past, request.stages, expert, remarks)
    stages = stage_set(hypnogram.stages) if Stage.NREM in hypnogram.stages else past.night.stages
    judged = past.night.hypnogram(settled=True) if kind == EXPERT else hypnogram
    measures, in_bed = EpochMeasures.of(past), epochs_in_bed(hypnogram, *past.lights)
    audit = Audit(past.cues)
    if past.source and past.cues:
        audit = audit_of(past.source, past.night, past.cues, past.detections or (), past.inverted)

    if Stage.NREM in stages:
        parts = list(_days_and_phases(past, hypnogram, stages, request.light_phase, remarks))
    else:
        cycles = count_cycles(hypnogram.stages[in_bed.start : in_bed.stop], hypnogram.epoch_seconds)
        parts = [(in_bed, {"cycles": cycles})]
    rows = []
    for part, own_columns in parts:
        row: Row = {"night": file.name, "stages": kind, **file.labels}
        row |= statistics_of(hypnogram, part, stages) | own_columns
        row["kappa"] = _kappa(expert, judged, part if Stage.NREM in stages else range(len(judged)))
        row |= signal_of(measures, hypnogram, part, stages)
        row |= _cues_in_part(audit, part, hypnogram) if Stage.NREM in stages else cue_figures(audit)
        row |= of_review | _quality(past, part)
        rows.append(row | {"file": str(file.path), "remarks": " ".join(remarks) or None, "error": None})
    spectra = {stage: measures.spectrum(epochs_in(hypnogram, in_bed, stage)) for stage in stages}
    return NightSummary(
        rows,
        [{"night": file.name, **file.labels, **row} for row in cue_rows(audit, hypnogram)],
        hypnogram,
        {stage: spectrum for stage, spectrum in spectra.items() if spectrum is not None},
        responses(audit),
    )


def _expert(past: PastNight, request: Request, remarks: list[str]) -> Hypnogram | None:
    """Return the expert's stages. Unless the summary is by them, their absence is no error, and a fault is a remark."""
    live = past.night.hypnogram()
    try:
        expert = past.expert(None, request.codes, request.times)
    except StreamscoreError as error:
        if request.stages == EXPERT:
            raise
        if not isinstance(error, NoHypnogramError):
            remarks.append(f"There is no kappa: {' '.join(str(error).split())}")
        return None
    stages = (*expert.stages, *[Stage.UNSCORED] * len(live))[: len(live)]
    return Hypnogram(stages, live.epoch_seconds).in_terms_of(past.night.stages)


def _chosen_stages(
    past: PastNight, wanted: str, expert: Hypnogram | None, remarks: list[str]
) -> tuple[str, Hypnogram, Row]:
    """Return the kind of stages that the night has for the `wanted` kind, those stages, and columns on a review."""
    if wanted == EXPERT and expert is not None:
        return EXPERT, expert, {}
    if wanted == LIVE:
        return LIVE, past.night.hypnogram(), {}
    if wanted == REVIEWED:
        if found := past.review():
            review, record = found
            columns: Row = {"reviewed_epochs": len(review.corrections), "changed_epochs": review.changed}
            return (
                REVIEWED,
                review.hypnogram(),
                columns | {"signed_by": record.sign_off.who if record.sign_off else None},
            )
        remarks.append("Nobody has reviewed this night.")
    if not past.settled:
        remarks.append("The file has no settled stages.")
    return SETTLED if past.settled else LIVE, past.night.hypnogram(settled=True), {}


def _days_and_phases(
    past: PastNight, hypnogram: Hypnogram, stages: tuple[Stage, ...], light: LightPhase | None, remarks: list[str]
) -> Iterator[tuple[range, Row]]:
    """Yield the epochs and the columns of each day and light phase. A day begins when the lights go on."""
    start, seconds = past.start, hypnogram.epoch_seconds
    if light is None:
        remarks.append("To part light from dark, give --light-phase.")
    elif start is None:
        remarks.append("The file has no start time, so light cannot be parted from dark.")
    into_first_day = (since_midnight(start) - (since_midnight(light.on) if light else 0)) % DAY if start else 0.0
    days = [int((into_first_day + (index + 0.5) * seconds) // DAY) for index in range(len(hypnogram))]
    keys = list(zip(days, phases_of(hypnogram, start, light), strict=True))
    by_key, first = tallies(hypnogram, keys), 0
    for (day, phase), run in groupby(keys):
        count = sum(1 for _ in run)
        date = (start + timedelta(days=day, seconds=1 - into_first_day)).date().isoformat() if start else None
        columns: Row = {"day": day + 1, "date": date, "phase": phase}
        yield range(first, first + count), columns | bouts_of(by_key[day, phase], stages)
        first += count


def _cues_in_part(audit: Audit, part: range, hypnogram: Hypnogram) -> Row:
    """Return the figures of the cues that fell in some epochs."""
    start, end = part.start * hypnogram.epoch_seconds, part.stop * hypnogram.epoch_seconds
    if part.stop == len(hypnogram):  # A cue can follow the close of the last epoch.
        end = math.inf
    cues = [cue for cue in audit.cues if start <= cue.time < end]
    return cue_figures(Audit(cues, [each for each in audit.landings if start <= each.cue.time < end]))


def _kappa(expert: Hypnogram | None, judged: Hypnogram, part: range) -> float | None:
    """Return the agreement with the expert in some epochs, or None if there is no expert or it is undefined."""
    if expert is None:
        return None
    scheme = shared_stages(expert.stages, judged.stages)
    both = (each.in_terms_of(scheme).stages[part.start : part.stop] for each in (expert, judged))
    kappa = Agreement.between(*both).kappa
    return None if math.isnan(kappa) else kappa


def _quality(past: PastNight, part: range) -> Row:
    """Return the night's start and lead, and how much of some epochs was flagged and how sure the model was."""
    epochs = [epoch for epoch in past.night.epochs if epoch.index in part]
    confidences = [epoch.confidence for epoch in epochs if epoch.probabilities and epoch.stage is not Stage.UNSCORED]
    leads = dict.fromkeys(next(iter(epoch.lead_flags)) for epoch in epochs if epoch.lead_flags)
    return {
        "flagged_share": sum(bool(epoch.flags) for epoch in epochs) / len(epochs) if confidences else None,
        "confidence": sum(confidences) / len(confidences) if confidences else None,
        "start": past.start.isoformat(timespec="seconds") if past.start else None,
        "lead": ", ".join(leads) or None,
        "scored_by": past.facts.get("Scored by"),
    }
