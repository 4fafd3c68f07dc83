"""Plot mixtures, results and studies with HoloViews. Labels hold checked names only, never a model's free text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import xarray

from .._model.analysis.axes import plane_axes
from .._model.arrays import Array
from .._model.language.time_units import seconds_in
from .._model.mixture import Mixture, Mixtures, images, unchecked_mixture
from .._model.nodes import NODE
from .._model.spec import Spec
from .._run.records import over_all_nodes
from .._run.saved import SavedRun
from .._studies.catalogue import INSTRUMENTS
from .._studies.measures import MEASURE_TITLES, color_limits
from .._studies.study import Chart
from .._studies.sweep import SWEEP
from .._studies.values import value_labels
from .frames.charts import curve_x, x_values
from .log_axes import density_on, from_plot, masses_along
from .raster import CELL_BLUR, PARTICLE_BLUR, PIXELS
from .scene.labels import with_unit
from .scene.palette import THEMES
from .scene.parts import Range
from .traces.actogram import MOST_ROWS, actogram_layers, rows_of
from .traces.drives import driven_lines, driven_names, first_addressed
from .traces.network import first_that_differs, node_signal
from .traces.shading import shaded_times

COLORS = THEMES["light"]
TAIL = 1e-3  # the share of the weight that may lie beyond each end of an axis
MESH = 128  # cells on a side of a density with a logarithmic axis, which is drawn cell by cell
BOKEH = {"backend": "bokeh"}


def _activate() -> None:
    """Load HoloViews's Bokeh extension once, since a notebook needs its script."""
    if not getattr(hv.extension, "_loaded", False):
        hv.extension("bokeh", logo=False)


def _extent(mixture: Mixture, axis: int, log_view: Range | None) -> Range:
    """Return a range that covers the mixture, in plot coordinates. The view replaces an end at or below zero."""
    if period := float(mixture.periods[axis]):
        return 0, period
    reach = 3.5 * np.sqrt(mixture.covariances[:, axis, axis])
    low, high = (
        float(
            np.quantile(mixture.centers[:, axis] + side * reach, share, weights=mixture.weights, method="inverted_cdf")
        )
        for side, share in ((-1, TAIL), (1, 1 - TAIL))
    )
    if log_view:
        high = high if high > 0 else log_view[1]
        low, high = math.log10(low if low > 0 else min(log_view[0], high / 10)), math.log10(high)
    margin = 0.05 * ((high - low) or (10 if log_view else abs(high)) or 1)
    return low - margin, high + margin


def mixture_plot(mixture: Mixture, labels: Sequence[Any], log_views: Sequence[Range | None] = (None, None)) -> Any:
    _activate()
    dimension = mixture.centers.shape[1]
    if dimension > 2 or len(labels) != dimension:
        raise ValueError("plot one or two variables, with a label for each")
    views, logs = [_extent(mixture, axis, log_views[axis]) for axis in range(dimension)], list(map(bool, log_views))
    name = "Density per decade" if any(logs) else "Density"
    middles = [low + (np.arange(PIXELS) + 0.5) * (high - low) / PIXELS for low, high in views]
    parts = list(images(mixture, margin=5 * CELL_BLUR / PIXELS))
    if dimension == 1:
        masses = sum(masses_along(each, views[0], logs[0], PIXELS) for each in parts)
        area = hv.Area((from_plot(middles[0], logs[0]), masses * PIXELS / np.ptp(views[0])), list(labels), name)
        return area.opts(color=COLORS["trace"], width=460, logx=logs[0], **BOKEH)
    blur = PARTICLE_BLUR if mixture.covariances.any() else CELL_BLUR
    if any(logs):
        edges = [from_plot(np.linspace(*view, MESH + 1), log) for view, log in zip(views, logs, strict=True)]
        density = sum(density_on(each, views, logs, blur, MESH) for each in parts)
        image = hv.QuadMesh((*edges, density), list(labels), name)
        image = image.opts(logx=logs[0], logy=logs[1], bgcolor=COLORS["plane"], **BOKEH)  # or seams would show
    else:
        image = hv.Image((*middles, sum(density_on(each, views, logs, blur) for each in parts)), list(labels), name)
    return image.opts(cmap="inferno", colorbar=True, width=460, height=380, **BOKEH)


def _final_plots(names: list[str], final: Mixtures, spec: Spec | None) -> Iterator[Any]:
    """Yield a plot of each group's final density, in those of the model's plotted variables that the group has."""
    wanted = [list(plane_axes(spec))[axis] for axis in dict.fromkeys(spec.plane[:2])] if spec else names[:2]
    for index, mixture in enumerate(final if spec else final[:1]):
        own, prefix = (list(spec.groups[index].variables), spec.groups[index].prefix) if spec else (names, "")
        axes = [own.index(name) for name in wanted if name in own] or [0]
        labels = [prefix + own[axis] for axis in axes]
        yield mixture_plot(mixture.marginal(axes), labels, [_log_view(spec, label) for label in labels])


def _log_view(spec: Spec | None, name: str) -> Range | None:
    return spec.variables[name].log_view if spec else None


def _mean_plot(name: str, times: Array, mean: Array, sd: Array, log_view: Range | None) -> Any:
    """Plot a variable's mean with its band. On a logarithmic axis, what lies at or below zero leaves the plot."""
    axis: dict[str, Any] = {}
    if log_view:
        low, high = min(log_view[0], mean.min(initial=np.inf, where=mean > 0)), max(log_view[1], (mean + sd).max())
        edges = np.maximum([mean - sd, mean, mean + sd], low / 10)
        mean, axis = np.where(mean > 0, mean, np.nan), {"logy": True, "ylim": (low, high)}
        band = hv.Spread((times, edges[1], *np.diff(edges, axis=0)), "time", [f"mean {name}", "below", "above"])
    else:
        band = hv.Spread((times, mean, sd), "time", [f"mean {name}", f"sd {name}"])
    line = hv.Curve((times, mean), "time", f"mean {name}").opts(color=COLORS["trace"], width=460, **axis, **BOKEH)
    return band.opts(color=COLORS["trace"], alpha=0.2, line_alpha=0, **axis, **BOKEH) * line


def _rasters(spikes: xarray.Dataset, times: Range) -> list[Any]:
    groups = spikes.groupby("group") if "group" in spikes else [("", spikes)]
    style = {"color": COLORS["trace"], "marker": "dash", "angle": 90, "size": 4, "width": 460, "xlim": times, **BOKEH}
    return [
        hv.Scatter((own["time"].values, own["cell"].values), "time", f"cell of {name}" if name else "cell").opts(
            title="Spikes", **style
        )
        for name, own in groups
    ]


def _nodes_plot(spec: Spec, traces: xarray.Dataset) -> Any:
    """Plot all nodes against time: the first number that the model traces, or else the first variable's rhythm."""
    _activate()
    number = first_that_differs(spec, spec.traced)
    values = node_signal(spec, {str(name): each.values for name, each in traces.items()}, number)[1]
    label, edges = number or f"mean {next(iter(spec.variables))}", np.arange(spec.nodes + 1) - 0.5
    times = traces["time"].values
    spacing = times[1] - times[0] if len(times) > 1 else 1.0
    bounds = times[0] - spacing / 2, edges[0], times[0] + (len(times) - 0.5) * spacing, edges[-1]
    image = hv.Image(values.T[::-1], ["time", NODE], hv.Dimension("value", label=label), bounds=bounds)
    return image.opts(title=f"{label} at each node", cmap="inferno", colorbar=True, width=460, height=380, **BOKEH)


def _pooled(mixtures: Mixtures) -> Mixture:
    """Return the cells of one group at all nodes as one mixture."""
    weights, centers, covariances = (
        np.concatenate([vars(each)[key] for each in mixtures]) for key in ("weights", "centers", "covariances")
    )
    return unchecked_mixture(weights / len(mixtures), centers, covariances, mixtures[0].periods)


def result_plot(traces: xarray.Dataset, final: Mixtures, run: SavedRun | None, spikes: xarray.Dataset | None) -> Any:
    names, times, spec = traces["variable"].values.tolist(), traces["time"].values, run.spec if run else None
    plots = []
    if spec and spec.network:
        plots.append(_nodes_plot(spec, traces))
        traces, size = over_all_nodes(spec, traces), len(spec.groups)
        final = tuple(_pooled(final[index::size]) for index in range(size))
        if spikes is not None:
            first = np.array([spec.network.index(each) for each in spikes[NODE].values.tolist()], int)
            spikes = spikes.assign(cell=spikes["cell"] + first * (spikes["cell"].values.max(initial=0) + 1))
    plots += [each.opts(title=f"At t = {times[-1]:g}") for each in _final_plots(names, final, spec)]
    for name, mean, sd in zip(names, traces["mean"].values.T, traces["sd"].values.T, strict=True):
        plots.append(_mean_plot(name, times, mean, sd, _log_view(spec, name)))
    plots += [] if spikes is None else _rasters(spikes, (times[0], times[-1]))
    if run and (driven := driven_names(run.changes)):
        lines = driven_lines(run.timetable.of_node(first_addressed(run.changes)), driven, (times[0], times[-1])).items()
        plots += [
            hv.Curve(each, "time", f"driven {name}").opts(color=COLORS["count"], width=460, **BOKEH)
            for name, each in lines
        ]
    count = hv.Curve((times, traces["particles"].values), "time", "particles")
    return hv.Layout([*plots, count.opts(color=COLORS["count"], width=460, ylim=(0, None), **BOKEH)]).cols(2)


def actogram_plot(run: SavedRun, name: str, times: Array, values: Array, peaks: Array, period: float) -> Any:
    _activate()
    if len(rows := rows_of((times[0], times[-1]), period)) > 10 * MOST_ROWS:
        raise ValueError(f"a period of {period:g} would give {len(rows):,} rows; take a longer one")
    shaded, parts = shaded_times(run.spec, run.timetable, (times[0], times[-1]), len(times)), []
    unit = run.spec.time_unit if seconds_in(run.spec.time_unit) else ""
    axes = [hv.Dimension("x", label=with_unit("time in the row and the next", unit)), hv.Dimension("y", label="row")]
    for layer in actogram_layers(times, values, peaks, shaded, period, rows):
        places, style = {key: layer.data[key] for key in "xy"}, {"color": COLORS[layer.color], **BOKEH}
        parts.append(
            hv.Points(places, axes).opts(size=5, **style)
            if layer.kind == "dots"
            else hv.Polygons([places], axes).opts(alpha=layer.opacity, line_alpha=0, **style)
        )
    limits = {"xlim": (0, 2 * period), "ylim": (rows[0] - 0.5, rows[-1] + 0.5), "invert_yaxis": True}
    title = f"Actogram of {name}, in rows of {period:g} {unit}".strip()
    return hv.Overlay(parts).opts(title=title, width=520, height=440, **limits, **BOKEH)


def save_picture(path: Path, run: SavedRun) -> None:
    from .export.render import write_run_picture  # Matplotlib is slow to import, and a plot does not need it

    write_run_picture(path, run)


def heat_map(vary: Mapping[str, Sequence[float]], values: Array, measure: str) -> Any:
    """Return a heat map with the first parameter across and the second down."""
    names, labels = list(vary), [value_labels(each) for each in vary.values()]
    across, down = labels[0], labels[1] if len(labels) > 1 else [""]
    grid = np.reshape(values, (len(across), len(down)))
    cells = [(x, y, grid[i, j]) for i, x in enumerate(across) for j, y in enumerate(down)]
    axes = [hv.Dimension("x", label=names[0]), hv.Dimension("y", label=names[1] if len(names) > 1 else "row")]
    return hv.HeatMap(cells, axes, hv.Dimension("value", label=MEASURE_TITLES.get(measure, measure))).opts(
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
    return shades.opts(title=MEASURE_TITLES[measure], width=460, height=380, invert_yaxis=False) + multiples


def _chart_overlay(dataset: xarray.Dataset, chart: Chart) -> Any:
    parts, label = [], chart.y_label or chart.title
    for curve in chart.curves:
        across = str(x_values(dataset).name) if curve.x is None else "time" if "time" in dataset.coords else "run"
        data = {"data": (curve_x(dataset, curve), curve.y), "kdims": across, "vdims": label, "label": curve.legend}
        style = {"color": COLORS[curve.color], **BOKEH}
        line = hv.Curve(**data).opts(**style)
        dots = hv.Scatter(**data).opts(size=7 if curve.style == "points" else 3, tools=["hover"], **style)
        parts += {"points": [line, dots], "line": [line], "dots": [dots]}[curve.style]
    dashed = {"color": COLORS["muted"], "line_dash": "dashed", "line_width": 1, **BOKEH}
    parts += [(hv.VLine if guide.axis == "x" else hv.HLine)(guide.value).opts(**dashed) for guide in chart.guides]
    if chart.band:
        parts.append(hv.VSpan(*chart.band[1]).opts(color=COLORS["count"], alpha=0.16, **BOKEH))
    return hv.Overlay(parts).opts(width=520, height=340, legend_position="top", **BOKEH)


def instrument_plot(dataset: xarray.Dataset) -> Any:
    _activate()
    charts = INSTRUMENTS[dataset.attrs["kind"]].chart(dataset)
    return hv.Layout([_chart_overlay(dataset, chart) for chart in charts])
