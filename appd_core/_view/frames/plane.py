"""A population in the plane of two variables: its density, and over it the particles and the flow."""

import numpy as np

from ..._model.arrays import Array
from ..._model.mixture import Mixture
from ..._model.spreads import plane_axes, with_own_values
from ..raster import CELL_BLUR, LOG_DECADES, PARTICLE_BLUR, PIXELS, density_image, pixel_grid, shades
from ..recording.recording import Recording
from . import flow
from .display import Display, unavailable
from .edges import firing_lines, with_images
from .glyphs import MOST_DRAWN, glyphs
from .labels import with_unit
from .scene import ColorScale, Layer, Plot, Scales

CELL_DOT = 2.4  # pixels


def _particle_layers(plane: Mixture, density: Array, display: Display, scales: Array) -> dict[str, list[Layer]]:
    grid = pixel_grid(display.x_range, display.y_range, len(density))
    shape = glyphs(plane, density, *grid, scales[list(display.axes)])
    at, sizes = {name: shape.pop(name) for name in ("x", "y", "opacity")}, shape.pop("size")
    return {
        "ellipses": [Layer("ellipses", "ellipses", at | shape, "particle")],
        "eigenvectors": [
            Layer("major", "segments", at | {"dx": shape["major_x"], "dy": shape["major_y"]}, "major"),
            Layer("minor", "segments", at | {"dx": shape["minor_x"], "dy": shape["minor_y"]}, "minor"),
        ],
        "weights": [Layer("weights", "dots", at | {"size": sizes}, "particle")],
        "hover": [Layer("particles", "ellipses", at | shape, opacity=0)],
    }


def _cell_layer(name: str, plane: Mixture, color: str, legend: str = "") -> Layer:
    x, y = plane.centers[:MOST_DRAWN].T
    data = {"x": x, "y": y, "opacity": np.full_like(x, 0.8), "size": np.full_like(x, CELL_DOT)}
    return Layer(name, "dots", data, color, legend=legend)


def plane_plot(recording: Recording, population: Mixture, inputs: Array, display: Display, scales: Scales) -> Plot:
    """`inputs` are the kernel's, as they stand."""
    spec, direct = recording.setup.spec, recording.setup.method == "direct"
    shown = set(display.layers) - unavailable(spec, recording.setup.method).keys()
    parameters, variables = recording.run.stepper.parameters, list(plane_axes(spec).values())
    periods = [variables[axis].period for axis in display.axes]
    plane = with_own_values(spec, parameters, population).marginal(display.axes)
    blur = CELL_BLUR * display.pixels / PIXELS if direct else PARTICLE_BLUR
    density = density_image(with_images(plane, periods), display.x_range, display.y_range, blur, display.pixels)
    peak, patience = float(density.max()), spec.synchrony_window / 2
    top = scales.log_top(peak, display, recording.time, patience) if display.log else scales.top("density", peak)
    image = {
        "shades": shades(density, top, display.log),
        "extent": np.array([*display.x_range, *display.y_range]),
    }
    groups = {"density": [Layer("density", "image", image)]}
    if direct:
        groups["weights"] = [_cell_layer("weights", plane, "particle")]
    else:
        groups |= _particle_layers(plane, density, display, np.array([each.scale for each in variables]))
    layers = [layer for name, group in groups.items() if name in shown | {"hover"} for layer in group]
    if recording.cells:
        cells = with_own_values(spec, parameters, recording.cells.population()).marginal(display.axes)
        some = f"{MOST_DRAWN:,} of " * (len(cells) > MOST_DRAWN)
        layers.append(_cell_layer("cells", cells, "cell", f"{some}{len(cells):,} cells"))
    if "arrows" in shown:
        layers.append(flow.arrows(spec, inputs, display))
    if "nullclines" in shown:
        layers += flow.nullclines(spec, inputs, display)
    if "cycle" in shown:
        layers.append(flow.cycle(spec, recording.parameters, display))
    layers += firing_lines(spec, parameters, display.axes, (display.x_range, display.y_range))
    x_label, y_label = (with_unit(variables[axis].label, variables[axis].unit) for axis in display.axes)
    colors = ColorScale(top / 10**LOG_DECADES * display.log, top, display.log) if "density" in shown else None
    return Plot("plane", "", x_label, y_label, display.x_range, display.y_range, layers, colors)
