"""Have a child process fill the kernel cache, before a page loads from it."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from appd_core._compile.cache import cache_folder, processor
from appd_core._compile.codegen import kernel_source
from appd_core._compile.kernel import loaded_kernels
from appd_core._engine.loop.loading import needed_units
from appd_core._engine.methods.registry import DEFAULT_METHOD
from appd_core._model.spec import Spec
from appd_core._view.recording.setup import default_setup

from .children import Child, TooSlowError

MOST_MODELS = 200  # that one server loads, since machine code is never unloaded

_compilers: dict[Path, Child] = {}


def kernel_names(spec: Spec) -> list[str]:
    return [kernel_source(group).name for group in spec.groups]


def compiled_marker(spec: Spec, method: str) -> Path:
    """Return the path of the file which says that a model is compiled for a method.

    Its name begins with a kernel's name, so that it is evicted from the cache with that kernel.
    """
    first, *others = kernel_names(spec)
    rest = hashlib.sha256(" ".join([processor(), *others]).encode()).hexdigest()[:16]
    return cache_folder() / f"{first}.{method}.{rest}.compiled"


def check_room(spec: Spec) -> None:
    """Raise ValueError if this model would exceed the server's limit on compiled models."""
    met = {*loaded_kernels(), *(path.name.partition(".")[0] for path in list(_compilers))}
    if not met.issuperset(kernel_names(spec)) and len(met) >= MOST_MODELS:
        raise ValueError(f"this server has reached its limit of {MOST_MODELS} compiled models; restart it to add more")


def is_compiled(spec: Spec, method: str) -> bool:
    """Tell, without waiting, whether a model is compiled for a method. The first call starts the compiler.

    If the child fails, the answer is also True. The run then compiles for itself, and reports the cause.
    """
    path = compiled_marker(spec, method)
    if path not in _compilers:
        if path.exists():
            return True
        _compilers[path] = Child("compile", "compile_model", spec, method)
    return _compilers[path].future.done()


def compile_ahead(first: Spec, others: Iterable[Spec]) -> None:
    """Compile what the other models need at low priority, once the first model is compiled."""

    def start(_: object = None) -> None:
        units = dict.fromkeys(
            each for spec in others for each in needed_units(spec, default_setup(spec).recorded_settings)
        )
        if missing := [each for each in units if not each.is_ready]:
            Child("compile ahead", "compile_units", missing)

    if child := _compilers.get(compiled_marker(first, DEFAULT_METHOD)):
        child.future.add_done_callback(start)
    else:
        start()


def compiled_share(spec: Spec, method: str) -> float:
    child = _compilers.get(compiled_marker(spec, method))
    return float(child.news[-1]) if child and child.news else 0.0


def check_compiled(spec: Spec, method: str) -> None:
    """Raise ValueError if compiling timed out in a child, so that the server does not try it itself."""
    child = _compilers.get(compiled_marker(spec, method))
    if child and child.future.done() and isinstance(error := child.future.exception(), TooSlowError):
        raise ValueError(f"the model was not compiled: {error}")
