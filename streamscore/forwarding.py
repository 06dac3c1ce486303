"""Keep the old names in `moved.py` working, with a `DeprecationWarning` that gives the new name."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from streamscore.moved import MODULES, NAMES


def full_name(module: str) -> str:
    """Return the name by which a module of the tables in `moved.py` is imported."""
    return module if module.partition(".")[0] == "replay" else f"streamscore.{module}"


_NEW_MODULES = {full_name(old): full_name(new) for old, new in MODULES.items()}
_NEW_NAMES = {full_name(old): full_name(new) for old, new in NAMES.items()}
_MODULES_THAT_LOST_NAMES = {old.partition(":")[0] for old in _NEW_NAMES} - _NEW_MODULES.keys()
_values_before_patching: dict[tuple[ModuleType, str], Any] = {}


def install() -> None:
    """Make the old names importable."""
    sys.meta_path.insert(0, _Finder())


def _new_place(old_module: str, name: str) -> tuple[ModuleType, str] | None:
    """Return the module that now holds `name` and the name that it has there, or None if the name has not moved."""
    if name.startswith("__"):
        return None
    new = _NEW_NAMES.get(f"{old_module}:{name}")
    if new is None and old_module in _NEW_MODULES:
        # The name went with its module, and may have been renamed there since.
        new = f"{_NEW_MODULES[old_module]}:{name}"
        new = _NEW_NAMES.get(new, new)
    if new is None:
        return None
    new_module, _, new_name = new.partition(":")
    return import_module(new_module), new_name


def _warn(old: str, new: str) -> None:
    """Warn on the line of the program that used the old name."""
    warnings.warn(f"{old} is now {new}. The old name still works.", DeprecationWarning, stacklevel=3)


class _ForwardingModule(ModuleType):
    """A module that looks up the names that it lacks in their new places. Patching such a name patches it there."""

    def __getattr__(self, name: str) -> Any:
        if place := _new_place(self.__name__, name):
            value = getattr(*place)
            _warn(f"{self.__name__}.{name}", f"{place[0].__name__}.{place[1]}")
            return value
        if name == "__all__" and self.__name__ in _NEW_MODULES:
            renamed = [old.partition(":")[2] for old in _NEW_NAMES if old.startswith(f"{self.__name__}:")]
            names = vars(import_module(_NEW_MODULES[self.__name__]))
            return [*renamed, *(each for each in names if not each.startswith("_"))]
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing an old submodule sets an attribute of its old package, which is no patch.
        place = None if isinstance(value, _ForwardingModule) else _new_place(self.__name__, name)
        if place:
            _values_before_patching.setdefault(place, getattr(*place, None))
            setattr(*place, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        # This is how unittest.mock undoes the patch of a name that the module does not hold itself.
        place = _new_place(self.__name__, name)
        if place and place in _values_before_patching:
            setattr(*place, _values_before_patching.pop(place))
        else:
            super().__delattr__(name)


class _Finder:
    """An import hook that creates a `_ForwardingModule` for each module that is gone or has lost names."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Return how to import the module `name`, or None if the tables do not mention it."""
        if name in _NEW_MODULES:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        if name in _MODULES_THAT_LOST_NAMES and (spec := PathFinder.find_spec(name, path)):
            spec.loader.create_module = self.create_module  # type: ignore[union-attr, method-assign]
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        """Return an empty forwarding module."""
        return _ForwardingModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """Warn that a module is gone. It has no code to run."""
        _warn(module.__name__, _NEW_MODULES[module.__name__])
