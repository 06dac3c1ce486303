"""The methods that can score, and the feature sets that they can ask for.

A method is a package, whose modules are imported when they are first used:

============  =================================================================================================
__init__.py   `STAGER`, the name of its class; optionally `FEATURE_SETS`, from each set's name to its variable
stager.py     The `Stager` that runs a model over a night
features.py   Its own feature sets, if it has any
train.py      How a model is fitted: see `trainers`
plot.py       `explain(model)`, if there is anything to draw or read
weights.npz   The model that comes with it. `weights-0.1.npz` is the model `NAME-0.1`
============  =================================================================================================

Other packages add methods and feature sets through entry points. Those are searched only for a name that is not known
yet, so a run with a built-in model neither waits for them nor fails with them.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pkgutil import resolve_name
from types import ModuleType

from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.text import listing, printable
from streamscore.features import SHARED_SETS, FeatureSet
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager

BUILT_IN = ("default", "kerkeni", "oropesa", "wang", "farag", "coimbra")
METHOD_GROUP, FEATURE_SET_GROUP = "streamscore.methods", "streamscore.feature_sets"  # of entry points

# By name: each method's package, and where its Stager and each feature set are defined, as "module:name".
PACKAGES: dict[str, str] = {}
STAGERS: dict[str, str] = {}
FEATURE_SETS = dict(SHARED_SETS)


def register_method(package: str, name: str | None = None) -> None:
    """Make a method available in this process. An installed package declares an entry point instead.

    Parameters
    ----------
    package : str
        The importable name of the method's package.
    name : str, optional
        The method's name. By default it is the last part of `package`.
    """
    declared, name = import_module(package), name or package.rpartition(".")[2]
    sets = {key: f"{package}.features:{variable}" for key, variable in getattr(declared, "FEATURE_SETS", {}).items()}
    if taken := [key for key, place in sets.items() if FEATURE_SETS.get(key, place) != place]:
        raise StreamscoreError(f"There is already a feature set called '{taken[0]}'. Give that of {name} another name.")
    STAGERS[name], PACKAGES[name] = f"{package}.stager:{declared.STAGER}", package
    FEATURE_SETS.update(sets)


def register_installed_methods() -> None:
    """Register the method of every installed package. One that cannot be loaded is skipped with a warning."""
    for name in _entry_points(METHOD_GROUP):
        try:
            is_installed(name)
        except StreamscoreError as error:
            logging.getLogger("streamscore").warning(str(error))


def is_installed(name: str) -> bool:
    """Return whether there is a method of this `name`, and register it if an installed package provides it."""
    if name not in STAGERS and (package := _entry_points(METHOD_GROUP).get(name)):
        with _loading(f"The method '{name}'"):
            register_method(package, name)
    return name in STAGERS


def method_names() -> list[str]:
    """List the names of the built-in, the registered and the installed methods."""
    return list({**STAGERS, **_entry_points(METHOD_GROUP)})


def check_method(name: str) -> str:
    """Return `name` if there is such a method, and otherwise raise an error that lists those that there are."""
    if not is_installed(name):
        raise StreamscoreError(
            f"There is no method '{printable(name[:40])}'. Install the package that provides it, "
            f"or choose from: {listing(method_names())}."
        )
    return name


def method_module(name: str, module: str) -> ModuleType | None:
    """Import one module of a method's package.

    Parameters
    ----------
    name : str
        The method.
    module : str
        The module, such as "train" or "plot".

    Returns
    -------
    module or None
        None if the method has no such module.
    """
    full_name = f"{PACKAGES[check_method(name)]}.{module}"
    with _loading(f"The method '{name}'"):
        return import_module(full_name) if find_spec(full_name) else None


def stager_class(model: Model) -> type[Stager]:
    """Return the class that runs `model`."""
    place = STAGERS[check_method(model.method)]
    with _loading(f"The method '{model.method}'"):
        return resolve_name(place)


def make_stager(model: Model, names: Sequence[str]) -> Stager:
    """Start a night of `model`, whose epochs will have the columns `names`."""
    return stager_class(model)(model, names)


def feature_set(name: str) -> FeatureSet:
    """Find a feature set.

    Parameters
    ----------
    name : str
        The name of a shared set, of a method's own, or of one that an installed package provides.

    Returns
    -------
    FeatureSet
    """
    if name not in FEATURE_SETS:
        FEATURE_SETS.update(_entry_points(FEATURE_SET_GROUP) | FEATURE_SETS)
    if name not in FEATURE_SETS:
        register_installed_methods()
    if name not in FEATURE_SETS:
        raise StreamscoreError(
            f"No feature set is called '{printable(name[:40])}'. Install the package that provides it. "
            f"These are installed: {listing(FEATURE_SETS)}."
        )
    with _loading(f"The feature set '{name}'"):
        found = resolve_name(FEATURE_SETS[name])
        if not isinstance(found, FeatureSet):
            raise TypeError(f"{FEATURE_SETS[name]} is not a FeatureSet")
    return found


def _entry_points(group: str) -> dict[str, str]:
    from importlib.metadata import entry_points  # slow to import, and most runs never need it

    return {each.name: each.value for each in entry_points(group=group)}


@contextmanager
def _loading(what: str) -> Iterator[None]:
    """Turn an error in importing another package's code into a short message that names `what` failed."""
    try:
        yield
    except StreamscoreError:
        raise
    except Exception as error:
        log_error(f"{what} could not be loaded", error)
        message = (
            f"{what} cannot be loaded ({describe_error(error)}). Repair or reinstall the package that provides it."
        )
        raise StreamscoreError(printable(message)) from error


for _name in BUILT_IN:
    register_method(f"{__name__}.{_name}")
