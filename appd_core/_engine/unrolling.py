"""Let LLVM unroll the loops over the dimension, from one source that serves every dimension."""

from typing import Any, cast

import numpy as np
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from .._compile.jit import Function, compiled, inlined, intrinsic


def unrolled(function: Function) -> Function:
    """Compile a function whose first argument is d, with copies in which d is the constant 2, 3 and 4."""
    body: Any = inlined(function)
    general: Any = compiled(lambda *arguments: body(*arguments))

    def choose(d: int, *arguments: Any) -> Any:
        if d == 2:
            return body(np.intp(2), *arguments)
        if d == 3:
            return body(np.intp(3), *arguments)
        if d == 4:
            return body(np.intp(4), *arguments)
        return general(d, *arguments)

    return cast(Function, compiled(choose))


@intrinsic
def shaped(typing: Any, array: Any, shape: Any) -> Any:
    """The start of a contiguous array's memory, under a shape that LLVM can see. Nothing is checked."""
    result = types.Array(array.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        lengths = cgutils.unpack_tuple(builder, args[1])
        strides = [context.get_constant(types.intp, array.dtype.bitwidth // 8)]
        for length in reversed(lengths[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        view = context.make_array(result)(context, builder)
        populate_array(view, source.data, lengths, strides, strides[-1], meminfo=None)
        return view._getvalue()  # noqa: SLF001

    return result(array, types.UniTuple(types.intp, len(shape))), emit
