"""Measure the error and speed of models with no numerical settings, and what the self-check costs and catches."""

import functools
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import appd_core as appd
from tests import reference
from tests.reference import typed

from .speed import Rows
from .step_check import BANDS
from .timing import timed

TOLERANCES = (10, 3, 1, 0.3, 0.1)
LOOSE_TOLERANCES = (10, 30, 100, 300, 1000)
SEEDS = 3
CELLS = 10_000


def tolerances() -> Rows:
    """Yield each model's largest error over the seeds at the default, and its root mean square at each tolerance."""
    for name in typed.TYPED:
        runs = {
            tolerance: [typed.run(name, tolerance=tolerance, seed=seed, check=False) for seed in range(SEEDS)]
            for tolerance in TOLERANCES
        }
        errors = {key: 100 * np.array([typed.errors(name, run) for run in each]) for key, each in runs.items()}
        mean, sd = errors[1].max(axis=0)
        means = ", ".join(f"{reference.rms(each[:, 0]):.2f}" for each in errors.values())
        count = float(runs[1][0].traces["particles"].mean())
        yield name, f"mean {mean:.2f} %, sd {sd:.2f} %, {count:,.0f} particles; mean at {TOLERANCES}: {means}"


def _seconds(name: str, **options: Any) -> float:
    """Time a model on one thread and without the self-check, after a short run that loads its compiled code."""
    appd.simulate(typed.model(name), typed.SOLUTIONS[name][0][1], threads=1, check=False, **options)
    began = time.perf_counter()
    typed.run(name, threads=1, check=False, **options)
    return time.perf_counter() - began


def typed_speed() -> Rows:
    """Yield each model's speed over the direct method's, as the median of three rounds."""
    ratios = []
    for name in typed.TYPED:
        typed.run(name)
        rounds = [_seconds(name, method="direct", cells=CELLS) / _seconds(name) for _ in range(3)]
        ratios.append(statistics.median(rounds))
        yield name, f"{ratios[-1]:.1f}× the direct method's speed"
    yield "Geometric mean", f"{statistics.geometric_mean(ratios):.1f}×"


def _paper_error(name: str, result: appd.Result) -> float:
    return reference.mean_error(name, result) / float(np.ptp(reference.SOLUTIONS[f"{name}.mean"]))


def _errors_and_warnings(seeds: range, tolerance: float) -> Iterator[tuple[float, bool]]:
    """Yield each reference run's error in the mean, as a share of its range, and whether the self-check warned."""
    cases: list[tuple[Callable[..., Any], Callable[[Any], float]]] = []
    for name in reference.CASES:
        cases.append((functools.partial(reference.run, name), functools.partial(_paper_error, name)))
    for name in typed.TYPED:
        cases.append((functools.partial(typed.run, name), functools.partial(_typed_error, name)))
    for seed in seeds:
        for run, error in cases:
            with warnings.catch_warnings(action="ignore", category=appd.AccuracyWarning):
                try:
                    result = run(seed=seed, tolerance=tolerance)
                except appd.BlowUpError:  # the user is told of this one anyway
                    continue
            yield error(result), bool(result.accuracy_warning)


def _typed_error(name: str, result: appd.Result) -> float:
    return float(typed.errors(name, result)[0])


def _cost(name: str) -> float:
    """Return a case's time with the self-check over its time without."""
    return statistics.median(timed(name, check=True).seconds / timed(name).seconds for _ in range(7))


def self_check() -> Rows:
    """Yield the self-check's cost, and how often it warns of accurate runs and of inaccurate ones."""
    ratios = [_cost(name) for name in reference.CASES]
    yield (
        "Time with it over time without, on the paper's cases",
        f"median {np.median(ratios):.2f}×, at most {max(ratios):.2f}×",
    )
    at_default = list(_errors_and_warnings(range(8), 1))
    yield "Warnings at the default tolerance", f"{sum(warned for _, warned in at_default)} of {len(at_default)} runs"
    loose = [each for tolerance in LOOSE_TOLERANCES for each in _errors_and_warnings(range(4), tolerance)]
    for low, high in BANDS:
        warned = [found for error, found in loose if low <= error < high]
        yield f"At loose ones, with an error from {low:.0%} to {high:.0%}", f"{sum(warned)} of {len(warned)} runs"
