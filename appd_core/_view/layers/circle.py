"""Draw a population of one phase: its density round a circle, and its order parameter as an arrow.

The layers are in the circle's own units, whose radius is 1. Phase 0 is on the right, and phases grow anticlockwise.
"""

import math

import numpy as np

from ..._model.arrays import Array
from ..._model.mixture import Mixture
from ..._model.text import number_text
from ..raster import bin_masses
from ..scene.display import Display
from ..scene.groups import group_keys, in_own_color
from ..scene.parts import Layer, Painting, Plot, Scales
from . import flow
from .choice import GroupView, LayerChoice, Moment, stacked
from .edges import with_images
from .glyphs import LARGEST_DOT, MOST_DRAWN, SMALLEST_DOT, WHOLE_WEIGHT_DIAMETER
from .profile import CELL_BINS, density_bins

EXTENT = 2.0  # the distance from the centre to the picture's edge
HEIGHT = 0.9  # how far the top of the density's scale lies outside the circle
FLATTEST = 2.0  # the lowest top of the scale, as a multiple of the uniform density
TALLEST = 1.5  # times the lowest group's peak; a higher one is cut off, so that it does not flatten the others
ARROWS = 16
ARROW_RADIUS, HEAD = 0.86, 0.09


def _points(places: Array) -> dict[str, Array]:
    return {"x": places.real, "y": places.imag}


def _ring(bins: int) -> Array:
    """Return the bins' midpoints on the unit circle as complex numbers, with the first repeated at the end."""
    return np.exp(1j * math.tau * (np.arange(bins + 1) + 0.5) / bins)


def _heights(population: Mixture, period: float, bins: int) -> Array:
    """Return the density at the points of `_ring`, as a multiple of the uniform density."""
    whole = with_images(population.marginal([0]), [period])
    masses = bin_masses(whole.weights, whole.centers[:, 0], whole.covariances[:, 0, 0], (0, period), bins)
    return np.r_[masses, masses[0]] * bins


def _order_arrow(population: Mixture, period: float) -> Layer:
    wave = math.tau / period
    z = population.weights @ np.exp(
        1j * wave * population.centers[:, 0] - wave**2 * population.covariances[:, 0, 0] / 2
    )
    barbs = z - min(HEAD, abs(z)) * np.exp(1j * (np.angle(z) + np.array([0.45, -0.45])))
    path = np.array([0, z, complex(np.nan, np.nan), barbs[0], z, barbs[1]])
    return Layer("order", "line", _points(path), "major", 3, legend="Order parameter")


def density(view: GroupView) -> list[Layer]:
    ring = _ring(len(view.density) - 1)
    outline = ring * (1 + HEIGHT * np.minimum(view.density / view.top, 1))
    return [
        Layer("area", "area", _points(np.r_[outline, ring[::-1]]), "glow", opacity=0.3),
        Layer("density", "line", _points(outline), "glow", 2.5, legend=f"Density of {view.group.first_variable.label}"),
    ]


def dots(view: GroupView) -> list[Layer]:
    population, period = view.particles, view.group.first_variable.period
    drawn = np.argsort(-population.weights, kind="stable")[:MOST_DRAWN]
    sizes = np.clip(WHOLE_WEIGHT_DIAMETER * np.sqrt(population.weights[drawn]), SMALLEST_DOT, LARGEST_DOT)
    places = _points(np.exp(1j * math.tau * population.centers[drawn, 0] / period))
    data = places | {"size": sizes, "opacity": np.full(len(drawn), 0.7)}
    return [Layer("weights", "dots", data, "particle", legend="Particles")]


def arrows(view: GroupView) -> list[Layer]:
    shares = (np.arange(ARROWS) + 0.5) / ARROWS
    places = ARROW_RADIUS * np.exp(1j * math.tau * shares)
    along = 1j * places * flow.rates(view.group, view.inputs, view.group.first_variable.period * shares[None])[0]
    return [Layer("arrows", "arrows", _points(places) | {"dx": along.real, "dy": along.imag}, "flow", 1.5)]


def circle_plot(moment: Moment, display: Display, scales: Scales, chosen: list[LayerChoice]) -> Plot:
    """Draw the chosen layers of every group round the circle, and each group's order parameter."""
    spec, method = moment.setup.spec, moment.setup.method
    periods = [each.period for each in spec.variables.values()]
    bins = density_bins(method)
    densities = [_heights(each.particles, period, bins) for each, period in zip(moment.groups, periods, strict=True)]
    peaks = sorted(float(each.max()) for each in densities)
    top = scales.top("circle", max(min(peaks[-1], TALLEST * peaks[0]), FLATTEST))
    layers, orders = [Layer("circle", "line", _points(_ring(bins)), "flow", opacity=0.7)], []
    for index, ((group, particles, cells, trails), period) in enumerate(zip(moment.groups, periods, strict=True)):
        view, beside = (
            GroupView(group, particles, moment.parameters, moment.inputs, display, densities[index], top, trails),
            [],
        )
        if cells:
            radii = 1 + HEIGHT * np.minimum(_heights(cells, period, CELL_BINS) / top, EXTENT)
            curve, legend = _points(_ring(CELL_BINS) * radii), f"{len(cells):,} cells"
            beside.append(Layer("cells", "line", curve, "cell", 2, dashed=True, legend=legend))
        layers += in_own_color(spec, index, stacked([(each, each.circle(view)) for each in chosen], beside))
        orders += in_own_color(spec, index, [_order_arrow(particles, period)])
    period = periods[0]
    quarters = (
        ("0", "π/2", "π", "3π/2")
        if math.isclose(period, math.tau)
        else tuple(number_text(period * n / 4) for n in range(4))
    )
    layers += [
        Layer("quarters", "text", _points(0.72 * 1j ** np.arange(4)), "flow", labels=quarters),
        *orders,
        *group_keys(spec, "glow"),
    ]
    return Plot(
        "plane",
        "",
        "",
        "",
        (-EXTENT, EXTENT),
        (-EXTENT, EXTENT),
        layers,
        round=True,
        dark=True,
        painting=Painting(display.layers),
    )
