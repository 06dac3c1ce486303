"""The columns that a default model reads: where each is found, and how it becomes inputs."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.features.clean import PREFIX, WEIGHTS
from streamscore.kernels import baselines
from streamscore.staging.checks import find_columns, role_of

GAMMA = "stft_gamma"  # without an EMG lead, it is what tells of muscle; and it shows the noise floor
# Every default model needs the band powers below 30 Hz, which carry over best between amplifiers.
BANDS = tuple(name for name in WEIGHTS if name != GAMMA)
WELCH = tuple(name for name in BANDS if name.startswith("welch_"))


def band_of(column: str) -> str:
    """A column's name without its lead, and whether cleaned or not."""
    return column.removeprefix(role_of(column).prefix).removeprefix(PREFIX)


def found_in(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """What each of `wanted` is called among `names`. In a table, the standard column stands in for a cleaned one."""

    def found(column: str) -> str:
        plain = column.replace(PREFIX, "")
        one_eog = [plain.replace(Role.EOG_ACROSS.prefix, Role.EOG.prefix)] if PREFIX in column else []
        return next((name for name in (column, plain, *one_eog) if name in names), plain)

    return [found(column) for column in wanted]


def column_table(
    wanted: Sequence[str], names: Sequence[str], centre: Array | float, spread: Array | float, own: int | None = None
) -> Array:
    """The columns' state at the start of a night whose features are `names`. After the first `own` come the helping."""
    roles, bands, found = (
        [role_of(name) for name in wanted],
        [band_of(name) for name in wanted],
        found_in(names, wanted),
    )
    columns = np.zeros(len(wanted), baselines.COLUMN)
    on_eeg = np.array([role is Role.EEG for role in roles])
    columns["needed"] = on_eeg & np.isin(bands, BANDS)
    find_columns(names, [name for name, needed in zip(found, columns["needed"], strict=True) if needed], "default")
    columns["place"] = find_columns(names, found, "default", optional=True)
    columns["exponent"] = [_exponent(name) for name in wanted]
    # Medians stand apart from means, because published tables give them a gain of their own.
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
    """Whether a model takes off the noise floor. Those of the first release read no cleaned column, and do not."""
    return PREFIX + GAMMA in features


def new_floor(features: Sequence[str]) -> Array:
    """The noise floor's state at the start of a night."""
    floor = np.zeros(1, baselines.FLOOR)
    floor["column"] = features.index(PREFIX + GAMMA) if has_floor(features) else -1
    return floor


def inputs_of(values: Array, columns: Array, floor: Array) -> tuple[Array, Array]:
    """A night's inputs, by the kernel that makes them live, and which leads count in each epoch."""
    inputs = np.zeros((len(values), first_input(len(columns))), np.float32)
    leads = np.zeros(len(values), np.float32)
    baselines.describe_night(np.ascontiguousarray(values, np.float64), columns.copy(), floor.copy(), inputs, leads)
    return inputs, leads


def first_input(column: int) -> int:
    """How many inputs come before those of this column."""
    return baselines.FLOORS + baselines.CLOCKS + baselines.VIEWS * column


def _exponent(column: str) -> int:
    if column.startswith("dfa") or column.endswith(("_entropy", "_edge95")):
        return 0
    return 2 if column in ("std", "min", "max") else 1
