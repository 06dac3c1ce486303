"""Checked access to a model's arrays and settings. Kernels check no bounds, so what they read is checked here."""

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
    """Make the error for a model whose parts do not fit; `what` says which."""
    return StreamscoreError(f"The model is damaged: {what}. Copy the file again, or train it again.")


def checked_array(
    model: Model,
    name: str,
    shape: Sequence[int | None],
    dtype: DTypeLike = np.float64,
    low: float = -LARGEST_WEIGHT,
    high: float = LARGEST_WEIGHT,
) -> Array:
    """Read one of a model's arrays, and raise the error of a damaged model if it is not as expected.

    Parameters
    ----------
    model : Model
        The model.
    name : str
        The array's name.
    shape : sequence of int or None
        The expected shape, in which None stands for any length but zero.
    dtype : dtype
        The type to convert to. Floats are not converted to integers.
    low, high : float
        The range of the values.

    Returns
    -------
    ndarray
        A contiguous copy.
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
    """Read one of a model's settings, and raise the error of a damaged model if it is not as expected.

    Parameters
    ----------
    model : Model
        The model.
    name : str
        The setting's name.
    default : bool, int, float or str
        The value if the model has no such setting. The setting must be of its type.
    low, high : float
        The range of a number.

    Returns
    -------
    bool, int, float or str
    """
    value = model.settings.get(name, default)
    if type(value) is int and type(default) is float and abs(value) <= LARGEST_WEIGHT:
        value = float(value)
    if type(value) is not type(default) or not (isinstance(value, str) or low <= value <= high):
        raise damaged(f"its setting '{name}' is of the wrong kind or out of range")
    return value


def find_columns(names: Sequence[str], wanted: Sequence[str], method: str, *, optional: bool = False) -> Array:
    """Find the places of some columns.

    Parameters
    ----------
    names : sequence of str
        The columns that there are.
    wanted : sequence of str
        The columns to find.
    method : str
        The method that wants them, for the error message.
    optional : bool
        Whether an absent column gets the place -1. Otherwise it is an error.

    Returns
    -------
    ndarray of int
    """
    places = {name: place for place, name in enumerate(names)}
    if not optional and (missing := [name for name in wanted if name not in places]):
        raise StreamscoreError(
            f"The {method} method needs features that this input lacks: {listing(missing, 6)}.\n"
            f"Give it a recording with the leads that it reads, or a table from: streamscore export --method {method}"
        )
    return np.array([places.get(name, -1) for name in wanted], np.int64)


def role_of(column: str) -> Role:
    """Return the role of the lead on which the feature `column` is measured, by its prefix."""
    return max((role for role in Role if column.startswith(role.prefix)), key=lambda role: len(role.prefix))
