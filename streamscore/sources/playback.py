"""A recording played at the pace of a clock."""

import math
import threading
from collections.abc import Callable, Iterator

from replay.pacing import Pacer, paced
from streamscore.core.blocks import Block
from streamscore.core.event import Level, Say
from streamscore.sources.base import Source
from streamscore.sources.file import FileSource


class Playback(Source):
    """Plays `file` at `speed` times real time, or at `max`."""

    waits = True

    def __init__(self, file: FileSource, speed: float | str = 1.0) -> None:
        self.name, self.rate, self.channels = file.name, file.rate, file.channels
        self.clock, self.duration = file.clock, file.recording.duration
        self.own_rates, self.assumed = file.own_rates, file.recording.assumed
        self.pacer = Pacer()
        """Set its `speed` or `paused` from any thread."""
        self.pacer.speed = speed  # type: ignore[assignment]
        self._file = file
        self._skip = 0

    def open(self, stop: threading.Event, say: Say) -> bool:
        """Say what had to be repaired in the file."""
        self.pacer.stop = stop
        for note in self._file.recording.notes:
            say(f"In the file, {note}", Level.NOTE)
        return True

    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        """Skip what is kept."""
        self._skip = samples

    def samples(self, wanted: Callable[[], int]) -> Iterator[Block]:
        """Each chunk as it falls due."""
        return paced(self._rest(), self.rate, self.pacer)

    def _rest(self) -> Iterator[Block]:
        skip = self._skip
        for block in self._file.blocks():
            yield block[skip:]
            skip = max(0, skip - len(block))

    @property
    def age(self) -> float:
        """Above real time nothing is acted on, and so nothing is late."""
        return self.pacer.behind if self.pacer.speed <= 1 else 0.0

    @property
    def health(self) -> str:
        """The rate and the speed."""
        speed = "full speed" if math.isinf(self.pacer.speed) else f"{self.pacer.speed:g}x"
        return f"{self.rate:g} Hz, {'PAUSED' if self.pacer.paused else speed}"
