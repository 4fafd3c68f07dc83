"""Draw each trace that the viewer can choose, and declare them all in `_DECLARED`."""

import itertools
import math
from collections.abc import Iterable
from operator import itemgetter
from typing import Any

import numpy as np

from ..._engine.methods.registry import METHODS
from ..._model.analysis.axes import first_axis
from ..._model.arrays import Array
from ..._model.spec import Spec
from ..log_axes import plot_range, to_plot
from ..recording.track import SYNCHRONY
from ..scene.display import NUMBER
from ..scene.groups import group_color, image_layer, number_groups
from ..scene.labels import with_unit
from ..scene.needs import FIRING, LINKS, NETWORK, ONE_NODE, SPIKES
from ..scene.parts import Layer
from ..scene.theory import theory_lines
from . import cells, network
from .actogram import actogram
from .drives import drives
from .timeline import Drawing, Timeline, TraceChoice, Traces, for_groups, heights, lines, unwrapped, widened

LEAST_RATE = 0.01  # the lowest top of the rate's scale, in firings of a cell per second of playback
MOST_CUT = 30  # the most by which an initial burst may exceed the rate's scale, as a factor
FLATTENING = 10  # times the average rate: an initial burst any lower is shown whole
DEEPEST = 6  # the decades under its view to which a logarithmic axis follows a mean
NUMBER_COLORS = ("trace", "cells", "count", "ink")


def _mean(timeline: Timeline) -> Drawing:
    spec, past, variable = timeline.spec, timeline.past, first_axis(timeline.spec)
    view, log = plot_range(variable), bool(variable.log_view)

    def draw(index: int) -> list[Layer]:
        period, column = spec.groups[index].first_variable.period, spec.columns[index][0]

        def means(traces: Traces) -> Array:
            return unwrapped(to_plot(traces["mean"][:, column], log, view), period)

        layers = lines(timeline, means)
        if not period:
            mean, sd = past["mean"][:, column], past["sd"][:, column]
            band = {"x": past["time"], "low": to_plot(mean - sd, log, view), "high": to_plot(mean + sd, log, view)}
            layers.insert(1 if timeline.ghost else 0, Layer("spread", "band", band, "trace", opacity=0.18))
        return layers

    layers, title = for_groups(spec, draw), f"Mean {variable.label}{'' if variable.period else ' ± 1 sd'}"
    shown = heights(layers)
    if log:  # a band's lower edge may pass through every decade on its way to zero
        shown = heights(
            [each._replace(data={"y": each.data["high"]}) if each.kind == "band" else each for each in layers]
        )
        shown = shown[shown > view[0] - min(DEEPEST, 5 * (view[1] - view[0]))]
    return Drawing(with_unit(title, variable.unit), layers, widened(view, shown), log)


def _distribution(timeline: Timeline) -> Drawing:
    recording, spec, times, variable = timeline.recording, timeline.spec, timeline.times, first_axis(timeline.spec)
    width, layers = recording.column_steps * recording.step, []
    numbers, columns = recording.marginals.read(math.floor(times[0] / width), math.ceil(times[1] / width) + 1)
    if len(numbers):
        extent = np.r_[(numbers[0] - 0.5) * width, (numbers[-1] + 0.5) * width, plot_range(variable)]
        parts = enumerate(np.split(columns.T, len(spec.groups)))
        layers = [image_layer("distribution", {group_color(spec, n, "particle"): each for n, each in parts}, extent)]
    title = with_unit(f"Distribution of {variable.label}", variable.unit)
    return Drawing(title, layers, plot_range(variable), bool(variable.log_view))


def _rate_peak(layers: list[Layer], spec: Spec, now: float) -> float:
    """Return the highest firing rate to show. A run's first bursts are cut off only if they would flatten the rest."""
    times, rates = (np.concatenate([layer.data[key] for layer in layers]) for key in ("x", "y"))
    times, rates = times[~np.isnan(rates)], rates[~np.isnan(rates)]
    if len(rates) and rates.max() > FLATTENING * rates.mean():
        early = times < min(now - spec.synchrony_window, spec.synchrony_window)
        rates = np.where(early, rates / MOST_CUT, rates)
    return float(rates.max(initial=0))


def _rate(timeline: Timeline) -> Drawing:
    """Draw the first flux of each group that has one."""
    spec, recording = timeline.spec, timeline.recording
    own = ([name for name in spec.fluxes if name in group.own] for group in spec.groups)
    fluxes = {index: names[0] for index, names in enumerate(own) if names}
    layers = for_groups(spec, lambda index: lines(timeline, lambda traces: traces[fluxes[index]]), fluxes)
    layers += theory_lines(timeline.display.theory, recording.setup, fluxes.values(), timeline.times)
    top = timeline.scales.top("rate", 1.05 * max(_rate_peak(layers, spec, recording.time), LEAST_RATE / spec.pace))
    return Drawing(f"Firing rate (per cell per {spec.time_unit or 'unit of time'})", layers, (0, top))


def _synchrony(timeline: Timeline) -> Drawing:
    layers = for_groups(timeline.spec, lambda index: lines(timeline, lambda traces: traces[SYNCHRONY][:, index]))
    return Drawing("Synchrony" + " of all nodes" * bool(timeline.spec.network), layers, (0, 1.02))


def _number_colors(spec: Spec, numbers: list[str]) -> Iterable[str]:
    """Return colours for these population numbers: their groups', if each belongs to a different group."""
    groups = [number_groups(spec)[name] for name in numbers if name in number_groups(spec)]
    if len(spec.groups) > 1 and len(set(groups)) == len(numbers):
        return [group_color(spec, index, "trace") for index in groups]
    return itertools.cycle(NUMBER_COLORS if len(spec.groups) == 1 else NUMBER_COLORS[::-1])


def _numbers(timeline: Timeline) -> Drawing:
    """Draw all the chosen population numbers in one plot, whose legend names them."""
    spec, scales, layers = timeline.spec, timeline.scales, []
    numbers = [name for name in spec.population_names if NUMBER + name in timeline.display.traces]
    for name, color in zip(numbers, _number_colors(spec, numbers), strict=False):
        styles: dict[str, dict[str, Any]] = {
            "ghost": {"legend": ""},
            "future": {},
            "run": {"name": name, "legend": name},
            "cells": {"color": color, "width": 1.5, "legend": ""},
        }
        layers += [each._replace(**styles[each.name]) for each in lines(timeline, itemgetter(name), color)]
    layers += theory_lines(timeline.display.theory, timeline.recording.setup, numbers, timeline.times)
    values = heights(layers)
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    bottom = -scales.top("depth", -1.05 * low) if low < 0 else 0
    top = scales.top("numbers", 1.05 * high) if high > 0 or low == 0 else 0
    return Drawing("Population", layers, (bottom, top))


def _count(timeline: Timeline) -> Drawing:
    """Draw the number of particles. It changes at every step, so the present one is added between two records."""
    recording, past, method = timeline.recording, timeline.past, timeline.recording.setup.method
    if not (len(past["time"]) and math.isclose(past["time"][-1], recording.time)):
        past = {"time": np.r_[past["time"], recording.time], "particles": np.r_[past["particles"], recording.run.count]}
    layers = lines(timeline._replace(past=past, cells=None), itemgetter("particles"), "count")
    top = timeline.scales.top("count", 1.05 * float(heights(layers).max(initial=0)))
    return Drawing("Cells" if METHODS[method].follows_cells else "Particles", layers, (0, top))


# Plots, the Show menu and links list them in this order.
_DECLARED = (
    TraceChoice(
        "nodes",
        "All nodes",
        "A row for each node, with the first population number that is ticked, or else the mean. Click a row.",
        network.nodes,
        needs=(NETWORK,),
        image=True,
        of_all_nodes=True,
        integer=True,
    ),
    TraceChoice("mean", "Mean", "The first variable's mean, with a band of one standard deviation.", _mean),
    TraceChoice(
        "distribution",
        "Distribution",
        "The first variable's whole distribution at each time, on a logarithmic colour scale.",
        _distribution,
        needs=(ONE_NODE,),
        image=True,
        binned=True,
    ),
    TraceChoice(
        "path", "One cell", "The first variable of a single cell, with a tick for each of its spikes.", cells.path
    ),
    TraceChoice(
        "raster",
        "Raster",
        "A row for each of a few dozen cells, with a tick for each spike.",
        cells.raster,
        needs=(SPIKES,),
        integer=True,
    ),
    TraceChoice("rate", "Firing rate", "The share of the cells that fire, per unit of time.", _rate, needs=(FIRING,)),
    TraceChoice(
        "synchrony",
        "Synchrony",
        "From 0, when the cells' swings cancel in the mean, to 1, when they move as one.",
        _synchrony,
        of_all_nodes=True,
        uses_synchrony=True,
    ),
    TraceChoice("numbers", "", "", _numbers),
    TraceChoice("drives", "", "", drives),
    TraceChoice(
        "count", "Particle count", "How many particles hold the density.", _count, of_all_nodes=True, integer=True
    ),
    TraceChoice(
        "intervals",
        "Intervals",
        "A histogram of the recent times between a cell's spikes. CV is their standard deviation over their mean.",
        cells.intervals,
        needs=(SPIKES,),
        integer=True,
    ),
    TraceChoice(
        "spectrum",
        "Spectrum",
        "The recent power at each frequency, in the firing rate or else in the mean.",
        cells.spectrum,
    ),
    TraceChoice(
        "actogram",
        "Actogram",
        "The first variable's mean in rows of a day or a cycle, with a dot at each peak. A drift shows as a slant.",
        actogram,
        integer=True,
    ),
    TraceChoice(
        "matrix",
        "Matrix",
        "The weights of a network's first weighted sum. A row shows from where one node receives. Click a row.",
        network.matrix,
        needs=(LINKS,),
        of_a_moment=True,
        image=True,
        of_all_nodes=True,
        integer=True,
    ),
)
TRACES = {each.name: each for each in _DECLARED}


def trace_choices(spec: Spec) -> list[str]:
    """Return the names that a link or a command may give as traces of this model."""
    return [*(name for name, each in TRACES.items() if each.label), *(NUMBER + name for name in spec.population_names)]
