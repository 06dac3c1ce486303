"""The epochs of the night so far, kept so that the model can learn its baselines anew when they have gone stale.

The networks read each band power against its mean over the night. That mean misleads them after a step in gain, and
after a long stretch of movement. `History` recognises both from the EEG's level, and mends its copy of the past: it
scales the earlier epochs to the new gain, or drops the loud ones. The stager then runs the model over that past again.

An epoch's *level* is a weighted mean of its log band powers, and its *shape* is those log powers less the level. All
logs are natural, and of power: a gain of 2 is a step of 1.39.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.kernels.baselines import BASELINE_EPOCHS
from streamscore.methods.default.columns import band_of
from streamscore.staging.checks import role_of

# This mixture of bands differs least between the stages.
LEVEL_WEIGHTS = {"welch_theta": 0.45, "welch_alpha": 0.2, "welch_sigma": 0.1, "welch_beta": 0.25}

NEIGHBOURS = 5  # the earlier epochs, nearest in shape, that tell what level an epoch should have
FEWEST_EARLIER = 4  # epochs that must precede a step
SAME_SHAPE = 0.5  # the root mean square difference up to which two shapes can be compared
FEWEST_ASLEEP = 10  # earlier epochs of sleep that make a past worth scaling; the level of wake is too changeable
AGREEMENT = 0.4  # the standard deviation of the epochs' steps must be under this share of their median
LEAST_SHARE = 0.4  # of the least step that every single epoch must show
MOSTLY = 0.75  # the share of a window that must be sleep for the window to count as sleep

LOUD = 2.0  # above the loudest of the last few epochs, at which an earlier epoch is taken for movement
INFLATION = 0.25  # by which such epochs must have lifted the mean level before they are dropped
LOUDNESS_EVERY = 4  # epochs between two searches for them


@dataclass(frozen=True)
class StepRule:
    """When the last epochs show a step in gain.

    Attributes
    ----------
    epochs : int
        The length of the window that follows the step, and of the window that it is compared with.
    least_move : float
        How far the median level must have moved between the two windows.
    least_step : float
        How far the level must lie from that of earlier epochs of the same shape.
    needs_sleep : bool
        Whether the earlier window must have been sleep.
    """

    epochs: int
    least_move: float
    least_step: float
    needs_sleep: bool


# A gain of 1.5 or more is found in four minutes. One from 1.3 takes eight, and could not be told from restless wake.
QUICK = StepRule(epochs=8, least_move=0.64, least_step=0.8, needs_sleep=False)
SLOW = StepRule(epochs=16, least_move=0.4, least_step=0.5, needs_sleep=True)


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
    """The last ten hours or so of the epochs that had EEG.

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
        place_of = {
            band_of(name): int(column["place"])
            for name, column in zip(features, columns, strict=True)
            if column["needed"]
        }
        self._level_terms = [(place_of[band], weight) for band, weight in LEVEL_WEIGHTS.items()]
        self._shape_places = list(place_of.values())
        roles = np.array([role_of(name) for name in features])
        powers = (columns["place"] >= 0) & (columns["exponent"] > 0)
        self._eeg = columns[powers & (roles == Role.EEG)]
        self._other_leads = [columns[powers & (roles == role)] for role in set(roles[powers]) - {Role.EEG}]
        layout = [("index", "i8"), ("level", "f8"), ("asleep", "?"), ("features", "f8", (width,))]
        self._store = np.zeros(BASELINE_EPOCHS * 5 // 4, layout)
        self._levels, self._asleep = self._store["level"], self._store["asleep"]
        self._count = 0

    @property
    def epochs(self) -> Array:
        """Records of the `index` in the night, `level`, `asleep` and `features` of each epoch, oldest first."""
        return self._store[: self._count]

    def clear(self) -> None:
        """Forget every epoch."""
        self._count = 0

    def add(self, index: int, features: Array, asleep: bool) -> Repair | None:
        """Keep an epoch that had EEG, and mend the past if it no longer fits the present.

        Parameters
        ----------
        index : int
            The epoch's place in the night.
        features : ndarray
            Its features.
        asleep : bool
            Whether it was called sleep.

        Returns
        -------
        Repair or None
            None if the past is as it was. Otherwise the model must be run over `epochs` again.
        """
        if self._count == len(self._store):
            self._keep(self.epochs[-BASELINE_EPOCHS:])
        level = 0.0
        for place, weight in self._level_terms:
            level += weight * math.log(abs(features[place]))
        self._store[self._count] = index, level, asleep, features
        self._count += 1
        repair = self._mend_step(QUICK) or self._mend_step(SLOW)
        if repair is None and self._count % LOUDNESS_EVERY == 0:
            return self._drop_loud_epochs()
        return repair

    def was_asleep(self, start: int, stop: int | None = None) -> bool:
        """Return whether most of `epochs[start:stop]` were called sleep."""
        asleep = self.epochs["asleep"][start:stop]
        return len(asleep) > 0 and np.count_nonzero(asleep) >= MOSTLY * len(asleep)

    def _keep(self, epochs: Array) -> None:
        self._count = len(epochs)
        self._store[: self._count] = epochs

    def _mend_step(self, rule: StepRule) -> Repair | None:
        """If the last epochs follow a step in gain, scale the earlier ones to match, or drop them."""
        length = rule.epochs
        if self._count < length + FEWEST_EARLIER:
            return None
        levels = self._levels[max(self._count - 2 * length, 0) : self._count].tolist()
        if abs(median(levels[-length:]) - median(levels[:-length])) < rule.least_move:
            return None
        if rule.needs_sleep and not self.was_asleep(-2 * length, -length):
            return None

        earlier, recent = self.epochs[:-length], self.epochs[-length:]
        neighbours, distance = _nearest(self._shapes(recent), self._shapes(earlier))
        steps = _steps(recent["level"], earlier["level"], neighbours)
        step = median(steps)
        least = (steps * np.sign(step)).min()
        if abs(step) < rule.least_step or least < LEAST_SHARE * rule.least_step or steps.std() > AGREEMENT * abs(step):
            return None

        if distance > SAME_SHAPE or np.count_nonzero(earlier["asleep"]) < FEWEST_ASLEEP:
            if rule.needs_sleep:
                return None
            self._keep(recent)
            return Repair()
        stepped = [lead for lead in self._other_leads if _shares_step(lead, recent, earlier, neighbours, step)]
        for lead in (self._eeg, *stepped):
            earlier["features"][:, lead["place"]] *= np.exp(step / lead["exponent"])
        earlier["level"] += step
        return Repair(math.exp(step / 2), length)

    def _drop_loud_epochs(self) -> Repair | None:
        """Drop the epochs that are far louder than the present, if they are enough to have moved the baselines."""
        levels = self._levels[: self._count]
        quiet = levels < levels[-QUICK.epochs :].max() + LOUD
        if quiet.all() or levels.mean() - levels[quiet].mean() < INFLATION:
            return None
        self._keep(self.epochs[quiet])
        return Repair()

    def _shapes(self, epochs: Array) -> Array:
        return np.log(np.abs(epochs["features"][:, self._shape_places])) - epochs["level"][:, None]


def _nearest(shapes: Array, earlier: Array) -> tuple[Array, float]:
    """Find the nearest `earlier` shapes to each of `shapes`, and the median distance to the very nearest."""
    squares = (shapes**2).sum(axis=1)[:, None] - 2 * shapes @ earlier.T + (earlier**2).sum(axis=1)
    count = min(NEIGHBOURS, len(earlier))
    neighbours = np.argpartition(squares, count - 1, axis=1)[:, :count]
    return neighbours, math.sqrt(max(median(squares.min(axis=1)), 0) / shapes.shape[1])


def _steps(levels: Array, earlier_levels: Array, neighbours: Array) -> Array:
    """Compute how far each level lies above the median level of its neighbours."""
    return levels - np.median(earlier_levels[neighbours], axis=1)


def _shares_step(lead: Array, recent: Array, earlier: Array, neighbours: Array, step: float) -> bool:
    """Decide whether another lead took the EEG's step too, as every lead does when the amplifier's range changes."""
    with np.errstate(all="ignore"):
        now, before = (
            (lead["exponent"] * np.log(np.abs(epochs["features"][:, lead["place"]]))).mean(axis=1)
            for epochs in (recent, earlier)
        )
        own_steps = _steps(now, before, neighbours)
    own_steps = own_steps[np.isfinite(own_steps)]
    return len(own_steps) > 0 and median(own_steps) / step > 0.5
