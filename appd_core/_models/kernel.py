"""Compile a model's kernel, and call it from the engine.

The engine holds only the kernel's address, so it compiles once for all models.
"""

import functools
import hashlib
import importlib.util
import os
import sys
import tempfile
import threading
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .._folders import cache_folder
from .._jit import intrinsic, own_cache
from .codegen import kernel_source
from .spec import Spec

_SINGLES = types.CPointer(types.float32)
SIGNATURE = types.void(_SINGLES, _SINGLES, types.intp, types.CPointer(types.float64))

_compile_lock = threading.Lock()


class Kernel(NamedTuple):
    velocity: int
    observe: int  # 0 for a model without means
    means_are_affine: bool


_kernels: dict[str, Kernel] = {}


def compile_kernel(spec: Spec) -> Kernel:
    if spec.text not in _kernels:
        _kernels[spec.text] = _new_kernel(spec)
    return _kernels[spec.text]


def _new_kernel(spec: Spec) -> Kernel:
    source = kernel_source(spec)
    with _compile_lock:
        functions = compile_source(source.text)
    observe = functions["observe"].address if spec.means else 0
    return Kernel(functions["velocity"].address, observe, source.means_are_affine)


@functools.cache  # and so keeps the machine code alive
def compile_source(text: str) -> dict[str, Any]:
    # numba caches only functions from a real file, and finds their module again by its name.
    name = f"appd_kernel_{hashlib.sha256(text.encode()).hexdigest()[:24]}"
    path = cache_folder() / f"{name}.py"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
            draft.write(text)
        os.replace(draft.name, path)
    module_spec: Any = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(module_spec)
    module_spec.loader.exec_module(module)
    with own_cache():
        compiler = numba.cfunc(SIGNATURE, cache=True, error_model="numpy")
        return {each: compiler(getattr(module, each)) for each in ("velocity", "observe") if hasattr(module, each)}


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
