"""Time particles against cells to an error of 2 %, on models with Poisson input."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import appd_core as appd
from tests import reference
from tests.reference import noise

from .speed import Rows
from .timing import over_seeds

TARGET, SEEDS = 0.02, 5
TOLERANCES, CELLS = (16, 8, 4, 2, 1), [round(125 * 2 ** (power / 2)) for power in range(21)]
FURTHER: dict[str, tuple[Any, dict[str, float]]] = {
    "few strong": ("shot_noise", {"a": 4}),
    "rare firing": ("shot_noise", {"a": 4, "mu": 6}),
    "many weak": ("shot_noise", {"a": 0.2, "mu": 22}),
    "many weak, exponential": (noise.FOLDER / "shot.toml", {"a": 0.3, "arrivals": 1.7}),
}
T_END, MANY = 150, 200_000

Error = Callable[[appd.Result], float]


def _timed(model: Any, parameters: dict[str, float], error: Error, **options: Any) -> tuple[float, float]:
    run = functools.partial(appd.simulate, model, T_END, parameters, record_every=1, **options)
    return over_seeds(run, error, SEEDS)


def _against_many_cells(model: Any, parameters: dict[str, float]) -> Error:
    """Return the larger error of the mean and of the count of spikes, each as a share of its range."""

    def observed(result: appd.Result) -> list[Any]:
        return [result.traces["mean"].values[:, 0], np.cumsum(result.traces["nu"].values)]

    exact = observed(appd.simulate(model, T_END, parameters, None, 1, "direct", cells=MANY, seed=SEEDS, check=False))
    return lambda result: max(
        reference.rms(own - other) / np.ptp(other) for own, other in zip(observed(result), exact, strict=True)
    )


def _race(model: Any, parameters: dict[str, float], error: Error) -> str:
    """Find each method's cheapest setting that is within TARGET, and compare the default particles too."""
    particles = {each: _timed(model, parameters, error, tolerance=each) for each in TOLERANCES}
    tolerance = min((each for each in TOLERANCES if particles[each][1] <= TARGET), key=particles.__getitem__, default=1)
    for cells in CELLS:
        seconds, their_error = _timed(model, parameters, error, method="direct", cells=cells)
        if their_error <= TARGET:
            break
    return (
        f"error {particles[1][1]:.2%}; {cells:,} cells take {seconds / particles[1][0]:.2g}× the default's time, and "
        f"{seconds / particles[tolerance][0]:.2g}× that at tolerance {tolerance} ({particles[tolerance][1]:.2%})"
    )


def jumps() -> Rows:
    for name in noise.CASES:
        yield name, _race(noise.model(name), {}, functools.partial(noise.error, name))
    for name, (source, parameters) in FURTHER.items():
        model = appd.load_model(source)
        yield name, _race(model, parameters, _against_many_cells(model, parameters))
