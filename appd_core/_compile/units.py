"""Parts of the engine that are compiled apart, and called by address.

A run compiles only the stages that it needs, runs of different kinds share them, and processes compile side by side.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import typing
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import llvmlite.binding
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from .._system.folders import PACKAGE
from .._system.resources import usable_cores
from .cache import cache_folder
from .jit import Function, intrinsic, kernel, own_cache
from .structs import numba_type

MOST_HELPERS = 3  # processes, of 250 MB each


def signature_of(function: Callable[..., Any]) -> Any:
    """From its annotations."""
    *arguments, result = map(numba_type, typing.get_type_hints(function, include_extras=True).values())
    return result(*arguments)


class Stage:
    """`origin` is a function of a module and its arguments, which make this stage in another process."""

    def __init__(self, function: Callable[..., Any], name: str, origin: tuple[Any, ...]) -> None:
        self.function, self.name, self._origin = function, name, origin
        self.slot = np.zeros(1, np.int64)  # holds the address

    def __reduce__(self) -> tuple[Any, ...]:
        return self._origin

    @property
    def is_ready(self) -> bool:
        return bool(self.slot[0] or own_cache(self.function, self.name).has(signature_of(self.function)))

    def load(self) -> int:
        """Returns its address."""
        if not self.slot[0]:
            with global_compiler_lock:
                self._load()
        return int(self.slot[0])

    def _load(self) -> None:
        """Unless another thread has, meanwhile."""
        if not self.slot[0]:
            entry: Any = kernel(self.function, self.name, no_cpython_wrapper=True)
            entry.compile(signature_of(self.function))
            (result,) = entry.overloads.values()
            self._entry = entry  # which owns the machine code
            self.slot[0] = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _call(context: Any, builder: Any, signature: Any, address: Any, arguments: Any) -> Any:
    """A stage never raises, so its status is not looked at."""
    kind = context.call_conv.get_function_type(signature.return_type, signature.args)
    callee = builder.inttoptr(address, kind.as_pointer())
    values = cgutils.unpack_tuple(builder, arguments)
    return context.call_conv.call_function(builder, callee, signature.return_type, signature.args, values)[1]


def by_address(prototype: Function) -> Any:
    """For compiled code: it takes the address of a stage with this signature, and then that stage's arguments."""

    def call(typing: Any, address: Any, *arguments: Any) -> Any:
        signature = signature_of(prototype)

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return _call(context, builder, signature, *args)

        return signature.return_type(types.int64, types.StarArgTuple(signature.args)), emit

    return intrinsic(call)


def _find(module: str, name: str) -> Stage:
    return stage_of(getattr(__import__(module, fromlist=[name]), name))


def stage(function: Function) -> Function:
    """Compiled code calls it as any function, once `stage_of(function).load()` has been called. Before, it crashes."""
    name = f"{function.__module__}.{function.__name__}"
    own = Stage(function, name, (_find, (function.__module__, function.__name__)))
    llvmlite.binding.add_symbol(symbol := f"appd_stage_{name}", own.slot.ctypes.data)

    def call(typing: Any, *arguments: Any) -> Any:
        signature = signature_of(function)

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            slot = builder.module.globals.get(symbol) or cgutils.add_global_variable(
                builder.module, cgutils.intp_t, symbol
            )
            return _call(context, builder, signature, builder.load(slot), *args)

        return signature.return_type(types.StarArgTuple(signature.args)), emit

    _stages[caller := intrinsic(call)] = own
    return cast(Function, caller)


_stages: dict[Any, Stage] = {}


def stage_of(function: Any) -> Stage:
    return _stages[function]


@contextlib.contextmanager
def helped(stages: Sequence[Stage]) -> Iterator[None]:
    """Meanwhile other processes compile these into the cache, in this order. Whatever they leave, `load` compiles."""
    missing = [each for each in stages if not each.is_ready]
    has_python = bool(sys.executable) and not getattr(sys, "frozen", False)
    helpers = min(usable_cores() - 1, len(missing), MOST_HELPERS) if missing and has_python else 0
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            for first in range(helpers):
                command = [sys.executable, "-m", __name__, pickle.dumps(missing[first::helpers]).hex()]
                environment = os.environ | {"APPD_CACHE_DIR": str(cache_folder().parent)}
                quiet: Any = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
                helper = stack.enter_context(subprocess.Popen(command, cwd=PACKAGE.parent, env=environment, **quiet))
                stack.callback(helper.kill)
        yield


if __name__ == "__main__":
    for each in pickle.loads(bytes.fromhex(sys.argv[1])):
        each.load()
