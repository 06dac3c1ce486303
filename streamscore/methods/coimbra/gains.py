"""Each lead's gain against that in learning. Muscle tone is steady in NREM only, so it is measured closely there."""

from collections import deque
from collections.abc import Sequence
from statistics import median

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.methods.coimbra.clusters import BOUT
from streamscore.methods.coimbra.map import LEADS, depth, spectral_shape
from streamscore.staging.checks import checked_array
from streamscore.staging.gain import Gain, Recent
from streamscore.staging.model import Model

CLOSE_EPOCHS = 10  # of NREM, after which the close estimate of a gain replaces the rough one
CLOSE_TOLERANCE = 1.0  # in spreads of one such epoch
DEPTH_MEMORY = 5400  # epochs: six hours, which few rodents spend without sleep
EXTREME = 0.05  # the share of those epochs that stands for the lightest, and for the deepest
NREM_FROM = 0.6  # of the way from the one to the other


class ByDepth:
    """Tells NREM whatever the gains: as the deep end of what has been seen, once that spans both wake and sleep."""

    def __init__(self, model: Model, leads: Sequence[Role]) -> None:
        self._span, self._leads = float(checked_array(model, "nrem_depth", ())), leads
        self._last: deque[float] = deque(maxlen=BOUT)
        self._seen = Recent(DEPTH_MEMORY)

    def __call__(self, log_row: Array) -> bool:
        """Whether this epoch lies within NREM."""
        latest = float(depth(log_row, self._leads))
        if latest != latest:
            return False
        self._last.append(latest)
        self._seen.add(median(self._last))
        light, deep = self._seen.quantile(EXTREME), self._seen.quantile(1 - EXTREME)
        return deep - light >= self._span and min(latest, median(self._last)) >= light + NREM_FROM * (deep - light)


class ByDelta:
    """Tells NREM by delta's share of the power, for a map that was saved without a depth."""

    def __init__(self, model: Model) -> None:
        self._least = float(checked_array(model, "nrem_delta", ()))
        self._slow_epochs = 0  # in a row; a moving animal has slow artifacts too, but not for long

    def __call__(self, log_row: Array) -> bool:
        """Whether this epoch lies within NREM."""
        self._slow_epochs = self._slow_epochs + 1 if spectral_shape(log_row)[0] >= self._least else 0
        return self._slow_epochs >= BOUT


class Gains:
    """A rough estimate from every epoch, until there is a close one from NREM."""

    def __init__(self, model: Model, leads: Sequence[Role]) -> None:
        self._model, self._leads = model, leads
        self._rough = {role: Gain(model, f"{role}_gain", 3) for role in leads}
        self._close = {role: Gain(model, f"{role}_nrem_gain", 3, CLOSE_TOLERANCE) for role in leads}
        self._in_nrem = self._new_test()

    def remove_from(self, log_row: Array) -> None:
        """Take an epoch in, and correct it in place."""
        shape, in_nrem = spectral_shape(log_row), self._in_nrem(log_row)
        for role, close in self._close.items():
            scaled = LEADS[role][1]
            rough = self._rough[role].update(shape, log_row[scaled.start])
            if in_nrem:
                close.update(shape, log_row[scaled.start])
            log_row[scaled] -= close.value if len(close) >= CLOSE_EPOCHS else rough

    def forget_eeg(self) -> None:
        """Another lead has taken over as the EEG."""
        self._rough[Role.EEG].forget()
        self._close[Role.EEG].forget()
        self._in_nrem = self._new_test()

    def _new_test(self) -> ByDepth | ByDelta:
        return ByDelta(self._model) if "nrem_delta" in self._model.arrays else ByDepth(self._model, self._leads)
