"""A sweep's heat map. HoloViews lays it out on a thread of its own; the event loop only fills in its numbers."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from bokeh.core.validation import silence
from bokeh.core.validation.warnings import EMPTY_LAYOUT
from bokeh.events import Tap
from bokeh.models import ColorBar, Column, CustomJS

from appd_core._model.arrays import Array
from appd_core._studies.measures import color_limits
from appd_core._studies.values import value_labels

ON_TAP = "export default async (args, event) => (await import('sweep')).tapped(event)"

_plotter = ThreadPoolExecutor(1, "appd-plot")
silence(EMPTY_LAYOUT)


def _figure(vary: dict[str, list[float]], measure: str) -> Any:
    import holoviews as hv  # it takes a second or two

    from appd_core._view.plots import heat_map

    figure = hv.render(heat_map(vary, np.zeros([len(each) for each in vary.values()]), measure), backend="bokeh")
    figure.update(sizing_mode="stretch_both", width=None, height=None, toolbar_location=None)
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    figure.toolbar.update(active_drag=None, active_scroll=None)
    figure.select_one(ColorBar).update(background_fill_color=None, bar_line_color=None, width=12, title=None)
    figure.js_on_event(Tap, CustomJS(code=ON_TAP, module=True))
    return figure


def lay_out(vary: dict[str, list[float]], measure: str) -> Future[Any]:
    return _plotter.submit(_figure, vary, measure)


class HeatMap:
    def __init__(self) -> None:
        self.holder = Column(name="sweep_map", sizing_mode="stretch_both")

    def show(self, figure: Any = None) -> None:
        self.holder.children = [figure] if figure else []

    def fill(self, vary: dict[str, list[float]], values: Array, measure: str) -> None:
        for figure in self.holder.children:
            (cells,) = figure.renderers
            data, labels = cells.data_source.data, [value_labels(each) for each in vary.values()]
            column = values[
                tuple([each.index(label) for label in data[side]] for each, side in zip(labels, "xy", strict=False))
            ]
            cells.data_source.data.update(zvalues=column, value=column)
            low, high = color_limits(values, measure)
            figure.select_one(ColorBar).color_mapper.update(low=low, high=high)
