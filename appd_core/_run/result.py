"""Define `Result`, which a run returns."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.checks import positive_number
from .._model.mixture import Mixtures
from .._model.nodes import NODE
from .records import over_all_nodes
from .rhythms import cycle_dataset, rhythm_in, usual_fold
from .sample.labelled import interval_array, path_array, spectrum_array, spike_dataset
from .sample.log import Sampled
from .saved import SavedRun, write_run
from .synchrony import samples_in, synchrony

if TYPE_CHECKING:
    import xarray

PICTURES = (".svg", ".pdf", ".png")
MISLEADING = (".jpg", ".jpeg", ".tif", ".tiff", ".eps", ".gif", ".mp4", ".html", ".csv")


class _Snapshots(dict[float, Any]):
    """Populations by their times, which may be asked for with a rounding error."""

    def __missing__(self, time: float) -> Any:
        for each, population in self.items():
            if math.isclose(each, time, rel_tol=1e-12):
                return population
        raise KeyError(f"there is no snapshot at {time}; their times are {[float(f'{each:.12g}') for each in self]}")


@dataclass(frozen=True)
class Result:
    """A result holds a run's traces and its final population. `simulate` and `Simulation.result` return one.

    Attributes:
        traces: An xarray Dataset over `time` and `variable`. It has each variable's `mean` and `sd`, the number of
            `particles`, the total `mass`, the share of it `dropped`, and the model's population numbers.
            In a network, all but `particles` are also over `node`.
        final: The population at the last time, as a `Mixture`. With groups it is a dict of one for each, and in a
            network a list with an entry for each node.

    Example:
        >>> result = appd.simulate("hodgkin_huxley", 10)
        >>> voltage = result.traces["mean"].sel(variable="V")
        >>> voltage.shape, voltage.attrs["units"]
        ((101,), 'V: mV')
    """

    traces: xarray.Dataset
    final: Any
    _saved: SavedRun | None = field(default=None, repr=False, compare=False)
    _sample: Sampled | None = field(default=None, repr=False, compare=False)

    @property
    def sample(self) -> xarray.DataArray | None:
        """These are the sampled cells' paths, over `time`, `cell` and `variable`, or None without a `sample`."""
        return self._sample and path_array(self._run.spec, self.traces, self._sample.paths)

    @property
    def spikes(self) -> xarray.Dataset | None:
        """These are the sampled cells' spikes, with `time` and `cell` along `spike`, or None without a `sample`.

        With groups they have a `group` too, and in a network a `node`. A spike is a reset, or else a rise through the
        level of the first flux.
        """
        return self._sample and spike_dataset(self._run.spec, self._sample.events)

    @property
    def snapshots(self) -> dict[float, Any]:
        """These are what `final` would have been at each of the times in the run's `snapshots`."""
        taken = self._saved.snapshots.items() if self._saved else ()
        return _Snapshots({time: self._run.spec.for_user(mixtures) for time, mixtures in taken if mixtures})

    @property
    def _run(self) -> SavedRun:
        if not self._saved:
            raise ValueError("only a result that comes from a run can be saved or analysed")
        return self._saved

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
        nodes = self.final if isinstance(self.final, list) else [self.final]
        return tuple(each for own in nodes for each in (own.values() if isinstance(own, dict) else [own]))

    def _of(self, node: int | str | None) -> xarray.Dataset:
        """Return the traces of one node, or else of all cells together."""
        spec = self._run.spec
        if node is None:
            return over_all_nodes(spec, self.traces)
        if not spec.network:
            raise ValueError("`node` is for a model with a [network]")
        return self.traces.isel({NODE: spec.network.index(node)}, drop=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run as NetCDF, for `load_run` or the page to carry on from, or else as a picture.

        Args:
            path: The file, as in `result.save("run.nc")`. One that exists is replaced. With the ending .svg, .pdf or
                .png it is a picture of the final population and the traces, as the page would show them.
        """
        if Path(path).suffix.lower() in PICTURES:
            from .._view.plots import save_picture  # HoloViews takes seconds to import

            save_picture(Path(path), self._run)
            return
        write_run(Path(path), self._run, self.traces, self._mixtures)
        if Path(path).suffix.lower() in MISLEADING:
            message = f"{path} was written as NetCDF, whatever its name; a picture's name ends in {', '.join(PICTURES)}"
            warnings.warn(message, stacklevel=2)

    def intervals(self) -> xarray.DataArray:
        """Return the times between each sampled cell's spikes, with the `cell` and the `time` at which each ends."""
        if not self._sample:
            raise ValueError("intervals are those of sampled cells; run again with, say, sample=200")
        return interval_array(self._run.spec, self._sample.events)

    def spectrum(
        self, name: str, *, since: float = 0.0, segment: float | None = None, node: int | str | None = None
    ) -> xarray.DataArray:
        """Return a trace's one-sided power spectral density over `frequency`, by Welch's method.

        Args:
            name: A population number, or a variable for its mean, as in `result.spectrum("V")`.
            since: The time at which to begin, so as to leave a transient out.
            segment: The length in time of the overlapping segments that are averaged. By default a quarter of the
                whole. Shorter ones give a smoother spectrum, with its frequencies further apart.
            node: In a network, the number or the name of one node. By default the average over all is taken.
        """
        return spectrum_array(self._run.spec, self._of(node), name, since, segment)

    def cycles(self, name: str | None = None, *, node: int | str | None = None) -> xarray.Dataset:
        """Return the `time` of each peak of a trace, with its `amplitude` and `period`, as a Dataset along `cycle`.

        Args:
            name: A variable for its mean, or a population number, as in `result.cycles("V")`. By default the first
                variable. A phase stands for the real part of its order parameter.
            node: As in `spectrum`.
        """
        name, _, cycles = rhythm_in(self._run.spec, self._of(node), name)
        return cycle_dataset(self._run.spec, name, cycles)

    def actogram(self, period: float | None = None, name: str | None = None, *, node: int | str | None = None) -> Any:
        """Plot a trace with a row for each period, and a dot at each peak. Each row also shows the next one.

        Args:
            period: The length of a row, as in `result.actogram(period=24)`. By default a day if the rhythm's own
                period is near one, and otherwise that period to two digits.
            name: As in `cycles`.
            node: As in `spectrum`.
        """
        from .._view.plots import actogram_plot  # HoloViews takes seconds to import

        name, values, cycles = rhythm_in(self._run.spec, self._of(node), name)
        period = usual_fold(self._run.spec, cycles) if period is None else positive_number(period, "period")
        return actogram_plot(self._run, name, self.traces["time"].values, values, cycles.time, period)

    def plot(self) -> Any:
        """Plot the final density, the means, any spikes and drives, and the particle count, as a HoloViews layout."""
        from .._view.plots import result_plot  # HoloViews takes seconds to import

        spikes = self.spikes if self._sample and len(self._sample.events) else None
        return result_plot(self.traces, self._mixtures, self._saved, spikes)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.plot()._repr_mimebundle_(**options)

    def synchrony(self, window: float | None = None) -> xarray.DataArray:
        """Return Golomb and Rinzel's χ for each variable: 0 if the cells' oscillations cancel, 1 if they move as one.

        For a phase it is the size of Kuramoto's order parameter, at each moment. In a network each node has its own.

        Args:
            window: How far back it looks from each time, as in `result.synchrony(20)`. By default about two cycles.
                It is NaN until half a window has passed.
        """
        window = positive_number(self.traces.attrs["synchrony_window"] if window is None else window, "window")
        times, mean, sd = self.traces["time"].values, self.traces["mean"], self.traces["sd"]
        samples = samples_in(window, times)
        periods = np.broadcast_to(self.traces.attrs.get("periods", 0), mean.shape[1:]).ravel()
        if samples < 2 and not periods.all():
            raise ValueError(f"a window of {window:g} holds too few records; widen it, or lower record_every")
        means, sds = (each.values.reshape(len(times), -1).T for each in (mean, sd))
        columns = [synchrony(*each, samples) for each in zip(means, sds, periods, strict=True)]
        values = mean.copy(data=np.transpose(columns).reshape(mean.shape)).rename("synchrony")
        values.attrs = {}  # it has no unit
        return values
