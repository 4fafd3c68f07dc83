"""Compile a model's kernel, and call it from the engine.

The engine holds only the kernel's address, so it compiles once for all models.
"""

import functools
import math
import sys
import threading
from collections.abc import Collection
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .._model.analysis.equations import simplified
from .._model.analysis.landmarks import far_variables
from .._model.arrays import Array
from .._model.group import Group
from . import fallback
from .cache import trim_cache
from .codegen import ROUTINES, kernel_source
from .jit import callback, inlined, intrinsic, kernel
from .simd.lanes import aligned_zeros, padded
from .views import data_of

_SINGLES, _DOUBLES = types.CPointer(types.float32), types.CPointer(types.float64)
SIGNATURE = types.intp(_SINGLES, _DOUBLES, _SINGLES, types.intp, _DOUBLES, _DOUBLES, types.intp)

LARGEST_SINGLE = float(np.finfo(np.float32).max)

_compile_lock = threading.Lock()


class Routine(NamedTuple):
    """The addresses of one of a model's functions.

    `fast` is 0 where the high-precision fallback must do every point.
    """

    fast: int = 0
    fallback: int = 0
    program: int = 0


class Kernel(NamedTuple):
    """A model's compiled functions. A routine is all 0 if the model has no such part."""

    velocity: Routine
    observe: Routine
    noise: Routine
    edge: Routine
    numbers: Routine
    jumps: Routine
    means_are_affine: bool


_loaded: dict[str, dict[str, Any]] = {}  # for good, since LLVM cannot unload machine code


def loaded_kernels() -> Collection[str]:
    return _loaded.keys()


def compile_kernel(group: Group) -> Kernel:
    source = kernel_source(group)
    name = source.name
    if name not in _loaded:
        with _compile_lock:
            _loaded[name] = _loaded.get(name) or _compile_source(group, name, source.text)
    routines = {
        each: Routine(fast.address, _fallback().address, program.ctypes.data)
        for each, (fast, program) in _loaded[name].items()
    }
    return Kernel._make([*(routines.get(each, Routine()) for each in ROUTINES), source.means_are_affine])


@functools.cache
def _fallback() -> Any:
    return callback(fallback.evaluate, SIGNATURE, "fallback")


def _compile_source(group: Group, name: str, text: str) -> dict[str, Any]:
    """Compile the generated text, which has none of the user's in it. numba finds its module again by the name."""
    module = sys.modules[name] = ModuleType(name)
    exec(compile(text, f"<{name}>", "exec"), vars(module))
    bounds, far = group.state.bounds / group.state.scales[:, None], far_variables(group)
    loaded = {
        each: (
            callback(getattr(module, each), SIGNATURE, f"{name}.{each}"),
            fallback.write_program(outputs, bounds, far),
        )
        for each, outputs in zip(ROUTINES, simplified(group), strict=True)
        if outputs
    }
    _fallback()
    if not loaded["velocity"][0].cache_hits:
        trim_cache()
    return loaded


@intrinsic
def call_kernel(typing: Any, routine: Any, points: Any, origins: Any, out: Any, count: Any, inputs: Any) -> Any:
    """Evaluate a routine in compiled code. The arrays are contiguous, and are read as rows of `count` numbers.

    A state is its point plus its origin, which only far variables have.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def data(position: int) -> Any:
            return data_of(context, builder, signature.args[position], args[position])

        fast, slow, program = cgutils.unpack_tuple(builder, args[0])
        arguments = [data(1), data(2), data(3), args[4], data(5), builder.inttoptr(program, data(5).type)]
        arguments.append(builder.zext(cgutils.is_null(builder, fast), cgutils.intp_t))
        kind = ir.FunctionType(cgutils.intp_t, [each.type for each in arguments]).as_pointer()
        flagged = cgutils.alloca_once_value(builder, cgutils.intp_t(1))
        with builder.if_then(cgutils.is_not_null(builder, fast), likely=True):
            builder.store(builder.call(builder.inttoptr(fast, kind), arguments), flagged)
        with builder.if_then(cgutils.is_not_null(builder, builder.load(flagged)), likely=False):
            builder.call(builder.inttoptr(slow, kind), arguments)
        return context.get_dummy_value()

    if [each.dtype.bitwidth for each in (points, origins, out, inputs)] != [32, 64, 32, 64]:
        return None
    return types.none(routine, points, origins, out, types.intp, inputs), emit


@kernel
def _call(fast: int, fallback: int, program: int, points: Array, origins: Array, out: Array, inputs: Array) -> None:
    call_kernel(Routine(fast, fallback, program), points, origins, out, points.shape[1], inputs)


@inlined
def _finite(value: float) -> float:
    return 0.0 if math.isnan(value) else min(max(value, -LARGEST_SINGLE), LARGEST_SINGLE)


@kernel
def _most_wrong(rough: Array, exact: Array) -> int:
    """Count the values that err by over 0.1 % of their row's mean size, in the row that has the most."""
    most, count = 0, exact.shape[1]
    for row in range(len(exact)):
        size, wrong = 0.0, 0
        for column in range(count):
            size += abs(_finite(exact[row, column])) / count
        for column in range(count):
            wrong += abs(_finite(rough[row, column]) - _finite(exact[row, column])) > 1e-3 * size
        most = max(most, wrong)
    return most


class Sample:
    """States of shape (d, n), laid out once for any number of evaluations from Python."""

    def __init__(self, states: Array) -> None:
        count = self._count = states.shape[1]
        self._points = aligned_zeros((len(states), padded(count)), np.float32)
        self._points[:, :count] = clipped = np.clip(states, -1e30, 1e30)
        self._points[:, count:] = clipped[:, :1]
        self._origins = np.zeros(self._points.shape)
        self._origins[:, :count] = states - self._points[:, :count]

    def evaluated(self, routine: Routine, outputs: int, inputs: Array) -> Array:
        """Return a routine's values at these states, with a row for each of its outputs."""
        out = np.empty((outputs, self._points.shape[1]), np.float32)
        _call(*routine, self._points, self._origins, out, inputs)
        return out[:, : self._count]

    def trusted(self, routine: Routine, outputs: int, inputs: Array) -> Routine:
        """Return the routine, but without its fast way if that loses digits at many states.

        An example is sqrt(1e8 + x²) - 1e4.
        """
        if not outputs:
            return routine
        slow = Routine(0, *routine[1:])
        rough, exact = self.evaluated(routine, outputs, inputs), self.evaluated(slow, outputs, inputs)
        return slow if _most_wrong(rough, exact) > self._count / 4 else routine


def evaluated(routine: Routine, outputs: int, states: Array, inputs: Array) -> Array:
    """Evaluate a routine from Python, at states of shape (d, n)."""
    return Sample(states).evaluated(routine, outputs, inputs)
