"""What a summary says of a night's cues: their counts and phases, a row for each, and their mean wave."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamscore.cohort.measures import Row
from streamscore.core.arrays import Array
from streamscore.core.audit import Audit, Landing, Scatter
from streamscore.core.cue import ALARM, MASKED, SENT, SHAM, outcomes_to_show
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.statistics import stage_at
from streamscore.report.cues import phase_counts, phase_errors

CUE_COLUMNS = (
    *("time", "rule", "on", "outcome", "reason", "sound", "volume"),
    *("phase_aimed", "phase", "live_stage", "stage", "arousal"),
)


@dataclass(frozen=True)
class Response:
    """One night's cues of one outcome, reduced to what the cohort's page draws.

    Attributes
    ----------
    phases : ndarray of int
        The histogram of the phases that were hit, as `phase_counts` gives it.
    wave : ndarray or None
        The mean EEG around the cues, in microvolts. None if the unit is unknown.
    """

    phases: Array
    wave: Array | None


def cue_figures(audit: Audit) -> Row:
    """Count the cues of `audit` by outcome, and give the phases that the sent and the sham ones hit."""
    counts = Counter(cue.outcome for cue in audit.cues if cue.is_stimulus)
    row: Row = {f"cues_{outcome}": counts[outcome] for outcome in outcomes_to_show(counts)}
    if MASKED in counts:
        return row
    for outcome in (SENT, SHAM):
        landings = _of_outcome(audit.landings, outcome)
        phases = [each.phase for each in landings if each.phase is not None]
        errors = phase_errors(landings)
        row[f"{outcome}_phase"] = Scatter.of(phases).mean if phases else None
        row[f"{outcome}_phase_spread"] = Scatter.of(phases).spread if phases else None
        row[f"{outcome}_on_target"] = Scatter.of(errors).near if errors else None
        row[f"{outcome}_aroused"] = float(np.mean([each.aroused for each in landings])) if landings else None
    return row


def cue_rows(audit: Audit, hypnogram: Hypnogram) -> list[Row]:
    """Return a row of `CUE_COLUMNS` for each cue of `audit`, with its stage in `hypnogram`. Alarms are no cues."""
    landings = {id(landing.cue): landing for landing in audit.landings}
    rows: list[Row] = []
    for cue in (cue for cue in audit.cues if cue.on != ALARM):
        landing = landings.get(id(cue))
        decided = (round(cue.time, 3), cue.rule, cue.on, cue.outcome, cue.reason, cue.sound, cue.volume, cue.phase)
        phase, aroused = (landing.phase, int(landing.aroused)) if landing else (None, None)
        values = (*decided, phase, str(cue.stage), str(stage_at(hypnogram, cue.time)), aroused)
        rows.append(dict(zip(CUE_COLUMNS, values, strict=True)))
    return rows


def responses(audit: Audit) -> dict[str, Response]:
    """Reduce the sent and the sham cues of `audit`, as far as there are any with a signal around them."""
    found = {}
    for outcome in (SENT, SHAM):
        landings = [each for each in _of_outcome(audit.landings, outcome) if each.wave is not None]
        if landings:
            wave = np.mean(np.array([each.wave for each in landings]), axis=0) if audit.unit else None
            found[outcome] = Response(phase_counts(landings), wave)
    return found


def _of_outcome(landings: Sequence[Landing], outcome: str) -> list[Landing]:
    """Return the landings of the cues with one outcome."""
    return [each for each in landings if each.cue.outcome == outcome]
