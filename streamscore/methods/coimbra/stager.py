"""Coimbra et al. (1994): a Kohonen map that learns a rodent's states without labels, and then scores them."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.map_view import MapView
from streamscore.core.roles import Role
from streamscore.core.stage import RODENT, Stage
from streamscore.kernels.kohonen import best_unit, organise
from streamscore.methods.coimbra.clusters import BOUT
from streamscore.methods.coimbra.map import COLUMNS, FEWEST_EPOCHS, SIDE, KohonenMap, learn_map
from streamscore.methods.coimbra.mapped import MapStager, map_places, picked
from streamscore.staging.bayes import BayesFilter
from streamscore.staging.checks import checked_setting
from streamscore.staging.model import Model
from streamscore.staging.stager import FirstEpochs, Stager

LEARN_MINUTES, MOST_MINUTES = 120.0, 1440.0
RETRY_SECONDS = 600  # between attempts, while the map lacks a state
ENOUGH_REM = 45  # epochs; a map that was learnt from fewer is replaced when more have been seen
TRAIL = 8  # the number of latest best units that the monitor shows

# What `weights.npz` holds.
UNLEARNT = Model(
    "coimbra",
    RODENT,
    4,
    COLUMNS,
    {Role.EEG: ("coimbra",), Role.OCCIPITAL: ("coimbra",), Role.EMG: ("coimbra_emg",)},
    {},
    "Nothing yet: it learns a map of each rodent, without labels, from the first two hours. Its design was "
    "guided by a surrogate of one scored mouse's day (davidmam/EEG-sleep-analysis), by synthetic days, and by 29 "
    "unscored minutes of another rodent (li-shen-amy/eeg_sleep). It has not been measured on scored raw signal",
    settings={"learn_minutes": LEARN_MINUTES},
)


def is_unlearnt(model: Model) -> bool:
    """Return whether `model` is a coimbra model without a map."""
    return model.method == "coimbra" and not model.arrays


def epochs_to_learn(model: Model) -> int:
    """Return the length of the learning period of `model`, in epochs."""
    minutes = model.settings.get("learn_minutes", LEARN_MINUTES)
    if not isinstance(minutes, int | float) or not 0 < minutes <= MOST_MINUTES:
        raise StreamscoreError(f"The learning time is out of range. Give --learn-minutes above 0, to {MOST_MINUTES:g}.")
    return max(round(60 * minutes / model.epoch_seconds), 1)


def with_map(model: Model, recordings: Sequence[Array]) -> Model | None:
    """Learn a map.

    Parameters
    ----------
    model : Model
        A coimbra model without a map.
    recordings : sequence of ndarray, shape (epochs, `COLUMNS`)
        The features to learn from.

    Returns
    -------
    Model or None
        A copy of `model` with the map, or None if too few epochs have signal.
    """
    arrays = learn_map(recordings, checked_setting(model, "seed", 0, 0))
    if arrays is None:
        return None
    settings = {name: value for name, value in model.settings.items() if name != "learn_minutes"}
    learnt = replace(model, arrays=arrays, settings=settings)
    found = KohonenMap.of(learnt)
    minutes = found.hits.sum() * model.epoch_seconds / 60
    return replace(
        learnt,
        features=tuple(name for name, scale in zip(COLUMNS, found.scale, strict=True) if scale),
        feature_sets={role: sets for role, sets in model.feature_sets.items() if role in found.leads},
        trained_on="; ".join(filter(None, [f"{minutes:.0f} min without labels", found.caveat])),
    )


def _states_in(model: Model | None) -> int:
    return len(set(KohonenMap.of(model).stages)) if model else 0


def _learn_from(model: Model, name: str, first: FirstEpochs) -> Model:
    """Learn from a recording's learning period or, if that lacks a state, from the whole recording."""
    period = epochs_to_learn(model)
    names, features = first(period)
    learnt = with_map(model, [picked(features, map_places(names))])
    if len(features) == period and not (learnt and (found := KohonenMap.of(learnt)).named and not found.lacks_rem):
        whole = with_map(model, [picked(first(None)[1], map_places(names))])
        learnt = max(learnt, whole, key=_states_in)
    if not learnt:
        raise StreamscoreError(
            f"{name} is too short to learn a map from: it takes {FEWEST_EPOCHS * model.epoch_seconds} s of signal. "
            "Give a longer recording, or a saved map as --model."
        )
    found = KohonenMap.of(learnt)
    if found.caveat:
        remedy = "" if Role.EMG in found.leads else ". If a channel holds EMG or its envelope, name it with --emg"
        if not found.named:
            remedy = ", so every epoch is ?. Give a rodent's EEG and EMG with both states, or a saved map"
        logging.getLogger("streamscore").warning(f"{name}: {found.caveat}{remedy}.")
    return replace(learnt, trained_on=f"{name}, {learnt.trained_on}")


class CoimbraStager(Stager):
    """Answers `?` while a model without a map collects its epochs, and then hands over to a `MapStager`.

    REM is rare enough to be missed in the learning period, so learning goes on beside scoring until REM has been seen.

    Parameters
    ----------
    model : Model
        A coimbra model, with or without a map.
    names : sequence of str
        The columns that `step` will be given.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        self._names, self._places = names, map_places(names)
        self._scoring: MapStager | None = None
        self._earlier: list[Stage] = []  # the settled stages from before the present map
        self._learning = is_unlearnt(model)
        self.view: MapView | None = None
        # Run each kernel once, so that none is compiled or loaded in mid-night.
        organise(np.zeros((1, 1)), 1, np.zeros((1, 1)), np.zeros(1, np.int64))
        best_unit(np.zeros((1, 1)), np.zeros(1))
        if self._learning:
            BayesFilter(np.ones((1, 1)), np.ones(1))
            self._period = self._due = epochs_to_learn(model)
            self._rows: deque[Array] = deque(maxlen=max(self._period, epochs_to_learn(UNLEARNT)))
            self._report_progress()
        else:
            self._adopt(model)

    @property
    def callable_stages(self) -> tuple[Stage, ...]:
        """All three stages until there is a map, and then those on the map."""
        return self._scoring.callable_stages if self._scoring else self.model.stages

    @classmethod
    def ready_for(cls, model: Model, name: str, first: FirstEpochs) -> Model:
        """Return `model` itself or, if it has no map, a copy that has learnt one."""
        return _learn_from(model, name, first) if is_unlearnt(model) else model

    def learnt(self) -> Model | None:
        """Return the model with its map, for `save_model`; or None until there is a map."""
        return self._scoring.model if self._scoring else None

    def step(self, features: Array) -> Stage:
        """Stage the epoch with the present map, and keep it for learning if the map still lacks a state."""
        if self._scoring:
            stage = self._scoring.step(features)
            self.probabilities, self.marks = self._scoring.probabilities, self._scoring.marks
            if self.view and self._scoring.unit is not None:
                self.view = _visited(self.view, *divmod(self._scoring.unit, SIDE))
        else:
            stage = Stage.UNSCORED
            self._earlier.append(stage)
        if self._learning:
            self._learn(features)
        return stage

    def settled(self) -> list[Stage]:
        """Return each epoch's stage by the map that was in use at its time."""
        return self._earlier + (self._scoring.settled() if self._scoring else [])

    def rebase(self) -> None:
        """Forget the old lead's gain, and its epochs: a map of two leads' epochs would sort them by lead."""
        if self._scoring:
            self._scoring.rebase()
        if self._learning:
            self._rows.clear()
            self._due = self._period

    def _learn(self, features: Array) -> None:
        self._rows.append(picked(features, self._places))
        self._due -= 1
        if not self._due:
            self._due = min(self._period, RETRY_SECONDS // self.model.epoch_seconds)
            model = with_map(self.model, [np.array(self._rows)])
            if model and self._improved_by(found := KohonenMap.of(model)):
                self._adopt(model)
                self._learning = Role.EMG in found.leads and found.rem_epochs < ENOUGH_REM
                if found.lacks_rem:
                    self.status += "; still looking"
        if not self._scoring:
            self._report_progress()

    def _improved_by(self, found: KohonenMap) -> bool:
        return found.rem_epochs >= self._scoring.map.rem_epochs + BOUT if self._scoring else found.named

    def _report_progress(self) -> None:
        minutes = self.model.epoch_seconds / 60
        if len(self._rows) < self._period:
            done = len(self._rows)
            self.status = f"learning the map: {int(done * minutes)} of {self._period * minutes:.4g} min"
            self.status += f" ({100 * done // self._period}%)"
        else:
            self.status = f"learning: wake and sleep not both seen; next try in {np.ceil(self._due * minutes):g} min"

    def _adopt(self, model: Model) -> None:
        self._earlier = self.settled()
        self._scoring = MapStager(model, self._names)
        self.status, stages, hits = self._scoring.status, self._scoring.map.stages, self._scoring.map.hits.tolist()
        rows = [slice(start, start + SIDE) for start in range(0, len(hits), SIDE)]
        self.view = MapView(tuple(tuple(stages[row]) for row in rows), tuple(tuple(hits[row]) for row in rows), ())


def _visited(view: MapView, row: int, column: int) -> MapView:
    """Return `view` with one more hit on the unit at `row` and `column`."""
    counts = list(view.hits[row])
    counts[column] += 1
    hits = (*view.hits[:row], tuple(counts), *view.hits[row + 1 :])
    return MapView(view.stages, hits, (*view.recent, (row, column))[-TRAIL:])
