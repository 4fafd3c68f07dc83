"""Paint a plot's Gaussians as a density and as shapes, as assets/page/population/population.js does."""

import numpy as np

from ..._model.arrays import Array
from ..._model.mixture import Mixture, unchecked_mixture
from ..log_axes import density_on
from ..raster import CELL_BLUR, PARTICLE_BLUR, PIXELS, shades
from ..scene.groups import image_layer
from ..scene.parts import ColorScale, Layer, Painting, Plot, Scales
from ..scene.space import Turn, projected
from .gaussians import layer_mixture
from .glyphs import cell_layer, eigenvector_layers, faded_glyphs


def _on_screen(layer: Layer, plot: Plot) -> Mixture:
    """Return a layer's mixture on the plot's two axes. A Gaussian's projection is a Gaussian."""
    mixture = layer_mixture(layer)
    if not plot.turn:
        return mixture
    matrix = Turn(*plot.turn).projection
    return unchecked_mixture(mixture.weights, mixture.centers @ matrix.T, matrix @ mixture.covariances @ matrix.T)


def _glyph_layers(layer: Layer, plane: Mixture, density: Array, plot: Plot, painting: Painting) -> list[Layer]:
    if "xx" not in layer.data:
        return [cell_layer("weights", plane, plot.log_axes, layer.color)._replace(choice="weights")]
    shape = faded_glyphs(plane, density, plot, painting.units)
    outlines = {key: each for key, each in shape.items() if key != "size"}
    dots = {key: shape[key] for key in ("x", "y", "opacity", "size")}
    return [
        Layer("particles", "ellipses", outlines, layer.color, opacity=0),  # for tooltips
        Layer("ellipses", "ellipses", outlines, layer.color, choice="ellipses"),
        *(eigenvector_layers(shape, plot, layer.color) if "eigenvectors" in painting.layers else ()),
        Layer("weights", "dots", dots, layer.color, choice="weights"),
    ]


def painted(plot: Plot, scales: Scales, now: float, pixels: int = PIXELS) -> Plot:
    """Return a plot with only flat shapes, and only the chosen ones. Its density has this many pixels on a side."""
    if not (painting := plot.painting):
        return plot
    ranges, planes = (plot.x_range, plot.y_range), {}
    densities: dict[str, Array] = {}  # by the group's colour
    for index, layer in enumerate(plot.layers):
        if layer.kind == "gaussians":
            blur = PARTICLE_BLUR if "xx" in layer.data else CELL_BLUR * pixels / PIXELS
            planes[index] = _on_screen(layer, plot)
            density = density_on(planes[index], ranges, plot.log_axes, blur, pixels)
            densities[layer.color] = densities[layer.color] + density if layer.color in densities else density
    layers, colors = [], None
    if densities:
        peak, view = max(float(each.max()) for each in densities.values()), (plot.x_label, plot.y_label, ranges)
        top = scales.log_top(peak, view, now, painting.patience) if painting.log else scales.top("density", peak)
        images = {color: shades(each, top, painting.log, painting.decades) for color, each in densities.items()}
        layers.append(image_layer("density", images, np.ravel(ranges))._replace(choice="density"))
        if "density" in painting.layers and layers[0].kind == "image" and not plot.turn:
            colors = ColorScale(top / 10**painting.decades if painting.log else 0.0, top, painting.log)
    for index, layer in enumerate(plot.layers):
        if layer.kind != "gaussians":
            layers.append(projected(layer, Turn(*plot.turn), ranges) if plot.turn else layer)
        elif layer.name == "mixture":
            layers += _glyph_layers(layer, planes[index], densities[layer.color], plot, painting)
    return plot._replace(layers=list(filter(painting.shows, layers)), colors=colors, painting=None)
