"""The default model during a night: recurrent networks whose outputs are the evidence of the Bayes filter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.features.clean import PREFIX
from streamscore.kernels import network
from streamscore.kernels.jit import State, compiled
from streamscore.methods.default.columns import column_table, first_input, new_floor
from streamscore.methods.default.ensemble import ensemble_of
from streamscore.staging.bayes import priors_of
from streamscore.staging.checks import role_of
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager


class _Night(NamedTuple):
    """All that the networks and the filter remember, and the kernel that moves it on by an epoch."""

    state: State
    belief: Array
    step: Callable[[Array], int]


@dataclass(slots=True)
class _Foreseen:
    """An answer, and what it was given for: `read` is a view of the model's part of `features`, which held `then`."""

    features: Array
    read: memoryview
    then: bytes
    answer: int


class DefaultStager(Stager):
    """Each epoch is one call of a kernel.

    The cleaned features are final a second before the close, so the call is made then, on a copy of the night's state.
    If the close brings the same features, as it does unless a lead is found dead, the copy takes its place.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        ensemble = ensemble_of(model)
        layers, helpers = ensemble.layers, ensemble.helpers or ensemble.layers  # the latter only to have their type
        transitions, prior = priors_of(model)
        self._width = len(names)
        self._answers = (Stage.UNSCORED, *model.stages)
        self._lag = layers[-1].shape[2] // len(model.stages) - 1 if model.filtered else 0
        self._settled = bytearray()
        columns = column_table(model.features, names, ensemble.centre, ensemble.spread, ensemble.own)
        self._with_eeg = np.array([role_of(name) is Role.EEG for name in model.features]) | columns["helping"]
        read = columns["place"][columns["place"] >= 0]
        self._read, self._early = slice(read.min(), read.max() + 1), all(PREFIX in names[place] for place in read)
        self._foreseen: _Foreseen | None = None

        start = {
            "columns": columns,
            "floor": new_floor(model.features),
            "memories": np.zeros((len(layers[0]), layers[2].shape[1] + helpers[2].shape[1] - 2), np.float32),
            "belief": prior,
            "recent": np.full((self._lag + 3, len(model.stages)), np.nan),
        }
        layout = np.dtype([(name, array.dtype, array.shape) for name, array in start.items()], align=True)
        widest = max(first_input(len(model.features)), *(max(layer.shape[1:]) for layer in (*layers, *helpers)))
        fixed = (layers, helpers, np.float32(ensemble.unit), transitions, np.zeros((4, widest), np.float32))

        def night() -> _Night:
            state = np.array([tuple(start.values())], layout)
            step = compiled(network.step, (*fixed, *(state[name][0] for name in start)), numba.float64[::1])
            return _Night(state, state["belief"][0], step)

        self._night, self._draft = night(), night()
        self.probabilities = self._night.belief

    def look_ahead(self, features: Array) -> None:
        """See `Stager.look_ahead`."""
        if self._early:
            self._draft.state.view(np.uint8)[:] = self._night.state.view(np.uint8)
            read = features[self._read].data
            self._foreseen = _Foreseen(features, read, read.tobytes(), self._draft.step(features))

    def step(self, features: Array) -> Stage:
        """Call the next epoch, with the help of whichever leads are alive and follow the EEG."""
        foreseen, self._foreseen = self._foreseen, None
        if foreseen and foreseen.features is features and foreseen.read.tobytes() == foreseen.then:
            answer, self._night, self._draft = foreseen.answer, self._draft, self._night
            self.probabilities = self._night.belief
        elif len(features) != self._width:
            raise ValueError(f"expected {self._width} features, not {len(features)}")
        else:
            answer = self._night.step(np.ascontiguousarray(features, np.float64))
        self._settled.append(answer // 16)
        return self._answers[answer % 16]

    def settled(self) -> list[Stage]:
        """Each epoch's stage as the later ones have corrected it."""
        unsettled = self._night.state["recent"][0, : min(self._lag, len(self._settled))][::-1]
        codes = [*self._settled[self._lag :], *(0 if np.isnan(odds[0]) else odds.argmax() + 1 for odds in unsettled)]
        return [self._answers[code] for code in codes]

    def rebase(self) -> None:
        """Forget the old lead's baselines and noise floor, and the helping leads' baselines, which go with them."""
        state, self._foreseen = self._night.state, None
        state["columns"]["before"] = np.nan
        state["floor"]["epochs"] = state["floor"]["density"] = 0
        state["columns"]["counts"][0, self._with_eeg] = 0
        state["memories"] = 0
