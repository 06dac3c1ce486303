"""Something that happened during a run."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto


class Level(Enum):
    """How much a message matters."""

    NOTE = auto()
    MARK = auto()  # belongs to the night itself, and so to its recording: lights, a trigger firing, a change of lead
    ALARM = auto()


LIGHTS_OFF, LIGHTS_ON = "Lights off", "Lights on"


@dataclass(frozen=True)
class Event:
    """A message about a run."""

    onset: float
    """Seconds from the first sample."""
    text: str
    level: Level = Level.NOTE
    clock: float = field(default_factory=time.time)

    def __str__(self) -> str:
        alarm = "ALARM: " if self.level is Level.ALARM else ""
        return f"{datetime.fromtimestamp(self.clock):%H:%M:%S} [{elapsed(self.onset)}] {alarm}{self.text}"


Say = Callable[[str, Level], None]


def elapsed(seconds: float) -> str:
    """As h:mm:ss."""
    minutes, seconds = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
