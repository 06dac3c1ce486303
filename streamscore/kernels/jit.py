"""The one way in which kernels are compiled."""

import logging
import re
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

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


_IMPORTS = re.compile(r"^from streamscore\.([\w.]+) import (\w+)?", re.MULTILINE)
_PACKAGE = Path(__file__).parents[1]


@cache
def _edition(path: Path) -> int:
    """A checksum of a file and of those of ours that it imports.

    Numba's cache notices a change to a kernel's own file, but not to the parts that it takes from others. With this in
    its name, a kernel compiles anew after a change to any of them, such as an upgrade.
    """
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    found = [(_PACKAGE.joinpath(*module.split(".")), name) for module, name in _IMPORTS.findall(source)]
    others = [_edition(place / f"{name}.py" if place.is_dir() else place.with_suffix(".py")) for place, name in found]
    return zlib.crc32(f"{source}{others}".encode())


def kernel(function: Function) -> Function:
    """Compile on first call, and cache beside the source or, where that is read-only, in the user's cache folder."""
    function.__qualname__ += f"_{_edition(Path(function.__code__.co_filename)):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so every process compiles
        return cast(Function, numba.njit(**_OPTIONS)(function))


def part(function: Function) -> Function:
    """For use inside a kernel only. It cannot allocate, and lacking a wrapper for Python it compiles faster."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def new_state(layout: np.dtype) -> State:
    """Zeros, starting on a cache line, so that no vector at the start of the layout straddles two."""
    memory = np.zeros(layout.itemsize + CACHE_LINE, np.uint8)
    first = -memory.ctypes.data % CACHE_LINE
    return memory[first : first + layout.itemsize].view(layout)


def bind(function: Any, *arguments: Any) -> Advance:
    """Compile a kernel now for `arguments` and a last, integer argument; return it with only that one left open.

    Calls go straight to the machine code, without numba's dispatch on types, and so can never compile.
    """
    return partial(function.compile((*map(numba.typeof, arguments), numba.int64)), *arguments)


class _FirstCompilation(event.Listener):
    """Explains the wait, once. Numba sends this event only for what it did not find in the cache."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and str(started.data["dispatcher"].py_func.__module__).startswith("streamscore."):
            self.said = True
            logging.getLogger("streamscore").warning(
                "Compiling the kernels for this machine. It takes under a minute, and is needed only once."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
