"""What a rule did."""

from dataclasses import dataclass

from streamscore.core.stage import Stage

OUTCOMES = SENT, SHAM, WITHHELD = ("sent", "sham", "withheld")

# What a cue can be on, besides a kind of event: the close of an epoch, a flag, or the key that tests the set-up.
EPOCH, ALARM, TEST = "epoch", "alarm", "test"


@dataclass(frozen=True, slots=True)
class Cue:
    """A row of the cue table."""

    time: float
    """When it is to reach the sleeper, in seconds from the first sample."""
    decided: float
    """The time of the last sample used."""
    rule: str
    stage: Stage
    outcome: str
    """`sent`, `sham` or `withheld`."""
    reason: str = ""
    """Why it was withheld, or which part of it failed."""
    on: str = EPOCH
    """A kind of event, or `epoch`, `alarm` or `test`."""
    phase: float | None = None
    """The phase of the slow wave that it aimed at, in degrees."""
    sound: str = ""
    """The name of the sound whose turn it was."""
    lead: str = ""
    inverted: bool = False
    """Whether that lead was read upside down."""
