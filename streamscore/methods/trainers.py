"""How each method is trained. The `train.py` in a method's package must define the first three of these.

=====================  ==================================================================================
fit(nights, options)   Returns a `Model`
FEATURE_SETS           For each lead's role, the feature sets that it needs beyond the EEG's standard ones
EPOCH_SECONDS          The length of its epochs
LEADS                  The roles that it uses unless told otherwise; by default all of `FEATURE_SETS`
HINTS                  Roles that `fit` is always given to learn from, though the model need not read them
SETTINGS               A `Setting` for each name that `--set name=value` can change
NEEDS_LABELS           False if it learns without an expert's stages
ADAPTS                 True if `fit` can start from `options.base`
WEIGHS                 True if `fit` uses each night's `weight`
=====================  ==================================================================================
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.core.text import listing
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options, Setting
from streamscore.methods import method_module
from streamscore.staging.model import Model


@dataclass(frozen=True)
class Trainer:
    """What a method's `train.py` declares, with defaults for what it leaves out.

    Attributes
    ----------
    name : str
        The method.
    feature_sets, epoch_seconds, fit, hints, settings, needs_labels, adapts, weighs
        The declarations of the same names.
    usual_leads : tuple of Role
        Its `LEADS`.
    """

    name: str
    feature_sets: Mapping[Role, Sequence[str]]
    epoch_seconds: int
    fit: Callable[[Sequence[Night], Options], Model]
    usual_leads: tuple[Role, ...]
    hints: tuple[Role, ...]
    settings: Mapping[str, Setting]
    needs_labels: bool
    adapts: bool
    weighs: bool

    def leads_for(self, options: Options) -> tuple[Role, ...]:
        """List the leads that a model trained with `options` is to read, where the nights have them."""
        asked = options.leads or (options.base.feature_sets if options.base else self.usual_leads)
        return tuple(role for role in Role if role is Role.EEG or (role in asked and role in self.feature_sets))

    def sets_for(self, options: Options) -> dict[Role, tuple[str, ...]]:
        """List the feature sets that must run on each lead of a night, to train with `options`."""
        leads = (*self.leads_for(options), *self.hints)
        return {role: tuple(sets) for role, sets in {Role.EEG: (), **self.feature_sets}.items() if role in leads}

    def check(self, options: Options) -> dict[str, Any]:
        """Refuse `options` that the method cannot follow, and return a value for each of its settings."""
        if options.base and options.base.method != self.name:
            raise StreamscoreError(f"--from names a {options.base.method} model, but the method is {self.name}.")
        if options.base and not self.adapts:
            raise StreamscoreError(f"The {self.name} method trains from scratch only. Leave out --from.")
        if unknown := [name for name in options.settings if name not in self.settings]:
            known = listing(f"{name}={setting.default}" for name, setting in self.settings.items())
            raise StreamscoreError(f"The {self.name} method has no setting '{unknown[0]}'. Its settings: {known}.")
        return {
            name: setting.parse(name, options.settings.get(name, setting.default))
            for name, setting in self.settings.items()
        }


def trainer(name: str) -> Trainer:
    """Return the `Trainer` of the method with this `name`."""
    module = method_module(name, "train")
    if missing := [each for each in ("fit", "FEATURE_SETS", "EPOCH_SECONDS") if not hasattr(module, each)]:
        raise StreamscoreError(f"The {name} method cannot be trained: it needs a train.py with {listing(missing)}.")
    assert module is not None
    return Trainer(
        name,
        module.FEATURE_SETS,
        module.EPOCH_SECONDS,
        module.fit,
        tuple(getattr(module, "LEADS", module.FEATURE_SETS)),
        getattr(module, "HINTS", ()),
        getattr(module, "SETTINGS", {}),
        getattr(module, "NEEDS_LABELS", True),
        getattr(module, "ADAPTS", False),
        getattr(module, "WEIGHS", False),
    )
