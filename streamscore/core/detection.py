"""Slow waves, spindles and arousals, as they are found."""

from dataclasses import dataclass

from streamscore.core.stage import Stage

KINDS = SLOW_WAVE, SPINDLE, AROUSAL = ("slow-wave", "spindle", "arousal")


@dataclass(frozen=True, slots=True)
class Detection:
    """A slow wave, spindle or arousal: one row of the events table.

    A detection is made while its event is still going on, and is never revised.

    Attributes
    ----------
    onset : float
        The start of the event, in seconds from the first sample.
    duration : float
        The seconds of the event that had passed when it was detected.
    kind : str
        `slow-wave`, `spindle` or `arousal`.
    detected : float
        The time of the last sample that the detector used, in seconds from the first sample.
    lead : str
        The label of the lead in which the event was found.
    stage : Stage
        The stage of the last epoch that closed before the event.
    size : float
        The event's amplitude, as a multiple of the background's.
    frequency : float or None
        The event's frequency in Hz. None for an arousal.

    Examples
    --------
    >>> from replay import synthetic_night
    >>> from streamscore import Scorer
    >>> scorer = Scorer(100, ["C3-M2"], detect=True)
    >>> for samples in synthetic_night(hours=1, channels=["C3-M2"]).blocks():
    ...     epochs = scorer.push(samples)
    >>> "spindle" in {detection.kind for detection in scorer.detections()}
    True
    """

    onset: float
    duration: float
    kind: str
    detected: float
    lead: str
    stage: Stage
    size: float = 0.0
    frequency: float | None = None
