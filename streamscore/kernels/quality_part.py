"""How the parts of the artifact kernel are compiled."""

from collections.abc import Callable
from typing import cast

from numba.extending import register_jitable

from streamscore.kernels.jit import _OPTIONS, Function


def part(function: Function) -> Function:
    """For use inside a kernel only. It cannot allocate, and lacking a wrapper for Python it compiles a third faster."""
    return cast(Callable[[Function], Function], register_jitable(_nrt=False, **_OPTIONS))(function)
