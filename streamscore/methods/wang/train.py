"""Building Wang's knowledge base: a density for each parameter in each state, and the transitions between states."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.fitting.labelled import Labelled
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options, Setting
from streamscore.methods.wang import stager as wang
from streamscore.methods.wang.histogram import fit_cauchy
from streamscore.staging.bayes import PSEUDOCOUNT
from streamscore.staging.gain import PACKETS
from streamscore.staging.model import Model

FEATURE_SETS = {
    Role.EEG: ("packets", "wang_alpha", "wang_central", "wang_spoilt"),
    Role.OCCIPITAL: ("wang_alpha",),
    Role.EOG: ("wang_eyes",),
    Role.EOG2: ("wang_eyes",),
    Role.EOG_ACROSS: ("wang_eyes",),
    Role.EMG: ("wang_chin",),
}
EPOCH_SECONDS = 30
SETTINGS = {"equalise": Setting(1.0, 0, 1), "lean": Setting(0.0, 0, 1)}

SPOILT_SECONDS = 2  # of a segment's five, to label it an artifact
# A waking segment with this share of alpha has the eyes closed. The rhythm is weaker away from the back of the head.
CLOSED_OCCIPITAL, CLOSED_CENTRAL = np.log(0.25), np.log(0.15)
FEWEST = 12  # segments to fit a density to; a state with fewer takes that of all wake, or of all states together
_SPOILT = tuple(f"wang_spoilt_{segment}" for segment in range(wang.SEGMENTS))


def fit(nights: Sequence[Night], options: Options) -> Model:
    """Fit densities for the parameters that the nights have, and count the transitions from segment to segment.

    Parameters
    ----------
    nights : sequence of Night
    options : Options

    Returns
    -------
    Model
    """
    table = Labelled(nights, "wang")
    spoilt = table.columns(_SPOILT).ravel() >= SPOILT_SECONDS
    gain, log_gains = table.gain()
    by_epoch = wang.parameters(table.columns(wang.COLUMNS, optional=True), log_gains)
    equaliser, offsets = table.offsets(by_epoch[:, wang.CENTRAL].mean(axis=2), options, wang.BY_GAIN)
    by_epoch[:, wang.CENTRAL] -= offsets[..., None]
    values = by_epoch.transpose(1, 0, 2).reshape(len(wang.PARAMETERS), -1)
    names = wang.states_of(table.stages)
    states = _states(table, values, spoilt)
    eyes = wang.EYES_OPEN, wang.EYES_CLOSED
    awake = np.isin(states, [names.index(name) for name in eyes])

    location, scale = np.zeros((2, len(values), len(names)))
    for parameter, row in enumerate(values):
        known = np.isfinite(row) & (states >= 0)
        if known.sum() >= FEWEST:
            for state, name in enumerate(names):
                similar = awake if name in eyes else known
                choices = (known & (states == state), known & similar, known)
                fitted = fit_cauchy(row[next(rows for rows in choices if rows.sum() >= FEWEST)])
                location[parameter, state], scale[parameter, state] = fitted
    if not scale.any():
        raise StreamscoreError("The wang method has too few scored epochs with signal to fit a density. Add nights.")

    ends = np.cumsum([len(night) * wang.SEGMENTS for night in nights])
    arrays = {"location": location, "scale": scale, "gain": gain, **_priors(np.insert(states, ends, -1), len(names))}
    sets = {role: sets for role, sets in FEATURE_SETS.items() if role in (options.leads or FEATURE_SETS)}
    read = (column for column, used in zip(wang.COLUMNS, np.repeat(scale[:, 0], wang.SEGMENTS), strict=True) if used)
    return Model(
        "wang", table.stages, EPOCH_SECONDS, (*read, *PACKETS), sets, arrays | equaliser, settings=options.settings
    )


def _states(table: Labelled, values: Array, spoilt: Array) -> Array:
    """Label each segment with its state, or -1. Hypnograms mark neither eyes nor artifacts, so the signal decides."""
    names = wang.states_of(table.stages)
    of_stage = [names.index(wang.EYES_OPEN if stage is Stage.W else stage) for stage in table.stages]
    states = np.repeat(np.array([*of_stage, -1])[table.labels], wang.SEGMENTS)
    back, central = values[wang.OCCIPITAL_ALPHA], values[wang.CENTRAL_ALPHA]
    closed = np.where(np.isnan(back), central >= CLOSED_CENTRAL, back >= CLOSED_OCCIPITAL)
    states[(states == names.index(wang.EYES_OPEN)) & closed] = names.index(wang.EYES_CLOSED)
    states[(states >= 0) & spoilt] = names.index(wang.ARTIFACT)
    states[np.isnan(values[wang.SLOW])] = -1
    return states


def _priors(states: Array, count: int) -> dict[str, Array]:
    changes = np.zeros((count + 1, count + 1))  # the last row and column take the -1s
    np.add.at(changes, (states[:-1], states[1:]), 1)
    totals = changes.sum(axis=1)[:-1] + PSEUDOCOUNT
    changes = changes[:-1, :-1] + PSEUDOCOUNT
    return {"transitions": changes / changes.sum(axis=1, keepdims=True), "prior": totals / totals.sum()}
