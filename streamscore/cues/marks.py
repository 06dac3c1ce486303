"""Write cues and detections as the annotations of a recording, and read the cues back."""

import re
from collections.abc import Callable, Iterable

from replay import Annotation
from streamscore.core.cue import ALARM, EPOCH, MASKED, OUTCOMES, TEST, Cue
from streamscore.core.detection import KINDS, Detection
from streamscore.core.stage import Stage
from streamscore.outputs.base import Output

_TITLES = {ALARM: "Alarm", TEST: "Test"}
_NUMBER = r"-?\d+\.?\d*"
_CUE = re.compile(
    rf"(?P<title>Cue|Alarm|Test) (?P<outcome>{'|'.join((*OUTCOMES, MASKED))})(?: \((?P<reason>.+?)\))?"
    rf" in (?P<stage>{'|'.join(map(re.escape, Stage))}): "
    rf"(?P<rule>\S+(?: on=(?P<kind>\S+))?(?: phase=(?P<phase>{_NUMBER}))?(?: #\d+)?)"
    rf"(?: volume=(?P<volume>{_NUMBER}))?(?: sound=(?P<sound>.*))?"
    r".*"  # release 0.2 cut long annotations short
)


def cue_text(cue: Cue) -> str:
    """Write a `cue` as an annotation's text, such as `Cue sent in N3: N3 on=spindle volume=-30 sound=pink`."""
    text = f"{_TITLES.get(cue.on, 'Cue')} {cue.outcome}"
    if cue.reason:
        text += f" ({cue.reason})"
    text += f" in {cue.stage}: {cue.rule}"
    if cue.volume is not None:
        text += f" volume={cue.volume:g}"
    if cue.sound:
        text += f" sound={cue.sound}"
    return text


def cues_in(marks: Iterable[Annotation]) -> list[Cue]:
    """Read the cues among a recording's annotations.

    Parameters
    ----------
    marks : iterable of Annotation
        All the annotations.

    Returns
    -------
    list of Cue
        An annotation does not keep a cue's lead, clock or LSL time. Its `decided` is given as the cue's time.
    """
    cues = []
    for mark in marks:
        if match := _CUE.fullmatch(mark.text):
            parts = match.groupdict("")
            on = (parts["kind"] or EPOCH) if parts["title"] == "Cue" else parts["title"].lower()
            cues.append(
                Cue(
                    time=mark.onset,
                    decided=mark.onset,
                    rule=parts["rule"],
                    stage=Stage(parts["stage"]),
                    outcome=parts["outcome"],
                    reason=parts["reason"],
                    on=on,
                    phase=float(parts["phase"]) if parts["phase"] and on == parts["kind"] else None,
                    sound=parts["sound"],
                    volume=float(parts["volume"]) if parts["volume"] else None,
                )
            )
    return cues


def has_detections(marks: Iterable[Annotation]) -> bool:
    """Tell whether a recording's annotations, `marks`, include events that a run detected."""
    return any(mark.text in KINDS for mark in marks)


class Marks(Output):
    """The output that turns each detection and cue into an annotation.

    Parameters
    ----------
    annotate : callable
        Is given the onset, the duration and the text of each annotation. It must not block.
    """

    name = "the annotations"
    immediate = True

    def __init__(self, annotate: Callable[[float, float, str], object]) -> None:
        self._annotate = annotate

    def detection(self, detection: Detection) -> None:
        """Annotate a `detection` with its kind alone, so that MNE makes one event code of each kind."""
        self._annotate(detection.onset, detection.duration, detection.kind)

    def cue(self, cue: Cue) -> None:
        """Annotate a `cue` at its time."""
        self._annotate(cue.time, 0, cue_text(cue))
