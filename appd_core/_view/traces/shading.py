"""Shade the traces at the times that the model marks, such as the night."""

import numpy as np

from ..._model.arrays import Array
from ..._model.common import constant_values
from ..._model.language.expressions import evaluate
from ..._model.spec import Spec
from ..._run.timing.timetable import Timetable
from ..scene.parts import Layer, Range

SAMPLES = 600


def shaded_times(spec: Spec, timetable: Timetable, times: Range, samples: int = SAMPLES) -> dict[str, Array]:
    """Return the intervals in which the model's `shade` condition holds, or nothing if it has none.

    `x` has both ends of each interval, and `on` is 1 at both ends of a shaded one.
    """
    if not spec.shade:
        return {}
    x = np.linspace(*times, samples)
    values = constant_values(spec.definitions, timetable.values_at(x / timetable.step) | {"t": x})
    on = np.zeros(samples) + (evaluate(spec.shade.when, values) != 0)
    edges = np.r_[0, np.flatnonzero(np.diff(on)) + 1, samples - 1]
    return {"x": np.repeat(x[edges], 2)[1:-1], "on": np.repeat(on[edges[:-1]], 2)}


def shade_layer(shaded: dict[str, Array], y_range: Range, legend: str) -> Layer:
    low = np.full_like(shaded["x"], y_range[0])
    band = {"x": shaded["x"], "low": low, "high": np.where(shaded["on"], y_range[1], low)}
    return Layer("shade", "band", band, "shade", opacity=0.75, legend=legend)
