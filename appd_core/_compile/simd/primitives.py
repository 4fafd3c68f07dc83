"""Define the operations on SIMD vectors that take one or a few machine instructions.

Only compiled code can call them.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..jit import intrinsic
from .lanes import LANES, MASK, LanesType, call_llvm, common_type


def _conversion(dtype: Any) -> Any:
    def convert(typing: Any, value: Any) -> Any:
        target = LanesType(dtype)
        return target(value), lambda context, builder, signature, args: context.cast(builder, args[0], value, target)

    return intrinsic(convert)


def _reinterpretation(dtype: Any) -> Any:
    def reinterpret(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(signature.return_type))

        return LanesType(dtype)(value), emit

    return intrinsic(reinterpret)


def _elementwise(name: str) -> Any:
    def apply(typing: Any, value: Any) -> Any:
        return value(value), lambda context, builder, signature, args: call_llvm(builder, name, args[0])

    return intrinsic(apply)


def _choice(symbol: str) -> Any:
    """Make a minimum or maximum, which takes the second operand where `second symbol first` holds.

    A NaN in the first operand stays.
    """

    def choose(typing: Any, value: Any, limit: Any) -> Any:
        common: Any = common_type(value, limit)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first, second = (context.cast(builder, *each, common) for each in zip(args, signature.args, strict=True))
            return builder.select(builder.fcmp_ordered(symbol, second, first), second, first)

        return (common(value, limit), emit) if common else None

    return intrinsic(choose)


def _reduction(combine: Any) -> Any:
    """Make a reduction over a vector's lanes. It folds them in halves, in a fixed order, so a sum is repeatable."""

    def reduce(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            lanes, width = args[0], LANES
            while width > 1:
                width //= 2
                half = ir.VectorType(cgutils.int32_t, width)
                low, high = (
                    builder.shuffle_vector(lanes, lanes, half(list(range(start, start + width))))
                    for start in (0, width)
                )
                lanes = combine(builder, low, high)
            return builder.extract_element(lanes, cgutils.int32_t(0))

        return (value.dtype(value), emit) if isinstance(value, LanesType) else None

    return intrinsic(reduce)


single = _conversion(types.float32)
double = _conversion(types.float64)
unsigned = _conversion(types.uint32)
to_bits = _reinterpretation(types.uint32)
from_bits = _reinterpretation(types.float32)
sqrt = _elementwise("sqrt")
floor = _elementwise("floor")
rint = _elementwise("rint")
minimum = _choice("<")
maximum = _choice(">")
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
largest = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    common: Any = common_type(chosen, otherwise, LanesType(types.float32))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = zip(args[1:], signature.args[1:], strict=True)
        return builder.select(args[0], *(context.cast(builder, *each, common) for each in values))

    return (common(MASK, chosen, otherwise), emit) if mask == MASK else None


@intrinsic
def any_of(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.is_not_null(builder, builder.bitcast(args[0], ir.IntType(LANES)))

    return (types.boolean(MASK), emit) if mask == MASK else None


@intrinsic
def bits_of(typing: Any, mask: Any) -> Any:
    """Return an integer with a bit set for each true lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), cgutils.intp_t)

    return (types.intp(MASK), emit) if mask == MASK else None


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the position of the lowest set bit, and the number without it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest = builder.and_(args[0], builder.sub(args[0], cgutils.intp_t(1)))
        return context.make_tuple(builder, signature.return_type, [builder.cttz(args[0], cgutils.true_bit), rest])

    return types.UniTuple(types.intp, 2)(types.intp), emit


@intrinsic
def pick(typing: Any, value: Any, lane: Any) -> Any:
    """Return the scalar in one lane of a vector."""
    if not isinstance(value, LanesType):
        return None
    return value.dtype(value, types.intp), lambda context, builder, signature, args: builder.extract_element(*args)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """Return the vector 0, 1, ..., LANES - 1."""
    lanes = LanesType(types.uint32)
    return lanes(), lambda context, builder, signature, args: context.get_value_type(lanes)(list(range(LANES)))
