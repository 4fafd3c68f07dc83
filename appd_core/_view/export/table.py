"""Write traces as CSV, with the units in the header."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._io.spreadsheets import encoded, header_line
from ..._model.arrays import Array
from ..._model.spec import Spec
from ..._run.records import named_traces, records_of
from ..._run.synchrony import group_synchronies, samples_in
from ..recording.track import OF_NODES, SYNCHRONY, with_nodes
from ..scene.labels import with_unit


def _own_columns(spec: Spec, traces: Mapping[str, Array]) -> dict[str, Array]:
    columns = {}
    for moment in ("mean", "sd"):
        for index, (name, variable) in enumerate(spec.variables.items()):
            columns[with_unit(f"{moment} {name}", variable.unit)] = traces[moment][:, index]
    columns |= {name: traces[name] for name in spec.means}
    columns |= {with_unit(name, f"per {spec.time_unit or 'unit of time'}"): traces[name] for name in spec.fluxes}
    columns |= {name: traces[name] for name in (*spec.shared, *spec.sums, *spec.delays, *spec.formulas)}
    return columns


def trace_columns(spec: Spec, traces: Mapping[str, Array], prefix: str = "") -> dict[str, Array]:
    """Return the traces as columns by heading. In a network, those of all cells are followed by each node's.

    Every heading starts with a fixed word or a checked name, so a spreadsheet never takes one for a formula.
    """
    columns = _own_columns(spec, traces)
    for group, values in zip(spec.groups, traces[SYNCHRONY].T, strict=True):
        columns[f"synchrony {group.name} (0 to 1)" if spec.grouped else "synchrony (0 to 1)"] = values
    columns["particles (count)"] = traces["particles"]
    for node in range(spec.nodes if spec.network else 0):
        own = _own_columns(spec, named_traces(spec, traces[OF_NODES][:, node]))
        columns |= {heading + spec.where(node): values for heading, values in own.items()}
    return {prefix + heading: values for heading, values in columns.items()}


def traces_csv(spec: Spec, traces: Mapping[str, Array], cells: Mapping[str, Array] | None = None) -> bytes:
    columns = {with_unit("time", spec.time_unit): traces["time"], **trace_columns(spec, traces)}
    if cells:
        columns |= trace_columns(spec, cells, "cells: ")
    count = min(map(len, columns.values()))
    body = io.StringIO()
    np.savetxt(body, np.transpose([values[:count] for values in columns.values()]), fmt="%.10g", delimiter=",")
    return encoded(header_line(columns) + body.getvalue().replace("nan", ""))


def result_csv(spec: Spec, dataset: Any) -> bytes:
    traces = {"time": dataset["time"].values, **with_nodes(spec, records_of(spec, dataset))}
    samples = samples_in(spec.synchrony_window, traces["time"])
    return traces_csv(spec, traces | {SYNCHRONY: group_synchronies(spec, traces, samples)})
