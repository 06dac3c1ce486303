"""A default model's networks, and the arrays that hold them."""

from dataclasses import dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.baselines import FLOORS, MEASURES, VIEWS
from streamscore.methods.default.columns import first_input, has_floor
from streamscore.staging.checks import checked_array, damaged
from streamscore.staging.model import Model

LAYERS = ("first", "gates", "recurrent", "second", "last")
HELPER_LAYERS = tuple(f"helper_{name}" for name in LAYERS)
STEP = 2.0**-12  # between 16-bit weights, which so reach from -8 to 8
LARGEST = np.iinfo(np.int16).max


@dataclass(frozen=True)
class Ensemble:
    """Each layer is (members, inputs and a bias, outputs)."""

    layers: tuple[Array, ...]
    helpers: tuple[Array, ...]
    """Empty for a model without helping leads."""
    unit: float
    """What a weight of 1 stands for."""
    own: int
    """How many of the model's columns the members read. The rest are for their helpers."""
    centre: Array
    spread: Array


def ensemble_of(model: Model) -> Ensemble:
    """The model's networks, if their shapes fit each other."""
    views, stages = (len(model.features), MEASURES), len(model.stages)
    members, rows, _ = checked_array(model, "first", (None, None, None), np.float32).shape
    own, odd = divmod(rows - 1 + FLOORS * (not has_floor(model.features)) - first_input(0), VIEWS)
    outputs = checked_array(model, "last", (members, None, None), np.float32).shape[2]
    if odd or not 0 < own <= len(model.features) or outputs % stages:
        raise damaged("its layers do not fit its features and stages")
    whole = np.asarray(model.arrays["first"]).dtype.kind == "i"
    layers = _checked(model, LAYERS, members, rows - 1, outputs, whole)
    helpers: tuple[Array, ...] = ()
    if own < len(model.features):
        inputs = first_input(len(model.features)) + layers[3].shape[2]
        helpers = _checked(model, HELPER_LAYERS, members, inputs, stages, whole)
    centre, spread = checked_array(model, "centre", views), checked_array(model, "spread", views, low=1e-6)
    return Ensemble(layers, helpers, STEP if whole else 1.0, own, centre, spread)


def packed(layers: dict[str, Array]) -> dict[str, Array]:
    """In 16 bits, which halves what each epoch must fetch from memory."""
    return {name: np.clip(np.rint(layer / STEP), -LARGEST, LARGEST).astype(np.int16) for name, layer in layers.items()}


def _checked(
    model: Model, names: tuple[str, ...], members: int, inputs: int, outputs: int, whole: bool
) -> tuple[Array, ...]:
    dense, units, top = (
        checked_array(model, name, (members, None, None), np.float32).shape[axis] - bias
        for name, axis, bias in ((names[0], 2, 0), (names[2], 1, 1), (names[3], 2, 0))
    )
    if units < 1:
        raise damaged("its networks have no memory")
    shapes = ((inputs, dense), (dense, 3 * units), (units, 3 * units), (dense + units, top), (top, outputs))
    kind, most = (np.int16, LARGEST) if whole else (np.float32, 1e4)
    return tuple(
        checked_array(model, name, (members, rows + 1, width), kind, -most, most)
        for name, (rows, width) in zip(names, shapes, strict=True)
    )
