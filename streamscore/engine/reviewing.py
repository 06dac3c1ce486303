"""Open a recording for the page."""

import os
from collections.abc import Sequence
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.engine.rescoring import is_results_file, open_night
from streamscore.review import review_path
from streamscore.sources.hypnograms import Codes, read_expert
from streamscore.sources.journal import commands_of
from streamscore.web.bed_view import NightSetup
from streamscore.web.channels import leads_to_show
from streamscore.web.file_site import FileView
from streamscore.web.marks import recorded_marks
from streamscore.web.scoring import ScoringSetup


def open_for_review(
    paths: Sequence[Path],
    model: str | None,
    choice: LeadChoice,
    truth: Path | None = None,
    codes: Codes = None,
    times: str | None = None,
    blind: bool = False,
    second_opinion: str | None = None,
) -> FileView:
    """Score a recording as the report does, and collect what the page shows of it.

    Parameters
    ----------
    paths : sequence of Path
        A recording, or the parts of one night. The corrections file lies beside the first.
    model : str or None
        A model's name or file. By default, the model of the run that recorded the night.
    choice : LeadChoice
        The leads. Where it names none, those of the run are used.
    truth : Path or None
        A second scoring.
    codes : str or mapping, optional
        What the integers in `truth` mean.
    times : str or None
        What the times in `truth` mean, where the file leaves that open.
    blind : bool
        Whether to withhold the automatic stages, and every mark that could tell of a stage or a cue.
    second_opinion : str or None
        `yasa`, to average YASA's probabilities into the stages.

    Returns
    -------
    FileView
    """
    first = paths[0]
    if first.is_file() and is_results_file(first):
        raise StreamscoreError(f"{first.name} is not a recording, and a review needs the signal. Give the recording.")
    past = open_night(paths, model, choice, second_opinion=second_opinion)
    source, night = past.source, past.night
    assert source is not None
    hypnogram = night.hypnogram()
    second = None
    if truth:
        second = read_expert(
            truth,
            epoch_seconds=hypnogram.epoch_seconds,
            codes=codes,
            start=source.recording.zoned_start,
            duration=source.recording.duration,
            times=times,
            cropped=source.recording.cropped,
        ).in_terms_of(night.stages)

    corrections = review_path(first)
    remarks = [] if blind else [*past.remarks, *(f"{heading}: {text}" for heading, text in past.facts.items())]
    if not os.access(corrections if corrections.exists() else corrections.parent, os.W_OK):
        remarks.insert(0, f"⚠ {corrections.name} cannot be written. To correct stages, copy the recording elsewhere.")
    leads = leads_to_show(source.montage)
    view = FileView(
        NightSetup(source.name, source.channels, choice.unit, leads, source.recording.duration, remarks=remarks),
        ScoringSetup(night.stages, hypnogram.epoch_seconds, corrections, second, blind),
        source,
        night,
        recorded_marks(past.marks, commands_of(first, past.marks), past.cues),
    )
    view.scoring.check()
    return view
