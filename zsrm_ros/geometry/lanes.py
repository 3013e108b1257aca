"""Sixteen single-precision numbers that kernels work on at once.

Numba has no vector type, and LLVM seldom vectorizes a short loop that ends in a bit mask. This
type becomes whatever vector instructions the processor has. It exists only inside kernels, where
it takes `+ - * /`, `abs` and `max`, mixed with plain numbers. `<` and `>` give an integer with
a bit for each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import lower_builtin, models, register_model, type_callable

from zsrm_ros.geometry.tables import WIDTH, address, intrinsic

Lanes = Any
# To find the lanes whose bits are set
leading_zeros: Any = numbers.leading_zeros
trailing_zeros: Any = numbers.trailing_zeros
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, which is one row of WIDTH singles in a table."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=4)

    return _LANES(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`array[index] = lanes`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, signature, values), align=4)

    return types.void(array, index, lanes), generate


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(address(context, builder, signature, values), _VECTOR.as_pointer())


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A plain number in every lane."""
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Any, result: Any, build: Callable[..., Any]) -> None:
    """Teach numba a function of two operands, of which one or both are lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return build(builder, *(_spread(context, builder, *pair) for pair in pairs))

    type_callable(function)(lambda _: lambda one, other: result if _LANES in (one, other) else None)
    for kinds in (_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES):
        lower_builtin(function, *kinds)(generate)


def _bits(builder: Any, one: Any, other: Any) -> Any:
    """Where the first is greater."""
    mask = builder.bitcast(builder.fcmp_ordered(">", one, other), ir.IntType(WIDTH))
    return builder.zext(mask, ir.IntType(64))


def _greater(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


def _magnitude(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    fabs = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{WIDTH}f32")
    return builder.call(fabs, values)


_define(operator.add, _LANES, ir.IRBuilder.fadd)
_define(operator.sub, _LANES, ir.IRBuilder.fsub)
_define(operator.mul, _LANES, ir.IRBuilder.fmul)
_define(operator.truediv, _LANES, ir.IRBuilder.fdiv)
_define(operator.gt, types.int64, _bits)
_define(operator.lt, types.int64, lambda builder, one, other: _bits(builder, other, one))
_define(max, _LANES, _greater)
type_callable(abs)(lambda _: lambda value: _LANES if value == _LANES else None)
lower_builtin(abs, _LANES)(_magnitude)
