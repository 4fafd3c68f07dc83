"""The public face of a sweep."""

from __future__ import annotations

import contextlib
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.settings import DEFAULT_MAX_PARTICLES, checked_settings
from .._io.netcdf import write_dataset
from .._model.checks import positive_number
from .._model.mixture import Mixture
from .._model.model import Model, spec_of
from .._model.spec import Spec
from .._run.changes import TimedChange, checked_changes
from .._run.loading import as_model, checked_start
from .._system.atomic import check_target
from .point import Plan
from .running import run_points

if TYPE_CHECKING:
    import xarray

MOST_POINTS = 100_000
MOST_NUMBERS = 500_000_000  # in the traces: 4 GB
WRITING_SHARE = 0.05  # of the time, at most


def checked_vary(spec: Spec, vary: Mapping[str, Iterable[float]]) -> dict[str, list[float]]:
    if not isinstance(vary, Mapping) or not vary:
        raise ValueError(
            f'vary must be a dict of parameters and their values, such as {{"k": [0.1, 0.2]}}, not {vary!r}'
        )
    checked = {}
    for name, given in vary.items():
        if isinstance(given, str) or not np.iterable(given):
            raise ValueError(f"the values of `{name}` must be a list of numbers, not {given!r}")
        checked[name] = values = [spec.checked({name: value})[name] for value in np.asarray(list(given), object)]
        if not values or len(set(values)) < len(values):
            raise ValueError(f"`{name}` needs at least one value, and none twice")
    return checked


def _check_size(plan: Plan) -> None:
    points, spec = math.prod(plan.shape), plan.spec
    if points > MOST_POINTS:
        raise ValueError(f"a sweep may have {MOST_POINTS:,} points, and this one has {points:,}")
    if (
        points * plan.t_end / plan.record_every * (2 * len(spec.variables) + 1 + len(spec.population_names))
        > MOST_NUMBERS
    ):
        raise ValueError(f"the sweep's traces would hold over {MOST_NUMBERS:,} numbers; raise record_every")


def _fill(
    plan: Plan, executor: Executor | None, out: Path | None, progress: Callable[[int, int], object]
) -> xarray.Dataset:
    from .dataset import empty_dataset, enter, resumed_dataset  # xarray takes longer to import than all the rest

    dataset = resumed_dataset(plan, out) if out and out.exists() else empty_dataset(plan)
    left = [tuple(index) for index in np.argwhere(dataset["status"].values != "done").tolist()]
    total, write_at = math.prod(plan.shape), 0.0
    progress(total - len(left), total)
    try:
        with contextlib.closing(run_points(plan, left, executor)) as outcomes:
            for done, (index, outcome) in enumerate(outcomes, total - len(left) + 1):
                enter(dataset, index, outcome)
                if out and (began := time.monotonic()) >= write_at:
                    write_dataset(out, dataset)
                    write_at = began + min((time.monotonic() - began) / WRITING_SHARE, 60)
                progress(done, total)
    finally:
        if out and left:
            write_dataset(out, dataset)
    return dataset


def sweep(
    model: Model | str | os.PathLike[str],
    t_end: float,
    vary: Mapping[str, Iterable[float]],
    parameters: Mapping[str, float] | None = None,
    start: Mixture | str | None = None,
    record_every: float = 0.1,
    method: str = "tuned",
    *,
    executor: Executor | Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
    tolerance: float = 1.0,
    step: float | None = None,
    cells: int | None = None,
    seed: int = 0,
    max_particles: int = DEFAULT_MAX_PARTICLES,
    changes: Iterable[TimedChange] = (),
) -> xarray.Dataset:
    """Run the model at every combination of the values in `vary`. docs/python.md explains each argument."""
    spec = spec_of(as_model(model))
    varied, fixed = checked_vary(spec, vary), spec.checked({} if parameters is None else parameters)
    if both := sorted(varied.keys() & fixed.keys()):
        raise ValueError(f"`{both[0]}` is both varied and set; leave one out")
    plan = Plan(
        spec=spec,
        t_end=positive_number(t_end, "t_end"),
        vary=varied,
        parameters={name: value for name, value in (spec.defaults | fixed).items() if name not in varied},
        start=checked_start(spec, start),
        record_every=positive_number(record_every, "record_every"),
        settings=checked_settings(method, step, tolerance, cells, seed, 1, max_particles),
        changes=checked_changes(spec, changes),
    )
    _check_size(plan)
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}")
    if out is not None:
        check_target(Path(out))
    dataset = _fill(plan, executor, None if out is None else Path(out), progress or (lambda done, total: None))
    if coarse := int(dataset["coarsened"].sum()):
        warnings.warn(f"{coarse} point(s) reached max_particles, and used coarser ones", RuntimeWarning, stacklevel=2)
    return dataset


def load_sweep(path: str | os.PathLike[str]) -> xarray.Dataset:
    """A sweep from its file, finished or not."""
    from .dataset import read_sweep

    return read_sweep(Path(path))
