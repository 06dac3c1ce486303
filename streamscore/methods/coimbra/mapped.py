"""Scoring with a Kohonen map that has been learnt."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import UNUSUAL
from streamscore.core.roles import Role
from streamscore.core.stage import RODENT, Stage
from streamscore.kernels.kohonen import best_unit
from streamscore.methods.coimbra.gains import Gains
from streamscore.methods.coimbra.map import COLUMNS, LEADS, KohonenMap
from streamscore.staging.bayes import FilteredStager
from streamscore.staging.checks import find_columns
from streamscore.staging.gain import logs
from streamscore.staging.model import Model
from streamscore.staging.perceptron import as_evidence


def map_places(names: Sequence[str]) -> Array:
    """Find each of the map's columns among `names`, or -1. Those of the first EEG lead must be there."""
    find_columns(names, COLUMNS[LEADS[Role.EEG][0]], "coimbra")
    return find_columns(names, COLUMNS, "coimbra", optional=True)


def picked(features: Array, places: Array) -> Array:
    """Select the map's columns, at `places`, from one row of `features` or many. An absent lead gives NaN."""
    return np.where(places >= 0, features[..., places], np.nan)


class MapStager(FilteredStager):
    """Stages each epoch by the states that its best unit belongs to.

    Parameters
    ----------
    model : Model
        A model with a map.
    names : sequence of str
        The columns that `step` will be given.

    Attributes
    ----------
    map : KohonenMap
    unit : int or None
        The last epoch's best unit, or None if it had no signal.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        self.map, self._places = KohonenMap.of(model), map_places(names)
        for role, remedy in ((Role.OCCIPITAL, "--eeg A,B"), (Role.EMG, "--emg")):
            if role in self.map.leads and self._places[LEADS[role][0]].min() < 0:
                raise StreamscoreError(
                    f"The map was learnt with {'an EMG' if role is Role.EMG else 'a second EEG'} lead, and this input "
                    f"has none. Name it with {remedy}, or learn a new map with --model coimbra."
                )
        self._gains = Gains(model, self.map.leads)
        self._evidence = as_evidence(self.map.memberships, self.prior) * self.map.memberships.any(axis=0)
        self._named, self.status = self.map.named, self.map.caveat
        self.unit: int | None = None

    @property
    def callable_stages(self) -> tuple[Stage, ...]:
        """The states that have a cluster on the map."""
        return tuple(stage for stage, shares in zip(RODENT, self.map.memberships.T, strict=True) if shares.any())

    def evidence(self, features: Array) -> Array | None:
        """Find the best unit, and mark the epoch as unusual if even that unit is far from it."""
        row = logs(picked(features, self._places))
        self.unit, self.marks = None, frozenset()
        if np.isnan(row[LEADS[Role.EEG][0]].sum()):
            return None
        self._gains.remove_from(row)
        self.unit, distance = best_unit(self.map.weights, self.map.vectors(row))
        if distance > self.map.limit:
            self.marks = frozenset({UNUSUAL})
        return self._evidence[self.unit] if self._named else None

    def rebase(self) -> None:
        """Forget the old lead's gain."""
        self._gains.forget_eeg()


@dataclass(frozen=True, eq=False)
class MapRun:
    """A recording's path over a map, epoch by epoch.

    Attributes
    ----------
    model : Model
        The model with the map.
    features : ndarray, shape (epochs, `COLUMNS`)
    units : ndarray of int
        Each epoch's best unit, or -1 without signal.
    unusual : ndarray of bool
    stages : list of Stage
    """

    model: Model
    features: Array
    units: Array
    unusual: Array
    stages: list[Stage]

    def stretch(self, start: float, minutes: float) -> slice:
        """Select the epochs of a stretch that begins at the minute `start` and lasts `minutes`."""
        each, epochs = self.model.epoch_seconds / 60, len(self.stages)
        if not (0 <= start < epochs * each and minutes >= each):
            raise StreamscoreError(
                f"There is no epoch in that stretch. Give --start below {epochs * each:.4g}, the recording's length "
                "in minutes, and --minutes of at least one epoch."
            )
        return slice(int(start / each), round(min((start + minutes) / each, epochs)))

    def summary(self) -> str:
        """Describe the share of each state in one line."""
        shares = (
            f"{stage} {self.stages.count(stage) / len(self.stages):.0%}" for stage in Stage if stage in self.stages
        )
        return f"{len(self.stages)} epochs: {', '.join(shares)}; {self.unusual.sum()} unusual"


def run_map(model: Model, names: Sequence[str], features: Array) -> MapRun:
    """Score a table of features with a map.

    Parameters
    ----------
    model : Model
        A model with a map.
    names : sequence of str
        The table's columns.
    features : ndarray, shape (epochs, names)
        The table.

    Returns
    -------
    MapRun
    """
    stager = MapStager(model, names)
    units, unusual, stages = [], [], []
    for row in features:
        stages.append(stager.step(row))
        units.append(-1 if stager.unit is None else stager.unit)
        unusual.append(bool(stager.marks))
    return MapRun(model, picked(features, map_places(names)), np.array(units), np.array(unusual), stages)
