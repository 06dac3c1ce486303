"""What the checks do often, in forms that compile to little and run as vector instructions."""

from typing import Any, cast

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamscore.core.arrays import Array
from streamscore.kernels.jit import Function, part


def lean(kernel: Any) -> Any:
    """For a kernel that allocates nothing: like a part, it then counts no references to its arrays."""
    kernel.targetoptions.update(_nrt=False, no_cfunc_wrapper=True)
    return kernel


def inlined(function: Function) -> Function:
    """For a step that mostly calls parts. As a part itself, it would have all of them optimised once more."""
    return cast(Function, numba.njit(inline="always")(function))


@intrinsic
def _copy(typing: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old, new = (context.make_array(kind)(context, builder, values[i]) for i, kind in enumerate(signature.args))
        cgutils.raw_memmove(builder, new.data, old.data, old.nitems, source.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return (types.void(source, target), generate) if source.dtype == target.dtype else None


def _choice(comparison: str) -> Any:
    @intrinsic
    def choose(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            flags = ("nnan", "nsz")
            return builder.select(builder.fcmp_ordered(comparison, *values, flags=flags), *values, flags=flags)

        return types.float64(types.float64, types.float64), generate

    return choose


copy: Any = _copy  # (source, target): to the start of the target; both are contiguous, and they may overlap
larger, smaller = _choice(">"), _choice("<")  # of two numbers that are not NaN; unlike `max`, a loop of them vectorises


@part
def dot(a: Array, b: Array) -> float:
    """Over the length of `a`, which is not empty, in the arrays' own precision."""
    total = a[0] - a[0]
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
