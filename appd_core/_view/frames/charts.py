"""An instrument's dataset as plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.spec import Spec
from ..._studies.measures import measure_labels
from ..scene.labels import number_text, with_unit
from ..scene.parts import Layer, Plot, Range

if TYPE_CHECKING:
    import xarray

MARGIN = 0.06
WAYS = (("Going up", "trace"), ("Going down", "cells"))


class Curve(NamedTuple):
    """`row` leads from a place along it to a point of the dataset."""

    plot: int
    y: Array
    color: str
    legend: str = ""
    row: tuple[int, ...] = ()


def curves(dataset: xarray.Dataset) -> list[Curve]:
    match dataset.attrs["kind"]:
        case "bifurcation":
            return [Curve(0, dataset["measured"].values[n], color, way, (n,)) for n, (way, color) in enumerate(WAYS)]
        case "tuning":
            return [Curve(0, dataset["measured"].values, "trace")]
    return [Curve(0, dataset["shift"].values, "trace"), Curve(1, 100 * dataset["amplitude_change"].values, "cells")]


def across(dataset: xarray.Dataset) -> xarray.DataArray:
    return dataset[dataset["coarsened"].dims[-1]]


def _range(*values: Array) -> Range:
    known = np.concatenate([np.ravel(each) for each in values])
    low, high = (float(end(known[np.isfinite(known)])) for end in (np.min, np.max))
    margin = MARGIN * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def _line(x: Array, y: Array, color: str, legend: str = "") -> Layer:
    return Layer("guide", "line", {"x": np.array(x, float), "y": np.array(y, float)}, color, 1.5, 1, True, legend)


def _guides(dataset: xarray.Dataset, x_range: Range, y_range: Range) -> list[Layer]:
    found, layers = dataset.attrs, []
    if span := found.get("hysteresis"):
        half = np.diff(across(dataset)).min() / 2
        band = {"x": np.add(span, [-half, half]), "low": np.full(2, y_range[0]), "high": np.full(2, y_range[1])}
        layers.append(Layer("hysteresis", "band", band, "count", opacity=0.16, legend="Hysteresis"))
    spans = [found.get("transition_up"), found.get("transition_down")]
    names = (
        [("Transition", "ink")] if spans[0] == spans[1] else [("Transition up", "trace"), ("Transition down", "cells")]
    )
    layers += [
        _line([np.mean(span)] * 2, y_range, color, name)
        for span, (name, color) in zip(spans, names, strict=False)
        if span
    ]
    if "target" in found:
        layers.append(_line(x_range, [found["target"]] * 2, "ink", "Target"))
    if "value" in found:
        layers.append(_line([found["value"]] * 2, y_range, "count", f"Found: {number_text(found['value'], 4)}"))
    return layers + [_line(x_range, [0, 0], "muted")] * (found["kind"] == "response")


def charts(spec: Spec, dataset: xarray.Dataset) -> list[Plot]:
    x, plots = across(dataset).values, []
    if dataset.attrs["kind"] == "response":
        period = f"{number_text(dataset.attrs['period'])} {spec.time_unit}".strip()
        x_label, x_range = f"Phase (cycles of {period})", (-0.03, 1.0)
        titles = ["Advance of the rhythm (cycles)", "Change in amplitude (%)"]
    else:
        parameter = spec.parameters[str(across(dataset).name).removeprefix("model.")]
        x_label, x_range = with_unit(f"{parameter.description} {parameter.label}".strip(), parameter.unit), _range(x)
        titles = [measure_labels(spec)[dataset.attrs["measure"]]]
    for number, title in enumerate(titles):
        own = [each for each in curves(dataset) if each.plot == number]
        whole = [0, 1] if dataset.attrs.get("measure") == "synchrony" else [dataset.attrs.get("target", 0)]
        y_range = _range(*(each.y for each in own), whole)
        lines = [Layer("curve", "line", {"x": x, "y": each.y}, each.color, 2, legend=each.legend) for each in own]
        plots.append(Plot("chart", title, x_label, "", x_range, y_range, lines + _guides(dataset, x_range, y_range)))
    return plots


def chart_points(dataset: xarray.Dataset) -> list[dict[str, Any]]:
    """Those that have a value, each with what there is to say against it."""
    points, x = [], across(dataset).values.tolist()
    columns = {name: each.values for name, each in dataset.data_vars.items()}
    for curve in curves(dataset):
        for place in np.flatnonzero(np.isfinite(curve.y)).tolist():
            own = {name: values[*curve.row, place].item() for name, values in columns.items()}
            doubt = own["accuracy_warning"] or "it had not settled" * (not own.get("settled", True))
            where = {
                "x": x[place],
                "y": float(curve.y[place]),
                "index": (*curve.row, place),
                "onset": own.get("onset"),
            }
            points.append({"plot": curve.plot, "color": curve.color, "way": curve.legend, "doubt": doubt, **where})
    return points
