"""Cues and detections as a recording's annotations, which have little room."""

import re
from collections.abc import Callable, Iterable

from replay import Annotation
from streamscore.core.cue import ALARM, EPOCH, OUTCOMES, TEST, Cue
from streamscore.core.detection import KINDS, Detection
from streamscore.core.stage import Stage
from streamscore.outputs.base import Output

_TITLES = {ALARM: "Alarm", TEST: "Test"}
_CUE = re.compile(
    rf"(Cue|Alarm|Test) ({'|'.join(OUTCOMES)})(?: \((.+?)\))? in ({'|'.join(map(re.escape, Stage))}): "
    r"(\S+(?: on=(\S+))?(?: phase=(-?\d+\.?\d*))?(?: #\d+)?)(?: sound=(.*))?.*"  # the end may be cut off
)


def cue_text(cue: Cue) -> str:
    """Such as `Cue withheld (muscle) in N3: N2|N3 on=slow-wave phase=0`."""
    reason, sound = f" ({cue.reason})" * bool(cue.reason), f" sound={cue.sound}" * bool(cue.sound)
    return f"{_TITLES.get(cue.on, 'Cue')} {cue.outcome}{reason} in {cue.stage}: {cue.rule}{sound}"


def cues_in(marks: Iterable[Annotation]) -> list[Cue]:
    """The cues among them. Their lead is not kept, nor when they were decided, which is given as their time."""
    cues = []
    for mark in marks:
        if match := _CUE.fullmatch(mark.text):
            title, outcome, reason, stage, rule, kind, phase, sound = match.groups("")
            on = (kind or EPOCH) if title == "Cue" else title.lower()
            aim = float(phase) if phase and on == kind else None
            cues.append(Cue(mark.onset, mark.onset, rule, Stage(stage), outcome, reason, on, aim, sound))
    return cues


def has_detections(marks: Iterable[Annotation]) -> bool:
    """Whether a run noted events among them."""
    return any(mark.text in KINDS for mark in marks)


class Marks(Output):
    """Gives each detection and cue to `annotate`, as an onset, a duration and a text."""

    name = "the annotations"
    immediate = True

    def __init__(self, annotate: Callable[[float, float, str], object]) -> None:
        self._annotate = annotate

    def detection(self, detection: Detection) -> None:
        """Its text is just the kind, so that MNE makes one event code of each."""
        self._annotate(detection.onset, detection.duration, detection.kind)

    def cue(self, cue: Cue) -> None:
        """At its time."""
        self._annotate(cue.time, 0, cue_text(cue))
