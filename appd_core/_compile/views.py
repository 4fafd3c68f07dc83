"""Make an array in compiled code, from an address and a shape."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .jit import intrinsic


def array_at(context: Any, builder: Any, kind: Any, data: Any, lengths: Sequence[Any]) -> Any:
    """Emit the code for a contiguous array that views the memory at `data`, and does not own it."""
    model, strides = context.data_model_manager[kind], [cgutils.intp_t(context.get_abi_sizeof(data.type.pointee))]
    size = lengths[-1]
    for outer, length in zip(lengths[-2::-1], lengths[::-1], strict=False):
        strides.insert(0, builder.mul(strides[0], length))
        size = builder.mul(size, outer)
    array = ir.Constant(model.get_value_type(), None)
    for name, value in {"data": data, "nitems": size, "itemsize": strides[-1]}.items():
        array = builder.insert_value(array, value, model.get_field_position(name))
    for name, values in {"shape": lengths, "strides": strides}.items():
        for axis, value in enumerate(values):
            array = builder.insert_value(array, value, [model.get_field_position(name), axis])
    return array


def data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.data_model_manager[kind].get(builder, array, "data")


@intrinsic
def shaped(typing: Any, array: Any, shape: Any) -> Any:
    """View a contiguous array, or the memory at a pointer, under a shape that LLVM can see. Nothing is checked."""
    result = types.Array(array.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = data_of(context, builder, array, args[0]) if isinstance(array, types.Array) else args[0]
        return array_at(context, builder, result, data, cgutils.unpack_tuple(builder, args[1]))

    return result(array, types.UniTuple(types.intp, len(shape))), emit
