"""Turn the chosen traces into plots, with what they all share: the time axis, the shading and the marks of changes."""

import functools

import numpy as np

from ..scene.labels import with_unit
from ..scene.parts import Layer, Plot
from .shading import shade_layer, shaded_times
from .timeline import Timeline, TraceChoice

PENDING_OPACITY = 0.7  # of the label of a change that is still to come


def trace_plots(timeline: Timeline, chosen: list[TraceChoice], marks: list[tuple[float, str]]) -> list[Plot]:
    """Return a plot for each chosen trace. The cells, the ghost and the groups are named in the first legend only."""
    recording, spec, times, now = timeline.recording, timeline.spec, timeline.times, timeline.recording.time
    marks = [mark for mark in marks if times[0] <= mark[0] <= times[1]]
    moments = {
        "x": np.array([time for time, _ in marks]),
        "opacity": np.array([1.0 if time < now + recording.step / 2 else PENDING_OPACITY for time, _ in marks]),
    }
    plots: list[Plot] = []
    shaded = shaded_times(spec, timeline.timetable, times)
    drawings = [trace.draw(timeline) for trace in chosen]
    last = max((index for index, each in enumerate(drawings) if not each.x_axis), default=0)
    for index, (trace, (title, layers, y_range, log, x_axis, names)) in enumerate(zip(chosen, drawings, strict=True)):
        dark = trace.image
        title += "" if trace.of_all_nodes or not spec.network else f" · {spec.network.name(timeline.display.node)}"
        named = {layer.name for plot in plots for layer in plot.layers if layer.legend}
        if trace.label and named - {"shade", "theory"}:  # a population number may be called "cells"
            layers = [each._replace(legend="") if each.name in ("cells", "ghost", "key") else each for each in layers]
        plot = functools.partial(Plot, trace.name, title, dark=dark, tick_names=names)
        if x_axis:
            axes = x_axis.label, "", x_axis.limits, y_range
            plots.append(plot(*axes, layers, log_axes=(x_axis.log, log), over_time=False))
            continue
        if spec.shade and not dark:
            layers.insert(0, shade_layer(shaded, y_range, "" if "shade" in named else spec.shade.label))
        labels = () if plots else tuple(label for _, label in marks)
        layers.append(Layer("marks", "marks", moments, "flow" if dark else "muted", dashed=True, labels=labels))
        if recording.number < recording.frontier:
            layers.append(Layer("now", "marks", {"x": np.array([now])}, "particle" if dark else "ink", 1.5))
        x_label = with_unit("Time", spec.time_unit) if index == last else ""
        plots.append(plot(x_label, "", times, y_range, layers, log_axes=(False, log)))
    return plots
