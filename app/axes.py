"""What stands still in the plots, which Bokeh draws: axes, grids, the colour bar, and the tools to pan and zoom."""

from collections.abc import Callable
from typing import Any

from bokeh.core.validation import silence
from bokeh.core.validation.warnings import MISSING_RENDERERS
from bokeh.models import ColorBar, LinearColorMapper, LogColorMapper, PlainText, Range1d
from bokeh.palettes import Inferno256
from bokeh.plotting import figure

from appd_core._view.frames.display import TRACES, Display
from appd_core._view.frames.scene import Plot, Range

silence(MISSING_RENDERERS)


def _figure(name: str, **options: Any) -> Any:
    """It is clear, and the browser paints the layers behind it. Its colours and type are in the style sheet."""
    plot: Any = figure(name=name, x_range=Range1d(), y_range=Range1d(), sizing_mode="stretch_both", **options)
    plot.update(
        background_fill_color=None,
        border_fill_color=None,
        outline_line_color=None,
        min_border_top=8,
        min_border_bottom=9,
    )
    plot.toolbar.logo = None
    for axis in plot.axis:
        axis.update(axis_line_color=None, minor_tick_line_color=None, major_tick_in=0)
    return plot


def _trace_figure(name: str) -> Any:
    plot = _figure(name, tools="", toolbar_location=None, min_border_right=18)
    plot.grid.visible, plot.grid.grid_line_alpha = name != "distribution", 0.5
    plot.yaxis.ticker.min_interval = float(name == "count")
    return plot


class Axes:
    def __init__(self, on_view: Callable[[Range, Range], None]) -> None:
        tools = {"tools": "pan,wheel_zoom,box_zoom,reset", "active_scroll": "wheel_zoom", "active_drag": None}
        self._plane = plane = _figure(
            "plane", toolbar_location="left", min_border_left=62, min_border_right=18, **tools
        )
        plane.grid.visible = False
        self.figures = {"plane": plane, **{name: _trace_figure(name) for name in TRACES}}
        for log in (False, True):
            self._add_bar(log)
        self._labels: dict[str, tuple[str, str]] = {}
        self._looking = False

        def moved(attr: str, old: float, new: float) -> None:
            x, y = ((limits.start, limits.end) for limits in (plane.x_range, plane.y_range))
            if not self._looking and x[0] < x[1] and y[0] < y[1]:
                on_view(x, y)

        for limits in (plane.x_range, plane.y_range):
            for end in ("start", "end"):
                limits.on_change(end, moved)

    def look(self, display: Display, home: Display) -> None:
        """The reset tool goes back to `home`."""
        plane, self._looking = self._plane, True
        for limits, (start, end), (low, high) in (
            (plane.x_range, display.x_range, home.x_range),
            (plane.y_range, display.y_range, home.y_range),
        ):
            limits.update(start=start, end=end, reset_start=low, reset_end=high)
            limits.update(min_interval=(high - low) / 1e3, max_interval=(high - low) * 1e3)
        self._looking = False

    def labelled(self, plots: list[Plot]) -> bool:
        return all((plot.x_label, plot.y_label) == self._labels.get(plot.name) for plot in plots)

    def label(self, plots: list[Plot]) -> None:
        """The ranges of the traces and of the colours change often, so the browser takes them from each frame."""
        for plot in plots:
            labels, target = (plot.x_label, plot.y_label), self.figures[plot.name]
            if labels != self._labels.get(plot.name):
                self._labels[plot.name] = labels
                for axis, label in zip((target.xaxis[0], target.yaxis[0]), labels, strict=True):
                    axis.axis_label = PlainText(label) if label else None  # a plain str could be taken for TeX
                target.xaxis.visible = bool(plot.x_label)

    def _add_bar(self, log: bool) -> None:
        mapper = (LogColorMapper if log else LinearColorMapper)(Inferno256, low=0.001, high=1)
        bar = ColorBar(color_mapper=mapper, width=12, padding=6, title="Density", visible=log)
        bar.update(title_text_font_style="normal", major_tick_line_color=None, background_fill_color=None)
        self._plane.add_layout(bar, "right")
