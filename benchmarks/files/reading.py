"""Measure the time and memory that reading a long table of cells takes."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ..speed import Rows

ROWS = 1_000_000
MEASURE = """
import sys, time, numpy as np, appd_core as appd
from benchmarks import peak_megabytes
model = appd.load_model("hodgkin_huxley")
began = time.perf_counter()
appd.load_start(model, sys.argv[1])
seconds, peak = time.perf_counter() - began, peak_megabytes()
began = time.perf_counter()
np.loadtxt(sys.argv[1], skiprows=1, delimiter=",")
print(f"{seconds:.1f} s, {seconds / (time.perf_counter() - began):.1f}× numpy.loadtxt; peak memory {peak:.0f} MB")
"""


def reading() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        cells, path = np.random.default_rng(0).uniform(size=(ROWS, 4)), Path(folder, "cells.csv")
        np.savetxt(path, cells, delimiter=",", header="V,m,n,h")
        measured = subprocess.check_output([sys.executable, "-c", MEASURE, path], text=True)
        yield f"{ROWS:,} cells of four variables, {path.stat().st_size / 1e6:.0f} MB", measured.strip()
