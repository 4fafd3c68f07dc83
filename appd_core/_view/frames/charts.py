"""Turn an instrument's charts into the layers and the clickable points that the page draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._model.arrays import Array
from ..._model.spec import Spec
from ..._studies.study import Chart, Curve, Guide
from ..scene.labels import with_unit
from ..scene.parts import Layer, Plot, Range

if TYPE_CHECKING:
    import xarray

DOT = 4.5  # pixels
MARGIN = 0.06  # as a share of an axis's range


def x_values(dataset: xarray.Dataset) -> xarray.DataArray:
    """Return the coordinate along a chart's x axis, which is the dataset's last."""
    return dataset[dataset["coarsened"].dims[-1]]


def _range(*values: Any) -> Range:
    known = np.concatenate([np.ravel(each) for each in values])
    low, high = (float(end(known[np.isfinite(known)])) for end in (np.min, np.max))
    margin = MARGIN * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def _guide_layer(guide: Guide, x_range: Range, y_range: Range) -> Layer:
    ends = {"x": x_range, "y": y_range, guide.axis: (guide.value, guide.value)}
    data = {axis: np.array(each, float) for axis, each in ends.items()}
    return Layer("guide", "line", data, guide.color, 1.5, 1, True, guide.legend)


def curve_x(dataset: xarray.Dataset, curve: Curve) -> Array:
    return x_values(dataset).values if curve.x is None else curve.x


def _curve_layer(x: Array, curve: Curve) -> Layer:
    if curve.style != "dots":
        return Layer("curve", "line", {"x": x, "y": curve.y}, curve.color, 2, legend=curve.legend)
    dots = {"x": x, "y": curve.y, "opacity": np.ones(len(x)), "size": np.full(len(x), DOT)}
    return Layer("curve", "dots", dots, curve.color, legend=curve.legend)


def chart_plot(spec: Spec, dataset: xarray.Dataset, chart: Chart) -> Plot:
    x = curve_x(dataset, chart.curves[0])
    if chart.x_axis:
        x_label, x_range = chart.x_axis
    else:
        parameter = spec.parameters[str(x_values(dataset).name).removeprefix("model.")]
        x_label, x_range = with_unit(f"{parameter.description} {parameter.label}".strip(), parameter.unit), _range(x)
    y_range = _range(*(each.y for each in chart.curves), chart.y_includes)
    layers = [_curve_layer(curve_x(dataset, each), each) for each in chart.curves]
    if chart.band:
        (legend, span), half = chart.band, np.diff(x).min() / 2
        band = {"x": np.add(span, [-half, half]), "low": np.full(2, y_range[0]), "high": np.full(2, y_range[1])}
        layers.append(Layer(legend.lower(), "band", band, "count", opacity=0.16, legend=legend))
    layers += [_guide_layer(guide, x_range, y_range) for guide in chart.guides]
    return Plot("chart", chart.title, x_label, "", x_range, y_range, layers)


def chart_points(dataset: xarray.Dataset, charts: list[Chart]) -> list[dict[str, Any]]:
    """Return the points of the curves that have a value, each with any warning about its accuracy."""
    points = []
    columns = {name: each.values for name, each in dataset.data_vars.items()}
    for number, curve in (
        (n, each) for n, chart in enumerate(charts) for each in chart.curves if each.style == "points"
    ):
        x = curve_x(dataset, curve).tolist()
        for place in np.flatnonzero(np.isfinite(curve.y)).tolist():
            own = {name: values[*curve.row, place].item() for name, values in columns.items()}
            doubt = own["accuracy_warning"] or ("" if own.get("settled", True) else "it had not settled")
            where = {
                "x": x[place],
                "y": float(curve.y[place]),
                "index": (*curve.row, place),
                "onset": own.get("onset"),
            }
            points.append({"plot": number, "color": curve.color, "way": curve.legend, "doubt": doubt, **where})
    return points
