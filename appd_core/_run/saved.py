"""A run as a NetCDF file. docs/files.md gives the format."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._engine.coupling.history import ENTRY
from .._engine.data.layout import Particles, from_table, to_table
from .._engine.data.numbers import MEMORY, VALUE
from .._engine.data.state import SelfCheck
from .._engine.data.summary import Summary
from .._engine.loop.driver import Snapshot
from .._engine.loop.starting import choose_step
from .._engine.loop.store import GroupSnapshot
from .._engine.methods.settings import Settings, checked_settings
from .._engine.network.post import NO_PAST
from .._engine.observers.self_check import FINDINGS, MARKS, SIGNS, TOTALS
from .._io.netcdf import damage_named, identity, read_dataset, stored_spec, write_dataset
from .._io.networks.stacking import stacked, unstacked
from .._model.arrays import Array
from .._model.checks import finite_number, positive_number, whole_number
from .._model.group import Group
from .._model.mixture import Mixtures, exact_mixture
from .._model.spec import Spec
from .diagnosis.cells import Cause
from .records import records_of
from .sample.labelled import sample_variables, stored_sample
from .sample.log import Sampled
from .start import checked_mixtures
from .step_check.window import Window, stored_window
from .timing.changes import CHANGE_KINDS, TimedChange, checked_change, fields_of, kind_of
from .timing.timetable import Timetable

if TYPE_CHECKING:
    import xarray

# No population number's name has a dot, so none can collide with those that have one here.
PARTICLE_AXES = {"weights": 0, "centers": 1, "covariances": 2, "roots": 2}  # besides the particle's own
CHECK_AXES = {
    "sums": ("memory", "quantity", "sign", "particle"),
    "totals": ("memory", "quantity", "total"),
    "marks": ("quantity", "mark"),
    "findings": ("finding",),
}
HISTORY_AXES = ("checkpoint.delay", "checkpoint.piece", "checkpoint.entry")
SENT_AXES = ("checkpoint.turn", "checkpoint.channel")
Arrays = Mapping[str, Array]  # of one node, by their names in a file
CHANGES = {kind.name: kind.made_by for kind in CHANGE_KINDS}


class Checkpoint(NamedTuple):
    """A run's state at a moment. With its arguments and changes, this is enough to carry on to the same bits."""

    snapshot: Snapshot
    time: float
    recorded: int  # how many times
    applied: int  # how many changes
    coarsened: bool
    window: Window = Window()  # of the check of the step
    doubt: Cause | None = None  # about the equations, that has come up on the way


class SavedRun(NamedTuple):
    spec: Spec
    settings: Settings
    record_every: float
    parameters: dict[str, float]  # at time 0
    start: Mixtures
    changes: tuple[TimedChange, ...]
    checkpoint: Checkpoint
    records: Array  # up to the checkpoint; the oldest may be missing
    sample: Sampled | None = None  # its paths go with the last of the records
    snapshots: Mapping[float, Mixtures] = {}  # by their times; one that is still to come is empty

    @property
    def timetable(self) -> Timetable:
        return Timetable(self.parameters, choose_step(self.spec, self.settings), self.changes)


def changes_json(changes: Iterable[TimedChange]) -> str:
    entries = [
        {"kind": kind_of(each).name, **fields_of(each), **({"nodes": each.nodes} if each.nodes else {})}
        for each in changes
    ]
    return json.dumps(entries, default=np.ndarray.tolist)


def _particle_variables(prefix: str, arrays: Mapping[str, Array], axis: str) -> dict[str, Any]:
    return {
        f"{prefix}.{name}": ((f"{prefix}.particle", *(axis, f"other.{axis}")[: PARTICLE_AXES[name]]), values)
        for name, values in arrays.items()
        if values is not None
    }


def _stored_particles(arrays: Arrays, prefix: str) -> dict[str, Array]:
    return {name: arrays[f"{prefix}.{name}"].astype(float) for name in PARTICLE_AXES if f"{prefix}.{name}" in arrays}


def _check_variables(prefix: str, d: int, axis: str, check: SelfCheck) -> dict[str, Any]:
    labels = {"sign": SIGNS, "total": TOTALS, "mark": MARKS, "finding": FINDINGS}
    return {
        **_particle_variables(prefix, from_table(check.cells, d)._asdict(), axis),
        **{
            f"{prefix}.{name}": ([f"{prefix}.{each}" for each in axes], getattr(check, name))
            for name, axes in CHECK_AXES.items()
        },
        **{f"{prefix}.{each}": list(names) for each, names in labels.items()},
    }


def _stored_check(arrays: Arrays, prefix: str) -> SelfCheck | None:
    if not (cells := _stored_particles(arrays, prefix)):
        return None
    return SelfCheck(to_table(Particles(**cells)), *(arrays[f"{prefix}.{name}"] for name in CHECK_AXES))


def _state_axis(group: Group) -> str:
    return group.prefix + ("variable" if group.state.dimension == len(group.variables) else "state.coordinate")


def _group_variables(group: Group, own: GroupSnapshot) -> dict[str, Any]:
    d, prefix, axis = group.state.dimension, f"{group.prefix}checkpoint", _state_axis(group)
    summary = Summary.of(own.summary, d)
    return {
        **_particle_variables(prefix, from_table(own.table, d)._asdict(), axis),
        f"{prefix}.part_sizes": (f"{prefix}.part", own.counts),
        **{f"{prefix}.{name}": ((), getattr(summary, name)) for name in ("mass", "dropped", "coarsening")},
        **{f"{prefix}.{name}": (axis, getattr(summary, name)) for name in ("mean", "sd")},
        axis: group.state.names,
        **(_check_variables(f"{group.prefix}check", d, axis, own.check) if own.check else {}),
    }


def _stored_group(group: Group, arrays: Arrays, numbers: Array) -> GroupSnapshot:
    prefix = f"{group.prefix}checkpoint"
    table, counts = to_table(Particles(**_stored_particles(arrays, prefix))), arrays[f"{prefix}.part_sizes"]
    stored = {name: arrays[f"{prefix}.{name}"] for name in ("mass", "dropped", "coarsening", "mean", "sd")}
    summary = Summary(**stored, particles=table.shape[1], parts=len(counts), population=numbers)
    return GroupSnapshot(table, counts.astype(np.int64), summary.rows(), _stored_check(arrays, f"{group.prefix}check"))


def _past_variables(spec: Spec, snapshot: Snapshot) -> dict[str, Any]:
    history = {"checkpoint.sources": (HISTORY_AXES, snapshot.history), "checkpoint.entry": list(ENTRY)}
    return (history if spec.delays else {}) | ({"checkpoint.sent": (SENT_AXES, snapshot.past)} if spec.sums else {})


def _stored_coupling(spec: Spec, arrays: Arrays) -> Array:
    memories = [arrays[f"checkpoint.population.{name}"] for name in spec.population_names]
    order = [arrays["checkpoint.memory"].tolist().index(each) for each in MEMORY] if memories else []
    return np.array([each[order] for each in memories], float).reshape(-1, len(MEMORY))


def _stored_members(spec: Spec, nodes: Sequence[Arrays], name: str) -> list[dict[str, Array]]:
    """Return each member's particles of this name."""
    return [_stored_particles(arrays, group.prefix + name) for arrays in nodes for group in spec.groups]


def _stored_snapshot(spec: Spec, nodes: Sequence[Arrays], place: Mapping[str, Any]) -> Snapshot:
    couplings = [_stored_coupling(spec, arrays) for arrays in nodes]
    turn, halvings = (whole_number(place[key], key, 0) for key in ("turn", "halvings"))
    position = finite_number(place["step"], "step")
    history = nodes[0]["checkpoint.sources"].astype(float) if spec.delays else np.empty((0, 0, len(ENTRY)))
    pairs = zip(nodes, couplings, strict=True)
    groups = tuple(_stored_group(group, arrays, own[:, VALUE]) for arrays, own in pairs for group in spec.groups)
    sampled = _stored_members(spec, nodes, "sample.checkpoint")
    samples = tuple(to_table(Particles(**each)) for each in sampled) if all(sampled) else ()
    past = nodes[0]["checkpoint.sent"].astype(float) if spec.sums else NO_PAST
    return Snapshot(position, turn, halvings, np.concatenate(couplings), history, groups, samples, past)


def _stored_snapshots(spec: Spec, nodes: Sequence[Arrays], times: Iterable[object]) -> dict[float, Mixtures]:
    snapshots = {}
    for index, time in enumerate(times):
        stored = _stored_members(spec, nodes, f"snapshot.{index}")
        snapshots[finite_number(time, "a snapshot's time")] = tuple(exact_mixture(**each) for each in stored if each)
    return snapshots


def _node_variables(run: SavedRun, final: Mixtures, node: int) -> dict[str, Any]:
    """Return the variables for one node's checkpoint, its mixtures and its sampled cells."""
    spec, snapshot = run.spec, run.checkpoint.snapshot
    memories = zip(spec.population_names, np.split(snapshot.coupling, spec.nodes)[node], strict=True)
    variables: dict[str, Any] = {
        f"checkpoint.population.{name}": ("checkpoint.memory", each) for name, each in memories
    }
    variables["checkpoint.memory"] = list(MEMORY)
    for group, table in zip(spec.groups, spec.of_node(snapshot.samples, node), strict=False):
        cells = from_table(table, group.state.dimension)._asdict()
        variables |= _particle_variables(f"{group.prefix}sample.checkpoint", cells, _state_axis(group))
    kept = {f"snapshot.{index}": mixtures for index, mixtures in enumerate(run.snapshots.values())}
    for name, mixtures in (kept | {"start": run.start, "final": final}).items():
        for group, mixture in zip(spec.groups, spec.of_node(mixtures, node), strict=False):
            variables |= _particle_variables(group.prefix + name, vars(mixture), f"{group.prefix}variable")
    for group, own in zip(spec.groups, spec.of_node(snapshot.groups, node), strict=True):
        variables |= _group_variables(group, own) | {f"{group.prefix}variable": list(group.variables)}
    return variables


def write_run(path: Path, run: SavedRun, traces: xarray.Dataset, final: Mixtures) -> None:
    spec, (snapshot, time, recorded, applied, coarsened, window, doubt) = run.spec, run.checkpoint
    clock = {"step": snapshot.position, "turn": snapshot.turn, "halvings": snapshot.halvings}
    counts = clock | {"recorded": recorded, "kept": len(run.records), "applied": applied}
    nodes = [_node_variables(run, final, node) for node in range(spec.nodes)]
    variables = (stacked(nodes) if spec.network else nodes[0]) | _past_variables(spec, snapshot)
    settings = {"record_every": run.record_every, "check": run.settings.check}
    settings |= {"sample": run.settings.sample} if run.settings.sample else {}
    dataset = traces.assign(variables | (sample_variables(spec, run.sample) if run.sample else {}))
    dataset.attrs = {
        **traces.attrs,
        **identity("run", run.spec),
        "settings": json.dumps(run.settings.stored | settings),
        "parameters": json.dumps(run.parameters),
        "changes": changes_json(run.changes),
        "checkpoint": json.dumps(counts | {"time": time, "coarsened": coarsened} | ({"doubt": doubt} if doubt else {})),
        "step_check": json.dumps(window.stored),
        **({"snapshots": json.dumps(list(run.snapshots))} if run.snapshots else {}),
    }
    write_dataset(path, dataset)


def _run_in(dataset: xarray.Dataset) -> SavedRun:
    spec = stored_spec(dataset)
    whole = {str(name): each.values for name, each in dataset.variables.items()}
    nodes = unstacked(dataset.variables, spec.nodes) if spec.network else [whole]
    start = checked_mixtures(spec, [exact_mixture(**each) for each in _stored_members(spec, nodes, "start")])
    settings, parameters, changes, place = (
        json.loads(dataset.attrs[key]) for key in ("settings", "parameters", "changes", "checkpoint")
    )
    recorded, kept, applied = (whole_number(place[key], key, 0) for key in ("recorded", "kept", "applied"))
    snapshot, time = _stored_snapshot(spec, nodes, place), finite_number(place["time"], "time")
    window = stored_window(json.loads(dataset.attrs.get("step_check", "{}")))
    doubt = Cause(*map(str, place["doubt"])) if "doubt" in place else None
    return SavedRun(
        spec=spec,
        record_every=positive_number(settings.pop("record_every"), "record_every"),
        settings=checked_settings(**settings),
        parameters=spec.defaults | spec.checked(parameters),
        start=start,
        changes=tuple(checked_change(spec, CHANGES[each.pop("kind")](**each)) for each in changes),
        checkpoint=Checkpoint(snapshot, time, recorded, applied, place["coarsened"], window, doubt),
        records=records_of(spec, dataset)[:kept],
        sample=stored_sample(spec, dataset),
        snapshots=_stored_snapshots(spec, nodes, json.loads(dataset.attrs.get("snapshots", "[]"))),
    )


def read_run(path: Path) -> SavedRun:
    dataset = read_dataset(path, "run")
    with damage_named(path):
        return _run_in(dataset)
