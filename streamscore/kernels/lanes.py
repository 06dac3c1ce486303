"""Eight doubles as one value, for kernels whose loops are too short for the compiler to vectorise by itself.

LLVM turns these operations into whatever vector instructions the processor has. They work only inside a kernel, on
contiguous one-dimensional float64 arrays, and they check no bounds.

=============================  ==============================================================
``load(array)``                The first eight elements
``load_at(array, first)``      Eight elements from index `first` on
``spread(number)``             The number in every lane
``repeat_pair(array, first)``  Two elements from index `first` on, four times over
``a + b``, ``a - b``, ``a*b``  Lane by lane
``add_pairs(a, b)``            The sums of neighbouring lanes: four from `a`, then four from `b`
``total(a)``                   The sum of all lanes
``store(array, a)``            Write the first eight elements
``store_at(array, first, a)``  Write eight elements from index `first` on
=============================  ==============================================================
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.VectorType(ir.DoubleType(), 2)


class _LanesType(types.Type):
    """Numba's type for a value of eight lanes."""


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _is_row(array: Any) -> bool:
    """Whether a numba type is a contiguous one-dimensional float64 array."""
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


def _pointer(context: Any, builder: Any, kind: Any, array: Any, first: Any = None, to: Any = _VECTOR) -> Any:
    """The address of an array's element at index `first`, or of its start, as a pointer to a vector."""
    data = context.make_array(kind)(context, builder, array).data
    if first is not None:
        data = builder.gep(data, [first])
    return builder.bitcast(data, to.as_pointer())


def _pick(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    """A vector of the given lanes of `a` and `b`, which are numbered in one run."""
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), LANES)(lanes))


# Each intrinsic is given the types of its arguments. It returns its signature and a function that emits its code, or
# None for types that it does not take.


@intrinsic
def _load(typing: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values[0]), align=8)

    return (_LANES(array), generate) if _is_row(array) else None


@intrinsic
def _load_at(typing: Any, array: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values[0], values[1]), align=8)

    return (_LANES(array, types.intp), generate) if _is_row(array) else None


@intrinsic
def _spread(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.insert_element(_VECTOR(ir.Undefined), values[0], ir.IntType(32)(0))
        return _pick(builder, vector, vector, [0] * LANES)

    return _LANES(types.float64), generate


@intrinsic
def _repeat_pair(typing: Any, array: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = builder.load(_pointer(context, builder, array, values[0], values[1], to=_PAIR), align=8)
        return _pick(builder, pair, pair, [0, 1] * (LANES // 2))

    return (_LANES(array, types.intp), generate) if _is_row(array) else None


@intrinsic
def _add_pairs(typing: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        even = _pick(builder, values[0], values[1], list(range(0, 2 * LANES, 2)))
        odd = _pick(builder, values[0], values[1], list(range(1, 2 * LANES, 2)))
        return builder.fadd(even, odd)

    return _LANES(_LANES, _LANES), generate


@intrinsic
def _total(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f64")
        return builder.call(reduce, [ir.DoubleType()(-0.0), values[0]], fastmath=["reassoc"])

    return types.float64(_LANES), generate


@intrinsic
def _store(typing: Any, array: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[1], _pointer(context, builder, array, values[0]), align=8)
        return context.get_dummy_value()

    return (types.void(array, _LANES), generate) if _is_row(array) else None


@intrinsic
def _store_at(typing: Any, array: Any, first: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, array, values[0], values[1]), align=8)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _LANES), generate) if _is_row(array) else None


# A kernel calls an intrinsic without its first argument, so the type checker must not see the signatures above.
load: Any = _load
load_at: Any = _load_at
spread: Any = _spread
repeat_pair: Any = _repeat_pair
add_pairs: Any = _add_pairs
total: Any = _total
store: Any = _store
store_at: Any = _store_at


def _define(operation: Any, instruction: str) -> None:
    """Make a Python operator on two values of lanes compile to an LLVM instruction."""

    def result_type(a: Any, b: Any) -> Any:
        return _LANES if a == b == _LANES else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])  # a product and a sum may be fused

    type_callable(operation)(lambda typing: result_type)
    lower_builtin(operation, _LanesType, _LanesType)(generate)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.isub, "fsub")
_define(operator.mul, "fmul")
_define(operator.imul, "fmul")
