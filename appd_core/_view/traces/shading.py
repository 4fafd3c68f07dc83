"""Shade the traces at the times that the model marks, such as the night."""

from typing import Any

import numpy as np

from ..._model.arrays import Array
from ..._model.common import constant_values
from ..._model.language.expressions import evaluate
from ..recording.recording import Recording
from ..scene.parts import Layer, Range

SAMPLES = 600


def shaded_times(recording: Recording, times: Range) -> dict[str, Array]:
    """Return the intervals in which the model's `shade` condition holds, or nothing if it has none.

    `x` has both ends of each interval, and `on` is 1 at both ends of a shaded one.
    """
    spec, timetable = recording.setup.spec, recording.run.stepper.timetable
    if not spec.shade:
        return {}
    x = np.linspace(*times, SAMPLES)
    starts = np.unique(np.r_[0, np.searchsorted(x / recording.step, timetable.stops)])
    on = np.zeros(SAMPLES)
    for first in starts[starts < SAMPLES]:
        values: dict[str, Any] = {**timetable.parameters_at(float(x[first]) / recording.step), "t": x[first:]}
        on[first:] = evaluate(spec.shade.when, constant_values(spec.definitions, values)) != 0
    edges = np.r_[0, np.flatnonzero(np.diff(on)) + 1, SAMPLES - 1]
    return {"x": np.repeat(x[edges], 2)[1:-1], "on": np.repeat(on[edges[:-1]], 2)}


def shade_layer(shaded: dict[str, Array], y_range: Range, legend: str) -> Layer:
    low = np.full_like(shaded["x"], y_range[0])
    band = {"x": shaded["x"], "low": low, "high": np.where(shaded["on"], y_range[1], low)}
    return Layer("shade", "band", band, "shade", opacity=0.75, legend=legend)
