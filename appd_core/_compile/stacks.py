"""Named matrices that lie one after another in memory.

Separate arrays might overlap as far as LLVM knows, so it would reload one after each store to another. Here it sees
one address and constant offsets.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, models, register_model

from .._model.arrays import Array
from .jit import intrinsic
from .simd.lanes import LANES, aligned_zeros
from .views import array_at, data_of

MATRIX = types.Array(types.float32, 3, "C")


class Stack:
    """The base of a class whose annotations name single-precision matrices, each of shape (d, d, LANES)."""

    @classmethod
    def zeros(cls, d: int) -> Array:
        """Allocate the memory for these matrices."""
        return aligned_zeros((len(cls.__annotations__), d, d, LANES), np.float32)


class StackType(types.Type):
    def __init__(self, stack: type[Stack]) -> None:
        self.names = list(stack.__annotations__)
        super().__init__(f"{stack.__module__}.{stack.__name__}")


@register_model(StackType)
class _StackModel(models.StructModel):
    def __init__(self, manager: Any, kind: StackType) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(types.float32)), ("d", types.intp)])


@infer_getattr
class _Matrices(AttributeTemplate):
    key = StackType

    def generic_resolve(self, kind: StackType, name: str) -> Any:  # type: ignore[override]
        return MATRIX if name in kind.names else None


@lower_getattr_generic(StackType)
def _matrix(context: Any, builder: Any, kind: StackType, stack: Any, name: str) -> Any:
    data, d = builder.extract_value(stack, 0), builder.extract_value(stack, 1)
    offset = builder.mul(builder.mul(d, d), cgutils.intp_t(LANES * kind.names.index(name)))
    return array_at(context, builder, MATRIX, builder.gep(data, [offset]), [d, d, cgutils.intp_t(LANES)])


@functools.cache
def stack_in(stack: type[Stack]) -> Any:
    """Make a function for compiled code that takes the memory from `zeros` and d, and returns the named matrices."""

    def view(typing: Any, memory: Any, d: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = ir.Constant(context.get_value_type(signature.return_type), None)
            value = builder.insert_value(value, data_of(context, builder, memory, args[0]), 0)
            return builder.insert_value(value, args[1], 1)

        return StackType(stack)(memory, types.intp), emit

    return intrinsic(view)
