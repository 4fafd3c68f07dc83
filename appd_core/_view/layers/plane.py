"""A population in the plane of two variables: its density, and over it the particles and the flow."""

from collections.abc import Mapping

import numpy as np

from ..._model.analysis.axes import plane_axes
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture
from ..._model.spreads import with_own_values
from ..raster import CELL_BLUR, LOG_DECADES, PARTICLE_BLUR, PIXELS, density_image, pixel_grid, shades
from ..recording.recording import Recording
from ..scene.display import Display, unavailable
from ..scene.groups import Shown, group_keys, image_layer, in_own_color
from ..scene.labels import with_unit
from ..scene.parts import ColorScale, Layer, Plot, Scales
from . import flow
from .edges import firing_lines, with_images
from .glyphs import MOST_DRAWN, clearances, glyphs
from .profile import CELL_BINS, density_curve

PATCHES = 40  # on a side of the plane
MOST_INK = 2.0  # the length of the outlines in a patch, in its sides
FAINTEST = 2e-5  # a weight; a particle that is wider than a patch needs more to be drawn
CROSS_ROOM = 0.05  # of the view; eigenvectors fade when a heavier particle is nearer than this
FEW_CROSSES = 20  # so few particles all show their eigenvectors
CELL_DOT, POINT_DOT = 2.4, 9.0  # pixels
EDGE_SHARE = 0.25  # of the plane, that the density of a group with only one of its axes takes


def _restraint(shape: Mapping[str, Array], display: Display) -> Array:
    """A factor on each opacity, so that outlines never whiten the density, and weightless strays go unseen."""
    (left, right), (bottom, top) = display.x_range, display.y_range
    across, up = PATCHES / (right - left), PATCHES / (top - bottom)
    major, minor = (np.hypot(shape[f"{axis}_x"] * across, shape[f"{axis}_y"] * up) for axis in ("major", "minor"))
    column, row = (
        np.clip(each, 0, PATCHES - 1).astype(int) for each in ((shape["x"] - left) * across, (shape["y"] - bottom) * up)
    )
    outlines = shape["opacity"] * 4 * (major + minor) / (np.maximum(2 * major, 1) * np.maximum(2 * minor, 1))
    ink = np.bincount(patch := row * PATCHES + column, outlines)[patch]
    seen = np.clip(shape["weight"] / (FAINTEST * (1 + np.maximum(major, minor) ** 2)) - 0.1, 0, 1)
    return seen * MOST_INK / np.maximum(ink, MOST_INK)


def _eigenvector_layers(shape: Mapping[str, Array], display: Display) -> list[Layer]:
    """Draw the eigenvectors of the locally heaviest particles, since those of a whole crowd would blur together.

    A dark edge under each line keeps it legible on the brightest density.
    """
    room = np.ones_like(shape["x"])
    if len(room) > FEW_CROSSES:
        across, up = (CROSS_ROOM * (high - low) for low, high in (display.x_range, display.y_range))
        clearances(shape["x"] / across, shape["y"] / up, room)
    opacity = np.clip(10 * room - 9, 0, 1) * np.clip(20 * shape["opacity"] - 0.5, 0, 1)
    seen = opacity > 0.02
    at = {"x": shape["x"][seen], "y": shape["y"][seen], "opacity": opacity[seen]}
    axes = {name: at | {"dx": shape[f"{name}_x"][seen], "dy": shape[f"{name}_y"][seen]} for name in ("major", "minor")}
    edges = [Layer("backing", "segments", data, "plane", 2.8) for data in axes.values()]
    return edges + [Layer(name, "segments", data, name, 1.4) for name, data in axes.items()]


def _particle_layers(plane: Mixture, density: Array, display: Display, scales: Array) -> dict[str, list[Layer]]:
    grid = pixel_grid(display.x_range, display.y_range, len(density))
    shape = glyphs(plane, density, *grid, scales)
    shape["opacity"] *= _restraint(shape, display)
    at, sizes = {name: shape.pop(name) for name in ("x", "y", "opacity")}, shape.pop("size")
    return {
        "ellipses": [Layer("ellipses", "ellipses", at | shape, "particle")],
        "eigenvectors": _eigenvector_layers(at | shape, display) if "eigenvectors" in display.layers else [],
        "weights": [Layer("weights", "dots", at | {"size": sizes}, "particle")],
        "hover": [Layer("particles", "ellipses", at | shape, opacity=0)],
    }


def _cell_layer(name: str, plane: Mixture, color: str, legend: str = "", size: float = CELL_DOT) -> Layer:
    x, y = plane.centers[:MOST_DRAWN].T
    data = {"x": x, "y": y, "opacity": np.full_like(x, 0.8), "size": np.full_like(x, size)}
    return Layer(name, "dots", data, color, legend=legend)


def _along_edge(line: Mixture, side: int, display: Display) -> Layer:
    """The density of a group that has only the axis on this side."""
    own, (low, high) = (display.x_range, display.y_range)[:: 1 - 2 * side]
    curve = density_curve(line, own, CELL_BINS)
    heights = low + EDGE_SHARE * (high - low) * curve["y"] / (curve["y"].max() or 1)
    return Layer("edge", "line", dict(zip("xy"[:: 1 - 2 * side], (curve["x"], heights), strict=True)), "glow", 2.5)


def _projected(group: Group, state: Mixture, names: list[str], parameters: Mapping[str, float]) -> Mixture:
    return with_own_values(group, parameters, state).marginal([group.state.names.index(name) for name in names])


def _flow_layers(recording: Recording, inputs: Array, display: Display, shown: set[str]) -> list[Layer]:
    group = recording.setup.spec.groups[0]
    layers = [flow.arrows(group, inputs, display)] if "arrows" in shown else []
    layers += flow.nullclines(group, inputs, display) if "nullclines" in shown else []
    return layers + ([flow.cycle(group, recording.parameters, display)] if "cycle" in shown else [])


def plane_plot(recording: Recording, groups: list[Shown], inputs: Array, display: Display, scales: Scales) -> Plot:
    """`inputs` are the kernel's, as they stand."""
    spec, direct = recording.setup.spec, recording.setup.method == "direct"
    shown = set(display.layers) - unavailable(spec, recording.setup.method).keys()
    parameters, axes = recording.run.stepper.parameters, plane_axes(spec)
    names, ranges = [list(axes)[axis] for axis in display.axes], (display.x_range, display.y_range)
    blur = CELL_BLUR * display.pixels / PIXELS if direct else PARTICLE_BLUR
    densities, layers, drawn = {}, [], []
    for index, (group, particles, cells) in enumerate(groups):
        if not (own := [name for name in names if name in group.state.names]):
            continue
        drawn.append(index)
        plane, columns = _projected(group, particles, own, parameters), [group.state.names.index(name) for name in own]
        whole = with_images(plane, group.state.periods[columns].tolist())
        if len(own) == 1:
            layers += in_own_color(spec, index, [_along_edge(whole, names.index(own[0]), display)])
            continue
        densities[index] = density = density_image(whole, *ranges, blur, display.pixels)
        kinds = (
            {"weights": [_cell_layer("weights", plane, "particle")]}
            if direct
            else _particle_layers(plane, density, display, np.array([axes[name].scale for name in names]))
        )
        for name in filter((shown | {"hover"}).__contains__, kinds):
            layers += [each for each in kinds[name] if each.name == "backing"]
            layers += in_own_color(spec, index, [each for each in kinds[name] if each.name != "backing"])
        if not direct and len(plane) == 1 and not particles.covariances.any():
            layers.append(_cell_layer("point", plane, "particle", "All cells, at one point", POINT_DOT))
        if cells:
            some = f"{MOST_DRAWN:,} of " * (len(cells) > MOST_DRAWN)
            legend = f"{some}{len(cells):,} cells" * (len(densities) == 1)
            layers.append(_cell_layer("cells", _projected(group, cells, own, parameters), "cell", legend))
    peak, patience = max((float(each.max()) for each in densities.values()), default=0), spec.synchrony_window / 2
    top = scales.log_top(peak, display, recording.time, patience) if display.log else scales.top("density", peak)
    if "density" in shown and densities:
        levels = {index: shades(each, top, display.log) for index, each in densities.items()}
        layers.insert(0, image_layer(spec, "density", levels, np.ravel(ranges)))
    layers += _flow_layers(recording, inputs, display, shown)
    layers += group_keys(spec, "glow", drawn) + firing_lines(spec, parameters, names, ranges)
    x_label, y_label = (with_unit(axes[name].label, axes[name].unit) for name in names)
    has_bar = "density" in shown and len(groups) == 1
    colors = ColorScale(top / 10**LOG_DECADES * display.log, top, display.log) if has_bar else None
    return Plot("plane", "", x_label, y_label, *ranges, layers, colors)
