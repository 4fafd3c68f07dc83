"""Measure how cost and memory grow with the number of particles, and what a second thread gains."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

import appd_core as appd

from .speed import Rows

THOUSAND_PARTICLES = 0.62
TOLERANCES = (1, THOUSAND_PARTICLES, 0.047, 0.0041)  # the default; then about 1,000, 10,000 and 100,000 particles
PARAMETERS = {"k": 4e-5, "c": 0.1}
SETTLED, END = 16, 20  # ms: the second volley, in which the population is spread round its cycle
REPEATS = 9


def _volley(tolerance: float, threads: int) -> tuple[float, appd.Result]:
    """Run Hodgkin-Huxley, and return the seconds that its second volley of spikes takes, with the result."""
    simulation = appd.Simulation(
        "hodgkin_huxley", PARAMETERS, None, 0.05, tolerance=tolerance, threads=threads, max_particles=10**6, check=False
    )
    simulation.run_until(SETTLED)
    began = time.perf_counter()
    simulation.run_until(END)
    return time.perf_counter() - began, simulation.result()


def _peak_megabytes(tolerance: float) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        process, peak = psutil.Process(pool.submit(os.getpid).result()), 0
        run = pool.submit(_volley, tolerance, 1)
        while not run.done():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        run.result()
    return peak / 1e6


def scaling() -> Rows:
    """Yield the cost, memory and gain from two threads at each size.

    Every round runs all sizes, so that a drift in the machine's speed cancels in the ratios.
    """
    rounds = [[(_volley(each, 1), _volley(each, 2)) for each in TOLERANCES] for _ in range(REPEATS)]
    seconds = np.array([[(one[0], two[0]) for one, two in sizes] for sizes in rounds])
    counts = [one[1].traces["particles"].sel(time=slice(SETTLED + 0.01, END)).values for one, _ in rounds[0]]
    costs = seconds[:, :, 0] / [count.sum() for count in counts]
    relative = np.median(costs / costs[:, [TOLERANCES.index(THOUSAND_PARTICLES)]], axis=0)
    gains = np.median(seconds[:, :, 0] / seconds[:, :, 1], axis=0)
    for index, (one, two) in enumerate(rounds[0]):
        bits = "the same" if one[1].traces.identical(two[1].traces) else "DIFFERENT"
        yield (
            f"{counts[index].mean():,.0f} particles",
            f"{np.median(costs[:, index]) * 1e9:.0f} ns a particle and step ({relative[index]:.2f}×); "
            f"process {_peak_megabytes(TOLERANCES[index]):.0f} MB; two threads {gains[index]:.2f}×, {bits} bits",
        )
