"""The record of one firing of a rule."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from streamscore.core.stage import Stage

OUTCOMES = SENT, SHAM, WITHHELD = ("sent", "sham", "withheld")
MASKED = "masked"
"""The outcome that a blind night shows in place of both `sent` and `sham`."""

# What a rule can fire on, besides a kind of event: the close of an epoch, a flag, or the operator's test.
EPOCH, ALARM, TEST = "epoch", "alarm", "test"


@dataclass(frozen=True, slots=True)
class Cue:
    """One firing of a rule: a row of the cue table.

    Attributes
    ----------
    time : float
        When the cue reaches the sleeper, in seconds from the first sample.
    decided : float
        The time of the last sample that the decision used.
    rule : str
        The rule's name, which says what the rule fires on. It is `blind` in a blind night.
    stage : Stage
        The stage of the last epoch that had closed.
    outcome : str
        `sent`, `sham` or `withheld`. A blind night has `masked` in place of the first two.
    reason : str
        Why the cue was withheld, or which part of a cue that was sent failed.
    on : str
        What the rule fired on: a kind of event, `epoch`, `alarm` or `test`.
    phase : float or None
        The phase of the slow wave that the cue aimed at, in degrees.
    sound : str
        The name of the sound that was played, or that a sham stands for.
    lead : str
        The label of the EEG lead.
    inverted : bool
        Whether that lead was read upside down.
    volume : float or None
        The volume of the sound, in dB below full scale.
    clock : float or None
        The cue's time as Unix time, if the source has a clock.
    lsl_time : float or None
        The cue's time on this computer's LSL clock, if the stream or the cue's marker uses LSL.
    device : str
        The name of the audio device that the rule plays on. Empty above real time, where nothing is played.

    Examples
    --------
    >>> from streamscore import Output
    >>> class CuePrinter(Output):
    ...     def cue(self, cue):
    ...         print(f"{cue.time:.2f} s: {cue.outcome} {cue.reason}")
    >>> CuePrinter().cue(Cue(612.34, 612.28, "N3 on=slow-wave phase=0", Stage.N3, "withheld", "movement"))
    612.34 s: withheld movement
    """

    time: float
    decided: float
    rule: str
    stage: Stage
    outcome: str
    reason: str = ""
    on: str = EPOCH
    phase: float | None = None
    sound: str = ""
    lead: str = ""
    inverted: bool = False
    volume: float | None = None
    clock: float | None = field(default=None, compare=False)
    lsl_time: float | None = field(default=None, compare=False)
    device: str = field(default="", compare=False)

    @property
    def is_stimulus(self) -> bool:
        """Whether this firing was meant for the sleeper, and so is neither an alarm nor a test."""
        return self.on not in (ALARM, TEST)


def outcomes_to_show(seen: Iterable[str]) -> tuple[str, ...]:
    """Choose the outcomes that a count of a night's cues lists.

    Parameters
    ----------
    seen : iterable of str
        The outcomes that the night's cues have had so far.

    Returns
    -------
    tuple of str
        `masked` and `withheld` for a blind night, and otherwise `sent`, `sham` and `withheld`.
    """
    if MASKED in seen:
        return MASKED, WITHHELD
    return OUTCOMES
