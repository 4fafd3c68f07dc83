"""A run as a NetCDF file. docs/files.md gives the format."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._engine.coupling import MEMORY, VALUE
from .._engine.driver import Snapshot
from .._engine.layout import Particles, from_table, to_table
from .._engine.settings import Settings, checked_settings
from .._engine.summary import Summary
from .._engine.witnesses import FINDINGS, MARKS, SIGNS, TOTALS, Witnesses
from .._io.netcdf import damage_named, identity, read_dataset, stored_spec, write_dataset
from .._model.arrays import Array
from .._model.checks import finite_number, positive_number, whole_number
from .._model.mixture import Mixture, exact_mixture
from .._model.spec import Spec
from .changes import Change, Pulse, Shift, TimedChange, checked_change
from .loading import checked_start
from .records import records_of

if TYPE_CHECKING:
    import xarray

# No name in a model has a dot, so none can collide with those that have one here.
PARTICLE_AXES = {"weights": 0, "centers": 1, "covariances": 2, "roots": 2}  # besides the particle's own
WITNESS_AXES = {
    "sums": ("memory", "quantity", "sign", "particle"),
    "totals": ("memory", "quantity", "total"),
    "marks": ("quantity", "mark"),
    "findings": ("finding",),
}
HISTORY_AXES = ("checkpoint.delay", "checkpoint.past_step", "checkpoint.node")
CHANGES = {"change": Change, "pulse": Pulse, "shift": Shift}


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
    records: Array  # up to the checkpoint; the oldest may be missing


def changes_json(changes: Iterable[TimedChange]) -> str:
    return json.dumps([{"kind": type(each).__name__.lower(), **dataclasses.asdict(each)} for each in changes])


def _particle_variables(prefix: str, arrays: Mapping[str, Array], axis: str = "variable") -> dict[str, Any]:
    return {
        f"{prefix}.{name}": ((f"{prefix}.particle", *(axis, f"other.{axis}")[: PARTICLE_AXES[name]]), values)
        for name, values in arrays.items()
        if values is not None
    }


def _stored_particles(dataset: xarray.Dataset, prefix: str) -> dict[str, Array]:
    names = [name for name in PARTICLE_AXES if f"{prefix}.{name}" in dataset]
    return {name: dataset[f"{prefix}.{name}"].values.astype(float) for name in names}


def _witness_variables(d: int, axis: str, witnesses: Witnesses) -> dict[str, Any]:
    labels = {"sign": SIGNS, "total": TOTALS, "mark": MARKS, "finding": FINDINGS}
    return {
        **_particle_variables("check", from_table(witnesses.cells, d)._asdict(), axis),
        **{
            f"check.{name}": ([f"check.{each}" for each in axes], getattr(witnesses, name))
            for name, axes in WITNESS_AXES.items()
        },
        **{f"check.{each}": list(names) for each, names in labels.items()},
    }


def _stored_witnesses(dataset: xarray.Dataset) -> Witnesses | None:
    if not (cells := _stored_particles(dataset, "check")):
        return None
    return Witnesses(to_table(Particles(**cells)), *(dataset[f"check.{name}"].values for name in WITNESS_AXES))


def _snapshot_variables(spec: Spec, snapshot: Snapshot) -> dict[str, Any]:
    d = spec.state.dimension
    axis = "variable" if d == len(spec.variables) else "state.coordinate"
    summary, memories = Summary.of(snapshot.summary, d), zip(spec.population_names, snapshot.coupling, strict=True)
    return {
        **_particle_variables("checkpoint", from_table(snapshot.table, d)._asdict(), axis),
        "checkpoint.part_sizes": ("checkpoint.part", snapshot.counts),
        **{f"checkpoint.{name}": ((), getattr(summary, name)) for name in ("mass", "dropped", "coarsening")},
        **{f"checkpoint.{name}": (axis, getattr(summary, name)) for name in ("mean", "sd")},
        **{f"checkpoint.population.{name}": ("checkpoint.memory", memory) for name, memory in memories},
        "checkpoint.memory": list(MEMORY),
        **({axis: spec.state.names} if axis != "variable" else {}),
        **({"checkpoint.history": (HISTORY_AXES, snapshot.history)} if spec.delays else {}),
        **(_witness_variables(d, axis, snapshot.witnesses) if snapshot.witnesses else {}),
    }


def _stored_snapshot(spec: Spec, dataset: xarray.Dataset, place: Mapping[str, Any]) -> Snapshot:
    table, counts = to_table(Particles(**_stored_particles(dataset, "checkpoint"))), dataset["checkpoint.part_sizes"]
    memories = [dataset[f"checkpoint.population.{name}"].loc[list(MEMORY)] for name in spec.population_names]
    coupling = np.array(memories, float).reshape(-1, len(MEMORY))
    stored = {name: dataset[f"checkpoint.{name}"].values for name in ("mass", "dropped", "coarsening", "mean", "sd")}
    summary = Summary(**stored, particles=table.shape[1], parts=len(counts), population=coupling[:, VALUE])
    turn, halvings = (whole_number(place[key], key, 0) for key in ("turn", "halvings"))
    clock = finite_number(place["step"], "step"), turn, halvings
    history = dataset["checkpoint.history"].values if spec.delays else np.empty((0, 0, 3))
    return Snapshot(
        *clock, table, counts.values.astype(np.int64), summary.rows(), coupling, history, _stored_witnesses(dataset)
    )


def write_run(path: Path, run: SavedRun, traces: xarray.Dataset, final: Mixture) -> None:
    snapshot, time, recorded, applied, coarsened = run.checkpoint
    clock = {"step": snapshot.position, "turn": snapshot.turn, "halvings": snapshot.halvings}
    counts = clock | {"recorded": recorded, "kept": len(run.records), "applied": applied}
    mixtures = _particle_variables("start", vars(run.start)) | _particle_variables("final", vars(final))
    dataset = traces.assign(_snapshot_variables(run.spec, snapshot) | mixtures)
    dataset.attrs = {
        **traces.attrs,
        **identity("run", run.spec),
        "settings": json.dumps(run.settings.stored | {"record_every": run.record_every, "check": run.settings.check}),
        "parameters": json.dumps(run.parameters),
        "changes": changes_json(run.changes),
        "checkpoint": json.dumps(counts | {"time": time, "coarsened": coarsened}),
    }
    write_dataset(path, dataset)


def _run_in(dataset: xarray.Dataset) -> SavedRun:
    spec = stored_spec(dataset)
    start = checked_start(spec, exact_mixture(**_stored_particles(dataset, "start")))
    settings, parameters, changes, place = (
        json.loads(dataset.attrs[key]) for key in ("settings", "parameters", "changes", "checkpoint")
    )
    recorded, kept, applied = (whole_number(place[key], key, 0) for key in ("recorded", "kept", "applied"))
    snapshot = _stored_snapshot(spec, dataset, place)
    return SavedRun(
        spec=spec,
        record_every=positive_number(settings.pop("record_every"), "record_every"),
        settings=checked_settings(**settings),
        parameters=spec.defaults | spec.checked(parameters),
        start=start,
        changes=tuple(checked_change(spec, CHANGES[each.pop("kind")](**each)) for each in changes),
        checkpoint=Checkpoint(snapshot, finite_number(place["time"], "time"), recorded, applied, place["coarsened"]),
        records=records_of(spec, dataset)[:kept],
    )


def read_run(path: Path) -> SavedRun:
    dataset = read_dataset(path, "run")
    with damage_named(path):
        return _run_in(dataset)
