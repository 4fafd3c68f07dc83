"""Where the package keeps its compiled code."""

import atexit
import contextlib
import functools
import hashlib
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numba
import platformdirs

from .._system.folders import PACKAGE

MOST_CACHED_KERNELS = 500
MOST_CACHED_VERSIONS = 4  # of the engine

COMPILED_SOURCES = (
    "_compile/**/*.py",
    "_engine/**/*.py",
    "_view/raster.py",
    "_view/frames/glyphs.py",
    "_view/frames/orbit.py",
)


@functools.cache
def cache_folder() -> Path:
    """A writable folder for the compiled code of exactly these sources.

    numba does not notice when a callee in another file changes, hence the hash in the name.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for source in sorted(path for pattern in COMPILED_SOURCES for path in PACKAGE.glob(pattern)):
        digest.update(source.read_bytes())
    root = os.environ.get("APPD_CACHE_DIR") or platformdirs.user_cache_dir("appd", appauthor=False)
    folder = Path(root).absolute() / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="appd-")) / folder.name
        folder.mkdir()
        atexit.register(shutil.rmtree, folder.parent, ignore_errors=True)
    return folder


def _oldest_first(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: path.stat().st_mtime)


def trim_cache() -> None:
    """Make room for a model's kernel. What goes is compiled again when it is needed."""
    folder = cache_folder()
    with contextlib.suppress(OSError):  # another process may be at it too
        for source in _oldest_first(folder.glob("appd_kernel_*.py"))[: 1 - MOST_CACHED_KERNELS]:
            logging.getLogger(__name__).info("the cache holds %d kernels, so its oldest goes", MOST_CACHED_KERNELS)
            for path in folder.rglob(f"{source.stem}*"):
                path.unlink()
        versions = {source.parent for source in folder.parent.glob(f"{'[0-9a-f]' * 16}/appd_kernel_*.py")}
        for version in _oldest_first(versions - {folder})[: 1 - MOST_CACHED_VERSIONS]:
            shutil.rmtree(version)
