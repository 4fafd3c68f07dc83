"""How the engine is compiled: without the GIL, without allocation, and cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numba.core.ccallback import CFunc

from .cache import DiskCache
from .linking import EntryCompiler, HelperCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Without its run-time (_nrt) numba counts no references, and refuses to compile an allocation.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
ENTRY_OPTIONS = {**_OPTIONS, "nogil": True, "pipeline_class": EntryCompiler}
HELPER_OPTIONS: Any = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
INLINE_OPTIONS: Any = {**HELPER_OPTIONS, "forceinline": True}


def own_cache(function: Callable[..., Any], name: str) -> DiskCache:
    """Return the cache for a function, which is valid for today's text of its file."""
    source = hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).hexdigest()
    return DiskCache(name, f"{function.__module__} {source}")


def kernel(function: Function, name: str = "", **options: Any) -> Function:
    """Compile a function that Python calls. It is cached with all that it calls in turn."""
    entry: Any = numba.njit(**ENTRY_OPTIONS, **options)(function)
    cache, compile_or_load = own_cache(function, name or function.__name__), entry.compile

    def compile_in_turn(signature: Any) -> Any:
        with cache.claimed(signature):
            return compile_or_load(signature)

    entry._cache, entry.compile = cache, compile_in_turn  # noqa: SLF001
    return cast(Function, entry)


def callback(function: Callable[..., Any], signature: Any, name: str) -> Any:
    """Compile a function that is called by its `address`. `name` must change whenever its source does."""
    result: Any = CFunc(function, (signature.args, signature.return_type), {}, {"error_model": "numpy"}, EntryCompiler)
    result._cache = cache = DiskCache(name, "")  # noqa: SLF001
    with cache.claimed(result._sig):  # noqa: SLF001
        result.compile()
    return result


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code may call. If an `inlined` one calls it first, it is inlined too."""
    return cast(Function, numba.njit(**HELPER_OPTIONS)(function))


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Wrap numba's decorator, whose type hint counts an argument that callers do not pass."""
    return numba.extending.intrinsic(definition)


def inlined(function: Function) -> Function:
    """Compile a function as `compiled` does, and have LLVM copy its body into every caller."""
    return cast(Function, numba.njit(**INLINE_OPTIONS)(function))


def outlined(function: Function) -> Function:
    """Compile a large function with several callers, so that it is optimised once and not copied into each."""
    return cast(Function, numba.njit(**HELPER_OPTIONS, forceinline=False)(function))


def also_compiled(function: Function) -> Function:
    """Compile a function as `inlined` does, and leave it callable from Python too."""
    return cast(Function, numba.extending.register_jitable(**INLINE_OPTIONS)(function))
