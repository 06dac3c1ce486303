"""The methods that can score. Each is a folder, whose modules are imported when they are first used:

__init__.py   STAGER, the name of its class; and FEATURE_SETS, from the name of each set to its name in features.py
stager.py     its run over a night
features.py   its own feature sets, if it has any
train.py      how it is fitted: see `trainers`
plot.py       `explain(model)`, if there is anything to draw or read
weights.npz   its shipped model; weights-0.1.npz is the model NAME-0.1
"""

from collections.abc import Sequence
from importlib import import_module
from pkgutil import resolve_name

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable
from streamscore.features import SHARED_SETS, FeatureSet
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager

BUILT_IN = ("default", "kerkeni", "oropesa", "wang", "farag", "coimbra")

# Where to find each method's package and Stager, and each feature set, by name.
PACKAGES: dict[str, str] = {}
STAGERS: dict[str, str] = {}
FEATURE_SETS = dict(SHARED_SETS)


def register_method(package: str) -> None:
    """Offer the method in this package, under the last part of its name."""
    declared, name = import_module(package), package.rpartition(".")[2]
    PACKAGES[name], STAGERS[name] = package, f"{package}.stager:{declared.STAGER}"
    for key, attribute in getattr(declared, "FEATURE_SETS", {}).items():
        FEATURE_SETS[key] = f"{package}.features:{attribute}"


def check_method(name: str) -> str:
    """`name`, if there is such a method."""
    if name not in STAGERS:
        raise StreamscoreError(f"There is no method '{printable(name[:40])}'. Choose from: {listing(STAGERS)}.")
    return name


def stager_class(model: Model) -> type[Stager]:
    """What runs `model`."""
    return resolve_name(STAGERS[check_method(model.method)])


def make_stager(model: Model, names: Sequence[str]) -> Stager:
    """Start a night of `model`, whose epochs will have the columns `names`."""
    return stager_class(model)(model, names)


def feature_set(name: str) -> FeatureSet:
    """The feature set of this name, shared or a method's own."""
    if name not in FEATURE_SETS:
        raise StreamscoreError(f"No feature set is called '{printable(name)}'. There are: {listing(FEATURE_SETS)}.")
    return resolve_name(FEATURE_SETS[name])


for _name in BUILT_IN:
    register_method(f"{__name__}.{_name}")
