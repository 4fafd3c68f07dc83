"""Build the Bokeh figures with the plots' static parts: axes, grids, the colour bar, and the pan and zoom tools.

Each browser embeds the figures for itself and sets their ranges and labels, so the server keeps none of them.
"""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import BasicTickFormatter, ColorBar, LinearColorMapper, LogColorMapper, PlainText, Range1d
from bokeh.palettes import Inferno256
from bokeh.plotting import figure

from appd_core._view.traces.catalogue import TRACES
from appd_core._view.traces.timeline import TraceChoice


def embeddable(plot: Any) -> dict[str, Any]:
    """Return a figure in the form that BokehJS's `embed_item` takes."""
    item: Any = json_item(plot)
    item["doc"].pop("defs", None)  # of every custom model in the process, none of which it uses
    return dict(item)


def _figure(name: str, **options: Any) -> Any:
    """Return a transparent figure, behind which the browser paints the layers.

    The style sheet gives its colours and fonts.
    """
    plot: Any = figure(name=name, x_range=Range1d(), y_range=Range1d(), sizing_mode="stretch_both", **options)
    plot.update(
        background_fill_color=None,
        border_fill_color=None,
        outline_line_color=None,
        min_border_top=8,
        min_border_bottom=9,
    )
    plot.toolbar.logo = None
    plot.scatter([], [], visible=False)  # or Bokeh warns of an empty plot
    for axis in plot.axis:
        axis.update(axis_line_color=None, minor_tick_line_color=None, major_tick_in=0)
        axis.axis_label = PlainText("")  # a plain str could be taken for TeX
    return plot


def _trace_figure(trace: TraceChoice) -> Any:
    plot = _figure(trace.name, tools="", toolbar_location=None, min_border_right=18)
    plot.grid.visible, plot.grid.grid_line_alpha = not trace.image, 0.5
    plot.yaxis.ticker.min_interval = 1.0 if trace.integer else 0.0
    return plot


def _plane_figure() -> Any:
    tools = {"tools": "pan,wheel_zoom,box_zoom,reset", "active_scroll": "wheel_zoom", "active_drag": None}
    plot = _figure("plane", toolbar_location="left", min_border_left=62, min_border_right=18, **tools)
    plot.grid.visible = False
    for log in (False, True):
        mapper = (LogColorMapper if log else LinearColorMapper)(Inferno256, low=0.001, high=1)
        bar = ColorBar(color_mapper=mapper, width=12, padding=6, title="Density", visible=log)
        bar.update(title_text_font_style="normal", major_tick_line_color=None, background_fill_color=None)
        bar.formatter = "auto" if log else BasicTickFormatter()  # the browser gives it the labels of the axes
        plot.add_layout(bar, "right")
    return plot


def figures() -> dict[str, Any]:
    return {plot.name: embeddable(plot) for plot in [_plane_figure(), *map(_trace_figure, TRACES.values())]}
