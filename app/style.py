"""Colours, and what all plots and labels share."""

from typing import Any

from bokeh.models import Range1d
from bokeh.plotting import figure

from appd_core._folders import ASSETS

FONT = "system-ui, sans-serif"
INK, MUTED, RULE = "#1b2433", "#556070", "#d9dee6"
# From the palette of Okabe and Ito, which colour-blind viewers can tell apart.
BLUE, GREEN, VERMILION, SKY = "#0072b2", "#009e73", "#d55e00", "#56b4e9"


def page_asset(name: str) -> str:
    return (ASSETS / "page" / name).read_text(encoding="utf-8")


def number_text(value: float, digits: int) -> str:
    return f"{value:.{digits}g}".replace("e-0", "e-")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def style_ticks(owner: Any) -> None:
    owner.update(major_label_text_font=FONT, major_label_text_font_size="13px", major_label_text_color=MUTED)


def new_figure(**options: Any) -> Any:
    plot: Any = figure(**{"x_range": Range1d(), "y_range": Range1d(), "sizing_mode": "stretch_both", **options})
    plot.outline_line_color = RULE
    plot.toolbar.logo = None
    for axis in plot.axis:
        style_ticks(axis)
        axis.update(axis_line_color=None, minor_tick_line_color=None, major_tick_line_color=RULE, major_tick_in=0)
        axis.update(axis_label_text_font=FONT, axis_label_text_font_size="15px", axis_label_text_color=INK)
        axis.axis_label_text_font_style = "normal"
    return plot
