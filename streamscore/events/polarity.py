"""Whether a lead looks upside down."""

import math

from streamscore.core.stage import Stage

DEEP = (Stage.N2, Stage.N3, Stage.N4)  # in wake and REM the eyes decide the shape
LEAST_EPOCHS = 10
LEAST_LEAN = 0.08  # in units of the background's RMS
SURE = 4.0  # standard errors


class Polarity:
    """On the scalp, a slow wave's trough is sharper than its peak, so the steep parts of the signal lie below zero."""

    def __init__(self) -> None:
        self._epochs, self._sum, self._squares = 0, 0.0, 0.0

    def add(self, stage: Stage, lean: float, slopes: float) -> None:
        """Take an epoch's sums of level times squared slope, and of squared slope."""
        if stage in DEEP and slopes:
            self._epochs += 1
            self._sum += lean / slopes
            self._squares += (lean / slopes) ** 2

    @property
    def looks_inverted(self) -> bool:
        """True if the steep parts lie clearly above zero. It is a suspicion: nothing is ever flipped on it."""
        if self._epochs < LEAST_EPOCHS:
            return False
        mean = self._sum / self._epochs
        error = math.sqrt(max(self._squares / self._epochs - mean**2, 0.0) / (self._epochs - 1))
        return mean > max(LEAST_LEAN, SURE * error)
