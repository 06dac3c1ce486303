"""Undo the shifting and scaling by which streamscore's recorder keeps a signal that no single range can hold.

From an annotation such as `C3 is stored as (x - 50000) / 10 from here`, the file holds that channel's values in this
form, until the next such annotation or one that says `C3 is stored as it is from here`.
"""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from replay.edf import EdfRecording
from replay.recording import Annotation, Recording, Samples

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]\d\d)?"
_ANNOTATION = re.compile(rf"(.+) is stored as (?:it is|\(x - ({_NUMBER})\) / ({_NUMBER})) from here")


class Rescaling(NamedTuple):
    """How a channel is stored: as `(x - level) / factor`.

    Attributes
    ----------
    level : float
        In the channel's unit.
    factor : float
    """

    level: float = 0.0
    factor: float = 1.0

    def annotation(self, label: str) -> str:
        """Return the text that announces this rescaling for the channel with this label."""
        form = "it is" if self == Rescaling() else f"(x - {self.level:.6g}) / {self.factor:g}"
        return f"{label} is stored as {form} from here"


class RescalingChange(NamedTuple):
    """The moment from which a channel is stored in another way.

    Attributes
    ----------
    record : int
        The first record that is stored in the new way.
    channel : int
    rescaling : Rescaling
    """

    record: int
    channel: int
    rescaling: Rescaling


def rescaling_changes(recording: EdfRecording, annotations: Iterable[Annotation]) -> list[RescalingChange]:
    """Find the changes that a recording's annotations announce.

    Parameters
    ----------
    recording : EdfRecording
    annotations : iterable of Annotation
        Its annotations, in order.

    Returns
    -------
    list of RescalingChange
    """
    labels, changes = [signal.label for signal in recording.signals], []
    for annotation in annotations:
        found = _ANNOTATION.fullmatch(annotation.text)
        if found and found[1] in labels:
            record = round(annotation.onset / recording.header.record_seconds)
            rescaling = Rescaling(float(found[2] or 0), float(found[3] or 1))
            changes.append(RescalingChange(record, labels.index(found[1]), rescaling))
    return changes


def undo_rescaling(recording: Recording) -> Recording:
    """Give a view of a recording with the values that were measured.

    Parameters
    ----------
    recording : Recording
        Any recording.

    Returns
    -------
    Recording
        The same object, unless it is one of streamscore's own in which a channel was rescaled. The view is still an
        `EdfRecording`. It lacks the annotations about rescaling, which no longer apply.
    """
    if type(recording) is not EdfRecording or not recording.signals:
        return recording
    with recording.path.open("rb") as file:
        is_ours = b"X X streamscore" in file.read(168)
    changes = rescaling_changes(recording, recording.annotations()) if is_ours else []
    return _RestoredRecording(recording, changes) if changes else recording


class _RestoredRecording(EdfRecording):
    """A recording whose rescaled stretches are converted back as they are read."""

    def __init__(self, stored: EdfRecording, changes: Sequence[RescalingChange]) -> None:
        super().__init__(stored.path)
        self._changes = changes

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Read samples, and undo each rescaling that covers some of them."""
        samples = super().read(channels, first, last)
        for column, channel in enumerate(channels):
            per_record = round(self.signals[channel].rate * self.header.record_seconds)
            end = math.inf
            for change in reversed(self._changes):
                if change.channel == channel:
                    begin = change.record * per_record
                    rows = slice(max(begin - first, 0), max(int(min(end, last)) - first, 0))
                    samples[rows, column] = samples[rows, column] * change.rescaling.factor + change.rescaling.level
                    end = begin
        return samples

    def annotations(self) -> list[Annotation]:
        """Return the annotations, without those about rescaling."""
        return [each for each in super().annotations() if not _ANNOTATION.fullmatch(each.text)]
