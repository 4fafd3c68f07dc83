"""Hand compiled code any number of values of one type.

numba would compile the engine again for each length of a tuple, and its lists need the run-time that is switched off.
A value on a shelf holds only the addresses of its arrays, so Python must keep those alive.
"""

from typing import Any

import numpy as np
from numba import types

from .._compile.jit import intrinsic, kernel
from .._model.arrays import Array

SLOT_WORDS = 1024


def new_shelf(*shape: int) -> Array:
    """Its last axis is a slot."""
    return np.zeros((*shape, SLOT_WORDS), np.int64)


def _place(context: Any, builder: Any, kind: Any, slot_type: Any, slot: Any) -> Any:
    layout = context.get_value_type(kind)
    assert context.get_abi_sizeof(layout) <= 8 * SLOT_WORDS
    return builder.bitcast(context.make_array(slot_type)(context, builder, slot).data, layout.as_pointer())


@intrinsic
def put(typing: Any, value: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[0], _place(context, builder, value, slot, args[1]))
        return context.get_dummy_value()

    return types.none(value, slot), emit


@intrinsic
def fetch(typing: Any, like: Any, slot: Any) -> Any:
    """Nothing checks that the value there has the type of `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_place(context, builder, like, slot, args[1]))

    return like(like, slot), emit


@kernel
def stow(value: Any, slot: Array) -> None:
    put(value, slot)
