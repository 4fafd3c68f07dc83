"""Define a 16-lane SIMD vector type for numba.

`table[row, span(8)]` means what `table[row, 8:24]` means in NumPy, and arithmetic on it is
element-wise. LLVM maps each operation to the processor's vector instructions, so nothing depends
on the auto-vectoriser, and a result does not depend on the lane that computes it.

Unlike in NumPy, a scalar always takes the precision of the vector that it meets, indices must not
be negative, and the last axis must be contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import (
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from ..._model.arrays import Array
from ..jit import intrinsic

LANES = 16
Lanes: TypeAlias = Any  # a 16-lane SIMD vector of numbers or truth values
Span: TypeAlias = Any  # sixteen neighbouring positions on an array's last axis


def padded(count: int) -> int:
    """Round a count up to a whole number of SIMD vectors."""
    return -(-count // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> Array:
    """Return an array of zeros that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    offset = -raw.ctypes.data % 64
    return raw[offset : offset + size].view(dtype).reshape(shape)


# Types


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


class SpanType(types.Type):
    def __init__(self) -> None:
        super().__init__("Span")


MASK = LanesType(types.boolean)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


@register_model(SpanType)
class _SpanModel(models.PrimitiveModel):
    def __init__(self, manager: Any, span_type: SpanType) -> None:
        super().__init__(manager, span_type, cgutils.intp_t)


def common_type(*operands: Any) -> LanesType | None:
    """Return the vector type with the widest elements among the operands, or None unless the rest are scalars."""
    lanes = [each for each in operands if isinstance(each, LanesType)]
    if lanes and all(isinstance(each, LanesType | types.Number | types.Boolean) for each in operands):
        return max(lanes, key=lambda each: getattr(each.dtype, "bitwidth", 1))
    return None


@lower_cast(types.Boolean, LanesType)
@lower_cast(types.Number, LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    blank = ir.Constant(context.get_value_type(target), ir.Undefined)
    element = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(blank, element, cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(cgutils.int32_t, LANES), None))


@lower_cast(LanesType, LanesType)
def _convert(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    if not isinstance(source.dtype, types.Float):
        convert = builder.uitofp
    elif not isinstance(target.dtype, types.Float):
        convert = builder.fptoui
    else:
        convert = builder.fpext if target.dtype == types.float64 else builder.fptrunc
    return convert(value, context.get_value_type(target))


# Operators


def _define_operator(function: Any, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    @type_callable(function)
    def _typing(context: Any) -> Any:
        def result_type(left: Any, right: Any) -> Any:
            common = common_type(left, right)
            return MASK if common and gives_mask else common

        return result_type

    def lowering(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        common = common_type(*signature.args)
        left, right = (context.cast(builder, *each, common) for each in zip(args, signature.args, strict=True))
        return emit(builder, left, right)

    for scalar in (types.Number, types.Boolean):
        lower_builtin(function, LanesType, scalar)(lowering)
        lower_builtin(function, scalar, LanesType)(lowering)
    lower_builtin(function, LanesType, LanesType)(lowering)


def _arithmetic(on_floats: str | None, on_integers: str | None) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        if isinstance(left.type.element, ir.IntType):
            return getattr(builder, str(on_integers))(left, right)
        # Fusing a multiply with an add is the only liberty taken with IEEE arithmetic.
        return getattr(builder, str(on_floats))(left, right, flags=["contract"])

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        compare = builder.icmp_unsigned if isinstance(left.type.element, ir.IntType) else builder.fcmp_ordered
        return compare(symbol, left, right)

    return emit


for _name, _instructions in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", None),
    "and": (None, "and_"),
    "or": (None, "or_"),
    "xor": (None, "xor"),
    "lshift": (None, "shl"),
    "rshift": (None, "lshr"),
}.items():
    _define_operator(getattr(operator, f"__{_name}__"), _arithmetic(*_instructions))
    _define_operator(getattr(operator, f"__i{_name}__"), _arithmetic(*_instructions))

for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operator(getattr(operator, _name), _comparison(_symbol), gives_mask=True)


def call_llvm(builder: Any, name: str, value: Any) -> Any:
    """Call one of LLVM's vector intrinsics."""
    suffix = f"v{LANES}{value.type.element.intrinsic_name}"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), [value])


def _define_unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda value: common_type(value))
    lower_builtin(function, LanesType)(lambda context, builder, signature, args: emit(builder, *args))


_define_unary(operator.neg, lambda builder, value: builder.fneg(value))
_define_unary(operator.invert, lambda builder, value: builder.not_(value))
_define_unary(abs, lambda builder, value: call_llvm(builder, "fabs", value))


# Indexing


@intrinsic
def span(typing: Any, start: Any) -> Any:
    """Return an index for the LANES positions that begin at `start`."""
    return SpanType()(types.intp), lambda context, builder, signature, args: args[0]


def _ends_in_span(array: Any, index: Any) -> bool:
    indices = getattr(index, "types", [index])
    whole = isinstance(array, types.Array) and array.layout == "C" and len(indices) == array.ndim > 0
    return whole and isinstance(indices[-1], SpanType)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array_type, index_type = signature.args[:2]
    model, indices = context.data_model_manager[array_type], [args[1]]
    if not isinstance(index_type, SpanType):
        *rows, start = cgutils.unpack_tuple(builder, args[1])
        indices = [context.cast(builder, *row, types.intp) for row in zip(rows, index_type, strict=False)] + [start]
    offset = indices[0]
    for axis in range(1, len(indices)):
        length = builder.extract_value(args[0], [model.get_field_position("shape"), axis])
        offset = builder.add(builder.mul(offset, length), indices[axis])
    pointer = builder.gep(model.get(builder, args[0], "data"), [offset])
    return builder.bitcast(pointer, context.get_value_type(LanesType(array_type.dtype)).as_pointer())


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=4)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    lanes = context.cast(builder, args[2], signature.args[2], LanesType(signature.args[0].dtype))
    builder.store(lanes, _address(context, builder, signature, args), align=4)
    return context.get_dummy_value()


def _define_indexing(function: Any, emit: Callable[..., Any]) -> None:
    """Register indexing by a span under a key of its own, so that other indexing of arrays stays numba's."""
    lower_builtin(emit, types.VarArg(types.Any))(emit)

    @infer_global(function)
    class Indexing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if _ends_in_span(*args[:2]):
                return (LanesType(args[0].dtype) if emit is _load else types.none)(*args)
            return None

        def get_impl_key(self, signature: Any) -> Any:
            return emit


_define_indexing(operator.getitem, _load)
_define_indexing(operator.setitem, _store)
