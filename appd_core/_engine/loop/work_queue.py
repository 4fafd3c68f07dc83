"""Share a step's parts between threads, without going back to Python.

The leader, thread 0, offers parts on a board of atomic counters, and then takes them like any helper. It waits only for
parts that were claimed, so a helper that never gets a core costs nothing. A thread that waits sleeps on a lock of its
own. These are CPython's locks, which are on every system and need no GIL.
"""

import ctypes
import weakref
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..._compile.jit import compiled, inlined, intrinsic, kernel
from ..._model.arrays import Array

UNCLAIMED, UNFINISHED, STOP, THREADS, FIRST_SEAT = range(5)
ASLEEP, LOCK, SEAT_SIZE = range(3)  # of a thread's seat on the board

_new_lock = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", ctypes.pythonapi))
_take_lock = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int)(("PyThread_acquire_lock", ctypes.pythonapi))
_free_lock = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyThread_free_lock", ctypes.pythonapi))


class Board:
    """It owns the locks, so a thread must hold on to it while it uses `slots`."""

    def __init__(self, threads: int) -> None:
        self.slots = np.zeros(FIRST_SEAT + SEAT_SIZE * threads, np.int64)
        self.slots[THREADS] = threads
        for thread in range(threads):
            self.slots[FIRST_SEAT + SEAT_SIZE * thread + LOCK] = lock = _new_lock()
            _take_lock(lock, 0)
            weakref.finalize(self, _free_lock, lock).atexit = False


def _slot(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    board = context.make_array(signature.args[0])(context, builder, args[0])
    return cgutils.get_item_pointer(context, builder, signature.args[0], board, [args[1]])


def _atomic(operation: str) -> Any:
    def update(typing: Any, board: Any, slot: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.atomic_rmw(operation, _slot(context, builder, signature, args), args[2], "seq_cst")

        return types.int64(board, types.intp, types.int64), emit

    return intrinsic(update)


fetch_and_add = _atomic("add")
exchange = _atomic("xchg")


@intrinsic
def read(typing: Any, board: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, args), "seq_cst", 8)

    return types.int64(board, types.intp), emit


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


@inlined
def _has_news(board: Array, thread: int) -> bool:
    if thread == 0:
        return bool(read(board, UNFINISHED) == 0)
    return bool(read(board, UNCLAIMED) > 0 or read(board, STOP) != 0)


@compiled
def wait(board: Array, thread: int) -> None:
    """The leader for the last part, and a helper for new parts or the end.

    Whoever takes the ASLEEP flag down releases the lock once, unless that is the sleeper. So no call is missed.
    """
    seat = FIRST_SEAT + SEAT_SIZE * thread
    while not _has_news(board, thread):
        exchange(board, seat + ASLEEP, 1)
        if not _has_news(board, thread) or not exchange(board, seat + ASLEEP, 0):
            acquire(board[seat + LOCK])


@inlined
def _wake(board: Array, thread: int) -> None:
    seat = FIRST_SEAT + SEAT_SIZE * thread
    if exchange(board, seat + ASLEEP, 0):
        release(board[seat + LOCK])


@inlined
def offer_parts(board: Array, parts: int) -> None:
    exchange(board, UNFINISHED, parts)
    exchange(board, UNCLAIMED, parts)
    for helper in range(1, board[THREADS]):
        _wake(board, helper)


@inlined
def claim_part(board: Array) -> int:
    """Negative if none is left."""
    return int(fetch_and_add(board, UNCLAIMED, -1)) - 1 if read(board, UNCLAIMED) > 0 else -1


@inlined
def part_done(board: Array) -> None:
    if fetch_and_add(board, UNFINISHED, -1) == 1:
        _wake(board, 0)


@kernel
def dismiss_helpers(board: Array) -> None:
    exchange(board, STOP, 1)
    for helper in range(1, board[THREADS]):
        _wake(board, helper)
