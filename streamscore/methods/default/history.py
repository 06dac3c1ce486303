"""The epochs of the night so far, kept so that the model can learn its baselines anew when they have gone stale.

The networks read each band power against its mean over the night. That mean misleads them after a step in gain, and
after a long stretch of movement. `kernels.levels` recognises both. `History` then mends its copy of the past: it scales
the earlier epochs to the new gain, or drops those that no longer fit. The stager runs the model over that past again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.kernels import levels
from streamscore.kernels.baselines import BASELINE_EPOCHS
from streamscore.kernels.jit import compiled
from streamscore.methods.default.columns import BANDS, band_of
from streamscore.staging.checks import damaged, role_of

# The level is this mixture of the log powers, which differs least between the stages.
LEVEL_WEIGHTS = {"welch_theta": 0.45, "welch_alpha": 0.2, "welch_sigma": 0.1, "welch_beta": 0.25}
CAPACITY = BASELINE_EPOCHS + 200  # when the history is full, it keeps the last BASELINE_EPOCHS

# The past is scaled only if the size of the step is well known. Otherwise the model starts afresh from the step.
FEWEST_ASLEEP = 10  # earlier epochs of sleep; the level of wake is too changeable to go by
LARGEST_DISTANCE = 0.5  # between the recent shapes and the nearest earlier ones
LARGEST_SCATTER = 1.0  # of the step from epoch to epoch; movement scatters more

# Wake changes its level so much by itself that a step outside sleep is reported only if it is large and even.
OBVIOUS_GAIN, OBVIOUS_SCATTER = 3.0, 0.4


@dataclass(frozen=True)
class Repair:
    """What `History.add` did to the past.

    Attributes
    ----------
    gain : float
        The factor by which the EEG's amplitude has changed, or 1 if epochs were only dropped.
    epochs : int
        How many of the last epochs have that gain.
    """

    gain: float = 1.0
    epochs: int = 0


class History:
    """The last eight to ten hours of the epochs that had EEG.

    Parameters
    ----------
    features : sequence of str
        The columns that the networks read.
    columns : ndarray
        Their `baselines.COLUMN` records, which say where each is among an epoch's features.
    width : int
        The number of an epoch's features.
    """

    def __init__(self, features: Sequence[str], columns: Array, width: int) -> None:
        bands = [band_of(name) for name, needed in zip(features, columns["needed"], strict=True) if needed]
        if sorted(bands) != sorted(BANDS):
            raise damaged("it does not read each of the EEG's band powers once")
        roles = np.array([role_of(name) for name in features])
        powers = (columns["place"] >= 0) & (columns["exponent"] > 0)
        self._eeg = columns[powers & (roles == Role.EEG)]
        self._other_leads = [columns[powers & (roles == role)] for role in set(roles[powers]) - {Role.EEG}]

        self._count = 0
        self._loud_since: int | None = None  # the epoch of the last step, if that was a large rise
        self._epochs, self._features = np.zeros(CAPACITY, levels.EPOCH), np.zeros((CAPACITY, width))
        self._search = np.zeros(1, levels.SEARCH)
        places, weights = columns["place"][columns["needed"]], np.array([LEVEL_WEIGHTS.get(b, 0.0) for b in bands])
        each_epoch = (numba.int64, numba.int64, numba.boolean, numba.float64[::1])
        self._record = compiled(levels.record, (places, weights, self._epochs, self._features), *each_epoch)
        self._find_step = compiled(levels.find_step, (levels.RULES, self._search, self._epochs), numba.int64)
        self._loud_level = compiled(levels.loud_level, (self._epochs,), numba.int64)

    @property
    def epochs(self) -> Array:
        """The `levels.EPOCH` record of each epoch, oldest first."""
        return self._epochs[: self._count]

    @property
    def features(self) -> Array:
        """The features of each epoch, scaled to the present gain."""
        return self._features[: self._count]

    def clear(self) -> None:
        """Forget every epoch."""
        self._count, self._loud_since = 0, None

    def add(self, index: int, features: Array, asleep: bool) -> Repair | None:
        """Keep an epoch that had EEG, and mend the past if it no longer fits the present.

        Parameters
        ----------
        index : int
            The epoch's place in the night.
        features : ndarray
            Its features, as a contiguous array of float64.
        asleep : bool
            Whether it was called sleep.

        Returns
        -------
        Repair or None
            None if the past is as it was. Otherwise the model must be run over `features` again.
        """
        if self._count == CAPACITY:
            self._keep(slice(-BASELINE_EPOCHS, None))
        self._record(self._count, index, asleep, features)
        self._count += 1
        if since_step := self._find_step(self._count):
            return self._mend_step(since_step)
        if (loud := self._loud_level(self._count)) < math.inf:
            self._keep(self.epochs["level"] < loud)
            return Repair()
        return None

    def is_certain(self, repair: Repair) -> bool:
        """Return whether the last `repair` was of a change of gain that the user should be told of."""
        if not repair.epochs:
            return False
        before, after = self.epochs[-2 * repair.epochs : -repair.epochs], self.epochs[-repair.epochs :]
        in_sleep = levels.mostly_asleep(before) and levels.mostly_asleep(after)
        large = max(repair.gain, 1 / repair.gain) > OBVIOUS_GAIN
        return in_sleep or (large and bool(self._search[0]["scatter"] < OBVIOUS_SCATTER))

    def _keep(self, chosen: slice | Array) -> None:
        """Drop all but the `chosen` epochs."""
        epochs, features = self.epochs[chosen], self.features[chosen]
        self._count = len(epochs)
        self.epochs[:], self.features[:] = epochs, features

    def _mend_step(self, since_step: int) -> Repair | None:
        """Scale the epochs before a step to match those after it, or drop them."""
        found, start = self._search[0], self._count - since_step
        step, earlier = float(found["step"]), self.epochs[:start]
        comparable = found["distance"] <= LARGEST_DISTANCE and found["scatter"] <= LARGEST_SCATTER
        if not comparable or np.count_nonzero(earlier["asleep"]) < FEWEST_ASLEEP:
            if since_step > levels.SHORTEST_WINDOW:  # a small step does less harm than a fresh start
                return None
            self._keep(slice(start, None))
            self._loud_since = None
            return Repair()
        neighbours = found["neighbours"][:since_step]
        stepped = [lead for lead in self._other_leads if self._step_of(lead, neighbours) / step > 0.5]
        for lead in (self._eeg, *stepped):
            self._features[:start, lead["place"]] *= np.exp(step / lead["exponent"])
        earlier["level"] += step
        loud_since = self._loud_since
        self._loud_since = int(self.epochs["index"][start]) if step > levels.LOUD else None
        if loud_since is not None and step < -levels.LOUD:
            loud = np.flatnonzero(earlier["index"] >= loud_since)
            if len(loud) and earlier["asleep"][loud].mean() < 1 - levels.MOSTLY:  # it was movement, and not a gain
                self._keep(np.delete(np.arange(self._count), loud))
                return Repair()
        return Repair(math.exp(step / 2), since_step)

    def _step_of(self, lead: Array, neighbours: Array) -> float:
        """Measure the step of another lead, which takes the EEG's too when the amplifier's range changes."""
        with np.errstate(all="ignore"):
            level = (lead["exponent"] * np.log(np.abs(self.features[:, lead["place"]]))).mean(axis=1)
            steps = level[-len(neighbours) :, None] - level[neighbours]
        measured = steps[np.isfinite(steps)]
        return float(np.median(measured)) if len(measured) else 0.0
