"""Play a recording at the pace of a clock."""

import math
import threading
from collections.abc import Callable, Iterator

from replay.pacing import Pacer, paced, parse_speed
from streamscore.core.blocks import Block
from streamscore.core.event import Level, Say
from streamscore.sources.base import Source
from streamscore.sources.file import FileSource


class Playback(Source):
    """A recording as a source, played in real time or faster.

    Parameters
    ----------
    file : FileSource
    speed : float or str
        A multiple of real time, or `max`.

    Attributes
    ----------
    pacer : Pacer
        Set its `speed` or `paused` from any thread.
    """

    waits = True

    def __init__(self, file: FileSource, speed: float | str = 1.0) -> None:
        self.name, self.rate, self.channels = file.name, file.rate, file.channels
        self.clock, self.duration = file.clock, file.recording.duration
        self.own_rates, self.assumed = file.own_rates, file.recording.assumed
        self.annotations = file.recording.annotations()
        self.pacer = Pacer(parse_speed(speed))
        self._file = file
        self._stop = threading.Event()
        self._skip = 0

    def open(self, stop: threading.Event, say: Say) -> bool:
        """Say what had to be repaired in the file. See `Source.open`."""
        self._stop = stop
        for note in self._file.recording.notes:
            say(f"In the file, {note}", Level.NOTE)
        return True

    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        """Skip the samples that the night already has. See `Source.resume`."""
        self._skip = samples

    def samples(self, wanted: Callable[[], int]) -> Iterator[Block]:
        """Yield each chunk when it is due. See `Source.samples`."""
        return paced(self._remaining_blocks(), self.rate, self.pacer, self._stop)

    def _remaining_blocks(self) -> Iterator[Block]:
        """Yield the file's blocks, without the samples that are skipped."""
        skip = self._skip
        for block in self._file.blocks():
            yield block[skip:]
            skip = max(0, skip - len(block))

    @property
    def age(self) -> float:
        """Seconds by which playing is behind. Above real time no cue is given, so nothing counts as late."""
        return self.pacer.behind if self.pacer.speed <= 1 else 0.0

    @property
    def health(self) -> str:
        """The rate and the speed."""
        speed = "full speed" if math.isinf(self.pacer.speed) else f"{self.pacer.speed:g}x"
        return f"{self.rate:g} Hz, {'PAUSED' if self.pacer.paused else speed}"
