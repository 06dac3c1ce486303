"""Each lead's gain against its gain when the map was learnt. NREM, with its steady muscle tone, shows it best."""

from collections import deque
from collections.abc import Sequence
from math import isnan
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
    """Recognises NREM whatever the gains: as the deep end of the epochs so far, once they span both wake and sleep.

    Parameters
    ----------
    model : Model
        A model with a map.
    leads : sequence of Role
        The leads that the map reads.
    """

    def __init__(self, model: Model, leads: Sequence[Role]) -> None:
        self._span, self._leads = float(checked_array(model, "nrem_depth", ())), leads
        self._last: deque[float] = deque(maxlen=BOUT)
        self._seen = Recent(DEPTH_MEMORY)

    def __call__(self, log_row: Array) -> bool:
        """Return whether the epoch with the log features `log_row` lies within NREM."""
        latest = float(depth(log_row, self._leads))
        if isnan(latest):
            return False
        self._last.append(latest)
        self._seen.add(median(self._last))
        light, deep = self._seen.quantile(EXTREME), self._seen.quantile(1 - EXTREME)
        return deep - light >= self._span and min(latest, median(self._last)) >= light + NREM_FROM * (deep - light)


class ByDelta:
    """Recognises NREM by delta's share of the power, for a map of release 0.1, which stored no depth.

    Parameters
    ----------
    model : Model
        A model with a map.
    """

    def __init__(self, model: Model) -> None:
        self._least = float(checked_array(model, "nrem_delta", ()))
        self._slow_epochs = 0  # in a row; a moving animal has slow artifacts too, but not for long

    def __call__(self, log_row: Array) -> bool:
        """Return whether the epoch with the log features `log_row` lies within NREM."""
        self._slow_epochs = self._slow_epochs + 1 if spectral_shape(log_row)[0] >= self._least else 0
        return self._slow_epochs >= BOUT


class Gains:
    """Each lead's gain: a rough estimate from every epoch, until there is a close one from NREM.

    Parameters
    ----------
    model : Model
        A model with a map.
    leads : sequence of Role
        The leads that the map reads.
    """

    def __init__(self, model: Model, leads: Sequence[Role]) -> None:
        self._model, self._leads = model, leads
        self._rough = {role: Gain(model, f"{role}_gain", 3) for role in leads}
        self._close = {role: Gain(model, f"{role}_nrem_gain", 3, CLOSE_TOLERANCE) for role in leads}
        self._in_nrem = self._new_test()

    def remove_from(self, log_row: Array) -> None:
        """Update the gains with an epoch's log features `log_row`, and subtract them from it in place."""
        shape, in_nrem = spectral_shape(log_row), self._in_nrem(log_row)
        for role, close in self._close.items():
            scaled = LEADS[role][1]
            rough = self._rough[role].update(shape, log_row[scaled.start])
            if in_nrem:
                close.update(shape, log_row[scaled.start])
            log_row[scaled] -= close.value if len(close) >= CLOSE_EPOCHS else rough

    def forget_eeg(self) -> None:
        """Forget the EEG's gain, because another lead has replaced it."""
        self._rough[Role.EEG].forget()
        self._close[Role.EEG].forget()
        self._in_nrem = self._new_test()

    def _new_test(self) -> ByDepth | ByDelta:
        return ByDelta(self._model) if "nrem_delta" in self._model.arrays else ByDepth(self._model, self._leads)
