"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel's named arrays and counters in one numpy record: a call then unpacks one argument instead of a dozen.
State = Any

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first call, and cache beside the source or, where that is read-only, in the user's cache folder.

    The cache notices changes to the kernel's own file only: delete `__pycache__` after editing one that it calls.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so every process compiles
        return cast(Function, numba.njit(**_OPTIONS)(function))


def new_state(layout: np.dtype) -> State:
    return np.zeros(1, layout)[0]
