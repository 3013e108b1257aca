"""Arrays as the innermost loops need them: a pointer, and rows of a size known to the compiler.

Numba's own arrays carry seven or more words, multiply by strides and test each index for being
negative. Our loops run over about four vertices, so that would be half of their work. A table
exists only inside kernels. It has `len`, and takes an index that names one number.
"""

import math
import operator
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

WIDTH = 16  # The last axis of a table with three: one vector of singles.
_CACHE_LINE_BYTES = 64

intrinsic: Any = extending.intrinsic  # Its own annotation counts the typing context as an argument.


class _Table(types.Type):
    def __init__(self, dtype: Any, row_shape: tuple[int, ...]) -> None:
        self.dtype, self.row_shape = dtype, row_shape
        super().__init__(f"Table({dtype}, {row_shape})")


@register_model(_Table)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: _Table) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("length", types.intp)]
        super().__init__(manager, kind, members)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """An array in which no vector straddles two lines of the cache."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE_BYTES :][:size].view(dtype).reshape(shape)


@intrinsic
def table(_: Any, array: Any, columns: Any) -> Any:
    """A view of a contiguous array whose second axis, if any, has this constant size."""
    if not isinstance(columns, types.IntegerLiteral) or array.layout != "C":
        return None
    kind = _Table(array.dtype, (columns.literal_value, WIDTH)[: array.ndim - 1])

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        view = cgutils.create_struct_proxy(kind)(context, builder)
        view.data, view.length = source.data, builder.extract_value(source.shape, 0)
        return view._getvalue()

    return kind(array, columns), generate


def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Generate a pointer into the table `values[0]` at `values[1]`. Axes left out count as 0."""
    (kind, index_kind), index = signature.args[:2], values[1]
    places = [(index, index_kind)]
    if hasattr(index_kind, "types"):  # a tuple
        places = list(zip(cgutils.unpack_tuple(builder, index), index_kind.types, strict=True))
    # Unrolling or vectorizing so short a loop only slows it, and takes long to compile.
    builder.function.attributes.add("optsize")
    pointer = builder.extract_value(values[0], 0)
    for axis, place in enumerate(places):
        stride = context.get_constant(types.intp, math.prod(kind.row_shape[axis:]))
        step = builder.mul(context.cast(builder, *place, types.intp), stride)
        pointer = builder.gep(pointer, [step], inbounds=True)
    return pointer


def _names_a_number(kind: Any, index: Any) -> bool:
    axes = len(index) if isinstance(index, types.BaseTuple) else 1
    return isinstance(kind, _Table) and axes == 1 + len(kind.row_shape)


@type_callable(operator.getitem)
def _type_get(_: Any) -> Any:
    return lambda kind, index: kind.dtype if _names_a_number(kind, index) else None


@type_callable(operator.setitem)
def _type_set(_: Any) -> Any:
    return lambda kind, index, value: types.none if _names_a_number(kind, index) else None


@type_callable(len)
def _type_length(_: Any) -> Any:
    return lambda kind: types.intp if isinstance(kind, _Table) else None


@lower_builtin(operator.getitem, _Table, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(address(context, builder, signature, values))


@lower_builtin(operator.setitem, _Table, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], signature.args[0].dtype)
    builder.store(value, address(context, builder, signature, values))
    return context.get_dummy_value()


@lower_builtin(len, _Table)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)
