"""Small operations for use inside kernels. They compile faster than numpy's, and run as vector instructions.

========================  =================================================================================
``copy(source, target)``  Copy an array to the start of another. Both are contiguous, and they may overlap
``larger(a, b)``          The larger of two numbers that are not NaN. Unlike with `max`, a loop vectorises
``smaller(a, b)``         The smaller of two such numbers
========================  =================================================================================
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamscore.core.arrays import Array
from streamscore.kernels.jit import part


@intrinsic
def _copy(typing: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old, new = (context.make_array(kind)(context, builder, values[i]) for i, kind in enumerate(signature.args))
        cgutils.raw_memmove(builder, new.data, old.data, old.nitems, source.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return (types.void(source, target), generate) if source.dtype == target.dtype else None


def _choice(comparison: str) -> Any:
    """An intrinsic that returns the first of two numbers if the comparison holds, and otherwise the second."""

    @intrinsic
    def choose(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            flags = ("nnan", "nsz")
            return builder.select(builder.fcmp_ordered(comparison, *values, flags=flags), *values, flags=flags)

        return types.float64(types.float64, types.float64), generate

    return choose


copy: Any = _copy
larger, smaller = _choice(">"), _choice("<")


@part
def dot(a: Array, b: Array) -> float:
    """Return the sum of the products of `a` and the start of `b`, in the arrays' own precision. `a` is not empty."""
    total = a[0] - a[0]  # zero, in the type of the array
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@part
def summed(x: Array) -> float:
    """Return the sum of `x`."""
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total
