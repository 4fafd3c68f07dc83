"""A run's records: the engine's summaries in physical units, a row a time."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .._engine.data.summary import MOMENTS, PARTICLES, PARTS, Summary
from .._engine.loop.driver import Driver, Progress
from .._engine.observers.marginals import Marginals
from .._model.arrays import Array
from .._model.spec import Spec
from .timing.timetable import ON_GRID

if TYPE_CHECKING:
    import xarray


class Watcher(Protocol):
    """A watcher sees a run at positions of its own choice, whatever the spacing of the run's records."""

    def wanted(self, until: float) -> Array:
        """Return the positions up to this one that it has still to see, in order."""

    def see(self, positions: Array, summaries: list[Array]) -> None:
        """Take each group's summaries at the first few of the positions that it wanted."""


def run_watched(
    driver: Driver, until: float, due: Array, marginals: Sequence[Marginals], watchers: Sequence[Watcher]
) -> Progress:
    """Do as `Driver.run_to` does, and show the run to watchers on the way. That changes no bit of the run."""
    wishes = [each.wanted(until) for each in watchers]
    if not any(map(len, wishes)):
        return driver.run_to(until, due, marginals)
    both = np.unique(np.concatenate([due, *wishes]))
    progress = driver.run_to(until, both, marginals)
    places = [np.asarray(both.searchsorted(each)) for each in (due, *wishes)]
    recorded, *seen = (rows[rows < len(progress.logs[0])] for rows in places)
    for watcher, rows in zip(watchers, seen, strict=True):
        watcher.see(both[rows], [log[rows] for log in progress.logs])
    return progress._replace(
        logs=[log[recorded] for log in progress.logs], paths=[each[recorded] for each in progress.paths]
    )


def last_record(time: float, spacing: float, step: float) -> int:
    return math.floor((time + ON_GRID * min(step, spacing)) / spacing)


def record_times(end: float, spacing: float, step: float, first: int = 0) -> Array:
    """Return the multiples of the spacing from the first on, and the end."""
    times = np.arange(first, last_record(end, spacing, step) + 1) * spacing
    times = np.round(times[times < end - ON_GRID * min(step, spacing)], 12 - math.floor(math.log10(spacing)))
    return np.append(times, end)  # rounded so that 3 * 0.1 is 0.3


def as_records(spec: Spec, summaries: Sequence[Array]) -> Array:
    """Join the groups' summaries into one over the model's variables."""
    head = sum(each[..., :MOMENTS] for each in summaries) / _divisors(len(summaries))
    groups = [
        (Summary.of(rows, each.state.dimension), each.scales) for rows, each in zip(summaries, spec.groups, strict=True)
    ]
    means = [summary.mean[..., : len(scales)] * scales for summary, scales in groups]
    spreads = [summary.sd[..., : len(scales)] * scales for summary, scales in groups]
    return np.concatenate([head, *means, *spreads, groups[0][0].population], axis=-1)


@functools.cache
def _divisors(groups: int) -> Array:
    """Return what each sum over the groups is divided by: counts are summed, and the rest is averaged."""
    return np.where(np.isin(range(MOMENTS), (PARTICLES, PARTS)), 1, groups)


def named_traces(spec: Spec, records: Array) -> dict[str, Array]:
    summary = Summary.of(records, len(spec.variables))
    return {
        "mean": summary.mean,
        "sd": summary.sd,
        "particles": summary.particles.astype(int),
        "mass": summary.mass,
        "dropped": summary.dropped,
        **dict(zip(spec.population_names, summary.population.T, strict=True)),
    }


def records_of(spec: Spec, traces: Mapping[Any, Any]) -> Array:
    """Return the records behind some traces, which undoes `named_traces`."""
    mass, dropped, particles, mean, sd = (
        np.asarray(traces[name]) for name in ("mass", "dropped", "particles", "mean", "sd")
    )
    population = np.reshape([traces[name] for name in spec.population_names], (-1, len(mass))).T
    return Summary(mass, dropped, particles, 1, 1, mean, sd, population).rows()


def trace_attributes(spec: Spec, name: str) -> dict[str, str]:
    """Return a trace's `units`. Where its variables differ in them, each is named, as in "V: mV, Ca: µM"."""
    units = {key: variable.unit for key, variable in spec.variables.items()} if name in ("mean", "sd") else {}
    if name in spec.fluxes and spec.time_unit:
        return {"units": f"1/{spec.time_unit}"}
    if not any(units.values()):
        return {}
    first, *others = set(units.values())
    return {"units": ", ".join(f"{key}: {unit}" for key, unit in units.items() if unit) if others else first}


def trace_dataset(spec: Spec, times: Array, records: Array, method: str, coarsened: bool) -> xarray.Dataset:
    import xarray  # it takes longer to import than all the rest

    periods = [each.period for each in spec.variables.values()]
    return xarray.Dataset(
        {
            name: (("time", "variable")[: values.ndim], values.copy(), trace_attributes(spec, name))
            for name, values in named_traces(spec, records).items()
        },
        coords={
            "time": ("time", times, {"units": spec.time_unit} if spec.time_unit else {}),
            "variable": list(spec.variables),
        },
        attrs={
            "model": spec.name,
            "method": method,
            "synchrony_window": spec.synchrony_window,
            "coarsened": int(coarsened),
            **({"periods": periods} if any(periods) else {}),
        },
    )
