"""Define `Result`, which a run returns."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.checks import positive_number
from .._model.mixture import Mixtures
from .saved import SavedRun, write_run
from .synchrony import samples_in, synchrony

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Result:
    """A result holds a run's traces and its final population. `simulate` and `Simulation.result` return one.

    Attributes:
        traces: An xarray Dataset over `time` and `variable`. It has each variable's `mean` and `sd`, the number of
            `particles`, the total `mass`, the share of it `dropped`, and the model's population numbers.
        final: The population at the last time, as a `Mixture`. With groups it is a dict of one for each.

    Example:
        >>> result = appd.simulate("hodgkin_huxley", 10)
        >>> voltage = result.traces["mean"].sel(variable="V")
        >>> voltage.shape, voltage.attrs["units"]
        ((101,), 'V: mV')
    """

    traces: xarray.Dataset
    final: Any
    _saved: SavedRun | None = field(default=None, repr=False, compare=False)

    @property
    def coarsened(self) -> bool:
        """This is true if the limit on particles forced coarser ones than the tolerance asks for."""
        return bool(self.traces.attrs.get("coarsened"))

    @property
    def accuracy_warning(self) -> str:
        """This is the text of the run's `AccuracyWarning`. It is empty if the self-check found nothing, or was off."""
        return str(self.traces.attrs.get("accuracy_warning", ""))

    @property
    def _mixtures(self) -> Mixtures:
        return tuple(self.final.values()) if isinstance(self.final, dict) else (self.final,)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run as NetCDF, for `load_run` or the page to carry on from.

        Args:
            path: The file, as in `result.save("run.nc")`. One that exists is replaced.
        """
        if not self._saved:
            raise ValueError("only a result that comes from a run can be saved")
        write_run(Path(path), self._saved, self.traces, self._mixtures)

    def plot(self) -> Any:
        """Plot the final density, each variable's mean and the particle count, as a HoloViews layout."""
        from .._view.plots import result_plot  # HoloViews takes seconds to import

        return result_plot(self.traces, self._mixtures, self._saved.spec if self._saved else None)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.plot()._repr_mimebundle_(**options)

    def synchrony(self, window: float | None = None) -> xarray.DataArray:
        """Return Golomb and Rinzel's χ for each variable: 0 if the cells' oscillations cancel, 1 if they move as one.

        For a phase it is the size of Kuramoto's order parameter, at each moment.

        Args:
            window: How far back it looks from each time, as in `result.synchrony(20)`. By default about two cycles.
                It is NaN until half a window has passed.
        """
        window = positive_number(self.traces.attrs["synchrony_window"] if window is None else window, "window")
        times, mean, sd = self.traces["time"].values, self.traces["mean"], self.traces["sd"]
        samples = samples_in(window, times)
        periods = np.broadcast_to(self.traces.attrs.get("periods", 0), mean.shape[1])
        if samples < 2 and not periods.all():
            raise ValueError(f"a window of {window:g} holds too few records; widen it, or lower record_every")
        columns = [synchrony(*each, samples) for each in zip(mean.values.T, sd.values.T, periods, strict=True)]
        values = mean.copy(data=np.transpose(columns)).rename("synchrony")
        values.attrs = {}  # it has no unit
        return values
