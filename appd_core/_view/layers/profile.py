"""Draw a population of one variable: its density as a curve, over its particles."""

import numpy as np

from ..._engine.methods.registry import METHODS
from ..._model.analysis.axes import plane_axes
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture
from ..log_axes import from_plot, masses_along, slopes, to_plot
from ..raster import PARTICLE_BLUR, PIXELS
from ..scene.display import Display
from ..scene.groups import group_keys, in_own_color
from ..scene.labels import with_unit
from ..scene.parts import Layer, Painting, Plot, Range, Scales
from . import flow
from .choice import GroupView, LayerChoice, Moment, stacked
from .edges import firing_lines
from .middle import middle_layer

CELL_BINS = 80
MOST_GAUSSIANS = 80  # the heaviest particles
OFFSETS = np.r_[np.linspace(-3.5, 3.5, 29), np.nan]  # in standard deviations; the NaN breaks the line
LOG_SHARES = np.r_[np.linspace(0, 1, 80), np.nan]  # of a curve's length; a wide one may cross many decades
ARROWS, ARROW_HEIGHT = 20, 0.9


def density_bins(method: str) -> int:
    """Return the number of bins in a density curve. Single cells get fewer, or the curve would be rough."""
    return CELL_BINS if METHODS[method].follows_cells else PIXELS


def _midpoints(limits: Range, bins: int) -> Array:
    return limits[0] + (np.arange(bins) + 0.5) * ((limits[1] - limits[0]) / bins)


def density_curve(population: Mixture, limits: Range, log: bool, bins: int) -> dict[str, Array]:
    masses = masses_along(population, limits, log, bins)
    return {"x": _midpoints(limits, bins), "y": masses / ((limits[1] - limits[0]) / bins)}


def density(view: GroupView) -> list[Layer]:
    x, y = _midpoints(view.display.x_range, len(view.density)), view.density
    return [
        Layer("area", "band", {"x": x, "low": np.zeros_like(y), "high": y}, "glow", opacity=0.3),
        Layer("density", "line", {"x": x, "y": y}, "glow", 2.5, legend="Density"),
    ]


def gaussians(view: GroupView) -> list[Layer]:
    """Draw each of the heaviest particles as its own Gaussian curve."""
    population, limits, log = view.particles, view.display.x_range, view.display.log_axes[0]
    drawn = np.argsort(-population.weights, kind="stable")[:MOST_GAUSSIANS]
    centers = population.centers[drawn, :1]
    pixel = (limits[1] - limits[0]) / PIXELS / slopes(np.maximum(centers, from_plot(limits[0], log)), log)
    sd = np.sqrt(population.covariances[drawn, 0, :1] + (PARTICLE_BLUR * pixel) ** 2)
    x = centers + sd * OFFSETS
    if log:
        first, last = np.clip(to_plot([x[:, :1], x[:, -2:-1]], log, limits), *limits)
        x = first + (last - first) * LOG_SHARES
    values = from_plot(x, log)
    bells = np.exp(-(((values - centers) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    data = {"x": x.ravel(), "y": (population.weights[drawn, None] * bells / slopes(values, log)).ravel()}
    return [Layer("bells", "line", data, "particle", opacity=0.6, legend="Particles")]


def arrows(view: GroupView) -> list[Layer]:
    left, right = view.display.x_range
    x = left + (np.arange(ARROWS) + 0.5) / ARROWS * (right - left)
    values = from_plot(x, log := view.display.log_axes[0])
    y = np.full_like(x, ARROW_HEIGHT * view.top)
    dx = flow.rates(view.group, view.inputs, values[None])[0] * slopes(values, log)
    return [Layer("arrows", "arrows", {"x": x, "y": y, "dx": dx, "dy": 0 * x}, "flow", width=1.5)]


def _peak(group: Group, heights: Array) -> float:
    """Return the density's peak for the scale, ignoring the spike of refractory cells at the reset point."""
    return float(max(np.percentile(heights, 98) * 1.3, heights.max() / 8) if group.firing else heights.max())


def profile_plot(moment: Moment, display: Display, scales: Scales, chosen: list[LayerChoice]) -> Plot:
    """Draw the chosen layers of every group, with the one variable across and the density up."""
    spec, method, limits = moment.setup.spec, moment.setup.method, display.x_range
    bins, log = density_bins(method), display.log_axes[0]
    densities = [density_curve(each.particles, limits, log, bins)["y"] for each in moment.groups]
    top, layers = scales.top("profile", 1.15 * max(map(_peak, spec.groups, densities))), []
    for index, (group, particles, cells, trails) in enumerate(moment.groups):
        view, beside = (
            GroupView(group, particles, moment.parameters, moment.inputs, display, densities[index], top, trails),
            [],
        )
        if cells:
            curve, legend = density_curve(cells, limits, log, CELL_BINS), f"{len(cells):,} cells"
            beside.append(Layer("cells", "line", curve, "cell", 2, dashed=True, legend=legend))
        layers += in_own_color(spec, index, stacked([(each, each.profile(view)) for each in chosen], beside))
    ((name, variable),) = plane_axes(spec).items()
    ranges = limits, (0, top)
    layers += group_keys(spec, "glow") + firing_lines(spec, moment.pulsed, [name], ranges, [log])
    layers += middle_layer([each.particles for each in moment.groups], display)
    labels = with_unit(variable.label, variable.unit), "Density per decade" if log else "Density"
    return Plot(
        "plane", "", *labels, *ranges, layers, dark=True, log_axes=display.log_axes, painting=Painting(display.layers)
    )
