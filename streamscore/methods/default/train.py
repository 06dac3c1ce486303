"""Training the default model, from scratch or from another: first its networks, then its second step."""

from collections.abc import Sequence
from dataclasses import replace

from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.core.stage import AASM, RODENT, Stage
from streamscore.fitting.night import Night, stages_of
from streamscore.fitting.options import Options, Setting
from streamscore.methods import feature_set
from streamscore.methods.default.second_step import without_second_step
from streamscore.methods.default.train_networks import fit_networks
from streamscore.methods.default.train_second_step import fit_second_step
from streamscore.staging.checks import role_of
from streamscore.staging.model import Model

EPOCH_SECONDS = 30
FEATURE_SETS = {
    Role.EEG: ("clean_whole",),
    Role.OCCIPITAL: ("welch", "clean_welch_whole"),
    Role.EOG: ("welch",),
    Role.EOG_ACROSS: ("welch", "clean_welch_whole"),
    Role.EMG: ("emg",),
}
LEADS = (Role.EEG, Role.OCCIPITAL, Role.EOG, Role.EOG_ACROSS)
HINTS = (Role.OCCIPITAL,)
ADAPTS = WEIGHS = True
SETTINGS = {
    "networks": Setting(True),  # false keeps the base model's networks, and fits only the second step
    "all_features": Setting(False),  # the networks read every feature of the EEG, which ties them to one set-up
    "members": Setting(4, 1, 16),
    "steps": Setting(0, 0, 100_000),  # for each member; 0 chooses a number that suits the data
    "imitation": Setting(1.0, 0, 3),
}


def fit(nights: Sequence[Night], options: Options) -> Model:
    """Train a default model.

    Parameters
    ----------
    nights : sequence of Night
        The training nights.
    options : Options
        The options, with a value for each of `SETTINGS`.

    Returns
    -------
    Model
    """
    base = without_second_step(options.base) if options.base else None
    stages = RODENT if Stage.NREM in stages_of(nights) else AASM
    if base and base.stages != stages:
        raise StreamscoreError("The labels use other stages than the model that --from names. Train from scratch.")
    if options.settings["networks"]:
        model = fit_networks(nights, stages, replace(options, base=base))
    elif base:
        model = replace(base, trained_on="", agreement={})
    else:
        raise StreamscoreError("networks=false keeps the networks of another model. Name it, as in --from default.")
    model = replace(model, feature_sets=_feature_sets(model)).with_settings(filter=options.filter)
    return fit_second_step(model, nights, options.base).with_settings(mend_baselines=True)


def _feature_sets(model: Model) -> dict[Role, tuple[str, ...]]:
    """List the sets that must run on each lead to give the columns that the networks read."""

    def is_read(role: Role, name: str) -> bool:
        return any(role.prefix + column in model.features for column in feature_set(name).names)

    roles = [role for role in Role if role in model.feature_sets or role in map(role_of, model.features)]
    return {role: tuple(name for name in FEATURE_SETS.get(role, ()) if is_read(role, name)) for role in roles}
