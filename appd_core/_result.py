"""What a run gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ._engine.context import MOMENTS
from ._engine.stepping import PARTICLES, TOTAL_DROPPED, TOTAL_MASS
from ._jit import Array
from ._mixture import Mixture
from ._models.spec import Spec

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Result:
    """`traces` is over `time` and `variable`; `final` is the population at the last time."""

    traces: xarray.Dataset
    final: Mixture


def named_traces(spec: Spec, summaries: Array) -> dict[str, Array]:
    """The engine's summaries, a row a time, by name and in physical units."""
    d = len(spec.variables)
    return {
        "mean": summaries[:, MOMENTS : MOMENTS + d] * spec.scales,
        "sd": summaries[:, MOMENTS + d : MOMENTS + 2 * d] * spec.scales,
        "particles": summaries[:, PARTICLES].astype(int),
        "mass": summaries[:, TOTAL_MASS],
        "dropped": summaries[:, TOTAL_DROPPED],
        **dict(zip(spec.population_names, summaries[:, MOMENTS + 2 * d :].T, strict=True)),
    }


def trace_dataset(spec: Spec, times: Array, summaries: Array, method: str) -> xarray.Dataset:
    import xarray  # it takes longer to import than all the rest

    traces = named_traces(spec, summaries)
    return xarray.Dataset(
        {name: (("time", "variable")[: values.ndim], values) for name, values in traces.items()},
        coords={
            "time": ("time", times, {"units": spec.time_unit} if spec.time_unit else {}),
            "variable": list(spec.variables),
        },
        attrs={"model": spec.name, "method": method},
    )
