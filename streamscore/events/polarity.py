"""Guess from the shape of its slow waves whether a lead is upside down."""

import math

from streamscore.core.stage import Stage

DEEP = (Stage.N2, Stage.N3, Stage.N4)  # the stages that count: in wake and REM, the eyes decide the shape
LEAST_EPOCHS = 10  # five minutes
LEAST_LEAN = 0.08  # times the background's RMS: waves that lean less are too even to tell
LEAST_ERRORS = 4.0  # standard errors by which the mean lean must exceed zero


class Polarity:
    """Gathers the evidence that a lead is upside down.

    On the scalp, a slow wave's trough is sharper than its peak, so the steep parts of the signal lie below zero. An
    epoch's lean is the mean level of its signal, weighted by the squared slope.

    Attributes
    ----------
    looks_inverted : bool
        Whether the steep parts lie clearly above zero. This is only a suspicion, and nothing is ever flipped on it.
    """

    def __init__(self) -> None:
        self._epochs, self._sum, self._squares = 0, 0.0, 0.0

    def add(self, stage: Stage, lean: float, slopes: float) -> None:
        """Take an epoch's `stage`, its sum of level times squared slope (`lean`), and its sum of squared `slopes`."""
        if stage in DEEP and slopes:
            self._epochs += 1
            self._sum += lean / slopes
            self._squares += (lean / slopes) ** 2

    @property
    def looks_inverted(self) -> bool:
        """Whether the steep parts lie clearly above zero."""
        if self._epochs < LEAST_EPOCHS:
            return False
        mean = self._sum / self._epochs
        standard_error = math.sqrt(max(self._squares / self._epochs - mean**2, 0.0) / (self._epochs - 1))
        return mean > max(LEAST_LEAN, LEAST_ERRORS * standard_error)
