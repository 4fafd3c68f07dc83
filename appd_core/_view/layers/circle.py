"""A population of one phase: its density round a circle, and its order parameter as an arrow.

The layers are in the circle's own units, whose radius is 1. Phase 0 is on the right, and phases grow anticlockwise.
"""

import math

import numpy as np

from ..._model.arrays import Array
from ..._model.mixture import Mixture
from ..raster import PIXELS, bin_masses
from ..recording.recording import Recording
from ..scene.display import Display, unavailable
from ..scene.groups import Shown, group_keys, in_own_color
from ..scene.labels import number_text
from ..scene.parts import Layer, Plot, Scales
from . import flow
from .edges import with_images
from .glyphs import LARGEST_DOT, MOST_DRAWN, SMALLEST_DOT, WHOLE_WEIGHT_DIAMETER

EXTENT = 2.0  # of the picture from its centre
HEIGHT = 0.9  # of the density at the top of its scale
FLATTEST = 2.0  # the lowest top, in even densities
TALLEST = 1.5  # times the lowest group's peak; a higher one is cut off, so that it does not flatten the others
CELL_BINS, ARROWS = 80, 16
ARROW_RADIUS, HEAD = 0.86, 0.09


def _points(places: Array) -> dict[str, Array]:
    return {"x": places.real, "y": places.imag}


def _density(population: Mixture, period: float, bins: int) -> tuple[Array, Array]:
    """Directions once round and back to the first, and the density there as a multiple of an even one."""
    whole = with_images(population.marginal([0]), [period])
    masses = bin_masses(whole.weights, whole.centers[:, 0], whole.covariances[:, 0, 0], (0, period), bins)
    return np.exp(1j * math.tau * (np.arange(bins + 1) + 0.5) / bins), np.r_[masses, masses[0]] * bins


def _order_arrow(population: Mixture, period: float) -> Layer:
    wave = math.tau / period
    z = population.weights @ np.exp(
        1j * wave * population.centers[:, 0] - wave**2 * population.covariances[:, 0, 0] / 2
    )
    barbs = z - min(HEAD, abs(z)) * np.exp(1j * (np.angle(z) + np.array([0.45, -0.45])))
    path = np.array([0, z, complex(np.nan, np.nan), barbs[0], z, barbs[1]])
    return Layer("order", "line", _points(path), "major", 3, legend="Order parameter")


def _dots(population: Mixture, period: float) -> Layer:
    drawn = np.argsort(-population.weights, kind="stable")[:MOST_DRAWN]
    sizes = np.clip(WHOLE_WEIGHT_DIAMETER * np.sqrt(population.weights[drawn]), SMALLEST_DOT, LARGEST_DOT)
    dots = _points(np.exp(1j * math.tau * population.centers[drawn, 0] / period))
    data = dots | {"size": sizes, "opacity": np.full(len(drawn), 0.7)}
    return Layer("weights", "dots", data, "particle", legend="Particles")


def circle_plot(recording: Recording, groups: list[Shown], inputs: Array, display: Display, scales: Scales) -> Plot:
    spec, method = recording.setup.spec, recording.setup.method
    shown, periods = (
        set(display.layers) - unavailable(spec, method).keys(),
        [each.period for each in spec.variables.values()],
    )
    bins = CELL_BINS if method == "direct" else PIXELS
    rings, densities = zip(
        *(_density(each.particles, period, bins) for each, period in zip(groups, periods, strict=True)), strict=True
    )
    peaks = sorted(float(each.max()) for each in densities)
    ring, top = rings[0], scales.top("circle", max(min(peaks[-1], TALLEST * peaks[0]), FLATTEST))
    layers, arrows = [Layer("circle", "line", _points(ring), "flow", opacity=0.7)], []
    for index, ((group, particles, cells), period) in enumerate(zip(groups, periods, strict=True)):
        outline, own = ring * (1 + HEIGHT * np.minimum(densities[index] / top, 1)), []
        if "density" in shown:
            own += [
                Layer("area", "area", _points(np.r_[outline, ring[::-1]]), "glow", opacity=0.3),
                Layer(
                    "density", "line", _points(outline), "glow", 2.5, legend=f"Density of {group.first_variable.label}"
                ),
            ]
        if "ellipses" in shown:
            own.append(_dots(particles, period))
        if cells:
            directions, density = _density(cells, period, CELL_BINS)
            curve = _points(directions * (1 + HEIGHT * np.minimum(density / top, EXTENT)))
            own.append(Layer("cells", "line", curve, "cell", 2, dashed=True, legend=f"{len(cells):,} cells"))
        layers += in_own_color(spec, index, own)
        arrows += in_own_color(spec, index, [_order_arrow(particles, period)])
    period = periods[0]
    if "arrows" in shown:
        shares = (np.arange(ARROWS) + 0.5) / ARROWS
        places = ARROW_RADIUS * np.exp(1j * math.tau * shares)
        along = 1j * places * flow.rates(spec.groups[0], inputs, period * shares[None])[0]
        layers.append(Layer("arrows", "arrows", _points(places) | {"dx": along.real, "dy": along.imag}, "flow", 1.5))
    quarters = (
        ("0", "π/2", "π", "3π/2")
        if math.isclose(period, math.tau)
        else tuple(number_text(period * n / 4) for n in range(4))
    )
    layers += [
        Layer("quarters", "text", _points(0.72 * 1j ** np.arange(4)), "flow", labels=quarters),
        *arrows,
        *group_keys(spec, "glow"),
    ]
    return Plot("plane", "", "", "", (-EXTENT, EXTENT), (-EXTENT, EXTENT), layers, round=True)
