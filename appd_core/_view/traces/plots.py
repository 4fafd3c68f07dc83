"""The population over time, with the cells beside it and a ghost behind it."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._model.analysis.axes import first_axis
from ..._model.arrays import Array
from ..._model.spec import Spec
from ..recording.recording import Recording
from ..recording.track import SYNCHRONY
from ..scene.display import NUMBER, TRACES, Display, unavailable
from ..scene.groups import group_color, group_keys, image_layer, number_groups
from ..scene.labels import with_unit
from ..scene.parts import Layer, Plot, Range, Scales
from ..scene.theory import theory_lines
from .shading import shade_layer, shaded_times

BEYOND = 0.3  # the opacity of what lies after the present
TO_COME = 0.7  # the opacity of the label of a change that is still to come
LEAST_RATE = 0.01  # firings of a cell in a second of the page, at the top of the scale
MOST_CUT = 30  # times the scale, that a first burst may be
FLATTENING = 10  # times the average rate: a first burst any lower is shown whole
NUMBER_COLORS = ("trace", "cells", "count", "ink")
Traces = dict[str, Array]


class Companion(NamedTuple):
    name: str  # "cells" or "ghost"
    legend: str
    traces: Traces


def between(traces: Traces, first: float, last: float) -> Traces:
    slack = 1e-9 * max(abs(last), 1e-9)
    rows = slice(*np.searchsorted(traces["time"], [first - slack, last + slack]))
    return {name: values[rows] for name, values in traces.items()}


def _rates(spec: Spec) -> dict[int, str]:
    """The first flux of each group that has one, by the group's index."""
    fluxes = ([name for name in spec.fluxes if name in group.own] for group in spec.groups)
    return {index: names[0] for index, names in enumerate(fluxes) if names}


def _values(spec: Spec, index: int, name: str, traces: Traces) -> Array:
    """Of the group with this index."""
    if name == "rate":
        return traces[_rates(spec)[index]]
    if name == "count":
        return traces["particles"]
    return traces["mean"][:, spec.columns[index][0]] if name == "mean" else traces[SYNCHRONY][:, index]


def _lines(spec: Spec, name: str, past: Traces, future: Traces, companions: list[Companion]) -> list[Layer]:
    if name == "count":
        return _group_lines(spec, 0, name, past, future, companions)
    indices = list(_rates(spec) if name == "rate" else range(len(spec.groups)))
    layers = [
        each._replace(
            color=each.color if each.name == "ghost" else group_color(spec, index, each.color),
            legend=each.legend * (index == indices[0]),
        )
        for index in indices
        for each in _group_lines(spec, index, name, past, future, companions)
    ]
    return layers + group_keys(spec, "trace", indices)


def _group_lines(
    spec: Spec, index: int, name: str, past: Traces, future: Traces, companions: list[Companion]
) -> list[Layer]:
    period, column = spec.groups[index].first_variable.period, spec.columns[index][0]

    def line(traces: Traces) -> dict[str, Array]:
        values = _values(spec, index, name, traces)
        if name == "mean" and period:  # lift the pen at the seam
            values = np.where(np.abs(np.diff(values, prepend=values[:1])) > period / 2, np.nan, values)
        return {"x": traces["time"], "y": values}

    color = "count" if name == "count" else "trace"
    layers = [Layer("future", "line", line(future), color, 2, BEYOND), Layer("run", "line", line(past), color, 2)]
    if name == "mean" and not period:
        mean, sd = past["mean"][:, column], past["sd"][:, column]
        band = {"x": past["time"], "low": mean - sd, "high": mean + sd}
        layers.insert(0, Layer("spread", "band", band, color, opacity=0.18))
    for each in companions:
        if each.name == "ghost":
            layers.insert(0, Layer("ghost", "line", line(each.traces), "ghost", 1.5, legend=each.legend))
        elif name != "count":
            layers.append(Layer("cells", "line", line(each.traces), "cells", 2, dashed=True, legend=each.legend))
    return layers


def _number_colors(spec: Spec, numbers: list[str]) -> Iterable[str]:
    """Their groups', if each tells of a different one."""
    groups = [number_groups(spec)[name] for name in numbers if name in number_groups(spec)]
    if len(spec.groups) > 1 and len(set(groups)) == len(numbers):
        return [group_color(spec, index, "trace") for index in groups]
    return itertools.cycle(NUMBER_COLORS if len(spec.groups) == 1 else NUMBER_COLORS[::-1])


def _number_lines(
    spec: Spec, numbers: list[str], past: Traces, future: Traces, companions: list[Companion]
) -> list[Layer]:
    layers = []
    for name, color in zip(numbers, _number_colors(spec, numbers), strict=False):
        lines = {
            key: {"x": each["time"], "y": each[name]}
            for key, each in {"past": past, "future": future, **{each.name: each.traces for each in companions}}.items()
        }
        if "ghost" in lines:
            layers.append(Layer("ghost", "line", lines["ghost"], "ghost", 1.5))
        layers += [
            Layer("future", "line", lines["future"], color, 2, BEYOND),
            Layer(name, "line", lines["past"], color, 2, legend=name),
        ]
        if "cells" in lines:
            layers.append(Layer("cells", "line", lines["cells"], color, 1.5, dashed=True))
    return layers


def _counted(past: Traces, recording: Recording) -> Traces:
    """Up to the present, which may lie between two records. The count changes at every step."""
    if len(past["time"]) and math.isclose(past["time"][-1], recording.time):
        return past
    return {"time": np.r_[past["time"], recording.time], "particles": np.r_[past["particles"], recording.run.count]}


def _distribution(recording: Recording, times: Range, view: Range) -> list[Layer]:
    width = recording.column_steps * recording.step
    numbers, columns = recording.marginals.read(math.floor(times[0] / width), math.ceil(times[1] / width) + 1)
    if not len(numbers):
        return []
    extent = np.r_[(numbers[0] - 0.5) * width, (numbers[-1] + 0.5) * width, view]
    spec = recording.setup.spec
    return [image_layer(spec, "distribution", dict(enumerate(np.split(columns.T, len(spec.groups)))), extent)]


def _rate_peak(layers: list[Layer], spec: Spec, now: float) -> float:
    """Return the highest firing rate to show. A run's first bursts are cut off only if they would flatten the rest."""
    times, rates = (np.concatenate([layer.data[key] for layer in layers]) for key in ("x", "y"))
    times, rates = times[~np.isnan(rates)], rates[~np.isnan(rates)]
    if len(rates) and rates.max() > FLATTENING * rates.mean():
        early = times < min(now - spec.synchrony_window, spec.synchrony_window)
        rates = np.where(early, rates / MOST_CUT, rates)
    return float(rates.max(initial=0))


def _y_range(name: str, layers: list[Layer], view: Range, scales: Scales, spec: Spec, now: float) -> Range:
    """Return a trace's vertical range."""
    if name in ("synchrony", "distribution"):
        return (0, 1.02) if name == "synchrony" else view
    if name == "rate":
        return 0, scales.top(name, 1.05 * max(_rate_peak(layers, spec, now), LEAST_RATE / spec.pace))
    values = np.concatenate([values for layer in layers for key, values in layer.data.items() if key != "x"])
    values = values[~np.isnan(values)]
    if name == "numbers":
        low, high = float(values.min(initial=0)), float(values.max(initial=0))
        bottom = -scales.top("depth", -1.05 * low) if low < 0 else 0
        top = scales.top(name, 1.05 * high) if high > 0 or low == 0 else 0
        return bottom, top
    if name != "mean":
        return 0, scales.top(name, 1.05 * float(values.max(initial=0)))
    low, high = view
    least, most = values.min(initial=np.inf), values.max(initial=-np.inf)
    if not len(values) or low <= least <= most <= high:
        return view
    quarter = max(high - low, 2.0 ** math.floor(math.log2((most - least) or high - low))) / 4
    bottom, top = (
        low + quarter * math.floor((least - low) / quarter),
        high + quarter * math.ceil((most - high) / quarter),
    )
    return (bottom, max(top, bottom + quarter)) if least > high or most < low else (min(bottom, low), max(top, high))


def trace_plots(
    recording: Recording,
    traces: Traces,
    companions: list[Companion],
    marks: list[tuple[float, str]],
    times: Range,
    display: Display,
    scales: Scales,
) -> list[Plot]:
    spec, method, now = recording.setup.spec, recording.setup.method, recording.time
    variable = first_axis(spec)
    titles = {
        "mean": with_unit(f"Mean {variable.label}" + " ± 1 sd" * (not variable.period), variable.unit),
        "distribution": with_unit(f"Distribution of {variable.label}", variable.unit),
        "rate": f"Firing rate (per cell per {spec.time_unit or 'unit of time'})",
        "synchrony": "Synchrony",
        "numbers": "Population",
        "count": "Cells" if method == "direct" else "Particles",
    }
    past, future = between(traces, times[0], now), between(traces, now, times[1])
    marks = [mark for mark in marks if times[0] <= mark[0] <= times[1]]
    moments = {
        "x": np.array([time for time, _ in marks]),
        "opacity": np.array([1.0 if time < now + recording.step / 2 else TO_COME for time, _ in marks]),
    }
    numbers = [name for name in spec.population_names if NUMBER + name in display.traces]
    chosen = {*display.traces, *["numbers"] * bool(numbers)} - unavailable(spec, method).keys()
    names = [name for name in TRACES if name in chosen]
    plots: list[Plot] = []
    shaded = shaded_times(recording, times)
    for name in names:
        dark = name == "distribution"
        if name == "numbers":
            layers = _number_lines(spec, numbers, past, future, companions)
        else:
            layers = (
                _distribution(recording, times, variable.view)
                if dark
                else _lines(spec, name, _counted(past, recording) if name == "count" else past, future, companions)
            )
        if name != "numbers" and any(
            layer.legend and layer.name not in ("shade", "theory") for plot in plots for layer in plot.layers
        ):
            layers = [layer._replace(legend="") for layer in layers]
        drawn = {"numbers": numbers, "rate": list(_rates(spec).values())}.get(name, [])
        layers += theory_lines(display.theory, recording.setup, drawn, times)
        y_range = _y_range(name, layers, variable.view, scales, spec, now)
        if spec.shade and not dark:
            is_named = any(layer.name == "shade" for plot in plots for layer in plot.layers)
            layers.insert(0, shade_layer(shaded, y_range, spec.shade.label * (not is_named)))
        labels = () if plots else tuple(label for _, label in marks)
        layers.append(Layer("marks", "marks", moments, "flow" if dark else "muted", dashed=True, labels=labels))
        if recording.number < recording.frontier:
            layers.append(Layer("now", "marks", {"x": np.array([now])}, "particle" if dark else "ink", 1.5))
        x_label = with_unit("Time", spec.time_unit) if name == names[-1] else ""
        plots.append(Plot(name, titles[name], x_label, "", times, y_range, layers))
    return plots
