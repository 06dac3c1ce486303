"""The one way in which kernels are compiled."""

import logging
import re
import zlib
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel's named arrays and counters, as a structured array of one record: a call unpacks one argument, not a dozen.
State = Any

# Told how many seconds of the epoch have arrived, it catches up. Told that all have, it finishes and starts afresh.
Advance = Callable[[int], None]

CACHE_LINE = 64  # bytes

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
# Nothing allocates or is called from C, so no reference is counted and less is compiled.
_OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}


_IMPORTS = re.compile(r"^from streamscore\.([\w.]+) import (\w+)?", re.MULTILINE)
_PACKAGE = Path(__file__).parents[1]


@cache
def _source(path: Path) -> dict[Path, str]:
    """The text of a file, and of those of ours that it imports."""
    texts = {path: path.read_text(encoding="utf-8") if path.is_file() else ""}
    for module, name in _IMPORTS.findall(texts[path]):
        place = _PACKAGE.joinpath(*module.split("."))
        texts |= _source(place / f"{name}.py" if place.is_dir() else place.with_suffix(".py"))
    return texts


def _text_of(function: Any) -> str:
    return "".join(_source(Path(function.__code__.co_filename)).values())


def kernel(function: Function) -> Function:
    """Compile on first call, and cache beside the source or, where that is read-only, in the user's cache folder."""
    # Numba's cache notices a change to a kernel's own file, but not to the parts that it takes from others. With this
    # in its name, a kernel compiles anew after a change to any of them, such as an upgrade.
    function.__qualname__ += f"_{zlib.crc32(_text_of(function).encode()):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so every process compiles
        return cast(Function, numba.njit(**_OPTIONS)(function))


def part(function: Function) -> Function:
    """For use inside a kernel. Lacking a wrapper for Python it compiles faster; called from there, it is Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """For a step that returns a view, or mostly calls parts. As a part, it would have them all optimised once more."""
    return cast(Function, numba.njit(inline="always")(function))


def new_state(layout: np.dtype) -> State:
    """Zeros, starting on a cache line, so that no vector at the start of the layout straddles two."""
    memory = np.zeros(layout.itemsize + CACHE_LINE, np.uint8)
    first = -memory.ctypes.data % CACHE_LINE
    return memory[first : first + layout.itemsize].view(layout)


def compiled(function: Any, fixed: Sequence[Any], *types: Any) -> Callable[..., Any]:
    """Compile a kernel now, for the arguments `fixed` and more of these `types`; return it with only those left open.

    Calls go straight to the machine code, without numba's dispatch on types, and so can never compile.
    """
    signature = (*map(numba.typeof, fixed), *types)
    _compiling.refuses = _compiling.missing is not None and function.stats.cache_path is not None
    try:
        return partial(function.compile(signature), *fixed)
    except _NotCached:
        job = Job(function.__module__, function.__name__, len(_text_of(function.py_func)))
        cast(Jobs, _compiling.missing).setdefault(job, set()).add(signature)
        return partial(function, *fixed)
    finally:
        _compiling.refuses = False


def bind(function: Any, *arguments: Any) -> Advance:
    """A kernel that is `compiled` for `arguments` and a last, integer argument."""
    return compiled(function, arguments, numba.int64)


class Job(NamedTuple):
    """A kernel that is not in the cache. The `size` of its source tells roughly how long it will take."""

    module: str
    name: str
    size: int

    def run(self, signatures: Iterable[Any]) -> None:
        """Compile it into the cache, in any process."""
        _compiling.said = True
        for signature in signatures:
            getattr(import_module(self.module), self.name).compile(signature)


Jobs = dict[Job, set[Any]]


def missing_for(build: Callable[[], object]) -> Jobs:
    """What `build` would have to compile, with the types. Call it before other threads make scorers."""
    missing: Jobs = {}
    _compiling.missing = missing
    try:
        build()
    finally:
        _compiling.missing = None
    return missing


class _NotCached(Exception):
    pass


class _Compiling(event.Listener):
    """Explains the wait, once. Numba sends this event only for what it did not find in the cache."""

    said = refuses = False
    missing: Jobs | None = None

    def on_start(self, started: Any) -> None:
        if not self.said and (started.data["dispatcher"].py_func.__module__ or "").startswith("streamscore."):
            self.said = True
            logging.getLogger("streamscore").warning("Compiling the kernels for this machine. It is needed only once.")
        if self.refuses:
            raise _NotCached

    def on_end(self, ended: Any) -> None:
        pass


_compiling = _Compiling()
event.register("numba:compile", _compiling)
