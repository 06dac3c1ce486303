"""Make `import replay` find the package that ships with streamscore, even if the user has a `replay.py` too."""

import sys
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader, find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

NAME = "replay"


def prefer_bundled_replay() -> None:
    """Give the name `replay` to the bundled package, if the name would otherwise lead to a module of the user's.

    The user's own program keeps working: a name that the bundled package lacks is looked up in the user's module.
    """
    bundled = PathFinder.find_spec(NAME, [str(Path(__file__).parents[1])])
    imported = sys.modules.get(NAME)
    found = getattr(imported, "__spec__", None) if imported else find_spec(NAME)
    if bundled is None or bundled.origin is None or bundled.loader is None:
        return
    if found and found.origin and Path(found.origin).resolve() == Path(bundled.origin).resolve():
        return
    bundled.loader = LazyLoader(bundled.loader)
    sys.modules[NAME] = package = module_from_spec(bundled)

    @cache
    def users_module() -> ModuleType | None:
        if imported or found is None:
            return imported
        return _execute(found, module_from_spec(found))

    def from_users_module(name: str) -> Any:
        is_submodule = PathFinder.find_spec(name, package.__path__)  # The import system loads those itself.
        if name.startswith("__") or is_submodule:
            raise AttributeError(f"module {NAME!r} has no attribute {name!r}")
        return getattr(users_module(), name)

    if found and found.submodule_search_locations:
        package.__path__.extend(found.submodule_search_locations)
    vars(package)["__getattr__"] = from_users_module
    _execute(bundled, package)


def _execute(spec: ModuleSpec, module: ModuleType) -> ModuleType:
    """Run the code of `module`, and return the module."""
    if spec.loader:
        spec.loader.exec_module(module)
    return module
