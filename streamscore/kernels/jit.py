"""How kernels are compiled, cached and bound to their arrays."""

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

State = Any
"""A kernel's named arrays and counters, as a structured array of one record, or that record itself."""

Advance = Callable[[int], None]
"""A kernel that is bound to its arrays, and is called with the number of seconds of the epoch that have arrived.

It processes the seconds that are new. When the epoch is complete, it writes its results and resets itself.
"""

CACHE_LINE = 64  # bytes

_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # sums may be reordered; NaN and infinity keep their meaning
    "error_model": "numpy",  # a division by zero gives infinity or NaN
    "_nrt": False,  # no kernel allocates, so none needs to count references
    "no_cfunc_wrapper": True,  # no kernel is called from C
}

_IMPORT = re.compile(r"^from streamscore\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_PACKAGE = Path(__file__).parents[1]


@cache
def _sources(path: Path) -> dict[Path, str]:
    """The text of a file, and of every module of this package that it imports, directly or not."""
    texts = {path: path.read_text(encoding="utf-8") if path.is_file() else ""}
    for module, names in _IMPORT.findall(texts[path]):
        place = _PACKAGE.joinpath(*module.split("."))
        if place.is_dir():
            for name in re.findall(r"\w+", names):
                texts |= _sources(place / f"{name}.py")
        else:
            texts |= _sources(place.with_suffix(".py"))
    return texts


def _source_text(function: Any) -> str:
    """All source code that a function can depend on."""
    return "".join(_sources(Path(function.__code__.co_filename)).values())


def kernel(function: Function) -> Function:
    """Make `function` a kernel, which is compiled when it is first needed and may be called from Python.

    The machine code is cached beside the source or, where that is read-only, in the user's cache folder.
    """
    # Numba's cache notices a change to a kernel's own file, but not to the files that it imports. With a checksum of
    # all of them in its name, a kernel is compiled again after any change, such as an upgrade.
    function.__qualname__ += f"_{zlib.crc32(_source_text(function).encode()):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so every process compiles
        return cast(Function, numba.njit(**_OPTIONS)(function))


def part(function: Function) -> Function:
    """Let kernels call `function`. It compiles faster than a kernel. Called from Python, it runs as plain Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Let kernels call `function` by copying it in: for one that returns a view, or that mostly calls parts."""
    return cast(Function, numba.njit(inline="always")(function))


def new_state(layout: np.dtype) -> State:
    """Return one record of `layout`, filled with zeros. It starts on a cache line, which makes vectors load faster."""
    memory = np.zeros(layout.itemsize + CACHE_LINE, np.uint8)
    first = -memory.ctypes.data % CACHE_LINE
    return memory[first : first + layout.itemsize].view(layout)


def compiled(function: Any, fixed: Sequence[Any], *types: Any) -> Callable[..., Any]:
    """Compile or load a kernel now, and bind it to its first arguments.

    Parameters
    ----------
    function : kernel
        The kernel.
    fixed : sequence
        Its first arguments, which are the same in every call.
    *types : numba types
        The types of its other arguments.

    Returns
    -------
    callable
        Takes the other arguments. It calls the machine code directly, so it can never start a compilation in the
        middle of a night. For the same reason, it does not check the types of its arguments.
    """
    signature = (*map(numba.typeof, fixed), *types)
    missing = _listener.missing
    if missing is None or function.stats.cache_path is None:
        return partial(function.compile(signature), *fixed)
    _listener.refuses = True
    try:
        return partial(function.compile(signature), *fixed)
    except _NotCached:
        job = Job(function.__module__, function.__name__, len(_source_text(function.py_func)))
        missing.setdefault(job, set()).add(signature)
        return partial(function, *fixed)
    finally:
        _listener.refuses = False


def bind(function: Any, *arguments: Any) -> Advance:
    """Compile the kernel `function`, and bind it to `arguments`. Its last argument, the seconds, stays open."""
    return compiled(function, arguments, numba.int64)


class Job(NamedTuple):
    """A kernel that is not in the cache.

    Attributes
    ----------
    module, name : str
        Where to import the kernel from.
    size : int
        The length of its source code, which tells roughly how long it takes to compile.
    """

    module: str
    name: str
    size: int

    def run(self, signatures: Iterable[Any]) -> None:
        """Compile the kernel into the cache for each of the `signatures`. Any process may do this."""
        _listener.announced = True
        for signature in signatures:
            getattr(import_module(self.module), self.name).compile(signature)


Jobs = dict[Job, set[Any]]


def missing_for(build: Callable[[], object]) -> Jobs:
    """Find the kernels that a function would have to compile, without compiling them.

    Parameters
    ----------
    build : callable
        Makes whatever binds the kernels, such as a `Scorer`. No other thread may bind kernels meanwhile.

    Returns
    -------
    dict
        The signatures that each kernel lacks in the cache.
    """
    missing: Jobs = {}
    _listener.missing = missing
    try:
        build()
    finally:
        _listener.missing = None
    return missing


class _NotCached(Exception):
    """Stops a compilation while `missing_for` is only listing them."""


class _CompileListener(event.Listener):
    """Explains the wait for the first compilation. Numba calls it only for kernels that are not in the cache."""

    def __init__(self) -> None:
        self.announced = False
        self.refuses = False  # whether to stop the compilation that starts next
        self.missing: Jobs | None = None  # the list that `missing_for` is making

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("streamscore."):
            self.announced = True
            logging.getLogger("streamscore").warning("Compiling the kernels for this machine. It is needed only once.")
        if self.refuses:
            raise _NotCached

    def on_end(self, ended: Any) -> None:
        pass


_listener = _CompileListener()
event.register("numba:compile", _listener)
