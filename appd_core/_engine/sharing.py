"""Share a step's parts between threads, without going back to Python.

The leader offers parts on a board of atomic counters, and then takes them like any helper. It
waits only for parts that were claimed, so a helper that never gets a core costs nothing.
"""

from typing import Any

from numba import types
from numba.core import cgutils

from .._compile.jit import inlined, intrinsic
from .._model.arrays import Array

UNCLAIMED, FINISHED, NUMBER, STOP = range(4)
BOARD_SIZE = 4


def _slot(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    board = context.make_array(signature.args[0])(context, builder, args[0])
    return cgutils.get_item_pointer(context, builder, signature.args[0], board, [args[1]])


def _atomic(operation: str) -> Any:
    def update(typing: Any, board: Any, slot: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.atomic_rmw(operation, _slot(context, builder, signature, args), args[2], "acq_rel")

        return types.int64(board, types.intp, types.int64), emit

    return intrinsic(update)


fetch_and_add = _atomic("add")
exchange = _atomic("xchg")


@intrinsic
def read(typing: Any, board: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, args), "acquire", 8)

    return types.int64(board, types.intp), emit


@inlined
def offer_parts(board: Array, number: int, parts: int) -> None:
    exchange(board, NUMBER, number)
    exchange(board, FINISHED, 0)
    exchange(board, UNCLAIMED, parts)


@inlined
def claim_part(board: Array) -> int:
    """Negative if none is left."""
    return int(fetch_and_add(board, UNCLAIMED, -1)) - 1 if read(board, UNCLAIMED) > 0 else -1


@inlined
def part_done(board: Array) -> None:
    fetch_and_add(board, FINISHED, 1)


@inlined
def wait_for_parts(board: Array, parts: int) -> None:
    while read(board, FINISHED) < parts:
        pass
