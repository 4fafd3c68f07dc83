"""The error of models as users type them, and what the self-check costs and catches."""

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

from .release import Release
from .speed import Rows
from .timing import timed

TOLERANCES = (10, 3, 1, 0.3, 0.1)
LOOSE_TOLERANCES = (10, 30, 100, 300, 1000)
SEEDS = 3


def tolerances() -> Rows:
    """The largest of three seeds at the default, and their root mean square along the way."""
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
    """After a run to the first record, as the release's cells are timed."""
    appd.simulate(typed.model(name), typed.SOLUTIONS[name][0][1], threads=1, **options)
    began = time.perf_counter()
    typed.run(name, threads=1, **options)
    return time.perf_counter() - began


def typed_speed(release: Release | None) -> Rows:
    """Over 10,000 cells under the release's direct method, or else under ours. Medians of three rounds."""

    def cells(name: str) -> float:
        times = typed.SOLUTIONS[name][0]
        if release:
            return release.cells_seconds(typed.FOLDER / f"{name}.toml", times[-1], times[1])
        return _seconds(name, method="direct", cells=10_000)

    ratios, costs = [], []
    for name in typed.TYPED:
        typed.run(name)
        theirs, ours, checked = np.array(
            [(cells(name), _seconds(name, check=False), _seconds(name, check=True)) for _ in range(3)]
        ).T
        ratios.append(float(np.median(theirs / ours)))
        costs.append(float(np.median(checked / ours)))
        yield name, f"{ratios[-1]:.1f}×; the self-check takes {costs[-1]:.2f}× the time"
    yield "Geometric mean", f"{statistics.geometric_mean(ratios):.1f}×; {statistics.geometric_mean(costs):.2f}×"


def _paper_error(name: str, result: appd.Result) -> float:
    return reference.mean_error(name, result) / float(np.ptp(reference.SOLUTIONS[f"{name}.mean"]))


def _verdicts(seeds: range, tolerance: float) -> Iterator[tuple[float, bool]]:
    """Of every reference case: the error in its mean as a share of the range, and whether it was warned of."""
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
                except appd.BlowUpError:  # which is a warning of its own
                    continue
            yield error(result), bool(result.accuracy_warning)


def _typed_error(name: str, result: appd.Result) -> float:
    return float(typed.errors(name, result)[0])


def _cost(name: str) -> float:
    return statistics.median(timed(name, check=True).seconds / timed(name).seconds for _ in range(7))


def self_check() -> Rows:
    ratios = [_cost(name) for name in reference.CASES]
    yield (
        "Time with it over time without, on the paper's cases",
        f"median {np.median(ratios):.2f}×, at most {max(ratios):.2f}×",
    )
    sound = list(_verdicts(range(8), 1))
    yield "Warnings at the default tolerance", f"{sum(warned for _, warned in sound)} of {len(sound)} runs"
    loose = [each for tolerance in LOOSE_TOLERANCES for each in _verdicts(range(4), tolerance)]
    for low, high in ((0, 0.01), (0.01, 0.03), (0.03, 0.05), (0.05, np.inf)):
        warned = [found for error, found in loose if low <= error < high]
        yield f"At loose ones, with an error from {low:.0%} to {high:.0%}", f"{sum(warned)} of {len(warned)} runs"
