"""Coimbra's Kohonen map: its input vectors, its learning and its arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import RODENT, Stage
from streamscore.kernels.kohonen import best_unit, organise
from streamscore.methods.coimbra.clusters import NREM, REM, WAKE, memberships
from streamscore.staging.checks import checked_array, damaged
from streamscore.staging.gain import fit_gain, logs
from streamscore.staging.model import Model

SIDE = 10
UNITS = SIDE * SIDE
STEPS = 30_000  # of learning, however many epochs there are: 300 a unit
FEWEST_EPOCHS = 30

MEASURES = ("total", "delta", "theta", "beta", "centroid")
COLUMNS = (
    *(f"{role.prefix}coimbra_{measure}" for role in (Role.EEG, Role.OCCIPITAL) for measure in MEASURES),
    "emg_coimbra_integral",
)
TOTAL, DELTA, THETA, BETA, EMG = 0, 1, 2, 3, 10
# Each lead's columns, and those of them that scale with its gain, the first of which is its level.
LEADS = {
    Role.EEG: (slice(0, 5), slice(0, 4)),
    Role.OCCIPITAL: (slice(5, 10), slice(5, 9)),
    Role.EMG: (slice(10, 11), slice(10, 11)),
}

EMG_WEIGHT = 1.5  # the EMG has one column against the EEG's five or ten, and alone tells REM from wake
REACH = 3.0  # a vector with every element this many spreads out has a length of one
FENCE = 4.0  # an epoch is unusual this many quartile ranges above the third quartile of distances in learning

# Per 4 s among W, NREM and REM, counted from 92 expert-scored mice (OpenNeuro ds006366), without their artifacts.
TRANSITIONS = np.array([[0.9667, 0.0268, 0.0001], [0.0277, 0.9527, 0.0070], [0.0471, 0.0029, 0.9389]])


def spectral_shape(log_rows: Array) -> Array:
    """Return the first lead's bands less its total power, from `log_rows` of `COLUMNS`. No gain changes these."""
    return log_rows[..., DELTA : BETA + 1] - log_rows[..., TOTAL, None]


def depth(log_rows: Array, leads: Sequence[Role]) -> Array:
    """Measure how deep the sleep is: slow EEG power, less the EMG. A gain shifts this equally in every state.

    Parameters
    ----------
    log_rows : ndarray
        The logs of `COLUMNS`, for one epoch or many.
    leads : sequence of Role
        The leads that the map reads.

    Returns
    -------
    ndarray
        Highest in NREM.
    """
    slow = (log_rows[..., TOTAL] + log_rows[..., DELTA]) / 2
    return slow - log_rows[..., EMG] if Role.EMG in leads else slow


@dataclass(frozen=True, eq=False)
class KohonenMap:
    """A grid of units, each a typical epoch, and the states that they stand for.

    Attributes
    ----------
    centre, scale : ndarray
        The log of each of `COLUMNS` becomes `(log - centre) * scale`. The scale is zero for a lead that is not read.
    weights : ndarray, shape (units, 12)
        The units' vectors, row after row of the grid.
    hits : ndarray, shape (units,)
        How many epochs each unit won in learning.
    memberships : ndarray, shape (units, stages)
        How far each unit belongs to each state; all zeros if the states could not be told apart.
    limit : float
        The distance from its best unit beyond which an epoch is unusual.
    """

    centre: Array
    scale: Array
    weights: Array
    hits: Array
    memberships: Array
    limit: float

    @classmethod
    def of(cls, model: Model) -> "KohonenMap":
        """Read the map from `model`, and check it."""
        if model.stages != RODENT:
            raise damaged("its stages are not W, NREM and REM")
        loaded = cls(
            checked_array(model, "centre", (len(COLUMNS),)),
            checked_array(model, "scale", (len(COLUMNS),), low=0),
            checked_array(model, "weights", (UNITS, len(COLUMNS) + 1), low=-1, high=1),
            checked_array(model, "hits", (UNITS,), np.int64, low=0),
            checked_array(model, "memberships", (UNITS, len(RODENT)), low=0, high=1),
            float(checked_array(model, "limit", (), low=0)),
        )
        if Role.EEG not in loaded.leads:
            raise damaged("its map reads no EEG")
        return loaded

    def arrays(self) -> dict[str, Array]:
        """Return the arrays that store the map in a model."""
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @property
    def leads(self) -> list[Role]:
        """The leads that the map was learnt with."""
        return [role for role, (columns, _) in LEADS.items() if self.scale[columns].all()]

    @property
    def named(self) -> bool:
        """Whether the map tells wake from sleep."""
        return bool(self.memberships.any())

    @property
    def stages(self) -> list[Stage]:
        """The state that each unit belongs to most."""
        return [RODENT[row.argmax()] if row.any() else Stage.UNSCORED for row in self.memberships]

    @property
    def rem_epochs(self) -> float:
        """How many of the epochs in learning were REM."""
        return float(self.hits @ self.memberships[:, REM])

    @property
    def lacks_rem(self) -> bool:
        """Whether the map has the leads to find REM, and found none."""
        return Role.EMG in self.leads and Stage.REM not in self.stages

    @property
    def levels(self) -> Array:
        """The units' weights as logs of the features, in the shape (units, `COLUMNS`)."""
        return self.centre + self.weights[:, :-1] / np.where(self.scale > 0, self.scale, np.nan)

    @property
    def caveat(self) -> str:
        """What the map cannot tell apart."""
        if not self.named:
            return "wake and sleep could not be told apart"
        if Role.EMG not in self.leads:
            return "no EMG, so REM is scored as W"
        return "no REM was found in learning, so none is scored" if self.lacks_rem else ""

    def vectors(self, log_rows: Array) -> Array:
        """Normalise `log_rows`, and add a 12th element that brings their length to one. A dead lead stays NaN."""
        scaled = np.where(self.scale > 0, (log_rows - self.centre) * self.scale, 0)
        squares = np.nansum(scaled**2, axis=-1, keepdims=True)
        return np.concatenate([scaled / np.sqrt(np.maximum(squares, 1)), np.sqrt(np.maximum(1 - squares, 0))], axis=-1)


def learn_map(recordings: Sequence[Array], seed: int = 0) -> dict[str, Array] | None:
    """Learn a map, its states and the leads' gains.

    Parameters
    ----------
    recordings : sequence of ndarray, shape (epochs, `COLUMNS`)
        The features of each recording. Their gains may differ.
    seed : int
        For the starting weights and the order of the epochs.

    Returns
    -------
    dict or None
        A model's arrays, or None if too few epochs have signal.
    """
    rows = logs(np.concatenate(recordings))
    source = np.repeat(np.arange(len(recordings)), [len(each) for each in recordings])
    alive = {role: np.isfinite(rows[:, columns]).all(axis=1) for role, (columns, _) in LEADS.items()}
    leads = [role for role in LEADS if 2 * np.sum(alive[role] & alive[Role.EEG]) > alive[Role.EEG].sum()]
    kept = np.all([alive[role] for role in (Role.EEG, *leads)], axis=0)
    if kept.sum() < FEWEST_EPOCHS:
        return None
    rows, source, arrays = rows[kept], source[kept], {}
    importance = np.zeros(len(COLUMNS))
    for role in leads:
        columns, scaled = LEADS[role]
        importance[columns] = EMG_WEIGHT if role is Role.EMG else 1
        arrays[f"{role}_gain"], log_gains = fit_gain(spectral_shape(rows), rows[:, scaled.start], source)
        rows[:, scaled] -= log_gains[:, None]
    rows[:, importance == 0] = 0
    clipped = np.clip(rows, *np.percentile(rows, (1, 99), axis=0))
    scale = importance / (clipped.std(axis=0) + 0.01) / (REACH * np.linalg.norm(importance))

    random = np.random.default_rng(seed)
    blank = KohonenMap(clipped.mean(axis=0), scale, np.empty(0), np.empty(0), np.empty(0), 0.0)
    vectors = blank.vectors(rows)
    weights = vectors[random.integers(len(vectors), size=UNITS)]
    organise(weights, SIDE, vectors, random.integers(len(vectors), size=STEPS))
    best, distances = map(np.array, zip(*(best_unit(weights, vector) for vector in vectors), strict=True))
    low, high = np.percentile(distances, (25, 75))
    hits = np.bincount(best, minlength=UNITS)
    learnt = replace(blank, weights=weights, hits=hits, limit=high + FENCE * (high - low))

    def landmarks(table: Array) -> Array:
        muscle = [table[:, EMG]] if Role.EMG in leads else []
        return np.column_stack([table[:, TOTAL], table[:, DELTA], table[:, THETA] - table[:, DELTA], *muscle])

    learnt = replace(learnt, memberships=memberships(landmarks(learnt.levels), landmarks(clipped), best))
    states = learnt.memberships[best].argmax(axis=1)
    # If a state was not found, all epochs stand in for it. Such a map scores nothing, so its gains do not matter.
    in_wake, in_nrem = ((states == state) | (state not in states) for state in (WAKE, NREM))
    shape, depths = spectral_shape(rows[in_nrem]), depth(rows, leads)
    arrays["nrem_depth"] = np.asarray(np.median(depths[in_nrem]) - np.median(depths[in_wake]))
    for role in leads:
        arrays[f"{role}_nrem_gain"], _ = fit_gain(shape, rows[in_nrem, LEADS[role][1].start], np.zeros(len(shape)))
    totals = hits @ learnt.memberships + 1e-3
    transitions = TRANSITIONS / TRANSITIONS.sum(axis=1, keepdims=True)
    return {**arrays, **learnt.arrays(), "transitions": transitions, "prior": totals / totals.sum()}
