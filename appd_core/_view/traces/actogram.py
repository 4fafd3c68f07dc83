"""Draw an actogram: a rhythm that is cut into rows of one period, with each row followed by the next."""

import math

import numpy as np

from ..._model.arrays import Array
from ..._run.rhythms import cycles_of, usual_fold, variable_rhythm
from ..scene.labels import with_unit
from ..scene.parts import Layer, Range
from .shading import shaded_times
from .timeline import Drawing, Timeline, XAxis

MOST_ROWS = 400
HEIGHT = 0.86  # of a bar, in rows
DOT = 5  # pixels


def rows_of(times: Range, period: float) -> range:
    """Return the numbers of the rows that these times reach. Row n begins after n periods."""
    first = math.floor(times[0] / period + 1e-9)
    return range(first, max(math.ceil(times[1] / period - 1e-9), first + 1))


def _outline(times: Array, heights: Array, period: float, rows: range) -> dict[str, Array]:
    """Return one outline of all rows' bars, which are joined by lines of no width. Row n lies from n - ½ to n + ½."""
    parts = [np.zeros((2, 0))]
    for row in rows if len(times) else ():
        first, last = max(times.searchsorted(row * period) - 1, 0), times.searchsorted((row + 2) * period) + 1
        x, foot = np.clip(times[first:last] - row * period, 0, 2 * period), row + 0.5
        parts.append(np.array([np.r_[0, x[0], x, x[-1], 0], np.r_[foot, foot, foot - heights[first:last], foot, foot]]))
    return dict(zip("xy", np.hstack(parts), strict=True))


def actogram_layers(
    times: Array, values: Array, peaks: Array, shaded: dict[str, Array], period: float, rows: range
) -> list[Layer]:
    """Return any shading, bars as high as the signal is above the middle of its range, and a dot at each peak."""
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    heights = HEIGHT * np.maximum(2 * (values - low) / ((high - low) or 1) - 1, 0)
    row, x = np.divmod(peaks, period)
    dots = {"x": np.r_[x, x + period], "y": np.r_[row, row - 1]}
    dots = {key: each[dots["y"] >= rows[0]] for key, each in dots.items()}
    count = len(dots["x"])
    return [
        *(
            [Layer("shade", "area", _outline(shaded["x"], shaded["on"], period, rows), "shade", 1, 0.75)]
            if shaded
            else []
        ),
        Layer("bars", "area", _outline(times, heights, period, rows), "trace", opacity=0.8),
        Layer("peaks", "dots", dots | {"opacity": np.ones(count), "size": np.full(count, float(DOT))}, "cells"),
    ]


def actogram(timeline: Timeline) -> Drawing:
    """Fold the first variable's mean over the time in view."""
    spec, past, name = timeline.spec, timeline.past, next(iter(timeline.spec.variables))
    values, least = variable_rhythm(spec, name, past["mean"][:, 0], past["sd"][:, 0])
    cycles = cycles_of(past["time"], values, least)
    period = max(timeline.display.fold or usual_fold(spec, cycles), np.ptp(timeline.times) / MOST_ROWS)
    rows = rows_of(timeline.times, period)
    shaded = shaded_times(spec, timeline.timetable, timeline.times)
    layers = actogram_layers(past["time"], values, cycles.time, shaded, period, rows)
    title = f"Actogram of {spec.first_variable.label}, in rows of {period:.4g} {spec.time_unit}".strip()
    x_axis = XAxis(with_unit("Time in the row and the next", spec.time_unit), (0, 2 * period))
    return Drawing(title, layers, (rows[-1] + 0.5, rows[0] - 0.5), x_axis=x_axis)
