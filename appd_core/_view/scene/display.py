"""Describe what a viewer has chosen to see of a run, and what a model shows by default."""

from typing import NamedTuple

from ..._engine.methods.registry import DEFAULT_METHOD
from ..._model.analysis.axes import plane_axes
from ..._model.spec import Spec
from ..log_axes import plot_range
from ..raster import LOG_DECADES, PIXELS
from ..recording.setup import trace_window
from .needs import CYCLE_NEEDS, LINKS, why_unavailable
from .parts import Range
from .space import EXTENT, Turn
from .theory import Theory

MOST_STRETCH = 1.1  # the largest ratio of the axes' scaled lengths at which eigenvectors are shown by default
FIRING_DECADES = 6  # few cells are in mid-spike, and they are spread thin
NUMBER = "population."  # the prefix of a population number among the traces; they all share the plot "numbers"


class Display(NamedTuple):
    """A display holds the viewer's choice of axes, ranges, layers and traces."""

    axes: tuple[int, ...]  # two or three variables, by their positions in `plane_axes`
    x_range: tuple[float, float]  # in the plot's coordinates, which for three variables are those of the projection
    y_range: tuple[float, float]
    span: float  # the length of the time axis
    layers: tuple[str, ...] = ("density", "ellipses")
    traces: tuple[str, ...] = ("mean", "rate", "count")
    log: bool = True  # whether the colour scale is logarithmic
    pixels: int = PIXELS  # on a side of the density's image, where Python paints it
    theory: Theory = Theory()
    log_axes: tuple[bool, bool] = (False, False)
    decades: int = LOG_DECADES  # that the logarithmic colour scale spans
    box: tuple[Range, ...] = ()  # the ranges of three variables, whose axes are always linear
    turn: Turn = Turn()
    fold: float = 0.0  # the length of an actogram's row, or 0 for the usual one
    node: int = 0  # of a network, whose cells and traces are shown

    @property
    def ranges(self) -> tuple[Range, ...]:
        """Return the range of each variable's axis."""
        return self.box or (self.x_range, self.y_range)


def default_display(spec: Spec) -> Display:
    display = with_axes(Display(spec.plane, (0, 1), (0, 1), trace_window(spec)), spec, spec.plane)
    traces = display.traces if len(spec.groups[0].variables) > 1 else ("mean", "distribution", "rate", "count")
    if spec.first_variable.period:
        traces = ("distribution", "synchrony", "count")
    if spec.traced:
        traces = (
            *(name for name in traces if name not in ("synchrony", "count")),
            *(NUMBER + name for name in spec.traced),
        )
    if spec.network:
        own = [name for name in traces if name not in ("distribution", "synchrony", "count")] or ["synchrony"]
        traces = ("nodes", *own, *(["matrix"] if not why_unavailable([LINKS], spec, DEFAULT_METHOD) else []))
    has_cycle = not why_unavailable(CYCLE_NEEDS, spec, DEFAULT_METHOD)
    cycle = ("cycle",) if (spec.fluxes or display.box) and has_cycle else ()
    eigenvectors = ("eigenvectors",) if _eigenvectors_look_true(spec) and not spec.network else ()
    decades = FIRING_DECADES if spec.fluxes else LOG_DECADES
    return display._replace(traces=traces, layers=display.layers + eigenvectors + cycle, decades=decades)


def _eigenvectors_look_true(spec: Spec) -> bool:
    """Tell whether the plane is the whole state, on axes so alike in scale that eigenvectors look perpendicular."""
    axes = plane_axes(spec).values()
    if len(axes) != 2 or len(spec.groups) > 1 or spec.spreads or any(axis.log_view for axis in axes):
        return False
    shorter, longer = sorted((axis.view[1] - axis.view[0]) / axis.scale for axis in axes)
    return longer < MOST_STRETCH * shorter


def with_axes(display: Display, spec: Spec, axes: tuple[int, ...]) -> Display:
    """Return the display with these two or three variables, each over its whole view."""
    across, up, *third = variables = [list(plane_axes(spec).values())[axis] for axis in axes]
    if third:
        whole, box = (-EXTENT, EXTENT), tuple(each.log_view or each.view for each in variables)
        return display._replace(axes=axes, x_range=whole, y_range=whole, log_axes=(False, False), box=box)
    log_axes = bool(across.log_view), bool(up.log_view) and axes[0] != axes[1]  # a single variable has its density up
    return display._replace(
        axes=axes, x_range=plot_range(across), y_range=plot_range(up), log_axes=log_axes, box=(), turn=Turn()
    )
