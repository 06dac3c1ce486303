"""Hypnograms from MNE's objects."""

from typing import Any

from replay.raw import RawRecording, annotations_of
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.sources.hypnograms.labels import Codes, parse_codes
from streamscore.sources.hypnograms.scoring import annotated


def from_annotations(annotations: Any, epoch_seconds: float, duration: float | None, codes: Codes) -> Hypnogram:
    """See `Hypnogram.from_annotations`."""
    if hasattr(annotations, "first_time"):
        recording = RawRecording(annotations)
        marks, duration = recording.annotations(), recording.duration if duration is None else duration
    elif hasattr(annotations, "description"):
        marks = annotations_of(annotations)
    else:
        raise StreamscoreError(f"A {type(annotations).__name__} has no annotations. Give an mne.Annotations or a Raw.")
    scoring = annotated("the list of annotations", marks, parse_codes(codes), epoch_seconds)
    scoring.inside = True
    return scoring.hypnogram(epoch_seconds, duration=duration)
