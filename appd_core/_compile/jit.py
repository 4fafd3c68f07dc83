"""How the engine is compiled: without the GIL, without allocation, and cached on disk."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numba.extending

from .cache import cache_folder
from .linking import EntryCompiler, HelperCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Without its run-time (_nrt) numba counts no references, and refuses to compile an allocation.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
ENTRY_OPTIONS = {**_OPTIONS, "nogil": True, "pipeline_class": EntryCompiler}
HELPER_OPTIONS: Any = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}

_config_lock = threading.RLock()


@contextlib.contextmanager
def own_cache() -> Iterator[None]:
    """Point functions decorated in here at our cache, and leave other libraries' alone."""
    config: Any = numba.config
    with _config_lock:
        previous, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
        try:
            yield
        finally:
            config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached with all that it calls in turn."""
    with own_cache():
        return cast(Function, numba.njit(cache=True, **ENTRY_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code may call."""
    return cast(Function, numba.njit(**HELPER_OPTIONS)(function))


def intrinsic(definition: Callable[..., Any]) -> Any:
    """numba's own, but without its type hint, which counts an argument that callers do not pass."""
    return numba.extending.intrinsic(definition)


def inlined(function: Function) -> Function:
    """As `compiled`, for a function so small that a call would cost more than its body."""
    return cast(Function, numba.njit(forceinline=True, **HELPER_OPTIONS)(function))
