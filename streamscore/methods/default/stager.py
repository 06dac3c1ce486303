"""The default model during a night: recurrent networks whose outputs are the evidence of the Bayes filter."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.kernels import network
from streamscore.staging.bayes import priors_of
from streamscore.staging.checks import checked_array, damaged, find_columns, role_of
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager

LAYERS = ("first", "gates", "recurrent", "second", "last")

# The columns that every default model needs: the band powers below 30 Hz, which carry over best between amplifiers.
BANDS = (
    *(f"dwt_{array}" for array in ("a5", "d5", "d4", "d3", "d2")),
    *(f"stft_{band}" for band in ("delta", "theta", "alpha", "beta")),
    *(f"welch_{band}" for band in ("delta", "theta", "alpha", "sigma", "beta")),
)


def _exponent(column: str) -> int:
    if column.startswith("dfa_") or column.endswith(("_entropy", "_edge95")):
        return 0
    return 2 if column in ("std", "min", "max") else 1


def column_table(wanted: Sequence[str], names: Sequence[str], centre: Array | float, spread: Array | float) -> Array:
    """The state of `network.describe` at the start of a night whose features are `names`."""
    find_columns(names, [name for name in wanted if name in BANDS], "default")
    # Medians stand apart from means, because published tables give them a gain of their own.
    gains = [(role_of(name), "welch_" in name) for name in wanted]
    columns = np.zeros(len(wanted), network.COLUMN)
    columns["place"] = find_columns(names, wanted, "default", optional=True)
    columns["exponent"] = [_exponent(name) for name in wanted]
    columns["group"] = np.where(columns["exponent"], [gains.index(gain) for gain in gains], -1)
    columns["needed"] = [name in BANDS for name in wanted]
    columns["anchor"] = columns["needed"] | [role is not Role.EEG for role, _ in gains]
    columns["centre"], columns["spread"] = centre, spread
    return columns


def checked_network(model: Model) -> tuple[tuple[Array, ...], Array, Array]:
    """The layers, and the centre and spread of the inputs. A layer is (members, inputs and a bias, outputs)."""
    views = (len(model.features), network.MEASURES)
    inputs = network.CLOCKS + network.VIEWS * len(model.features)
    members, _, dense = checked_array(model, "first", (None, inputs + 1, None)).shape
    units = checked_array(model, "recurrent", (members, None, None)).shape[1] - 1
    _, top, outputs = checked_array(model, "last", (members, None, None)).shape
    if not model.features or units < 1 or outputs % len(model.stages):
        raise damaged("its layers do not fit its features and stages")
    shapes = (
        (inputs + 1, dense),
        (dense + 1, 3 * units),
        (units + 1, 3 * units),
        (dense + units + 1, top - 1),
        (top, outputs),
    )
    layers = tuple(
        checked_array(model, name, (members, *shape), np.float32, -1e4, 1e4)
        for name, shape in zip(LAYERS, shapes, strict=True)
    )
    return layers, checked_array(model, "centre", views), checked_array(model, "spread", views, low=1e-6)


class DefaultStager(Stager):
    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        layers, centre, spread = checked_network(model)
        transitions, self.probabilities = priors_of(model)
        self._width = len(names)
        self._answers = (Stage.UNSCORED, *model.stages)
        self._columns = column_table(model.features, names, centre, spread)
        self._on_eeg = np.array([role_of(name) is Role.EEG for name in model.features])
        self._memories = np.zeros((len(layers[0]), layers[2].shape[1] - 1), np.float32)
        self._lag = layers[-1].shape[2] // len(model.stages) - 1 if model.filtered else 0
        self._recent = np.full((self._lag + 3, len(model.stages)), np.nan)
        self._settled = bytearray()
        work = np.zeros((4, max(max(layer.shape[1:]) for layer in layers)), np.float32)
        state = (layers, self._columns, self._memories, work, transitions, self.probabilities, self._recent)
        compiled = cast(Any, network.step).compile((*map(numba.typeof, state), numba.float64[::1]))
        self._step = partial(compiled, *state)

    def step(self, features: Array) -> Stage:
        if len(features) != self._width:
            raise ValueError(f"expected {self._width} features, not {len(features)}")
        settled, live = divmod(self._step(np.ascontiguousarray(features, np.float64)), 16)
        self._settled.append(settled)
        return self._answers[live]

    def settled(self) -> list[Stage]:
        unsettled = self._recent[: min(self._lag, len(self._settled))][::-1]
        codes = [*self._settled[self._lag :], *(0 if np.isnan(odds[0]) else odds.argmax() + 1 for odds in unsettled)]
        return [self._answers[code] for code in codes]

    def rebase(self) -> None:
        self._columns["counts"][self._on_eeg] = 0
        self._memories[:] = 0
