"""Plot mixtures, results and studies with HoloViews. Labels hold checked names only, never a model's free text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import xarray

from .._model.analysis.axes import plane_axes
from .._model.arrays import Array
from .._model.mixture import Mixture, Mixtures
from .._model.spec import Spec
from .._studies.catalogue import INSTRUMENTS
from .._studies.measures import MEASURES, color_limits
from .._studies.study import Chart
from .._studies.sweep import SWEEP
from .._studies.values import value_labels
from .frames.charts import x_values
from .raster import CELL_BLUR, PARTICLE_BLUR, PIXELS, bin_masses, density_image
from .scene.palette import THEMES

COLORS = THEMES["light"]
TAIL = 1e-3  # the share of the weight that may lie beyond each end of an axis
BOKEH = {"backend": "bokeh"}


def _activate() -> None:
    """Load HoloViews's Bokeh extension once, since a notebook needs its script."""
    if not getattr(hv.extension, "_loaded", False):
        hv.extension("bokeh", logo=False)


def _extent(mixture: Mixture, axis: int) -> tuple[float, float]:
    reach = 3.5 * np.sqrt(mixture.covariances[:, axis, axis])
    low, high = (
        float(
            np.quantile(mixture.centers[:, axis] + side * reach, share, weights=mixture.weights, method="inverted_cdf")
        )
        for side, share in ((-1, TAIL), (1, 1 - TAIL))
    )
    margin = 0.05 * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def mixture_plot(mixture: Mixture, labels: Sequence[Any]) -> Any:
    _activate()
    dimension = mixture.centers.shape[1]
    if dimension > 2 or len(labels) != dimension:
        raise ValueError("plot one or two variables, with a label for each")
    views = [_extent(mixture, axis) for axis in range(dimension)]
    middles = [low + (np.arange(PIXELS) + 0.5) * (high - low) / PIXELS for low, high in views]
    if dimension == 1:
        masses = bin_masses(mixture.weights, mixture.centers[:, 0], mixture.covariances[:, 0, 0], views[0], PIXELS)
        area = hv.Area((middles[0], masses * PIXELS / np.ptp(views[0])), list(labels), "Density")
        return area.opts(color=COLORS["trace"], width=460, **BOKEH)
    density = density_image(mixture, views[0], views[1], PARTICLE_BLUR if mixture.covariances.any() else CELL_BLUR)
    image = hv.Image((*middles, density), list(labels), "Density")
    return image.opts(cmap="inferno", colorbar=True, width=460, height=380, **BOKEH)


def _final_plots(names: list[str], final: Mixtures, spec: Spec | None) -> Iterator[Any]:
    """Yield a plot of each group's final density, in those of the model's plotted variables that the group has."""
    wanted = [list(plane_axes(spec))[axis] for axis in dict.fromkeys(spec.plane)] if spec else names[:2]
    for index, mixture in enumerate(final if spec else final[:1]):
        own, prefix = (list(spec.groups[index].variables), spec.groups[index].prefix) if spec else (names, "")
        axes = [own.index(name) for name in wanted if name in own] or [0]
        yield mixture_plot(mixture.marginal(axes), [prefix + own[axis] for axis in axes])


def result_plot(traces: xarray.Dataset, final: Mixtures, spec: Spec | None) -> Any:
    names, times = traces["variable"].values.tolist(), traces["time"].values
    plots = [each.opts(title=f"At t = {times[-1]:g}") for each in _final_plots(names, final, spec)]
    for name, mean, sd in zip(names, traces["mean"].values.T, traces["sd"].values.T, strict=True):
        band = hv.Spread((times, mean, sd), "time", [f"mean {name}", f"sd {name}"])
        line = hv.Curve((times, mean), "time", f"mean {name}").opts(color=COLORS["trace"], width=460, **BOKEH)
        plots.append(band.opts(color=COLORS["trace"], alpha=0.2, line_alpha=0, **BOKEH) * line)
    count = hv.Curve((times, traces["particles"].values), "time", "particles")
    return hv.Layout([*plots, count.opts(color=COLORS["count"], width=460, ylim=(0, None), **BOKEH)]).cols(2)


def heat_map(vary: Mapping[str, Sequence[float]], values: Array, measure: str) -> Any:
    """Return a heat map with the first parameter across and the second down."""
    names, labels = list(vary), [value_labels(each) for each in vary.values()]
    across, down = labels[0], labels[1] if len(labels) > 1 else [""]
    grid = np.reshape(values, (len(across), len(down)))
    cells = [(x, y, grid[i, j]) for i, x in enumerate(across) for j, y in enumerate(down)]
    axes = [hv.Dimension("x", label=names[0]), hv.Dimension("y", label=names[1] if len(names) > 1 else "row")]
    return hv.HeatMap(cells, axes, hv.Dimension("value", label=MEASURES.get(measure, measure))).opts(
        cmap="viridis",
        clim=color_limits(values, measure),
        clipping_colors={"NaN": "#80808026"},
        colorbar=True,
        invert_yaxis=True,
        yaxis="left" if len(names) > 1 else None,
        xrotation=45 if len(across) > 7 else 0,
        tools=["hover"],
        **BOKEH,
    )


def sweep_plot(sweep: xarray.Dataset, measure: str) -> Any:
    _activate()
    vary, measured, traces, label, title = SWEEP.chart(sweep, measure)
    curves = {
        tuple(values[place] for values, place in zip(vary.values(), index, strict=True)): hv.Curve(
            (sweep["time"].values, traces[index]), "time", label
        ).opts(color=COLORS["trace"], line_width=1, xticks=3, yticks=3, **BOKEH)
        for index in np.ndindex(traces.shape[:-1])
    }
    size = max(40, math.floor(500 / max(traces.shape[:-1])))
    multiples = hv.GridSpace(curves, list(vary)).opts(
        title=title, plot_size=size, shared_xaxis=True, shared_yaxis=True, **BOKEH
    )
    shades = heat_map(vary, measured, measure)
    return shades.opts(title=MEASURES[measure], width=460, height=380, invert_yaxis=False) + multiples


def _chart_overlay(x: xarray.DataArray, chart: Chart) -> Any:
    parts, label = [], chart.y_label or chart.title
    for curve in chart.curves:
        data = {"data": (x.values, curve.y), "kdims": str(x.name), "vdims": label, "label": curve.legend}
        style = {"color": COLORS[curve.color], **BOKEH}
        parts += [hv.Curve(**data).opts(**style), hv.Scatter(**data).opts(size=7, tools=["hover"], **style)]
    dashed = {"color": COLORS["muted"], "line_dash": "dashed", "line_width": 1, **BOKEH}
    parts += [(hv.VLine if guide.axis == "x" else hv.HLine)(guide.value).opts(**dashed) for guide in chart.guides]
    if chart.band:
        parts.append(hv.VSpan(*chart.band[1]).opts(color=COLORS["count"], alpha=0.16, **BOKEH))
    return hv.Overlay(parts).opts(width=520, height=340, legend_position="top", **BOKEH)


def instrument_plot(dataset: xarray.Dataset) -> Any:
    _activate()
    charts = INSTRUMENTS[dataset.attrs["kind"]].chart(dataset)
    return hv.Layout([_chart_overlay(x_values(dataset), chart) for chart in charts])
