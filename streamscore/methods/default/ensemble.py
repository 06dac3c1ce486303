"""A default model's networks, and the arrays that store them."""

from dataclasses import dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.baselines import FLOORS, MEASURES, VIEWS
from streamscore.methods.default.columns import first_input, has_floor
from streamscore.methods.default.second_step import split_features
from streamscore.staging.checks import checked_array, damaged
from streamscore.staging.model import Model

LAYERS = ("first", "gates", "recurrent", "second", "last")
HELPER_LAYERS = tuple(f"helper_{name}" for name in LAYERS)
STEP = 2.0**-12  # the value of 1 in a 16-bit weight, so that weights range from -8 to 8
LARGEST = np.iinfo(np.int16).max


@dataclass(frozen=True)
class Ensemble:
    """The checked weights of a model's networks.

    Attributes
    ----------
    features : tuple of str
        The columns that the networks read.
    layers : tuple of ndarray
        The members' layers in the order of `LAYERS`, each of the shape (members, inputs + 1, outputs).
    helpers : tuple of ndarray
        The same for their helpers. It is empty for a model without helping leads.
    unit : float
        The value that a stored weight of 1 stands for.
    own : int
        How many of `features` the members read. Only the helpers read the rest.
    centre, spread : ndarray, shape (features, MEASURES)
        The mean and standard deviation of each input in training.
    """

    features: tuple[str, ...]
    layers: tuple[Array, ...]
    helpers: tuple[Array, ...]
    unit: float
    own: int
    centre: Array
    spread: Array


def ensemble_of(model: Model) -> Ensemble:
    """Read a model's networks, and check that their shapes fit each other.

    Parameters
    ----------
    model : Model
        A model of the default method.

    Returns
    -------
    Ensemble
    """
    features, _ = split_features(model)
    stages = len(model.stages)
    members, rows, _ = checked_array(model, "first", (None, None, None), np.float32).shape
    inputs = rows - 1
    skipped = 0 if has_floor(features) else FLOORS
    own, left_over = divmod(skipped + inputs - first_input(0), VIEWS)
    outputs = checked_array(model, "last", (members, None, None), np.float32).shape[2]
    if left_over or not 0 < own <= len(features) or outputs % stages:
        raise damaged("its layers do not fit its features and stages")
    as_integers = np.asarray(model.arrays["first"]).dtype.kind == "i"
    layers = _checked_layers(model, LAYERS, members, inputs, outputs, as_integers)
    helpers: tuple[Array, ...] = ()
    if own < len(features):
        inputs = first_input(len(features)) + layers[3].shape[2]
        helpers = _checked_layers(model, HELPER_LAYERS, members, inputs, stages, as_integers)
    centre = checked_array(model, "centre", (len(features), MEASURES))
    spread = checked_array(model, "spread", (len(features), MEASURES), low=1e-6)
    return Ensemble(features, layers, helpers, STEP if as_integers else 1.0, own, centre, spread)


def packed(layers: dict[str, Array]) -> dict[str, Array]:
    """Round `layers` to 16-bit integers, which halves the model's file and the memory that each epoch reads."""
    return {name: np.clip(np.rint(layer / STEP), -LARGEST, LARGEST).astype(np.int16) for name, layer in layers.items()}


def _checked_layers(
    model: Model, names: tuple[str, ...], members: int, inputs: int, outputs: int, as_integers: bool
) -> tuple[Array, ...]:
    """Read the five layers with these names."""

    def shape_of(name: str) -> tuple[int, ...]:
        return checked_array(model, name, (members, None, None), np.float32).shape

    dense, units, top = shape_of(names[0])[2], shape_of(names[2])[1] - 1, shape_of(names[3])[2]
    if units < 1:
        raise damaged("its networks have no memory")
    shapes = ((inputs, dense), (dense, 3 * units), (units, 3 * units), (dense + units, top), (top, outputs))
    dtype, largest = (np.int16, LARGEST) if as_integers else (np.float32, 1e4)
    return tuple(
        checked_array(model, name, (members, rows + 1, width), dtype, -largest, largest)
        for name, (rows, width) in zip(names, shapes, strict=True)
    )
