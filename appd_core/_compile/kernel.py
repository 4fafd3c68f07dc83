"""Compile a model's kernel, and call it from the engine.

The engine holds only the kernel's address, so it compiles once for all models.
"""

import sys
import threading
from collections.abc import Collection
from types import ModuleType
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .._model.spec import Spec
from .cache import trim_cache
from .codegen import kernel_source
from .jit import callback, intrinsic

_SINGLES = types.CPointer(types.float32)
SIGNATURE = types.void(_SINGLES, _SINGLES, types.intp, types.CPointer(types.float64))

_compile_lock = threading.Lock()


class Kernel(NamedTuple):
    velocity: int
    observe: int  # 0 for a model without means
    means_are_affine: bool


_loaded: dict[str, dict[str, Any]] = {}  # for good, since LLVM cannot unload machine code


def loaded_kernels() -> Collection[str]:
    return _loaded.keys()


def compile_kernel(spec: Spec) -> Kernel:
    source = kernel_source(spec)
    name = source.name
    if name not in _loaded:
        with _compile_lock:
            _loaded[name] = _loaded.get(name) or _compile_source(name, source.text)
    observe = _loaded[name]["observe"].address if spec.means else 0
    return Kernel(_loaded[name]["velocity"].address, observe, source.means_are_affine)


def _compile_source(name: str, text: str) -> dict[str, Any]:
    """The text is codegen's own, with none of the user's in it. numba finds its module again by the name."""
    module = sys.modules[name] = ModuleType(name)
    exec(compile(text, f"<{name}>", "exec"), vars(module))
    functions = [each for each in ("velocity", "observe") if hasattr(module, each)]
    loaded = {each: callback(getattr(module, each), SIGNATURE, f"{name}.{each}") for each in functions}
    if not loaded["velocity"].cache_hits:
        trim_cache()
    return loaded


@intrinsic
def call_kernel(typing: Any, address: Any, points: Any, out: Any, count: Any, inputs: Any) -> Any:
    """`points` and `out` are contiguous, and are read as rows of `count` single-precision numbers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def data(position: int) -> Any:
            return context.make_array(signature.args[position])(context, builder, args[position]).data

        singles, doubles = ir.FloatType().as_pointer(), ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [singles, singles, cgutils.intp_t, doubles])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [data(1), data(2), args[3], data(4)])
        return context.get_dummy_value()

    if (points.dtype, out.dtype, inputs.dtype) != (types.float32, types.float32, types.float64):
        return None
    return types.none(types.intp, points, out, types.intp, inputs), emit
