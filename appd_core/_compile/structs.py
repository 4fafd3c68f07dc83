"""Groups of values that compiled code takes by address.

numba passes a tuple as all of its parts, and an array alone has seven or more. For the engine's large groups, that was
most of the code to compile. A struct is one word, and a field is read where it is used.
"""

import dataclasses
import functools
import struct
import typing
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

from .._model.arrays import Array
from .jit import intrinsic
from .simd.lanes import MASK
from .views import array_at

# A field or an argument names its array's dtype and number of axes.
Vector: TypeAlias = Annotated[Array, "f8", 1]
Matrix: TypeAlias = Annotated[Array, "f8", 2]
Doubles3: TypeAlias = Annotated[Array, "f8", 3]
Singles2: TypeAlias = Annotated[Array, "f4", 2]
Singles3: TypeAlias = Annotated[Array, "f4", 3]
Integers: TypeAlias = Annotated[Array, "i8", 1]
Mask: TypeAlias = Annotated[Any, MASK]  # a truth value for each lane

TUPLE: Any = types.BaseTuple
SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}


class Struct:
    """The base of a frozen dataclass. Its fields are scalars, contiguous arrays, named tuples and other structs."""

    def __init_subclass__(cls) -> None:
        cls._numba_type_ = struct_type(cls)  # type: ignore[attr-defined]  # which numba's dispatcher reads without Python

    @functools.cached_property
    def address(self) -> int:
        """Return the address of the packed fields, which holds for as long as this struct lives.

        Threads that ask at once all get the memory that is kept.
        """
        packed = np.frombuffer(_group_packer(struct_type(type(self)).instance_class)(self), np.int64)
        return int(vars(self).setdefault("_memory", packed).ctypes.data)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in struct_type(type(self)).fields}


Item = TypeVar("Item", bound=Struct, covariant=True)


class Structs(tuple[Item, ...]):
    """A list of structs, which compiled code sees as an array of them. Each may be of a subclass."""

    @functools.cached_property
    def addresses(self) -> Array:
        """Return the items' addresses. Threads that ask at once all get the array that is kept."""
        return vars(self).setdefault("_memory", np.array([each.address for each in self], np.int64))


class StructType(types.Type):
    def __init__(self, instance_class: Any) -> None:
        self.instance_class = instance_class
        super().__init__(instance_class.__name__)

    @property
    def key(self) -> Any:
        """Two classes of the same name are different types."""
        return self.instance_class

    @property
    def fields(self) -> dict[str, Any]:
        return _fields(self.instance_class)


struct_type: Callable[[Any], StructType] = functools.cache(StructType)


@functools.cache
def _fields(group: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(group, include_extras=True)
    names = [each.name for each in dataclasses.fields(group)] if dataclasses.is_dataclass(group) else hints
    return {name: numba_type(hints[name]) for name in names}


def numba_type(hint: Any) -> Any:
    """Return numba's type for an annotation."""
    if typing.get_origin(hint) is Annotated:
        dtype, *axes = hint.__metadata__
        return types.Array(from_dtype(np.dtype(dtype)), axes[0], "C") if axes else dtype
    if typing.get_origin(hint) is Structs:
        return types.Array(struct_type(*typing.get_args(hint)), 1, "C")
    if typing.get_origin(hint) is tuple:
        return types.Tuple([numba_type(each) for each in typing.get_args(hint)])
    if hint in SCALARS:
        return SCALARS[hint]
    if issubclass(hint, Struct):
        return struct_type(hint)
    return TUPLE.from_types(list(_fields(hint).values()), hint)


def _array_words(dtype: Any, axes: int, array: Array) -> bytes:
    if (array.dtype, array.ndim, array.flags.c_contiguous) != (dtype, axes, True):
        raise TypeError(f"a field must be a contiguous array of {dtype} with {axes} axes")
    return struct.pack(f"{1 + axes}q", array.ctypes.data, *array.shape)


@functools.cache
def _packer(kind: Any) -> Callable[[Any], bytes]:
    """Return the function that packs a value of this type, in eight bytes for each scalar, address and length."""
    if isinstance(kind, types.Array) and isinstance(kind.dtype, StructType):
        return lambda structs: _array_words(np.int64, 1, structs.addresses)
    if isinstance(kind, types.Array):
        return functools.partial(_array_words, np.dtype(kind.dtype.name), kind.ndim)
    if isinstance(kind, TUPLE):
        return _group_packer(kind.instance_class)
    if isinstance(kind, StructType):
        return lambda value: struct.pack("q", value.address)
    return struct.Struct("d").pack if kind == types.float64 else lambda value: struct.pack("q", int(value))


@functools.cache
def _group_packer(group: Any) -> Callable[[Any], bytes]:
    packers = {name: _packer(kind) for name, kind in _fields(group).items()}
    return lambda values: b"".join([pack(getattr(values, name)) for name, pack in packers.items()])


def _word_count(kind: Any) -> int:
    return sum(map(_word_count, kind)) if isinstance(kind, TUPLE) else 1 + int(getattr(kind, "ndim", 0))


def _read(context: Any, builder: Any, kind: Any, memory: Any, place: int) -> Any:
    def word(offset: int, target: Any) -> Any:
        address = builder.gep(memory, [cgutils.intp_t(place + offset)], inbounds=True)
        value = builder.load(builder.bitcast(address, target.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, types.Array):
        lengths = [word(1 + axis, cgutils.intp_t) for axis in range(kind.ndim)]
        return array_at(context, builder, kind, word(0, context.get_data_type(kind.dtype).as_pointer()), lengths)
    if isinstance(kind, TUPLE):
        places = place + np.cumsum([0, *map(_word_count, kind)])
        parts = [_read(context, builder, each, memory, int(at)) for each, at in zip(kind, places, strict=False)]
        return context.make_tuple(builder, kind, parts)
    if kind == types.boolean:
        return cgutils.is_not_null(builder, word(0, cgutils.intp_t))
    return word(0, context.get_value_type(kind))


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, ir.IntType(64).as_pointer())


@unbox(StructType)
def _unbox(kind: StructType, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "address")
    failed, memory = cgutils.is_null(c.builder, address), cgutils.alloca_once(c.builder, cgutils.voidptr_t)
    with c.builder.if_then(c.builder.not_(failed)):
        c.builder.store(c.pyapi.long_as_voidptr(address), memory)
        c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(c.builder.load(memory), c.context.get_value_type(kind)), failed)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@lower_getattr_generic(StructType)
def _field(context: Any, builder: Any, kind: StructType, memory: Any, name: str) -> Any:
    before = list(kind.fields.values())[: list(kind.fields).index(name)]
    return _read(context, builder, kind.fields[name], memory, sum(map(_word_count, before)))


def cast_to(subclass: type[Struct]) -> Any:
    """Make a function for compiled code that takes a struct as one of this subclass. Nothing checks that it is one."""

    def cast(typing: Any, value: Any) -> Any:
        return struct_type(subclass)(value), lambda context, builder, signature, args: args[0]

    return intrinsic(cast)
