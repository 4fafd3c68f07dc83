"""Compilation units: parts of the engine that are compiled apart, and called by their address.

A run compiles only the units that it needs, runs of different kinds share them, and processes compile side by side.
Compiled code cannot call a unit by name. It needs the address that `load` returns, so it never calls a missing one.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from .._system.folders import PACKAGE
from .._system.resources import usable_cores
from .cache import cache_folder
from .jit import intrinsic, kernel, own_cache
from .structs import numba_type

MOST_HELPERS = 3  # processes, of 250 MB each


def signature_of(function: Callable[..., Any]) -> Any:
    """Return numba's signature for a function, from its annotations."""
    *arguments, result = map(numba_type, typing.get_type_hints(function, include_extras=True).values())
    return result(*arguments)


def _find(module: str, name: str) -> "Unit":
    return getattr(__import__(module, fromlist=[name]), name)


class Unit:
    """A function that is compiled on demand, with all that it calls. Use this class as its decorator.

    A unit that a function makes gives that function as `maker`, and its arguments, so that other processes can too.
    """

    def __init__(self, function: Callable[..., Any], maker: Callable[..., "Unit"] | None = None, *of: int) -> None:
        self.function, self._address = function, 0
        self.name = ".".join([function.__module__, (maker or function).__name__, *map(str, of)])
        self._origin = (maker, of) if maker else (_find, (function.__module__, function.__name__))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._origin

    @property
    def is_ready(self) -> bool:
        """Tell whether this unit is loaded, or in the cache."""
        return bool(self._address or own_cache(self.function, self.name).has(signature_of(self.function)))

    def load(self) -> int:
        """Compile this unit, or read it from the cache, and return its address."""
        if not self._address:
            with global_compiler_lock:
                self._address = self._address or self._compile()  # another thread may have loaded it meanwhile
        return self._address

    def _compile(self) -> int:
        entry: Any = kernel(self.function, self.name, no_cpython_wrapper=True)
        entry.compile(signature_of(self.function))
        (result,) = entry.overloads.values()
        self._entry = entry  # which owns the machine code
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def addresses(units: Mapping[str, Unit]) -> dict[str, Any]:
    """Load these units, and return their addresses under the same keys."""
    return {key: unit.load() for key, unit in units.items()}


def by_address(prototype: Callable[..., Any]) -> Any:
    """Make a function for compiled code that takes the address of a unit with this signature, and then its arguments.

    The unit may take a subclass of a struct that the prototype takes. It never raises, so its status is not read.
    """

    def call(typing: Any, address: Any, *arguments: Any) -> Any:
        signature = signature_of(prototype)

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            kind = context.call_conv.get_function_type(signature.return_type, signature.args)
            callee, values = builder.inttoptr(args[0], kind.as_pointer()), cgutils.unpack_tuple(builder, args[1])
            return context.call_conv.call_function(builder, callee, signature.return_type, signature.args, values)[1]

        return signature.return_type(types.int64, types.StarArgTuple(signature.args)), emit

    caller = intrinsic(call)
    caller.prototype = prototype
    return caller


@contextlib.contextmanager
def helped(units: Sequence[Unit]) -> Iterator[None]:
    """Have other processes compile these units into the cache meanwhile, in this order. `load` compiles the rest."""
    missing = [each for each in units if not each.is_ready]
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
