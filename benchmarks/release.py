"""An earlier version of this project, in processes of its own, to measure against."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

CELLS = """
import sys, time
import appd_core as appd
for line in sys.stdin:
    path, t_end, record_every = line.split("\\t")
    model, options = appd.load_model(path), {"method": "direct", "cells": 10_000, "threads": 1}
    appd.simulate(model, float(record_every), **options)
    began = time.perf_counter()
    appd.simulate(model, float(t_end), record_every=float(record_every), **options)
    print(time.perf_counter() - began, flush=True)
"""


class Release:
    """`folder` is a checkout of it. It runs on this Python and these libraries."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._cache = tempfile.TemporaryDirectory()
        self._cells: subprocess.Popen[str] | None = None

    def cells_seconds(self, model: Path, t_end: float, record_every: float) -> float:
        """Of 10,000 cells under its direct method."""
        self._cells = self._cells or subprocess.Popen(
            [sys.executable, "-c", CELLS],
            cwd=self.folder,
            env=os.environ | {"APPD_CACHE_DIR": self._cache.name},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self._cells.stdout
        print(model, t_end, record_every, sep="\t", file=self._cells.stdin, flush=True)
        return float(self._cells.stdout.readline())
