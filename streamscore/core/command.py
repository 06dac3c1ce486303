"""What a person can tell a running bed to do, by a key, the page or `streamscore control`."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable

LONGEST_NOTE = 2000  # characters, which is about a page
SOFTEST_VOLUME = -120.0  # dB below full scale; no sound card resolves less
JOURNAL_SUFFIX = ".journal.jsonl"


class CommandError(StreamscoreError):
    """A command was refused. The message says why."""


class Action(StrEnum):
    """The kinds of command. Each value is the word that `streamscore control` takes."""

    NOTE = "note"
    CALIBRATION = "calibration"
    LIGHTS_OFF = "lights-off"
    LIGHTS_ON = "lights-on"
    PAUSE_CUES = "pause-cues"
    ARM_CUES = "arm-cues"
    TEST_CUE = "test-cue"
    VOLUME = "volume"
    ACKNOWLEDGE = "acknowledge"
    STOP = "stop"


# How each command reads in the log and in the recording's annotations. `{}` stands for its argument.
_TEXTS = {
    Action.NOTE: "Note: {}",
    Action.CALIBRATION: "Calibration: {}",
    Action.LIGHTS_OFF: "Lights off",
    Action.LIGHTS_ON: "Lights on",
    Action.PAUSE_CUES: "Cues paused",
    Action.ARM_CUES: "Cues armed",
    Action.TEST_CUE: "Test cue requested",
    Action.VOLUME: "Volume set to {} dB",
    Action.ACKNOWLEDGE: "Acknowledged: {}",
    Action.STOP: "Stop requested",
}


@dataclass(frozen=True)
class Command:
    """One instruction to a running bed. `Bed.command` carries it out.

    Attributes
    ----------
    action : Action or str
        What to do, such as `lights-off`.
    argument : str
        For `note` and `calibration`, the text. For `volume`, the level of every sound in dB below full scale. For
        `acknowledge`, the key of one alarm, or nothing for all alarms; once the command has been carried out, it holds
        the texts of those alarms. The other actions take no argument.
    by : str
        Who or what gave the command, such as `key`, `page` or `control`.
    onset : float or None
        When it was carried out, in seconds from the first sample. The bed fills this in.
    clock : float or None
        The same moment as a Unix time.

    Raises
    ------
    CommandError
        If there is no such action, or the argument does not suit it.

    Examples
    --------
    >>> from streamscore import Command
    >>> Command("note", "Sleeper went to the toilet").text
    'Note: Sleeper went to the toilet'
    >>> Command("volume", "-45dB").text
    'Volume set to -45 dB'
    """

    action: Action
    argument: str = ""
    by: str = "python"
    onset: float | None = None
    clock: float | None = None

    def __post_init__(self) -> None:
        if self.action not in tuple(Action):
            raise CommandError(f"'{printable(str(self.action))}' is no command. The commands are: {listing(Action)}.")
        action = Action(self.action)
        object.__setattr__(self, "action", action)
        object.__setattr__(self, "argument", _checked_argument(action, str(self.argument)))
        object.__setattr__(self, "by", printable(self.by))

    @property
    def text(self) -> str:
        """The command as one line for the log and the recording."""
        return _TEXTS[self.action].format(self.argument)

    @classmethod
    def from_text(cls, text: str, onset: float | None = None) -> "Command | None":
        """Read a command back from the `text` of an annotation at `onset`, or return None if the text is none."""
        for action, template in _TEXTS.items():
            if match := re.fullmatch(template.format("(.*)"), text):
                try:
                    return cls(action, "".join(match.groups()), by="", onset=onset)
                except CommandError:
                    return None
        return None


def journal_path(file: Path) -> Path:
    """Return the name of the journal that belongs to a night's `file`: `night.journal.jsonl` for `night.edf`."""
    own = own_journal_path(file)
    return own if own.exists() else file.with_name(file.stem + JOURNAL_SUFFIX)


def own_journal_path(file: Path) -> Path:
    """Return `night.csv.journal.jsonl` for a `file` `night.csv`, which is used if `night.edf` is another run's."""
    return file.with_name(file.name + JOURNAL_SUFFIX)


def _checked_argument(action: Action, argument: str) -> str:
    """Return the argument in its stored form, or refuse it."""
    if action is Action.VOLUME:
        return f"{_decibels(argument):g}"
    if action is Action.ACKNOWLEDGE:
        return printable(argument)
    # Line breaks, tabs and unusual spaces become plain spaces, and not the question marks of `printable`.
    text = printable(re.sub(r"\s", " ", argument).strip())
    if action not in (Action.NOTE, Action.CALIBRATION):
        if text:
            raise CommandError(f"{action} takes no argument, but was given '{text[:40]}'.")
    elif not text:
        raise CommandError(f"A {action} needs a text.")
    elif len(text) > LONGEST_NOTE:
        raise CommandError(f"A {action} holds at most {LONGEST_NOTE} characters, and this one has {len(text)}.")
    return text


def _decibels(text: str) -> float:
    """Read a volume such as `-45` or `-45 dB`."""
    try:
        volume = float(text.lower().strip().removesuffix("db"))
    except ValueError:
        volume = math.nan
    if not SOFTEST_VOLUME <= volume <= 0:
        raise CommandError(
            f"The volume cannot be '{printable(text[:40])}'. "
            f"Give dB below full scale, from {SOFTEST_VOLUME:g} to 0, such as -40."
        )
    return volume
