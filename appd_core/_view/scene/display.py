"""What a viewer has chosen to see of a run."""

from typing import NamedTuple

from ..._model.analysis.axes import plane_axes
from ..._model.spec import Spec
from ..raster import PIXELS
from ..recording.setup import trace_window
from .theory import Theory

LAYERS = ("density", "ellipses", "eigenvectors", "weights", "nullclines", "arrows", "cycle")
TRACES = ("mean", "distribution", "rate", "synchrony", "numbers", "count")
MOST_STRETCH = 1.1  # of one axis against the other in scaled coordinates, in a plane that opens with eigenvectors
NUMBER = "population."  # before a name, among a display's traces; all of those share the plot "numbers"


class Display(NamedTuple):
    axes: tuple[int, int]  # the plane's variables, by their positions in `plane_axes`
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    span: float  # of the time axis
    layers: tuple[str, ...] = ("density", "ellipses")
    traces: tuple[str, ...] = ("mean", "rate", "count")
    log: bool = True
    pixels: int = PIXELS  # on a side of the density's image
    theory: Theory = Theory()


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
    cycle = ("cycle",) * (
        spec.fluxes != {} and "cycle" not in unavailable(spec, "tuned")
    )  # a spike leaves little to see
    eigenvectors = ("eigenvectors",) if _eigenvectors_look_true(spec) else ()
    return display._replace(traces=traces, layers=display.layers + eigenvectors + cycle)


def _eigenvectors_look_true(spec: Spec) -> bool:
    """Tell whether the plane is the whole state, on axes so alike in scale that eigenvectors look perpendicular."""
    axes = plane_axes(spec).values()
    if len(axes) != 2 or len(spec.groups) > 1 or spec.spreads:
        return False
    shorter, longer = sorted((axis.view[1] - axis.view[0]) / axis.scale for axis in axes)
    return longer < MOST_STRETCH * shorter


def trace_choices(spec: Spec) -> list[str]:
    return [*(name for name in TRACES if name != "numbers"), *(NUMBER + name for name in spec.population_names)]


def with_axes(display: Display, spec: Spec, axes: tuple[int, int]) -> Display:
    views = [variable.view for variable in plane_axes(spec).values()]
    return display._replace(axes=axes, x_range=views[axes[0]], y_range=views[axes[1]])


def unavailable(spec: Spec, method: str) -> dict[str, str]:
    """The layers and traces that this run cannot have, and why."""
    reasons: dict[str, str] = {}
    if method == "direct":
        reasons |= dict.fromkeys(("ellipses", "eigenvectors"), "A cell is a point, with no ellipse.")
    if len(plane_axes(spec)) > 2 or spec.spreads:
        reasons |= dict.fromkeys(("nullclines", "arrows"), "Here the flow depends on variables outside the plane.")
    if len(plane_axes(spec)) == 1:
        reasons |= dict.fromkeys(
            ("eigenvectors", "weights", "nullclines", "linear", "log"), "This needs two variables."
        )
    if spec.forced or len(spec.variables) < 2:
        reasons["cycle"] = "A cycle needs two variables, and rates that do not depend on time."
    if any(group.firing or group.periods or group.spreads for group in spec.groups):
        reasons["cycle"] = "A cycle is not drawn for a model with a reset, a period or a spread."
    if len(spec.groups) > 1:
        reasons |= dict.fromkeys(("nullclines", "arrows", "cycle"), "Each group has a flow of its own.")
    if not spec.fluxes:
        reasons["rate"] = "This model counts no firing."
    return reasons
