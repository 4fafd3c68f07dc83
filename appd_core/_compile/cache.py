"""Keep compiled code on disk, in a folder that processes and computers may share."""

import atexit
import contextlib
import functools
import gc
import hashlib
import logging
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from .._system.atomic import probe, replacing
from .._system.folders import PACKAGE

MOST_CACHED_KERNELS = 500
MOST_CACHED_VERSIONS = 4  # of the engine
CHECKSUM_BYTES = 32
OBJECTS_A_COLLECTION = 100_000
LONGEST_WAIT = 120  # seconds, for another process, which may have been suspended

COMPILED_SOURCES = (
    "_compile/**/*.py",
    "_engine/**/*.py",
    "_view/raster.py",
    "_view/layers/glyphs.py",
    "_view/layers/orbit.py",
)


@functools.cache
def cache_folder() -> Path:
    """Return a writable folder for the compiled code of exactly these sources.

    numba does not notice when a callee in another file changes, hence the hash in the name.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {llvmlite.__version__}".encode())
    for source in sorted(path for pattern in COMPILED_SOURCES for path in PACKAGE.glob(pattern)):
        digest.update(source.read_bytes())
    root = os.environ.get("APPD_CACHE_DIR") or platformdirs.user_cache_dir("appd", appauthor=False)
    folder = Path(root).absolute() / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe(folder)
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="appd-")) / folder.name
        folder.mkdir()
        atexit.register(shutil.rmtree, folder.parent, ignore_errors=True)
    return folder


def _oldest_first(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: path.stat().st_mtime)


def trim_cache() -> None:
    """Remove the oldest kernels and versions of the engine. They are compiled again when they are needed."""
    folder = cache_folder()
    with contextlib.suppress(OSError):  # another process may be at it too
        for oldest in _oldest_first(folder.glob("appd_kernel_*.velocity.*.code"))[:-MOST_CACHED_KERNELS]:
            logging.getLogger(__name__).info("the cache holds %d kernels, so its oldest goes", MOST_CACHED_KERNELS)
            for path in folder.glob(f"{oldest.name.partition('.')[0]}.*"):
                path.unlink()
        versions = {each.parent for each in folder.parent.glob(f"{'[0-9a-f]' * 16}/appd_kernel_*")}
        for version in _oldest_first(versions - {folder})[: 1 - MOST_CACHED_VERSIONS]:
            shutil.rmtree(version)


@functools.cache
def processor() -> str:
    """Return a short name for the kind of processor that code is compiled for."""
    config: Any = numba.config
    features = ""
    with contextlib.suppress(RuntimeError):  # LLVM does not know them on every system
        features = llvmlite.binding.get_host_cpu_features().flatten()
    host = llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name(), features
    return hashlib.sha256(repr((host, config.CPU_NAME, config.CPU_FEATURES, config.ENABLE_AVX)).encode()).hexdigest()[
        :8
    ]


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """Collect garbage rarely. The compiler's millions of objects last, and searching them takes a tenth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], OBJECTS_A_COLLECTION))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class DiskCache:
    """A replacement for numba's cache, which trusts a damaged file, and whose index two writers can mix up.

    Each signature has a file of its own, written whole. It begins with a checksum of its contents and of all that they
    depend on, so any file that is not the right one is a miss.
    """

    def __init__(self, name: str, version: str) -> None:
        self._name, self._version = name, version

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def has(self, signature: Any) -> bool:
        return self._place(signature)[1].exists()

    @contextlib.contextmanager
    def claimed(self, signature: Any) -> Iterator[None]:
        """Wait for any other process that is compiling this, since its code will serve."""
        path = self._place(signature)[1]
        with global_compiler_lock, contextlib.ExitStack() as stack:
            if not path.exists():
                import filelock  # a warm start is spared the import

                with contextlib.suppress(OSError, NotImplementedError):  # a timeout, or a folder without locks
                    stack.enter_context(filelock.FileLock(path.with_suffix(".lock"), LONGEST_WAIT))
                stack.enter_context(_rare_collections())
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        key, path = self._place(signature)
        try:
            data = path.read_bytes()
        except OSError:
            return None
        checksum, payload = data[:CHECKSUM_BYTES], data[CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(key + payload).digest():
            return None
        return CompileResult._rebuild(context, *pickle.loads(payload))  # noqa: SLF001

    def save_overload(self, signature: Any, result: Any) -> None:
        key, path = self._place(signature)
        if result.library.has_dynamic_globals:  # addresses that only this process has
            return
        payload = dumps(result._reduce())  # noqa: SLF001
        with contextlib.suppress(OSError, ValueError):  # a full or vanished folder only costs the next start
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path, precious=False) as draft:
                draft.write_bytes(hashlib.sha256(key + payload).digest() + payload)

    def _place(self, signature: Any) -> tuple[bytes, Path]:
        folder = cache_folder()
        key = hashlib.sha256(f"{folder.name} {processor()} {self._name} {self._version} {signature}".encode())
        return key.digest(), folder / f"{self._name}.{key.hexdigest()[:16]}.code"
