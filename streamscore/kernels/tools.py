"""What kernels do often, in forms that compile to little and run as vector instructions."""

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


@part
def summed(x: Array) -> float:
    """As `x.sum()`, which takes far longer to compile."""
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@part
def insert_sorted(ranked: Array, count: int, new: Array) -> None:
    """Each column of the first `count` rows is in rising order. Add a value to each, and spoil `new`."""
    for rank in range(count):
        row = ranked[rank]
        for k in range(len(row)):
            a, b = row[k], new[k]
            row[k], new[k] = (a if a < b else b), (b if a < b else a)
    copy(new[: ranked.shape[1]], ranked[count])
