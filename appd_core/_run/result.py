"""What a run gives back."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.context import MOMENTS
from .._engine.stepping import PARTICLES, TOTAL_DROPPED, TOTAL_MASS
from .._model.arrays import Array
from .._model.checks import positive_number
from .._model.mixture import Mixture
from .._model.spec import Spec
from .saved import SavedRun, write_run
from .synchrony import samples_in, synchrony

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Result:
    """`traces` is over `time` and `variable`; `final` is the population at the last time."""

    traces: xarray.Dataset
    final: Mixture
    _saved: SavedRun | None = field(default=None, repr=False, compare=False)

    @property
    def coarsened(self) -> bool:
        """Whether the limit on particles forced coarser ones than the tolerance asks for."""
        return bool(self.traces.attrs.get("coarsened"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run as NetCDF, for `load_run` or the page to carry on from."""
        if not self._saved:
            raise ValueError("only a result that comes from a run can be saved")
        write_run(Path(path), self._saved, self.traces, self.final)

    def plot(self) -> Any:
        """The final density, each variable's mean and the particle count, as a HoloViews layout."""
        from .._view.plots import result_plot  # HoloViews takes seconds to import

        return result_plot(self.traces, self.final, self._saved.spec if self._saved else None)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.plot()._repr_mimebundle_(**options)

    def synchrony(self, window: float | None = None) -> xarray.DataArray:
        """From 0 to 1, of each variable, over the `window` before each time. docs/method.md defines it."""
        window = positive_number(self.traces.attrs["synchrony_window"] if window is None else window, "window")
        times, mean, sd = self.traces["time"].values, self.traces["mean"], self.traces["sd"]
        samples = samples_in(window, times)
        if samples < 2:
            raise ValueError(f"a window of {window:g} holds too few records; widen it, or lower record_every")
        columns = [synchrony(*pair, samples) for pair in zip(mean.values.T, sd.values.T, strict=True)]
        return mean.copy(data=np.transpose(columns)).rename("synchrony")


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


def trace_dataset(spec: Spec, times: Array, summaries: Array, method: str, coarsened: bool) -> xarray.Dataset:
    import xarray  # it takes longer to import than all the rest

    traces = named_traces(spec, summaries)
    return xarray.Dataset(
        {name: (("time", "variable")[: values.ndim], values) for name, values in traces.items()},
        coords={
            "time": ("time", times, {"units": spec.time_unit} if spec.time_unit else {}),
            "variable": list(spec.variables),
        },
        attrs={
            "model": spec.name,
            "method": method,
            "synchrony_window": spec.synchrony_window,
            "coarsened": int(coarsened),
        },
    )
