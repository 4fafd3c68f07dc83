"""A sweep as an xarray Dataset. docs/files.md gives its layout."""

import hashlib
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from .._io.netcdf import damage_named, identity, read_dataset, stored_spec
from .._model.model import built_in_name
from .._model.spec import Spec
from .._run.records import trace_attributes
from .._run.saved import changes_json
from .measures import MEASURES, measure_units
from .point import Index, Outcome, Plan

NOTES = {"reason": "", "seconds": np.nan, "coarsened": False, "accuracy_warning": ""}  # on each point, while pending
TAKEN = {*MEASURES, "time", "variable", "mean", "sd", "particles", *NOTES, "status"}
DEFINITION = ("model_text", "model_estimates", "vary", "parameters", "settings", "changes", "start_digest")


@xarray.register_dataset_accessor("appd")
class SweepAccessor:
    def __init__(self, dataset: xarray.Dataset) -> None:
        self._dataset = dataset

    def plot(self, measure: str = "synchrony") -> Any:
        """A heat map of the measure, and the traces as small multiples, as a HoloViews layout."""
        from .._view.plots import sweep_plot  # HoloViews takes seconds to import

        return sweep_plot(self._dataset, measure)


def _free(name: str) -> str:
    """A model's name that is also one of ours gets a prefix."""
    return f"model.{name}" if name in TAKEN else name


def _trace_keys(spec: Spec) -> dict[str, str]:
    """The name in a sweep of each of a run's traces that it keeps."""
    return {name: name for name in ("mean", "sd", "particles")} | {name: _free(name) for name in spec.population_names}


def _definition(plan: Plan) -> dict[str, object]:
    start = np.concatenate([np.r_[each.weights, each.centers.flat, each.covariances.flat] for each in plan.start])
    return identity("sweep", plan.spec) | {
        "built_in": built_in_name(plan.spec),
        "vary": json.dumps(plan.vary),
        "parameters": json.dumps(plan.parameters),
        "settings": json.dumps(plan.settings.stored | {"t_end": plan.t_end, "record_every": plan.record_every}),
        "changes": changes_json(plan.changes),
        "start_digest": hashlib.sha256(start).hexdigest(),
    }


def empty_dataset(plan: Plan) -> xarray.Dataset:
    spec, axes = plan.spec, tuple(map(_free, plan.vary))
    sizes = {"time": len(plan.times), "variable": len(spec.variables)}

    def unit(text: str) -> dict[str, str]:
        return {"units": text} if text else {}

    def blank(*more: str, fill: Any = np.nan, units: str = "") -> tuple[Any, ...]:
        shape = plan.shape + tuple(sizes[axis] for axis in more)
        return axes + more, np.full(shape, fill, object if isinstance(fill, str) else None), unit(units)

    return xarray.Dataset(
        {
            **{name: blank(units=units) for name, units in measure_units(spec).items()},
            **{
                key: blank("time", *["variable"] * (name in ("mean", "sd")), **trace_attributes(spec, name))
                for name, key in _trace_keys(spec).items()
            },
            "status": blank(fill="pending"),
            **{name: blank(fill=fill) for name, fill in NOTES.items()},
        },
        coords={
            **{
                _free(name): (_free(name), values, unit(spec.parameters[name].unit))
                for name, values in plan.vary.items()
            },
            "time": ("time", plan.times, unit(spec.time_unit)),
            "variable": list(spec.variables),
        },
        attrs=_definition(plan),
    )


def read_sweep(path: Path) -> xarray.Dataset:
    dataset = read_dataset(path, "sweep")
    with damage_named(path):
        spec = stored_spec(dataset)
        for name, key in _trace_keys(spec).items():
            dataset[key].attrs = trace_attributes(spec, name)
        return dataset.assign({name: dataset[name].astype(object) for name in ("status", "reason", "accuracy_warning")})


def spec_to_resume(spec: Spec, dataset: xarray.Dataset, path: Path) -> Spec:
    """The model as the file has it, if it is the one asked for. All points must be of one model.

    A built-in model, and the values that are chosen for any model, may differ from one version to the next.
    """
    stored, built_in = stored_spec(dataset), built_in_name(spec)
    if stored.text == spec.text:
        return stored
    if not built_in or built_in != dataset.attrs.get("built_in"):
        return spec
    message = f"{path.name} was begun with another version of `{built_in}`, and carries on with the one stored in it"
    warnings.warn(message, UserWarning, stacklevel=3)
    return stored


def check_same_sweep(plan: Plan, dataset: xarray.Dataset, path: Path) -> None:
    wanted = _definition(plan)
    if differing := [key for key in DEFINITION if dataset.attrs.get(key) != wanted[key]]:
        raise ValueError(
            f"{path.name} holds a sweep with another `{differing[0]}`; delete it, or write to another file"
        )


def enter(dataset: xarray.Dataset, index: Index, outcome: Outcome) -> None:
    for name, values in outcome.traces.items():
        if (key := name if name in ("mean", "sd", "particles") else _free(name)) in dataset.data_vars:
            dataset.variables[key].values[index][: len(values)] = values
    notes = {key: getattr(outcome, key) for key in NOTES}
    for name, value in (outcome.measures | notes | {"status": "failed" if outcome.reason else "done"}).items():
        dataset.variables[name].values[index] = value
