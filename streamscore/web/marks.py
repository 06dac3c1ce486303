"""What the page marks along a night: notes, lights, cues, detected events and alarms."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from replay import Annotation
from replay.long_texts import join_texts
from streamscore.core.command import Action, Command
from streamscore.core.cue import Cue
from streamscore.core.detection import KINDS, Detection
from streamscore.core.event import Event, Level
from streamscore.core.provenance import MAKER
from streamscore.core.text import printable
from streamscore.cues.marks import cue_text, cues_in
from streamscore.sources.hypnograms import stage_named
from streamscore.sources.lights import lights_in

LONGEST_TEXT = 2100  # characters: the longest note, whole

# Any other mark may name a stage, a cue or an event. A technician's note or another program's marker often does.
KINDS_IN_A_BLIND_REVIEW = ("lights", "calibration")

_COMMAND_KINDS = {
    Action.NOTE: "note",
    Action.CALIBRATION: "calibration",
    Action.LIGHTS_OFF: "lights",
    Action.LIGHTS_ON: "lights",
}


class Mark(NamedTuple):
    """One thing that happened.

    Attributes
    ----------
    onset, duration : float
        In seconds, from the first sample.
    kind : str
        `note`, `calibration`, `lights`, `command`, `alarm` or `other`; a cue's outcome; or a kind of detection.
    text : str
        What the page writes beside the mark.
    """

    onset: float
    duration: float
    kind: str
    text: str


def command_mark(command: Command) -> Mark:
    """Return the mark of a `command` that has been carried out."""
    text = command.argument if command.action is Action.NOTE else command.text
    return Mark(command.onset or 0.0, 0.0, _COMMAND_KINDS.get(command.action, "command"), text)


def cue_mark(cue: Cue) -> Mark:
    """Return the mark of a `cue`. A test cue and a trigger that is an alarm are not drawn among the stimuli."""
    if not cue.is_stimulus:
        return Mark(cue.time, 0.0, "command", printable(cue_text(cue)))
    words = [cue.outcome, cue.reason and f"({cue.reason})", cue.sound]
    return Mark(cue.time, 0.0, cue.outcome, printable(" ".join(filter(None, words))))


def detection_mark(detection: Detection) -> Mark:
    """Return the mark of a `detection`."""
    return Mark(detection.onset, detection.duration, detection.kind, detection.kind)


def event_mark(event: Event) -> Mark | None:
    """Return the mark of a run's message `event`, or None if the message is only information."""
    if event.command:
        return command_mark(event.command)
    if event.level is Level.NOTE:
        return None
    if event.level is Level.ALARM:
        return Mark(event.onset, 0.0, "alarm", event.text)
    return _annotation_mark(Annotation(event.onset, 0.0, event.text))


def recorded_marks(annotations: Sequence[Annotation], commands: Iterable[Command], cues: Iterable[Cue]) -> list[Mark]:
    """Return the marks of a recording, in the order of their onsets.

    Parameters
    ----------
    annotations : sequence of Annotation
        The recording's annotations. Stages are left out, since those are shown as a hypnogram or not at all.
    commands : iterable of Command
        The night's commands, which may be longer in its journal than in the annotations.
    cues : iterable of Cue
        The night's cues.

    Returns
    -------
    list of Mark
    """
    others = [
        _annotation_mark(each)
        for each in join_texts(annotations)
        if not (Command.from_text(each.text) or cues_in([each]) or _is_bookkeeping(each))
    ]
    return sorted([*map(command_mark, commands), *map(cue_mark, cues), *others])


def lights_of(marks: Iterable[Mark]) -> tuple[float | None, float | None]:
    """Return the times of lights off and lights on among `marks`, as the statistics use them."""
    return lights_in(Annotation(mark.onset, 0.0, mark.text) for mark in sorted(m for m in marks if m.kind == "lights"))


def _annotation_mark(annotation: Annotation) -> Mark:
    if annotation.text in KINDS:
        kind = annotation.text
    else:
        kind = "other" if lights_in([annotation]) == (None, None) else "lights"
    return Mark(annotation.onset, annotation.duration, kind, printable(annotation.text[:LONGEST_TEXT]))


def _is_bookkeeping(annotation: Annotation) -> bool:
    """Tell whether an annotation is an epoch's stage, or says which model made the stages."""
    is_stage = annotation.duration > 0 and stage_named(annotation.text) is not None
    return is_stage or annotation.text.startswith((f"{MAKER} ", "Sleep stage "))
