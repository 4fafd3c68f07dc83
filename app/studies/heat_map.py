"""Lay out a sweep's heat map with HoloViews, on a thread of its own. The browser fills in its values."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from bokeh.models import BasicTickFormatter, ColorBar

from ..transport.axes import embeddable

_plotter = ThreadPoolExecutor(1, "appd-plot")


def _figure(vary: dict[str, list[float]], measure: str) -> Any:
    import holoviews as hv  # it takes a second or two

    from appd_core._view.plots import heat_map

    figure = hv.render(heat_map(vary, np.zeros([len(each) for each in vary.values()]), measure), backend="bokeh")
    figure.update(sizing_mode="stretch_both", width=None, height=None, toolbar_location=None)
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    figure.toolbar.update(active_drag=None, active_scroll=None)
    figure.select_one(ColorBar).update(background_fill_color=None, bar_line_color=None, width=12, title=None)
    figure.select_one(ColorBar).formatter = BasicTickFormatter()  # the browser gives it the labels of the other axes
    return embeddable(figure)


def lay_out(vary: dict[str, list[float]], measure: str) -> Future[Any]:
    return _plotter.submit(_figure, vary, measure)
