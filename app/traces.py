"""The population over time: its mean, its particle count, and its firing rate."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, PlainText, Range1d

from appd_core._live.picture import round_top
from appd_core._live.recording import Frame, Mark, trace_window
from appd_core._models.spec import Spec

from .style import BLUE, FONT, GREEN, INK, MUTED, RULE, VERMILION, new_figure, number_text, with_unit

LABEL_ROWS = 3  # neighbouring marks' labels take turns, so that they do not overlap


def _mark_label(spec: Spec, mark: Mark) -> str:
    parameter = spec.parameters[mark.parameter]
    named = {value: label for label, value in parameter.choices.items()}
    return named.get(mark.value, f"{parameter.label} = {number_text(mark.value, 3)}")


class Traces:
    def __init__(self) -> None:
        self._time = Range1d()
        self._lines = ColumnDataSource(name="traces")
        self._marks = ColumnDataSource(name="marks")
        self._clear()
        self._mean, self._rate, self._count = (self._new_plot(name) for name in ("mean", "rate", "count"))
        self._mean.varea("time", "low", "high", source=self._lines, fill_color=BLUE, fill_alpha=0.18)
        for plot, color in ((self._mean, BLUE), (self._rate, VERMILION), (self._count, GREEN)):
            plot.line("time", plot.name, source=self._lines, line_color=color, line_width=2, line_join="round")
        self._mean.text(
            "time",
            "height",
            "label",
            source=self._marks,
            anchor="top_right",
            x_offset=-3,
            text_font={"value": FONT},
            text_font_size="13px",
            text_color=INK,
            background_fill_color="white",
            background_fill_alpha=0.8,
        )
        for plot in (self._mean, self._rate):
            plot.xaxis.major_label_text_font_size = "0px"
        self._panes = [
            pn.pane.Bokeh(plot, sizing_mode="stretch_both") for plot in (self._mean, self._rate, self._count)
        ]
        self.layout = pn.Column(sizing_mode="stretch_both", css_classes=["traces"])

    def reset(self, spec: Spec, method: str) -> None:
        variable = next(iter(spec.variables.values()))
        self._mean.title.text = with_unit(f"Mean {variable.label} ± 1 sd", variable.unit)
        self._mean.y_range.update(start=variable.view[0], end=variable.view[1])
        self._rate.title.text = f"Firing rate (per cell per {spec.time_unit or 'unit of time'})"
        # Taken out, not hidden: Bokeh would lay a hidden plot out again on every frame.
        self.layout.objects = self._panes if spec.fluxes else self._panes[::2]
        self._count.title.text = "Cells" if method == "direct" else "Particles"
        self._count.xaxis.axis_label = PlainText(with_unit("Time", spec.time_unit))
        self._time.update(start=0, end=trace_window(spec))
        self._clear()

    def draw(self, frame: Frame) -> None:
        spec, traces = frame.setup.spec, frame.traces
        mean, sd = traces["mean"][:, 0], traces["sd"][:, 0]
        rate = traces[next(iter(spec.fluxes))] if spec.fluxes else np.zeros_like(mean)
        lines = {"mean": mean, "low": mean - sd, "high": mean + sd, "rate": rate, "count": traces["particles"]}
        self._lines.data = {"time": frame.times} | {name: line.astype(np.float32) for name, line in lines.items()}

        end = max(frame.time, trace_window(spec))
        self._time.update(start=end - trace_window(spec), end=end)
        for plot in (self._rate, self._count):
            plot.y_range.end = round_top(1.05 * float(lines[plot.name].max()), plot.y_range.end)
        low, high = next(iter(spec.variables.values())).view
        reach = max(low - lines["low"].min(), lines["high"].max() - high, 0) / (high - low)
        margin = (high - low) * np.ceil(4 * reach) / 4
        self._mean.y_range.update(start=low - margin, end=high + margin)
        self._draw_marks(spec, frame.marks)

    def _draw_marks(self, spec: Spec, marks: list[Mark]) -> None:
        low, high = self._mean.y_range.start, self._mean.y_range.end
        data: dict[str, Any] = {
            "time": [mark.time for mark in marks],
            "height": [high - (high - low) * (0.01 + 0.1 * (index % LABEL_ROWS)) for index in range(len(marks))],
            "label": [_mark_label(spec, mark) for mark in marks],
        }
        if data != self._marks.data:
            self._marks.data = data

    def _clear(self) -> None:
        self._lines.data = {name: [] for name in ("time", "mean", "low", "high", "rate", "count")}
        self._marks.data = {name: [] for name in ("time", "height", "label")}

    def _new_plot(self, name: str) -> Any:
        plot = new_figure(name=name, title=" ", x_range=self._time, tools="", toolbar_location=None)
        plot.update(min_border_left=52, min_border_right=14)
        plot.title.update(text_font=FONT, text_font_size="15px", text_color=INK, text_font_style="normal")
        plot.grid.grid_line_color, plot.grid.grid_line_alpha = RULE, 0.5
        plot.yaxis.ticker.desired_num_ticks = 4
        plot.vspan(x="time", source=self._marks, line_color=MUTED, line_dash="dashed")
        return plot
