"""Cost and memory as particles grow in number, and what a second thread gives."""

import multiprocessing
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import psutil

import appd_core as appd

from .speed import Rows

TOLERANCES = (0.35, 0.03, 0.0027)  # about 1,000, 10,000 and 100,000 particles
PARAMETERS = {"k": 4e-5, "c": 0.1}
SETTLED, END = 30, 44  # ms: one cycle, once the population has spread
REPEATS = 5


def _cycle(tolerance: float, threads: int) -> tuple[float, appd.Result]:
    """The seconds that the cycle takes."""
    simulation = appd.Simulation("hodgkin_huxley", PARAMETERS, None, 0.05, tolerance=tolerance, threads=threads)
    simulation.run_until(SETTLED)
    began = time.perf_counter()
    simulation.run_until(END)
    return time.perf_counter() - began, simulation.result()


def _peak_megabytes(tolerance: float) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        process, peak = psutil.Process(pool.submit(os.getpid).result()), 0
        run = pool.submit(_cycle, tolerance, 1)
        while not run.done():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        run.result()
    return peak / 1e6


def scaling() -> Rows:
    for tolerance in (1, *TOLERANCES):
        pairs = [(_cycle(tolerance, 1), _cycle(tolerance, 2)) for _ in range(REPEATS)]
        counts = pairs[0][0][1].traces["particles"].sel(time=slice(SETTLED + 0.01, END))
        cost = statistics.median(one[0] for one, _ in pairs) / float(counts.sum())
        gain = statistics.median(one[0] / two[0] for one, two in pairs)
        same = all(one[1].traces.identical(two[1].traces) for one, two in pairs)
        yield (
            f"{float(counts.mean()):,.0f} particles (at most {int(counts.max()):,})",
            f"{cost * 1e9:.0f} ns a particle and step; process {_peak_megabytes(tolerance):.0f} MB; "
            f"two threads {gain:.2f}×, {'same' if same else 'DIFFERENT'} bits",
        )
