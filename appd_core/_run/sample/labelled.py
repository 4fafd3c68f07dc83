"""Give a run's paths, spikes, intervals and spectra as xarray objects, and put its sampled cells in a file."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._engine.data.spikes import EVENT, EVENT_CELL, EVENT_TIME, NOTHING
from ..._engine.loop.samples import spike_source
from ..._model.arrays import Array
from ..._model.checks import finite_number, one_of, positive_number
from ..._model.errors import AccuracyWarning
from ..._model.nodes import NODE
from ..._model.spec import Spec
from ..records import node_coordinate, trace_attributes, unit_attributes
from .log import EVENT_GROUP, Sampled
from .statistics import SLACK, intervals_of, one_a_window, power_density, rate_window, signal_of, spikes_among

if TYPE_CHECKING:
    import xarray

PATHS, EVENTS = "sample.paths", "sample.events"  # in a file


def _whose(spec: Spec, spikes: Array, axis: str) -> dict[str, Any]:
    """Return each spike's cell, and its group and its node if the model has those."""
    nodes, groups = np.divmod(spikes[:, EVENT_GROUP].astype(int), len(spec.groups))
    return {
        "cell": (axis, spikes[:, EVENT_CELL].astype(int)),
        **({"group": (axis, np.array([group.name for group in spec.groups])[groups])} if spec.grouped else {}),
        **({NODE: (axis, np.array(spec.network.labels)[nodes])} if spec.network else {}),
    }


def _spikes(spec: Spec, events: Array) -> Array:
    if all(spike_source(group) == NOTHING for group in spec.groups):
        message = (
            "this model's cells have no spikes: give a variable a `threshold`, or add a flux(variable, level, window)"
        )
        warnings.warn(message, stacklevel=4)
    return spikes_among(events)


def path_array(spec: Spec, traces: xarray.Dataset, paths: Array) -> xarray.DataArray:
    import xarray

    coords = {"time": traces["time"][-len(paths) :], **node_coordinate(spec), "cell": np.arange(paths.shape[1])}
    coords["variable"] = traces["variable"]
    paths = paths.reshape(*paths.shape[:2], spec.nodes, -1).swapaxes(1, 2) if spec.network else paths
    return xarray.DataArray(paths, coords, list(coords), "sample", trace_attributes(spec, "mean"))


def spike_dataset(spec: Spec, events: Array) -> xarray.Dataset:
    import xarray

    spikes = _spikes(spec, events)
    spikes = spikes[np.lexsort(spikes[:, [EVENT_CELL, EVENT_GROUP, EVENT_TIME]].T)]
    return xarray.Dataset(
        {"time": ("spike", spikes[:, EVENT_TIME], unit_attributes(spec.time_unit)), **_whose(spec, spikes, "spike")}
    )


def interval_array(spec: Spec, events: Array) -> xarray.DataArray:
    import xarray

    lengths, ends = intervals_of(_spikes(spec, events))
    coords = {
        "time": ("interval", ends[:, EVENT_TIME], unit_attributes(spec.time_unit)),
        **_whose(spec, ends, "interval"),
    }
    return xarray.DataArray(lengths, coords, "interval", "intervals", unit_attributes(spec.time_unit))


def spectrum_array(
    spec: Spec, traces: xarray.Dataset, name: str, since: float, segment: float | None
) -> xarray.DataArray:
    import xarray

    one_of("trace", name, [*spec.variables, *spec.population_names])
    times = traces["time"].values
    spacing = float(times[1] - times[0]) if len(times) > 1 else 1.0
    is_even = np.abs(times - times[0] - spacing * np.arange(len(times))) < spacing / 1000  # the last may not be
    traces = traces.isel(time=is_even & (times >= finite_number(since, "since") - SLACK * spacing))
    if name in spec.variables:
        mean, sd = (traces[key].sel(variable=name).values for key in ("mean", "sd"))
        values = signal_of(mean, sd, spec.variables[name].period)
    else:
        values, window = traces[name].values, rate_window(spec, name)
        if window >= spacing * (1 - SLACK):
            values, spacing = one_a_window(traces["time"].values, values, window), window
        elif window:
            warnings.warn(
                f"the records are {spacing:g} apart and `{name}` counts in windows of {window:g}, so they miss spikes "
                f"and its spectrum is wrong; run with record_every={window:g}",
                AccuracyWarning,
                stacklevel=3,
            )
    frequencies, power = power_density(
        values, spacing, None if segment is None else positive_number(segment, "segment")
    )
    coords = {"frequency": ("frequency", frequencies, unit_attributes(f"1/{spec.time_unit}" if spec.time_unit else ""))}
    return xarray.DataArray(power, coords, "frequency", f"spectrum of {name}")


def sample_variables(spec: Spec, past: Sampled) -> dict[str, Any]:
    """Return the variables in which a file holds the sampled cells' past."""
    return {
        PATHS: (("sample.time", "sample.cell", "sample.variable" if spec.network else "variable"), past.paths),
        EVENTS: (("sample.event", "sample.entry"), past.events),
        "sample.entry": [*EVENT, "group"],
    }


def stored_sample(spec: Spec, dataset: xarray.Dataset) -> Sampled | None:
    if PATHS not in dataset:
        return None
    paths, events = (dataset[name].values.astype(float) for name in (PATHS, EVENTS))
    groups = events[:, EVENT_GROUP]
    if paths.ndim != 3 or not np.isfinite(events).all() or not np.isin(groups, range(len(spec.members))).all():
        raise ValueError("its sampled cells do not fit its model")
    return Sampled(paths, events)
