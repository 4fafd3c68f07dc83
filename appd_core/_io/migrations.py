"""Bring a stored run or sweep from one format to the next. What is here describes old files, so it never changes."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.arrays import Array
from .._model.checks import finite_number
from .._model.schema.reader import read_spec

if TYPE_CHECKING:
    import xarray

BUILT_IN_TITLES_1 = {
    "Circadian clock": "circadian",
    "Double well": "double_well",
    "FitzHugh-Nagumo": "fitzhugh_nagumo",
    "Hodgkin-Huxley": "hodgkin_huxley",
    "Rössler": "rossler",
    "Van der Pol": "van_der_pol",
}
ENTRY_3 = ["end", "first", "middle", "last", "reach"]


def _particles_1(table: Any, d: int) -> dict[str, Any]:
    """Name the rows of format 1's table: the weight, the centre, the covariance's lower triangle and any root."""
    weights, centers, triangles, roots = np.split(table.T, np.cumsum([1, d, d * (d + 1) // 2]), axis=1)
    axes = "checkpoint.particle", "variable", "other.variable"
    found = {"weights": weights[:, 0], "centers": centers}
    if triangles.size:
        found["covariances"], (i, j) = np.empty((len(centers), d, d)), np.tril_indices(d)
        found["covariances"][:, i, j] = found["covariances"][:, j, i] = triangles
    if roots.size:
        found["roots"] = roots.reshape(-1, d, d)
    return {name: (axes[: values.ndim], values) for name, values in found.items()}


def _run_1(old: xarray.Dataset) -> xarray.Dataset:
    """Migrate a run from format 1, which held the engine's memory as it lay, and the traces a second time."""
    table, counts, summary, coupling, records = (
        old[f"checkpoint.{name}"].values for name in ("table", "counts", "summary", "coupling", "records")
    )
    d, names = old.sizes["variable"], read_spec(str(old.attrs["model_text"]), "").population_names
    named = {
        **_particles_1(table, d),
        "part_sizes": ("checkpoint.part", counts),
        "mass": summary[0],
        "dropped": summary[1],
        "coarsening": summary[3],
        "mean": ("variable", summary[5 : 5 + d]),
        "sd": ("variable", summary[5 + d : 5 + 2 * d]),
        **{f"population.{name}": ("checkpoint.memory", row) for name, row in zip(names, coupling, strict=True)},
        "memory": ["value", "difference", "second_difference", "gathered"],
    }
    new = old.drop_vars([name for name in old.variables if str(name).startswith("checkpoint.")])
    place = json.loads(old.attrs["checkpoint"]) | {"kept": len(records), "halvings": 0}
    place["turn"] = place["step"]
    return new.assign({f"checkpoint.{name}": each for name, each in named.items()}).assign_attrs(
        checkpoint=json.dumps(place)
    )


def _sweep_1(old: xarray.Dataset) -> xarray.Dataset:
    """Migrate a sweep from format 1, in which no point was checked.

    That format did not say whether its model was a built-in one, so the title is taken as the sign.
    """
    new = old.assign(accuracy_warning=old["status"].copy(data=np.full(old["status"].shape, "", object)))
    return new.assign_attrs(built_in=BUILT_IN_TITLES_1.get(str(old.attrs["model"]), ""))


def pieces_from_ring(ring: Array, position: float, sources: Array) -> Array:
    """Turn format 2's ring, with three values for each whole step, into format 3's pieces.

    A step that is under way goes in a straight line to the `sources`, which are their values at this position.
    """
    whole = int(position)
    if ring.ndim != 3 or ring.shape[::2] != (len(sources), 3) or not 0 < ring.shape[1] <= whole + 1:
        raise ValueError("its history does not fit its delays")
    steps = np.arange(whole + 1 - ring.shape[1], whole + 1)
    entries = np.zeros((len(ring), len(steps) + 1, len(ENTRY_3)))
    entries[..., 0], values = [*steps, position], entries[..., 1:4]
    values[:, 1:] = ring[:, steps % len(steps)]
    values[:, -1] = np.linspace(values[:, -1, 0], sources, 3, axis=1)
    if position == whole and whole:  # the last row has not been written yet, and may be a whole ring older
        entries, values = entries[:, :-1], values[:, :-1]
    values[:, 0] = values[:, 1, :1]
    entries[..., 4] = np.maximum.accumulate(np.abs(values - values[:, :1]).max(axis=2), axis=1)
    return entries if position else entries[:, :1]


def _run_2(old: xarray.Dataset) -> xarray.Dataset:
    """Migrate a run from format 2, which held the past of its delays for whole steps only."""
    if "checkpoint.history" not in old:
        return old
    delays = read_spec(str(old.attrs["model_text"]), "").delays.values()
    sources = np.array([old[f"checkpoint.population.{each.source}"].loc["value"] for each in delays], float)
    position = finite_number(json.loads(old.attrs["checkpoint"])["step"], "step")
    entries = pieces_from_ring(old["checkpoint.history"].values, position, sources)
    axes = "checkpoint.delay", "checkpoint.piece", "checkpoint.entry"
    return old.drop_vars("checkpoint.history").assign({"checkpoint.sources": (axes, entries), axes[2]: ENTRY_3})


def _sweep_2(old: xarray.Dataset) -> xarray.Dataset:
    """Leave a sweep from format 2 as it is. Its lack of `measured_at` says that its measures are from its records."""
    return old


MIGRATIONS = {("run", 1): _run_1, ("sweep", 1): _sweep_1, ("run", 2): _run_2, ("sweep", 2): _sweep_2}
