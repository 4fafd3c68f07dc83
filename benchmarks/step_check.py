"""Measure how often the self-check warns of runs whose step is forced too long, and what it costs."""

import statistics
import time
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import appd_core as appd
from appd_core._engine.loop.starting import choose_step
from appd_core._engine.methods.settings import checked_settings
from appd_core._model.model import spec_of
from tests.reference import course, stepped, typed

from .speed import Rows

METHODS = ("tuned", "direct")
FACTORS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)  # of the model's step
FEW_FACTORS = (4, 16, 64)  # for the costly cases
BANDS = ((0, 0.01), (0.01, 0.03), (0.03, 0.05), (0.05, float("inf")))
SAMPLING = 0.03  # an error at the method's own step, from which the number of cells is at fault
LONG_RUN = 0.1  # seconds


class Outcome(NamedTuple):
    error: float
    warning: str


def outcomes(name: str, method: str, factors: Iterable[float]) -> Iterator[Outcome]:
    """Yield a case's run at the method's own step, and then at each longer one. A blow-up tells the user anyway."""
    spec = spec_of(stepped.arguments(name)[0])
    wanted = [None, *(factor * spec.step for factor in factors)]
    for seed, step in enumerate(dict.fromkeys(choose_step(spec, checked_settings(method, each)) for each in wanted)):
        with warnings.catch_warnings(action="ignore"):
            try:
                result = stepped.run(name, method, step=step, seed=seed, threads=1)
            except appd.BlowUpError:
                continue
        yield Outcome(stepped.error(name, result), result.accuracy_warning)


def _seconds(name: str, method: str, check: bool) -> float:
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        stepped.run(name, method, threads=1, check=check)
    return time.process_time() - began


def _costs(method: str) -> dict[str, float]:
    """Return the time with the whole check over that without, for each population whose run is long enough."""
    costs = {}
    for name in (*typed.TYPED, *course.CASES):
        _seconds(name, method, True)  # which loads the model and the compiled code
        if (first := _seconds(name, method, False)) >= LONG_RUN:
            rounds = range(3 if first < 1 else 1)
            costs[name] = statistics.median(
                _seconds(name, method, True) / _seconds(name, method, False) for _ in rounds
            )
    return costs


def step_check() -> Rows:
    """Yield the share of runs with a warning in each band of errors."""
    found: list[Outcome] = []
    for name in stepped.CASES:
        for method in METHODS:
            usual, *forced = outcomes(name, method, FEW_FACTORS if name in (*typed.TYPED, *course.CASES) else FACTORS)
            found += [usual, *forced] if usual.error < SAMPLING or method != "direct" else []
    for low, high in BANDS:
        texts = [each.warning for each in found if low <= each.error < high]
        counts = f"{sum(map(bool, texts))} of {len(texts)} runs; {sum('is too long' in each for each in texts)}"
        yield f"Warnings with an error from {low:.0%} to {high:.0%}", f"{counts} from the check of the step"


def check_costs() -> Rows:
    """Yield the cost of the whole self-check under each method."""
    for method in METHODS:
        costs = _costs(method)
        worst = max(costs, key=costs.__getitem__)
        yield (
            f"Time with the whole check over time without, {method}, in runs of {LONG_RUN} s or more",
            f"median {statistics.median(costs.values()):.2f}×, at most {costs[worst]:.2f}× ({worst})",
        )
