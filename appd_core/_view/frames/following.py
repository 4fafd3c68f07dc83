"""Move a view that the model file leaves unstated, so that it follows a population that has left it."""

from collections.abc import Mapping

import numpy as np

from ..._model.analysis.axes import plane_axes
from ..._model.arrays import Array
from ..._model.spec import Spec
from ..log_axes import MOST_DECADES, plot_range
from ..scene.display import Display
from ..scene.parts import Range
from ..traces.catalogue import TRACES

RECENT_SECONDS = 4  # at the model's own pace: about a cycle
WIDTHS = 2  # standard deviations


def _linear(spec: Spec, name: str, view: Range) -> Range:
    """Return a view in its variable's own units, in which a box has it."""
    return (10 ** view[0], 10 ** view[1]) if plane_axes(spec)[name].log_view else view


class ViewFollower:
    """This class remembers the moved views. Each stays while the population is in it, so that it moves seldom."""

    def __init__(self) -> None:
        self._views: dict[str, Range] = {}

    def display(self, spec: Spec, display: Display, traces: Mapping[str, Array], now: float) -> Display:
        """Return the display with the moved views, and without any image whose fixed bins are left behind."""
        names, recent = list(plane_axes(spec)), np.abs(traces["time"] - now + RECENT_SECONDS * spec.pace / 2)
        rows = recent <= RECENT_SECONDS * spec.pace / 2 * (1 + 1e-9)
        defaults = {names[axis]: plot_range(plane_axes(spec)[names[axis]]) for axis in (0, *display.axes)}
        views = {name: self._view(spec, name, default, traces, rows) for name, default in defaults.items()}
        pairs = [(names[axis], own) for axis, own in zip(display.axes, display.ranges, strict=True)]
        if display.box:
            box = (own if views[name] == defaults[name] else _linear(spec, name, views[name]) for name, own in pairs)
            display = display._replace(box=tuple(box))
        elif all(own == defaults[name] for name, own in pairs):
            display = display._replace(x_range=views[pairs[0][0]], y_range=views[pairs[1][0]])
        gone = [name for name, each in TRACES.items() if each.binned] if views[names[0]] != defaults[names[0]] else []
        return display._replace(traces=tuple(name for name in display.traces if name not in gone))

    def _view(self, spec: Spec, name: str, default: Range, traces: Mapping[str, Array], rows: Array) -> Range:
        columns = [
            column
            for column, (key, variable) in enumerate(spec.variables.items())
            if key.rpartition(".")[2] == name and f"{key}.view" in spec.unstated and not variable.period
        ]
        if not columns or not rows.any():
            return default
        mean, sd = (traces[key][rows][:, columns] for key in ("mean", "sd"))
        if plane_axes(spec)[name].log_view:
            if mean.min() < 10 ** -(MOST_DECADES / 2) or mean.max() > 10 ** (MOST_DECADES / 2):
                return self._views.get(name, default)
            mean, sd = np.log10(mean), np.log10(1 + sd / mean)

        def holds(view: Range, means: Array) -> bool:
            return bool(view[0] <= means.min() and means.max() <= view[1] and sd[-1].max() < view[1] - view[0])

        if holds(default, mean):
            self._views.pop(name, None)
        elif not holds(self._views.get(name, default), mean[-1]):
            low, high = float((mean - WIDTHS * sd).min()), float((mean + WIDTHS * sd).max())
            middle = float(mean[-1].mean())
            half = max((default[1] - default[0]) / 2, high - middle, middle - low)
            self._views[name] = middle - half, middle + half
        return self._views.get(name, default)
