"""A run as a NetCDF file. docs/files.md gives the format."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._engine.driver import Snapshot
from .._engine.settings import Settings, checked_settings
from .._io.netcdf import identity, read_dataset, stored_spec, write_dataset
from .._model.arrays import Array
from .._model.checks import finite_number, positive_number, whole_number
from .._model.mixture import Mixture, exact_mixture
from .._model.spec import Spec
from .changes import Change, Pulse, Shift, TimedChange, checked_change
from .loading import checked_start

if TYPE_CHECKING:
    import xarray

CHANGES = {"change": Change, "pulse": Pulse, "shift": Shift}
MIXTURE_AXES = {"weights": (), "centers": ("variable",), "covariances": ("variable", "other.variable")}
# No name in a model has a dot, so none can collide with these.
SNAPSHOT_AXES = {
    "table": ("checkpoint.row", "checkpoint.particle"),
    "counts": ("checkpoint.part",),
    "summary": ("checkpoint.slot",),
    "coupling": ("checkpoint.population", "checkpoint.memory"),
}


class Checkpoint(NamedTuple):
    """With a run's arguments and changes, this is enough to carry on to the same bits."""

    snapshot: Snapshot
    time: float
    recorded: int  # how many times
    applied: int  # how many changes
    coarsened: bool


class SavedRun(NamedTuple):
    spec: Spec
    settings: Settings
    record_every: float
    parameters: dict[str, float]  # at time 0
    start: Mixture
    changes: tuple[TimedChange, ...]
    checkpoint: Checkpoint
    records: Array  # the engine's summaries, of which the last is the checkpoint's last


def mixture_variables(prefix: str, mixture: Mixture) -> dict[str, Any]:
    return {
        f"{prefix}.{name}": ((f"{prefix}.particle", *axes), getattr(mixture, name))
        for name, axes in MIXTURE_AXES.items()
    }


def stored_mixture(dataset: xarray.Dataset, prefix: str) -> Mixture:
    return exact_mixture(*(dataset[f"{prefix}.{name}"].values for name in MIXTURE_AXES))


def changes_json(changes: Iterable[TimedChange]) -> str:
    return json.dumps([{"kind": type(each).__name__.lower(), **dataclasses.asdict(each)} for each in changes])


def write_run(path: Path, run: SavedRun, traces: xarray.Dataset, final: Mixture) -> None:
    snapshot, time, recorded, applied, coarsened = run.checkpoint
    arrays = {f"checkpoint.{name}": (axes, getattr(snapshot, name)) for name, axes in SNAPSHOT_AXES.items()}
    arrays["checkpoint.records"] = ("checkpoint.record", "checkpoint.slot"), run.records
    place = {
        "step": int(snapshot.number),
        "time": time,
        "recorded": recorded,
        "applied": applied,
        "coarsened": coarsened,
    }
    dataset = traces.assign(arrays | mixture_variables("start", run.start) | mixture_variables("final", final))
    dataset.attrs = (
        traces.attrs
        | identity("run", run.spec)
        | {
            "settings": json.dumps(run.settings.stored | {"record_every": run.record_every}),
            "parameters": json.dumps(run.parameters),
            "changes": changes_json(run.changes),
            "checkpoint": json.dumps(place),
        }
    )
    write_dataset(path, dataset)


def _run_in(dataset: xarray.Dataset) -> SavedRun:
    spec = stored_spec(dataset)
    settings, parameters, changes, place = (
        json.loads(dataset.attrs[key]) for key in ("settings", "parameters", "changes", "checkpoint")
    )
    table, counts, summary, coupling = (dataset[f"checkpoint.{name}"].values for name in SNAPSHOT_AXES)
    number, recorded, applied = (whole_number(place[key], key, 0) for key in ("step", "recorded", "applied"))
    snapshot = Snapshot(number, table.astype(float), counts.astype(np.int64), summary, coupling)
    return SavedRun(
        spec=spec,
        record_every=positive_number(settings.pop("record_every"), "record_every"),
        settings=checked_settings(**settings),
        parameters=spec.defaults | spec.checked(parameters),
        start=checked_start(spec, stored_mixture(dataset, "start")),
        changes=tuple(checked_change(spec, CHANGES[each.pop("kind")](**each)) for each in changes),
        checkpoint=Checkpoint(snapshot, finite_number(place["time"], "time"), recorded, applied, place["coarsened"]),
        records=dataset["checkpoint.records"].values,
    )


def read_run(path: Path) -> SavedRun:
    dataset = read_dataset(path, "run")
    try:
        return _run_in(dataset)
    except KeyError as error:
        raise ValueError(f"{path.name} is damaged: it lacks {str(error)[:80]}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{path.name} is damaged: {error}") from None
