"""Cues and detections as a recording's annotations."""

import shlex
from collections.abc import Iterable
from contextlib import suppress

from replay import Annotation
from streamscore.core.cue import Cue
from streamscore.core.detection import KINDS, Detection
from streamscore.cues.tables import cue_fields, cue_of

_CUE = "Cue "


def detection_mark(detection: Detection) -> Annotation:
    """Its text is just the kind, so that MNE makes one event code of each."""
    return Annotation(detection.onset, detection.duration, detection.kind)


def cue_mark(cue: Cue) -> Annotation:
    """Such as `Cue sent rule='N3 on=spindle' stage=N3 on=spindle lead=C3`, at the cue's time."""
    fields = {name: text for name, text in cue_fields(cue).items() if name not in ("time", "decided", "outcome")}
    words = (f"{name}={shlex.quote(text)}" for name, text in fields.items() if text)
    return Annotation(cue.time, 0.0, f"{_CUE}{cue.outcome} {' '.join(words)}")


def cues_in(marks: Iterable[Annotation]) -> list[Cue]:
    """The cues that `cue_mark` noted. When each was decided is not kept: it is given as its time."""
    cues = []
    for mark in marks:
        if mark.text.startswith(_CUE) and " rule=" in mark.text:
            with suppress(ValueError):  # someone else's note
                _, outcome, *words = shlex.split(mark.text)
                fields = dict(word.partition("=")[::2] for word in words)
                cues.append(cue_of(fields | {"time": str(mark.onset), "outcome": outcome}))
    return cues


def has_detections(marks: Iterable[Annotation]) -> bool:
    """Whether `detection_mark` made any of them."""
    return any(mark.text in KINDS for mark in marks)
