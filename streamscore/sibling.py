"""Finds our `replay` package even where a user's own replay.py comes first on the path."""

import sys
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader, find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

NAME = "replay"


def secure() -> None:
    """Where the name would lead elsewhere, give it to ours. Names that ours lacks still come from the user's module."""
    ours, loaded = PathFinder.find_spec(NAME, [str(Path(__file__).parents[1])]), sys.modules.get(NAME)
    theirs = getattr(loaded, "__spec__", None) if loaded else find_spec(NAME)
    if ours is None or ours.origin is None or ours.loader is None:
        return
    if theirs and theirs.origin and Path(theirs.origin).resolve() == Path(ours.origin).resolve():
        return
    ours.loader = LazyLoader(ours.loader)
    sys.modules[NAME] = package = module_from_spec(ours)

    @cache
    def users() -> ModuleType | None:
        return loaded or (_run(theirs, module_from_spec(theirs)) if theirs else None)

    def lacking(name: str) -> Any:
        if name.startswith("__") or PathFinder.find_spec(name, package.__path__):  # a module that is yet to load
            raise AttributeError(f"module {NAME!r} has no attribute {name!r}")
        return getattr(users(), name)

    package.__path__.extend(theirs.submodule_search_locations or () if theirs else ())
    vars(package)["__getattr__"] = lacking
    _run(ours, package)


def _run(spec: ModuleSpec, module: ModuleType) -> ModuleType:
    if spec.loader:
        spec.loader.exec_module(module)
    return module
