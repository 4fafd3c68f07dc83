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
from .._model.nodes import NODE
from .._model.spec import Spec
from .synchrony import order_parameter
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
    """Join the members' summaries into records. In a network, one of the whole is followed by one for each node."""
    if not spec.network:
        return _joined(spec, summaries)
    size = len(spec.groups)
    return _with_whole(spec, _joined(spec, [np.stack(summaries[index::size], -2) for index in range(size)]))


def _with_whole(spec: Spec, nodes: Array) -> Array:
    """Put the record of all nodes' cells together before the nodes' own, which lie along the last axis but one."""
    own, whole = Summary.of(nodes, len(spec.variables)), nodes.mean(axis=-2)
    pooled = Summary.of(whole, len(spec.variables))
    whole[..., [PARTICLES, PARTS]] = nodes[..., [PARTICLES, PARTS]].sum(axis=-2).round()
    pooled.sd[...] = np.sqrt(own.mean.var(axis=-2) + (own.sd**2).mean(axis=-2))
    for n, period in enumerate(each.period for each in spec.variables.values()):
        if period:
            order = order_parameter(own.mean[..., n], own.sd[..., n], period).mean(axis=-1)
            pooled.mean[..., n] = np.angle(order) / math.tau % 1 * period
            pooled.sd[..., n] = np.sqrt(-2 * np.log(np.abs(order).clip(1e-300, 1))) * period / math.tau
    return np.concatenate([whole, nodes.reshape(*whole.shape[:-1], math.prod(nodes.shape[-2:]))], axis=-1)


def _record_width(spec: Spec) -> int:
    return MOMENTS + 2 * len(spec.variables) + len(spec.population_names)


def node_records(spec: Spec, records: Array) -> Array:
    """Return a view of each node's records, with the nodes along the last axis but one."""
    width = _record_width(spec)
    return records[..., -spec.nodes * width :].reshape(*records.shape[:-1], spec.nodes, width)


def _joined(spec: Spec, summaries: Sequence[Array]) -> Array:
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
    """Return the traces by name. Those of a network are of all its cells together."""
    summary = Summary.of(records[..., : _record_width(spec)], len(spec.variables))
    return {
        "mean": summary.mean,
        "sd": summary.sd,
        "particles": summary.particles.astype(int),
        "mass": summary.mass,
        "dropped": summary.dropped,
        **dict(zip(spec.population_names, np.moveaxis(summary.population, -1, 0), strict=True)),
    }


def node_traces(spec: Spec, records: Array) -> dict[str, Array]:
    """Return the traces as a user gets them: in a network with the node after the time, but for the particles."""
    whole = named_traces(spec, records)
    return (
        named_traces(spec, node_records(spec, records)) | {"particles": whole["particles"]} if spec.network else whole
    )


def trace_axes(spec: Spec, name: str) -> tuple[str, ...]:
    """Return the dimensions of one of the `node_traces`."""
    nodes = [NODE] if spec.network and name != "particles" else []
    return "time", *nodes, *(["variable"] if name in ("mean", "sd") else [])


def node_coordinate(spec: Spec) -> dict[str, Any]:
    return {NODE: list(spec.network.labels)} if spec.network else {}


def records_of(spec: Spec, traces: Mapping[Any, Any]) -> Array:
    """Return the records behind some traces, which undoes `node_traces`."""
    mass, dropped, particles, mean, sd = (
        np.asarray(traces[name]) for name in ("mass", "dropped", "particles", "mean", "sd")
    )
    population = np.moveaxis(np.reshape([traces[name] for name in spec.population_names], (-1, *mass.shape)), 0, -1)
    if not spec.network:
        return Summary(mass, dropped, particles, 1, 1, mean, sd, population).rows()
    return _with_whole(spec, Summary(mass, dropped, particles[:, None] / spec.nodes, 1, 1, mean, sd, population).rows())


def over_all_nodes(spec: Spec, traces: xarray.Dataset) -> xarray.Dataset:
    """Return a result's traces as those of one population, which has the cells of all nodes."""
    if not spec.network:
        return traces
    whole = named_traces(spec, records_of(spec, traces))
    first = traces.isel({NODE: 0}, drop=True)
    return first.assign({name: first[name].copy(data=values) for name, values in whole.items()})


def unit_attributes(unit: str) -> dict[str, str]:
    return {"units": unit} if unit else {}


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
            name: (trace_axes(spec, name), values.copy(), trace_attributes(spec, name))
            for name, values in node_traces(spec, records).items()
        },
        coords={
            "time": ("time", times, unit_attributes(spec.time_unit)),
            **node_coordinate(spec),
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
