"""The columns that a default model's networks read: where each is found, and how it becomes inputs."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.features.clean import PREFIX, WEIGHTS
from streamscore.kernels import baselines
from streamscore.staging.checks import find_columns, role_of

GAMMA = "stft_gamma"  # this band shows the noise floor, and muscle where there is no EMG lead
# Every default model needs the band powers below 30 Hz, which carry over best between amplifiers.
BANDS = tuple(name for name in WEIGHTS if name != GAMMA)
WELCH = tuple(name for name in BANDS if name.startswith("welch_"))


def band_of(column: str) -> str:
    """Return the name of `column` without its lead's prefix and without `clean_`."""
    return column.removeprefix(role_of(column).prefix).removeprefix(PREFIX)


def found_in(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Find what some columns are called in a night or a table.

    Parameters
    ----------
    names : sequence of str
        The columns that there are.
    wanted : sequence of str
        The columns that a model reads.

    Returns
    -------
    list of str
        Each wanted name, or its stand-in: a standard column for a cleaned one, or one eye for the difference of both.
    """

    def found(column: str) -> str:
        plain = column.replace(PREFIX, "")
        one_eog = [plain.replace(Role.EOG_ACROSS.prefix, Role.EOG.prefix)] if PREFIX in column else []
        return next((name for name in (column, plain, *one_eog) if name in names), plain)

    return [found(column) for column in wanted]


def column_table(
    wanted: Sequence[str], names: Sequence[str], centre: Array | float, spread: Array | float, own: int | None = None
) -> Array:
    """Make the state of the columns at the start of a night.

    Parameters
    ----------
    wanted : sequence of str
        The columns that the networks read.
    names : sequence of str
        The night's features.
    centre, spread : ndarray or float
        The mean and standard deviation of each column's measures in training.
    own : int, optional
        How many of `wanted` the members read; the rest are for their helpers. By default all.

    Returns
    -------
    ndarray of baselines.COLUMN
    """
    roles = [role_of(name) for name in wanted]
    bands = [band_of(name) for name in wanted]
    found = found_in(names, wanted)
    columns = np.zeros(len(wanted), baselines.COLUMN)
    on_eeg = np.array([role is Role.EEG for role in roles])
    columns["needed"] = on_eeg & np.isin(bands, BANDS)
    find_columns(names, [name for name, needed in zip(found, columns["needed"], strict=True) if needed], "default")
    columns["place"] = find_columns(names, found, "default", optional=True)
    columns["exponent"] = [_exponent(name) for name in wanted]
    # The Welch medians form a group of their own, because published tables give them another gain than the means.
    gains = [(role, band in WELCH) for role, band in zip(roles, bands, strict=True)]
    columns["group"] = np.where(columns["exponent"], [gains.index(gain) for gain in gains], -1)
    columns["anchor"] = columns["needed"] | ~on_eeg
    columns["helping"][len(wanted) if own is None else own :] = True
    partners = [bands.index(band) if band in WELCH else -1 for band in bands]
    columns["partner"] = np.where(columns["helping"], partners, -1)
    columns["width"] = [WEIGHTS[band_of(name)].sum() if name.removeprefix(PREFIX) in WEIGHTS else 0 for name in wanted]
    columns["before"], columns["centre"], columns["spread"] = np.nan, centre, spread
    return columns


def has_floor(features: Sequence[str]) -> bool:
    """Return whether a model with these `features` subtracts the noise floor. Those of release 0.1 do not."""
    return PREFIX + GAMMA in features


def new_floor(features: Sequence[str]) -> Array:
    """Make the noise floor's state at the start of a night, for a model with these `features`."""
    floor = np.zeros(1, baselines.FLOOR)
    floor["column"] = features.index(PREFIX + GAMMA) if has_floor(features) else -1
    return floor


def inputs_of(values: Array, columns: Array, floor: Array) -> tuple[Array, Array]:
    """Compute a whole night's inputs, with the kernel that computes them live.

    Parameters
    ----------
    values : ndarray, shape (epochs, features)
        The night.
    columns, floor : ndarray
        The state at its start, which is not changed.

    Returns
    -------
    inputs : ndarray, shape (epochs, inputs)
    leads : ndarray, shape (epochs,)
        `NO_EEG`, `EEG_ALONE` or `HELPED`.
    """
    inputs = np.zeros((len(values), first_input(len(columns))), np.float32)
    leads = np.zeros(len(values), np.float32)
    baselines.describe_night(np.ascontiguousarray(values, np.float64), columns.copy(), floor.copy(), inputs, leads)
    return inputs, leads


def first_input(column: int) -> int:
    """Count the inputs that come before those of the column at the place `column`."""
    return baselines.FLOORS + baselines.CLOCKS + baselines.VIEWS * column


def _exponent(column: str) -> int:
    """Return the exponent that turns a column into a power, or 0 if it has no unit."""
    if column.startswith("dfa") or column.endswith(("_entropy", "_edge95")):
        return 0
    return 2 if column in ("std", "min", "max") else 1
