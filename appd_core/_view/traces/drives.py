"""Draw the values of the driven parameters over time."""

import itertools
from collections.abc import Iterable

import numpy as np

from ..._model.arrays import Array
from ..._run.timing.changes import TimedChange, effect_of
from ..._run.timing.timetable import Timetable
from ..scene.labels import with_unit
from ..scene.parts import Layer, Range
from .timeline import FUTURE_OPACITY, Drawing, Timeline, heights

COLUMNS = 600  # in each of which a dense series is drawn as its lowest and highest value
COLORS = ("count", "cells", "trace", "ink")


def driven_names(changes: Iterable[TimedChange]) -> list[str]:
    return list(dict.fromkeys(name for each in changes for name in effect_of(each).driven))


def driven_lines(timetable: Timetable, names: Iterable[str], times: Range) -> dict[str, tuple[Array, Array]]:
    """Return the times and the values of a line through each parameter's course, which misses no peak."""
    first, last = np.divide(times, timetable.step)
    samples = timetable.samples_between(first, last)
    positions = np.unique(np.r_[first, np.nextafter(samples, 0), samples, last])
    values, moments = timetable.values_at(positions), positions * timetable.step
    if len(positions) <= 4 * COLUMNS:
        return {name: (moments, values[name]) for name in names}
    starts = np.unique(positions.searchsorted(np.linspace(first, last, COLUMNS, endpoint=False)))
    ends = np.r_[starts[1:], len(positions)] - 1
    x = np.column_stack([moments[starts]] * 3 + [moments[ends]]).ravel()

    def envelope(each: Array) -> Array:
        extremes = np.minimum.reduceat(each, starts), np.maximum.reduceat(each, starts)
        return np.column_stack([each[starts], *extremes, each[ends]]).ravel()

    return {name: (x, envelope(values[name])) for name in names}


def drives(timeline: Timeline) -> Drawing:
    """Draw all driven parameters in one plot. What is still to come is faint."""
    recording, spec, (first, last) = timeline.recording, timeline.spec, timeline.times
    names, timetable = driven_names(recording.setup.changes), timeline.timetable
    now = min(max(recording.time, first), last)
    past, future = (driven_lines(timetable, names, each) for each in ((first, now), (now, last)))
    layers = []
    for name, color in zip(names, itertools.cycle(COLORS), strict=False):
        label = spec.parameters[name].label if len(names) > 1 else ""
        layers += [
            Layer("future", "line", dict(zip("xy", future[name], strict=True)), color, 1.5, FUTURE_OPACITY),
            Layer(label or "run", "line", dict(zip("xy", past[name], strict=True)), color, 1.5, legend=label),
        ]
    low, high = float(heights(layers).min(initial=0)), float(heights(layers).max(initial=0))
    bottom = -timeline.scales.top("drives' depth", -1.05 * low) if low < 0 else 0
    top = timeline.scales.top("drives", 1.05 * high) if high > 0 or low == 0 else 0
    only = spec.parameters[names[0]]
    title = with_unit(f"{only.description} {only.label}".strip(), only.unit) if len(names) == 1 else "Driven parameters"
    return Drawing(title, layers, (bottom, top))


def first_addressed(changes: Iterable[TimedChange]) -> int:
    """Return the first node that a drive names, or else that any change names, or else 0."""
    ordered = sorted(changes, key=lambda each: not effect_of(each).driven)
    return int(next((each.nodes[0] for each in ordered if each.nodes), 0))
