"""The messages of a run, and its alarms."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto

from streamscore.core.command import Action, Command

LIGHTS_OFF, LIGHTS_ON = Command(Action.LIGHTS_OFF).text, Command(Action.LIGHTS_ON).text


class Level(Enum):
    """How much a message matters.

    Attributes
    ----------
    NOTE
        Information for the screen and the log.
    MARK
        Part of the night itself, which is also stored in the recording: a command, a trigger, a change of lead.
    ALARM
        Trouble that needs a person's attention.
    """

    NOTE = auto()
    MARK = auto()
    ALARM = auto()


@dataclass(frozen=True)
class Event:
    """A message about a run.

    Attributes
    ----------
    onset : float
        Seconds from the first sample.
    text : str
        One line.
    level : Level
        How much the message matters.
    clock : float
        The Unix time at which the message was made.
    command : Command or None
        The command that the message reports, if there is one.
    """

    onset: float
    text: str
    level: Level = Level.NOTE
    clock: float = field(default_factory=time.time)
    command: Command | None = None

    def __str__(self) -> str:
        alarm = "ALARM: " if self.level is Level.ALARM else ""
        return f"{datetime.fromtimestamp(self.clock):%H:%M:%S} [{elapsed(self.onset)}] {alarm}{self.text}"


@dataclass(frozen=True)
class Alarm:
    """Trouble that is in force.

    Attributes
    ----------
    key : str
        What is in trouble. A bed has at most one alarm with each key.
    text : str
        What is wrong.
    onset : float
        When the alarm began, in seconds from the first sample.
    clock : float
        The same moment as a Unix time.
    acknowledged : bool
        Whether a person has acknowledged the alarm.
    lasting : bool
        True for a state, such as a lead without signal, whose alarm ends when the state does. False for something that
        happened once, whose alarm ends when it is acknowledged.
    """

    key: str
    text: str
    onset: float
    clock: float
    acknowledged: bool = False
    lasting: bool = True


Say = Callable[[str, Level], None]
"""A callback that receives the text and the level of a message."""


def elapsed(seconds: float) -> str:
    """Format a number of `seconds` as `h:mm:ss`."""
    minutes, seconds = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
