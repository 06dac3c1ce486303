"""What a Stager takes from a model. Kernels check no bounds, so nothing reaches one except through here."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.core.text import listing
from streamscore.staging.model import Model

Value = TypeVar("Value", bool, int, float, str)

# No fitted weight is near this, and products of a few such numbers still fit a float32.
LARGEST_WEIGHT = 1e9


def damaged(what: str) -> StreamscoreError:
    """The error for a model whose parts make no sense."""
    return StreamscoreError(f"The model is damaged: {what}. Copy the file again, or train it again.")


def checked_array(
    model: Model,
    name: str,
    shape: Sequence[int | None],
    dtype: DTypeLike = np.float64,
    low: float = -LARGEST_WEIGHT,
    high: float = LARGEST_WEIGHT,
) -> Array:
    """A contiguous copy of one of the model's arrays, with all values from `low` to `high`.

    None in `shape` stands for any length but zero.
    """
    if name not in model.arrays:
        raise damaged(f"it has no array '{name}'")
    array = np.asarray(model.arrays[name])
    fits = array.ndim == len(shape) and all(
        length > 0 if wanted is None else length == wanted for length, wanted in zip(array.shape, shape, strict=True)
    )
    if not fits:
        raise damaged(f"'{name}' has the shape {array.shape}, which does not fit the rest")
    if array.dtype.kind not in ("biuf" if np.dtype(dtype).kind == "f" else "biu"):
        raise damaged(f"'{name}' holds the wrong kind of number")
    if array.size and not (float(array.min()) >= low and float(array.max()) <= high):
        raise damaged(f"'{name}' has values outside {low:g} to {high:g}")
    return np.array(array, dtype, order="C")


def checked_setting(model: Model, name: str, default: Value, low: float = -np.inf, high: float = np.inf) -> Value:
    """One of the model's settings, of the type of `default` and, if a number, from `low` to `high`."""
    value = model.settings.get(name, default)
    if type(value) is int and type(default) is float and abs(value) <= LARGEST_WEIGHT:
        value = float(value)
    if type(value) is not type(default) or not (isinstance(value, str) or low <= value <= high):
        raise damaged(f"its setting '{name}' is of the wrong kind or out of range")
    return value


def find_columns(names: Sequence[str], wanted: Sequence[str], method: str, *, optional: bool = False) -> Array:
    """Where each of `wanted` is among `names`. One that is absent is an error, or -1 if they are `optional`."""
    places = {name: place for place, name in enumerate(names)}
    if not optional and (missing := [name for name in wanted if name not in places]):
        raise StreamscoreError(
            f"The {method} method needs features that this input lacks: {listing(missing, 6)}.\n"
            f"Give it a recording with the leads that it reads, or a table from: streamscore export --method {method}"
        )
    return np.array([places.get(name, -1) for name in wanted], np.int64)


def role_of(column: str) -> Role:
    """The lead that a feature is measured on."""
    return max((role for role in Role if column.startswith(role.prefix)), key=lambda role: len(role.prefix))
