"""Hypnograms in the annotations of a recording."""

from collections.abc import Sequence

from replay import Annotation
from streamscore.core.spans import Mark, stage_spans
from streamscore.core.stage_labels import Legend, NoStagesError
from streamscore.sources.hypnograms.scoring import Entry, Scoring, is_signed
from streamscore.sources.hypnograms.times import Time

OUR_STREAMS = "streamscore-"  # how the source ids of the streams that we publish begin


def annotation_scoring(name: str, annotations: Sequence[Annotation], legend: Legend, epoch_seconds: float) -> Scoring:
    """Collect a recording's annotations. Those that we published count only if the others hold no stage.

    Parameters
    ----------
    name : str
        The recording's name.
    annotations : sequence of Annotation
        All its annotations or markers.
    legend : Legend
        What the user says that labels mean.
    epoch_seconds : float
        The length of an epoch.

    Returns
    -------
    Scoring

    Raises
    ------
    NoStagesError
        If no annotation is a stage.
    """

    def scoring_of(chosen: Sequence[Annotation], is_ours: bool) -> Scoring:
        marks = [Mark(each.onset, each.duration, each.text) for each in chosen]
        stage_spans(name, marks, legend, epoch_seconds, only_stages=False)
        entries = [Entry(mark.label, Time(mark.onset), mark.duration) for mark in marks]
        return Scoring(name, entries, legend, epoch_seconds, only_stages=False, is_ours=is_ours)

    by_others = [each for each in annotations if not each.source.startswith(OUR_STREAMS)]
    try:
        return scoring_of(by_others, is_ours=any(map(is_signed, {each.text for each in by_others})))
    except NoStagesError:
        return scoring_of(annotations, is_ours=True)
