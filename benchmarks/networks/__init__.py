"""Measure the networks' errors, and how their cost depends on the method, the threads and the number of nodes."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import appd_core as appd
from app.models import built_in_specs
from appd_core._model.model import spec_of
from tests.reference.networks import CASES, FOLDER, error_of, model_of, run_case
from tests.support.browser import PANEL, Tab, chromium, serve

from ..speed import Rows
from ..timing import least_seconds

CELLS = 10_000  # at each of the microcircuit's eight nodes
BUILT_IN = ("travelling_wave", "ring", "regions")
SECONDS = 12
GROWTH = """
import sys, time
import appd_core as appd
from benchmarks import peak_megabytes
appd.simulate(appd.load_model(text=sys.argv[1]), 1)
before, began = peak_megabytes(), time.perf_counter()
appd.simulate(appd.load_model(text=sys.argv[2]), 5, threads=1)
print(time.perf_counter() - began, peak_megabytes() - before, peak_megabytes())
"""


def _resized(name: str, nodes: int) -> str:
    text = (FOLDER / f"{name}.toml").read_text("utf-8")
    return text.replace(f"nodes = {spec_of(model_of(name)).nodes}", f"nodes = {nodes}")


def _chain(nodes: int) -> list[float]:
    """Return a chain's seconds, and its megabytes above a short chain's and in all, in a process of its own."""
    command = [sys.executable, "-c", GROWTH, _resized("chain", 2), _resized("chain", nodes)]
    return [float(each) for each in subprocess.run(command, capture_output=True, check=True).stdout.split()]


def _paces() -> Rows:
    """Play each built-in network in Chromium, from a server that may use only one core."""
    command = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), *PANEL]
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, serve(Path(folder, "log"), command) as server:
        for name in BUILT_IN:
            tab, pace = Tab(browser, f"{server.url}?model={name}", frame_ms=0), built_in_specs()[name].pace
            tab.wait(f"clock() > {pace}")
            began, first = time.monotonic(), tab.read("[clock(), state.frame.count]")
            time.sleep(SECONDS)
            moved, frames = (np.array(tab.read("[clock(), state.frame.count]")) - first) / (time.monotonic() - began)
            yield f"`{name}` on the page", f"{moved / pace:.2f} of its pace, at {frames:.0f} frames a second"
            tab.page.close()


def networks() -> Rows:
    for name in CASES:
        yield f"Error of `{name}`", f"{100 * error_of(name, run_case(name)):.2g} %"
    cells = least_seconds(partial(run_case, "microcircuit", threads=1, method="direct", cells=CELLS, check=False))
    for check, words in ((False, "without"), (True, "with")):
        seconds = least_seconds(partial(run_case, "microcircuit", threads=1, check=check))
        yield f"The microcircuit {words} the self-check, against 80,000 cells", f"1/{cells / seconds:.0f}"
    ring = appd.load_model(text=_resized("ring", 40))
    one, two = (least_seconds(partial(appd.simulate, ring, 60, threads=threads)) for threads in (1, 2))
    yield "Two threads against one, on a ring of 40 nodes", f"{two / one:.2f}"
    _chain(100)  # which fills the cache
    short, long = _chain(100), _chain(1000)
    yield "Time of a chain of 1,000 nodes, against 100", f"{long[0] / short[0]:.1f}×"
    yield "Its memory above that of 2 nodes, likewise", f"{long[1] / short[1]:.1f}×"
    yield "Its whole process", f"{long[2]:.0f} MB"
    yield from _paces()
