"""Have a child process fill the kernel cache, before a page loads from it."""

import hashlib
from pathlib import Path

from appd_core._compile.cache import cache_folder, processor
from appd_core._compile.codegen import kernel_source
from appd_core._compile.kernel import loaded_kernels
from appd_core._model.spec import Spec

from .children import Child, TooSlowError

MOST_MODELS = 200  # that one server loads, since machine code is never unloaded

_compilers: dict[Path, Child] = {}


def kernel_names(spec: Spec) -> list[str]:
    return [kernel_source(group).name for group in spec.groups]


def compiled_marker(spec: Spec, method: str) -> Path:
    """It begins with a kernel's name, so that it goes when that does."""
    first, *others = kernel_names(spec)
    rest = hashlib.sha256(" ".join([processor(), *others]).encode()).hexdigest()[:16]
    return cache_folder() / f"{first}.{method}.{rest}.compiled"


def check_room(spec: Spec) -> None:
    met = {*loaded_kernels(), *(path.name.partition(".")[0] for path in list(_compilers))}
    if not met.issuperset(kernel_names(spec)) and len(met) >= MOST_MODELS:
        raise ValueError(f"this server has reached its limit of {MOST_MODELS} compiled models; restart it to add more")


def is_compiled(spec: Spec, method: str) -> bool:
    """Never waits: the first call starts the compiler, and later ones look at it.

    If the child fails, this is true too. The run then compiles for itself, and reports the cause.
    """
    path = compiled_marker(spec, method)
    if path not in _compilers:
        if path.exists():
            return True
        _compilers[path] = Child("compile", "compile_model", spec, method)
    return _compilers[path].future.done()


def check_compiled(spec: Spec, method: str) -> None:
    """What was too slow for a child must not be tried in the server."""
    child = _compilers.get(compiled_marker(spec, method))
    if child and child.future.done() and isinstance(error := child.future.exception(), TooSlowError):
        raise ValueError(f"the model was not compiled: {error}")
