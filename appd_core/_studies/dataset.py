"""Build, read and tabulate the xarray Dataset of a study. docs/files.md gives its layout."""

import hashlib
import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from .._io.netcdf import damage_named, identity, read_dataset, stored_spec
from .._io.spreadsheets import encoded, harmless, header_line
from .._model.model import built_in_name
from .._model.nodes import NODE
from .._model.spec import Spec
from .._run.records import node_coordinate, trace_attributes, trace_axes, unit_attributes
from .._run.saved import changes_json
from .._system.atomic import replacing
from .measures import MEASURES, NUMBER, measure, measure_labels, measure_units, second_half
from .point import OF_NODES, Index, Outcome, Plan, varied_parameter

# Every point has these diagnostics, which hold these values while it is pending.
NOTES = {"reason": "", "seconds": np.nan, "coarsened": False, "accuracy_warning": ""}
BASIC_TRACES = ("mean", "sd", "particles")  # that a sweep keeps besides the population numbers
SWEEP_RESERVED = {*MEASURES, "time", "variable", *BASIC_TRACES, *NOTES, "status"}
INSTRUMENT_RESERVED = {*NOTES, "direction", "measured", "settled", "value", "measure", "finding", "phase", "shift"}
AVERAGE = "average."  # the prefix of a population number's average in a sweep; no model's name has a dot
MEASURED_AT = "measured_at"  # an attribute that a sweep lacks if it has measures that were taken from its records
DEFINITION = (
    "model_text",
    "model_data",
    "model_estimates",
    "vary",
    "parameters",
    "settings",
    "changes",
    "start_digest",
)


@xarray.register_dataset_accessor("appd")
class StudyAccessor:
    def __init__(self, dataset: xarray.Dataset) -> None:
        self._dataset = dataset

    def plot(self, measure: str = "synchrony") -> Any:
        """Return HoloViews plots: a sweep's heat map of the measure, with its traces, or an instrument's curves."""
        from .._view.plots import instrument_plot, sweep_plot  # HoloViews takes seconds to import

        is_sweep = self._dataset.attrs.get("kind", "sweep") == "sweep"
        return sweep_plot(self._dataset, measure) if is_sweep else instrument_plot(self._dataset)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each point with its measures, or for each of a fit's parameters and samples."""
        with replacing(Path(path)) as draft:
            draft.write_bytes(study_csv(self._dataset))


def _averages(dataset: xarray.Dataset) -> dict[str, xarray.DataArray]:
    """Return the average of each population number that has a trace, under its column's name.

    A model's names have no spaces, so these cannot clash with them. An earlier version's sweep has only the traces.
    """
    averages = {}
    for key, trace in dataset.items():
        if "time" not in trace.dims or key in BASIC_TRACES:
            continue
        name = str(key).removeprefix("model.")
        if (average := dataset.get(AVERAGE + name)) is None:
            late = trace.isel(time=second_half(dataset["time"].values))
            average = late.mean("time", skipna=False).where(dataset["status"] == "done")
        averages[f"Average of {name}"] = average.assign_attrs(trace.attrs)
    return averages


def points_csv(dataset: xarray.Dataset) -> bytes:
    """Return a CSV table with a row for each point.

    Every heading and text begins with a checked name or a fixed word, so no spreadsheet takes it for a formula.
    """
    nodes = [NODE] if "mean" in dataset and dataset["mean"].dims[-3:] == ("time", NODE, "variable") else []
    table = dataset.drop_dims(["time", *nodes, "variable"], errors="ignore")
    table = table.drop_vars([key for key in table if str(key).startswith(AVERAGE)])
    if dataset.attrs.get("kind") == "sweep":
        table = table.assign(_averages(dataset))
    frame = table.to_dataframe(dataset["coarsened"].dims).reset_index()
    frame["reason"] = [f"failed: {harmless(text)}" if text else "" for text in frame["reason"]]
    units = {name: table[name].attrs.get("units") for name in frame}
    header = header_line(f"{name} ({unit})" if unit else str(name) for name, unit in units.items())
    return encoded(header + frame.to_csv(index=False, header=False, float_format="%.10g", lineterminator="\n"))


def _fit_csv(dataset: xarray.Dataset) -> bytes:
    """Return a CSV table of what a fit was given and what it found. All its texts are checked names or fixed words."""
    import pandas as pd

    kinds = {
        "parameter": {"parameter": "name", "value": "found", "error": "error"},
        "target": {"measure": "name", "target": "given", "reached": "found"},
        "offset": {"series": "name", "offset": "found"},
        "gain": {"series": "name", "gain": "found"},
        "sample": {"series": "name", "time": "time", "data": "given", "fitted": "found"},
    }
    parts = [
        dataset[list(columns)].to_dataframe().reset_index().rename(columns=columns).assign(kind=kind)
        for kind, columns in kinds.items()
        if set(columns) <= set(dataset.variables)
    ]
    frame = pd.concat(parts).reindex(columns=["kind", "name", "time", "given", "found", "error"])
    frame = frame[(frame["kind"] != "sample") | frame["given"].notna()]
    return encoded(frame.to_csv(index=False, float_format="%.10g", lineterminator="\n"))


def study_csv(dataset: xarray.Dataset) -> bytes:
    return _fit_csv(dataset) if dataset.attrs.get("kind") == "fit" else points_csv(dataset)


def instrument_dataset(
    plan: Plan, kind: str, axes: dict[str, Any], rows: Sequence[tuple[Outcome, dict[str, Any]]], **attributes: Any
) -> xarray.Dataset:
    """Build an instrument's dataset from each point's last outcome and its values, with the last axis fastest."""
    figures = [own | {name: getattr(outcome, name) for name in NOTES if name != "seconds"} for outcome, own in rows]
    shape = [len(values) for values in axes.values()]
    dataset = xarray.Dataset(
        {key: (list(axes), np.reshape([each[key] for each in figures], shape)) for key in figures[0]},
        axes,
        definition(plan, kind) | attributes,
    )
    units = {axis_name(name): plan.spec.parameters[name].unit for name in plan.vary}
    for name, unit in (units | {"measured": measure_units(plan.spec).get(attributes.get("measure", ""), "")}).items():
        if unit and name in dataset.variables:
            dataset[name].attrs["units"] = unit
    if "measure" in attributes:
        dataset["measured"].attrs["label"] = measure_labels(plan.spec)[attributes["measure"]]
    return dataset


def axis_name(parameter: str) -> str:
    """Return a parameter's name in an instrument's dataset, with a prefix if the dataset uses that name itself."""
    return f"model.{parameter}" if parameter in INSTRUMENT_RESERVED else parameter


def _sweep_name(name: str) -> str:
    """Return a model's name as a sweep's dataset has it, with a prefix if the dataset uses that name itself."""
    return f"model.{name}" if name in SWEEP_RESERVED else name


def _trace_keys(spec: Spec) -> dict[str, str]:
    """Map the name of each trace that a sweep keeps to its name in the dataset."""
    return {name: name for name in BASIC_TRACES} | {name: _sweep_name(name) for name in spec.population_names}


def definition(plan: Plan, kind: str = "sweep") -> dict[str, object]:
    """Return the attributes that identify a study's model, parameters, settings and start."""
    timing: dict[str, object] = {"t_end": plan.t_end, "record_every": plan.record_every} | (
        {"carry": True} if plan.carry else {}
    )
    timing |= {"forcing": plan.forcing} if plan.forcing else {}
    start = np.concatenate([np.r_[each.weights, each.centers.flat, each.covariances.flat] for each in plan.start])
    return identity(kind, plan.spec) | {
        "built_in": built_in_name(plan.spec),
        "vary": json.dumps(plan.vary),
        "parameters": json.dumps(plan.parameters),
        "settings": json.dumps(plan.settings.stored | timing),
        "changes": changes_json(plan.changes),
        "start_digest": hashlib.sha256(start).hexdigest(),
    }


def empty_dataset(plan: Plan) -> xarray.Dataset:
    """Return a sweep's dataset with every point pending."""
    spec, axes = plan.spec, tuple(map(_sweep_name, plan.vary))
    sizes = {"time": len(plan.times), NODE: spec.nodes, "variable": len(spec.variables)}

    def blank(*more: str, fill: Any = np.nan, units: str = "") -> tuple[Any, ...]:
        shape = plan.shape + tuple(sizes[axis] for axis in more)
        return axes + more, np.full(shape, fill, object if isinstance(fill, str) else None), unit_attributes(units)

    return xarray.Dataset(
        {
            **{name: blank(units=units) for name, units in measure_units(spec, bool(plan.forcing)).items()},
            **{
                key: blank(*trace_axes(spec, name), **trace_attributes(spec, name))
                for name, key in _trace_keys(spec).items()
            },
            **{AVERAGE + name: blank(**trace_attributes(spec, name)) for name in spec.population_names},
            "status": blank(fill="pending"),
            **{name: blank(fill=fill) for name, fill in NOTES.items()},
        },
        coords={
            **{
                _sweep_name(name): (_sweep_name(name), values, unit_attributes(varied_parameter(spec, name).unit))
                for name, values in plan.vary.items()
            },
            "time": ("time", plan.times, unit_attributes(spec.time_unit)),
            **node_coordinate(spec),
            "variable": list(spec.variables),
        },
        attrs=definition(plan) | {MEASURED_AT: "steps"},
    )


def read_sweep(path: Path) -> xarray.Dataset:
    dataset = read_dataset(path, "sweep")
    with damage_named(path):
        spec = stored_spec(dataset)
        for name, key in _trace_keys(spec).items():
            dataset[key].attrs = trace_attributes(spec, name)
        return dataset.assign({name: dataset[name].astype(object) for name in ("status", "reason", "accuracy_warning")})


def spec_to_resume(spec: Spec, dataset: xarray.Dataset, path: Path) -> Spec:
    """Return the model stored in an unfinished sweep if it is the one asked for, and otherwise the one asked for.

    All points must be of one model, but a built-in model, and the values that are estimated for any model, may differ
    from one version to the next.
    """
    stored, built_in = stored_spec(dataset), built_in_name(spec)
    if (stored.text, stored.data) == (spec.text, spec.data):
        return stored
    if not built_in or built_in != dataset.attrs.get("built_in"):
        return spec
    message = f"{path.name} was begun with another version of `{built_in}`, and carries on with the one stored in it"
    warnings.warn(message, UserWarning, stacklevel=3)
    return stored


def check_same_sweep(plan: Plan, dataset: xarray.Dataset, path: Path) -> None:
    wanted = definition(plan)
    if differing := [key for key in DEFINITION if dataset.attrs.get(key) != wanted.get(key)]:
        raise ValueError(
            f"{path.name} holds a sweep with another `{differing[0]}`; delete it, or write to another file"
        )


def ready_to_resume(spec: Spec, dataset: xarray.Dataset, path: Path) -> xarray.Dataset:
    """Return a stored sweep with all that a new one has, and warn if its finished points were measured otherwise."""
    if MEASURED_AT in dataset.attrs:
        return dataset
    status = dataset["status"]
    done = [tuple(index) for index in np.argwhere(status.values == "done")]
    missing = {name: np.full(status.shape, np.nan) for name in spec.population_names if AVERAGE + name not in dataset}
    for index in done if missing else ():
        traces = {name: dataset.variables[key].values[index] for name, key in _trace_keys(spec).items()}
        measures = measure(spec, dataset["time"].values, traces)
        for name, values in missing.items():
            values[index] = measures[NUMBER + name]
    if done:
        message = (
            f"{path.name} was begun by an earlier version, which took its points' measures from their records. Those "
            "are kept, and are wrong if the records miss the rhythm. Write to another file to measure all points anew"
        )
        warnings.warn(message, UserWarning, stacklevel=3)
    averages = {AVERAGE + name: (status.dims, values, trace_attributes(spec, name)) for name, values in missing.items()}
    return dataset.assign(averages).assign_attrs({} if done else {MEASURED_AT: "steps"})


def enter(dataset: xarray.Dataset, index: Index, outcome: Outcome) -> None:
    """Write one point's outcome into a sweep's dataset."""
    of_nodes = {name.removeprefix(OF_NODES): each for name, each in outcome.traces.items() if name.startswith(OF_NODES)}
    for name, values in (of_nodes or outcome.traces).items():
        if (key := name if name in BASIC_TRACES else _sweep_name(name)) in dataset.data_vars:
            dataset.variables[key].values[index][: len(values)] = values
    notes = {key: getattr(outcome, key) for key in NOTES}
    measures = {name.replace(NUMBER, AVERAGE): value for name, value in outcome.measures.items()}
    for name, value in (measures | notes | {"status": "failed" if outcome.reason else "done"}).items():
        dataset.variables[name].values[index] = value
