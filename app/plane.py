"""The phase plane: the density, and over it the particles."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.core.property.vectorization import Expr
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    CustomJSExpr,
    LinearColorMapper,
    LogColorMapper,
    PlainText,
)
from bokeh.palettes import Inferno256

from appd_core._live.picture import LOG_DECADES, Picture, View

from .controls import Controls
from .style import FONT, INK, SKY, new_figure, style_ticks, with_unit

COLUMNS = ("x", "y", "major_x", "major_y", "minor_x", "minor_y", "weight", "size", "opacity")
SOLID_WEIGHT = 0.003
WHOLE_WEIGHT_DIAMETER = 50  # pixels; a dot's area is in proportion to its weight
SMALLEST_DOT, CELL_DOT = 1.5, 2.0

# The browser traces centre + major cos θ + minor sin θ in data space, which is right at any zoom and aspect.
OUTLINES = """
const [centers, majors, minors] = [axis, "major_" + axis, "minor_" + axis].map((name) => this.data[name])
const angles = Float64Array.from({length: 33}, (_, i) => i * Math.PI / 16)
const [cos, sin] = [angles.map(Math.cos), angles.map(Math.sin)]
return Array.from(centers, (center, n) => cos.map((c, i) => center + c * majors[n] + sin[i] * minors[n]))
"""
LINE_ENDS = "return this.data[axis].map((center, n) => center + sign * this.data[which + '_' + axis][n])"


def _computed(code: str, **arguments: Any) -> Any:
    return Expr(CustomJSExpr(code=code, args=arguments))


class Plane:
    def __init__(self, controls: Controls, on_view: Callable[[View], None]) -> None:
        self._controls = controls
        self.plot = plot = new_figure(
            name="plane", tools="pan,wheel_zoom,box_zoom,reset", active_scroll="wheel_zoom", toolbar_location="left"
        )
        plot.update(background_fill_color=Inferno256[0], min_border_left=62)
        plot.grid.visible = False
        self._density = ColumnDataSource({name: [] for name in ("image", "x", "y", "dw", "dh")}, name="density")
        self._particles = ColumnDataSource({name: [] for name in COLUMNS}, name="particles")
        self._layers = self._add_layers()
        for renderer in plot.renderers:
            renderer.level = "overlay"  # a canvas of its own, so a frame does not repaint the axes
        self._bars = {log: self._add_bar(log) for log in (False, True)}

        self.reset_axes()
        self._show_layers()
        controls.param.watch(lambda *_: self._show_layers(), ["layers", "log_scale", "method"])
        controls.param.watch(lambda _: on_view(self.view), "log_scale")
        for limits in (plot.x_range, plot.y_range):
            for end in ("start", "end"):
                limits.on_change(end, lambda attr, old, new: on_view(self.view))

    @property
    def view(self) -> View:
        x, y = self.plot.x_range, self.plot.y_range
        return View(self._controls.axes, (x.start, x.end), (y.start, y.end), self._controls.log_scale)

    def reset_axes(self) -> None:
        variables = list(self._controls.spec.variables.values())
        sides = ((self.plot.xaxis, self.plot.x_range), (self.plot.yaxis, self.plot.y_range))
        for (axis, limits), index in zip(sides, self._controls.axes, strict=True):
            variable = variables[index]
            low, high = variable.view
            axis.axis_label = PlainText(with_unit(variable.label, variable.unit))
            limits.update(start=low, end=high, reset_start=low, reset_end=high)
            limits.update(min_interval=(high - low) / 1e3, max_interval=(high - low) * 1e3)
        for source in (self._density, self._particles):
            source.data = {name: [] for name in source.data}

    def draw(self, picture: Picture) -> None:
        (left, right), (bottom, top) = picture.view.x_range, picture.view.y_range
        extent = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        self._density.data = {"image": [picture.shades], **extent}
        self._bars[False].color_mapper.high = picture.top
        self._bars[True].color_mapper.update(low=picture.top / 10**LOG_DECADES, high=picture.top)

        weights = picture.weights
        sizes = np.maximum(WHOLE_WEIGHT_DIAMETER * np.sqrt(weights), SMALLEST_DOT)
        # Light particles are faint, and so are those in a crowd, or they would hide the density.
        opacities = np.clip(weights / SOLID_WEIGHT, 0.001, 1) ** 0.4 * np.clip(picture.shares, 0.01, 0.7) ** 0.55
        if self._controls.method == "direct":
            sizes, opacities = np.full_like(weights, CELL_DOT), np.full_like(weights, 0.5)
        columns = [*picture.centers.T, *picture.half_axes[:, :, 0].T, *picture.half_axes[:, :, 1].T]
        rows = np.array([*columns, weights, sizes, opacities], np.float32, order="C")
        self._particles.data = dict(zip(COLUMNS, rows, strict=True))

    def _add_layers(self) -> dict[str, list[Any]]:
        plot, source = self.plot, self._particles
        shades = LinearColorMapper(Inferno256, low=-0.5, high=255.5)
        density = plot.image("image", "x", "y", "dw", "dh", source=self._density, color_mapper=shades, name="heat")
        outlines = (_computed(OUTLINES, axis=axis) for axis in "xy")
        ellipses = plot.multi_line(*outlines, source=source, line_color="white", line_alpha="opacity", name="ellipses")
        eigenvectors = [
            plot.segment(
                *(_computed(LINE_ENDS, axis=axis, which=which, sign=sign) for sign in (-1, 1) for axis in "xy"),
                source=source,
                line_color=color,
                line_alpha="opacity",
                name=which,
            )
            for which, color in (("major", SKY), ("minor", "#6fe3b4"))
        ]
        weights = plot.scatter(
            "x",
            "y",
            size="size",
            source=source,
            fill_color="white",
            fill_alpha="opacity",
            line_color=None,
            name="weights",
        )
        return {"Density": [density], "Ellipses": [ellipses], "Eigenvectors": eigenvectors, "Weights": [weights]}

    def _add_bar(self, log: bool) -> ColorBar:
        mapper = (LogColorMapper if log else LinearColorMapper)(Inferno256, low=10.0**-LOG_DECADES * log, high=1)
        bar = ColorBar(color_mapper=mapper, width=12, padding=6, title="Density", major_tick_line_color=None)
        bar.update(title_text_font=FONT, title_text_font_style="normal", title_text_color=INK)
        style_ticks(bar)
        self.plot.add_layout(bar, "right")
        return bar

    def _show_layers(self) -> None:
        absent = ("Ellipses", "Eigenvectors") if self._controls.method == "direct" else ()  # a cell is a point
        for name, renderers in self._layers.items():
            for renderer in renderers:
                renderer.visible = name in self._controls.layers and name not in absent
        for log, bar in self._bars.items():
            bar.visible = log == self._controls.log_scale and "Density" in self._controls.layers
