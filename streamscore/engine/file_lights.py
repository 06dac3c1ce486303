"""Follow the lights marks of a file that is being replayed."""

import math
from collections import deque
from collections.abc import Callable

from streamscore.core.command import Action, Command
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.sources.base import Source
from streamscore.sources.lights import lights_for, lights_in


class FileLights:
    """Switches a bed's lights as the samples reach each lights mark of its source.

    Parameters
    ----------
    source : Source
        An open source. A live one has no marks.
    epoch_seconds : int
        The length of an epoch. Marks that would leave no epoch in bed are ignored, as they are by `score`.
    switch : callable
        Receives each mark as a command.
    """

    def __init__(self, source: Source, epoch_seconds: int, switch: Callable[[Command], None]) -> None:
        self._switch = switch
        annotations = source.annotations
        night = Hypnogram((Stage.UNSCORED,) * int((source.duration or 0) // epoch_seconds), epoch_seconds)
        self._marks: deque[tuple[int, Command]] = deque()  # each with the number of samples that precede it
        if lights_for(night, annotations) != (None, None):
            for annotation in annotations:
                off, on = lights_in([annotation])
                if off is not None or on is not None:
                    onset = max(annotation.onset, 0.0)
                    command = Command(Action.LIGHTS_ON if off is None else Action.LIGHTS_OFF, by="file", onset=onset)
                    self._marks.append((math.floor(onset * source.rate), command))

    def limit(self, sample_count: int, length: int) -> int:
        """Shorten a piece of `length` samples that follows `sample_count` others, so that it ends at the next mark."""
        return min(length, self._marks[0][0] - sample_count) if self._marks else length

    def advance(self, sample_count: int) -> None:
        """Act on every mark within the first `sample_count` samples."""
        while self._marks and self._marks[0][0] <= sample_count:
            self._switch(self._marks.popleft()[1])
