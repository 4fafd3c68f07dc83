"""Atomic counters and locks for compiled code. The locks are CPython's, which are on every system and need no GIL."""

import ctypes
import weakref
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .jit import intrinsic

_new_lock = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", ctypes.pythonapi))
_take_lock = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int)(("PyThread_acquire_lock", ctypes.pythonapi))
_free_lock = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyThread_free_lock", ctypes.pythonapi))


def taken_lock(owner: object) -> int:
    """Return the address of a new lock that is already taken. It is freed with its owner."""
    _take_lock(lock := _new_lock(), 0)
    weakref.finalize(owner, _free_lock, lock).atexit = False
    return int(lock)


def _slot(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    counters = context.make_array(signature.args[0])(context, builder, args[0])
    return cgutils.get_item_pointer(context, builder, signature.args[0], counters, [args[1]])


def _atomic(operation: str) -> Any:
    def update(typing: Any, counters: Any, slot: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.atomic_rmw(operation, _slot(context, builder, signature, args), args[2], "seq_cst")

        return types.int64(counters, types.intp, types.int64), emit

    return intrinsic(update)


fetch_and_add = _atomic("add")
exchange = _atomic("xchg")


@intrinsic
def read(typing: Any, counters: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, args), "seq_cst", 8)

    return types.int64(counters, types.intp), emit


def _lock_call(name: str, result: Any, *more: int) -> Any:
    def call(typing: Any, lock: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = [builder.inttoptr(args[0], cgutils.voidptr_t), *map(cgutils.int32_t, more)]
            kind = ir.FunctionType(result, [each.type for each in values])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)
            return context.get_dummy_value()

        return types.none(types.int64), emit

    return intrinsic(call)


acquire = _lock_call("PyThread_acquire_lock", cgutils.int32_t, 1)
release = _lock_call("PyThread_release_lock", ir.VoidType())
