"""Slow waves, spindles and arousals, as they are found."""

from dataclasses import dataclass

from streamscore.core.stage import Stage

KINDS = SLOW_WAVE, SPINDLE, AROUSAL = ("slow-wave", "spindle", "arousal")


@dataclass(frozen=True, slots=True)
class Detection:
    """A row of the events table. It is made while the event is still going on, and is never revised."""

    onset: float
    """Seconds from the first sample."""
    duration: float
    """As much of it as had passed when it was detected."""
    kind: str
    """`slow-wave`, `spindle` or `arousal`."""
    detected: float
    """The time of the last sample that the detection used."""
    lead: str
    stage: Stage
    """That of the last epoch to close before it."""
    size: float = 0.0
    """Its amplitude as a multiple of the background's."""
    frequency: float | None = None
    """In Hz. An arousal has none."""
