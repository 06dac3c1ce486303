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
from streamscore.methods.default.columns import BANDS, GAMMA, band_of
from streamscore.staging.checks import damaged, role_of

# The level is this mixture of the log powers, which differs least between the stages.
LEVEL_WEIGHTS = {"welch_theta": 0.45, "welch_alpha": 0.2, "welch_sigma": 0.1, "welch_beta": 0.25}
CAPACITY = BASELINE_EPOCHS + 200  # when the history is full, it keeps the last BASELINE_EPOCHS

# Waking up raises the level, and settling down lowers it. So the smaller a step of the last few epochs is, the more it
# must look like sleep. One that fails these tests is left until sleep confirms it.
CLEAR_STEP, LARGE_FALL = 1.1, -1.8
ASLEEP_NEIGHBOURS = 0.85  # the share of the epochs' neighbours that must be asleep for a small step
SOME_ASLEEP_NEIGHBOURS, ASLEEP_BEFORE = 0.3, 0.75  # for a clear step, that share and the share of the epochs before it
LARGEST_SCATTER, LARGEST_DISTANCE = 0.6, 0.5  # of any step, and of its shapes from their neighbours'

# Noise that starts or stops moves the level too. It moves the quietest power above 30 Hz by this much more than that.
NOISE_BEYOND_STEP = 2.2


@dataclass(frozen=True)
class Repair:
    """What `History.add` did to the past.

    Attributes
    ----------
    gain : float
        The factor by which the EEG's amplitude has changed, or 1 if epochs were only dropped.
    epochs : int
        How many of the last epochs have that gain, or 0 if epochs were only dropped.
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
        on_eeg = roles == Role.EEG
        self._eeg = columns[powers & on_eeg]
        self._gamma = self._eeg["place"][[band_of(name) == GAMMA for name in np.array(features)[powers & on_eeg]]]
        self._other_leads = [columns[powers & (roles == role)] for role in set(roles[powers]) - {Role.EEG}]

        self._count = 0
        self._epochs, self._features = np.zeros(CAPACITY, levels.EPOCH), np.zeros((CAPACITY, width))
        self._search = np.zeros(1, levels.SEARCH)
        places, weights = columns["place"][columns["needed"]], np.array([LEVEL_WEIGHTS.get(b, 0.0) for b in bands])
        each_epoch = (numba.int64, numba.int64, numba.boolean, numba.float64[::1])
        arrays = (places, weights, self._search, self._epochs, self._features)
        self._record = compiled(levels.record, arrays, *each_epoch)
        self._find_step = compiled(levels.find_step, (self._search, self._epochs), numba.int64)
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
        self._keep(slice(0))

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
        kind = self._find_step(self._count)
        if kind != levels.NO_STEP and (repair := self._mend_step(in_sleep=kind == levels.STEP_IN_SLEEP)):
            return repair
        if (loud := self._loud_level(self._count)) < math.inf:
            self._keep(self.epochs["level"] < loud)
            return Repair()
        return None

    def _keep(self, chosen: slice | Array) -> None:
        """Drop all but the `chosen` epochs."""
        epochs, features = self.epochs[chosen], self.features[chosen]
        self._count, self._search["doubt"] = len(epochs), 0
        self.epochs[:], self.features[:] = epochs, features

    def _mend_step(self, in_sleep: bool) -> Repair | None:
        """Scale the epochs before the step that was found, or drop them, or leave a doubtful step alone."""
        found = self._search[0]
        step, window = float(found["step"]), found["window"]
        start = int(window[-1])
        earlier = self.epochs[:start]
        if not in_sleep and not _is_gain(step, float(found["scatter"]), self.epochs[start:], earlier):
            if not _calls_for_fresh_start(step, levels.count_asleep(earlier)):
                return None
            self._keep(slice(start, None))
            return Repair()

        if self._is_noise(step, window):
            return None
        stepped = [lead for lead in self._other_leads if self._step_of(lead, window) / step > 0.5]
        for lead in (self._eeg, *stepped):
            self._features[:start, lead["place"]] *= np.exp(step / lead["exponent"])
        earlier["level"] += step
        self.epochs["excess"][start:] -= step
        # If the doubt began before the window, the step lies somewhere between, and the gain there is not known.
        earliest = min(int(found["doubt"]) or start, start)
        since_step = int(self.epochs["index"][-1] - self.epochs["index"][earliest]) + 1
        self._keep(np.r_[:earliest, start : self._count])
        return Repair(math.exp(step / 2), since_step)

    def _is_noise(self, step: float, window: Array) -> bool:
        """Decide whether a step is a change of the noise floor, which the networks deal with themselves."""
        gamma = np.log(np.abs(self.features[:, self._gamma]) + 1e-300)
        now, earlier = gamma[window], gamma[: window[-1]]
        if not gamma.size or not np.isfinite(now).all() or not np.isfinite(earlier).any():
            return False
        floor_step = now.min() - np.percentile(earlier[np.isfinite(earlier)], 10)
        return bool((floor_step - step) * np.sign(step) > NOISE_BEYOND_STEP)

    def _step_of(self, lead: Array, window: Array) -> float:
        """Measure the step of another lead, which takes the EEG's too when the amplifier's range changes."""
        neighbours = np.searchsorted(self.epochs["index"], self.epochs["nearest"][window])
        with np.errstate(all="ignore"):
            level = (lead["exponent"] * np.log(np.abs(self.features[:, lead["place"]]))).mean(axis=1)
            steps = level[window] - level[neighbours]
        measured = steps[np.isfinite(steps)]
        return float(np.median(measured)) if len(measured) else 0.0


def _is_gain(step: float, scatter: float, window: Array, earlier: Array) -> bool:
    """Decide whether a step in the `window` is a change of gain, and not of how restless the person is."""
    if levels.count_asleep(earlier) < levels.WINDOW:
        return False
    if scatter > LARGEST_SCATTER or np.median(window["distance"]) > LARGEST_DISTANCE:
        return False
    asleep_neighbours = window["asleep_neighbours"].mean() / levels.NEIGHBOURS
    if step <= LARGE_FALL or asleep_neighbours >= ASLEEP_NEIGHBOURS:
        return True
    follows_sleep = earlier["asleep"][-levels.WINDOW :].mean() >= ASLEEP_BEFORE
    return bool(abs(step) >= CLEAR_STEP and follows_sleep and asleep_neighbours >= SOME_ASLEEP_NEIGHBOURS)


def _calls_for_fresh_start(step: float, epochs_asleep: int) -> bool:
    """Decide whether to drop the past at a step that too little earlier sleep can never confirm."""
    if epochs_asleep < levels.WINDOW:
        return abs(step) >= CLEAR_STEP
    # A smaller fall is usually someone who settles down again, and then the earlier wake is worth remembering.
    return epochs_asleep < levels.FEWEST_ASLEEP and (step >= CLEAR_STEP or step <= LARGE_FALL)
