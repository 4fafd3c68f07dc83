"""Draw a population in the plane of two variables: its density, and over it the particles and the flow."""

from collections.abc import Mapping

import numpy as np

from ..._engine.methods.registry import METHODS
from ..._model.analysis.axes import plane_axes
from ..._model.analysis.spreads import with_own_values
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture
from ..log_axes import density_on, has_place, linearised, slopes, some_of
from ..raster import CELL_BLUR, LOG_DECADES, PARTICLE_BLUR, PIXELS, pixel_grid, shades
from ..recording.recording import Recording
from ..scene.display import Display
from ..scene.groups import GroupState, group_keys, image_layer, in_own_color
from ..scene.labels import with_unit
from ..scene.parts import ColorScale, Layer, Plot, Scales
from .choice import GroupView, LayerChoice, stacked
from .edges import firing_lines, with_images
from .glyphs import MOST_DRAWN, clearances, glyphs
from .middle import middle_layer
from .profile import CELL_BINS, density_curve

PATCHES = 40  # along each axis, in which the crowding of outlines is measured
MOST_INK = 2.0  # the total length of the outlines in a patch above which they fade, in patch widths
FAINTEST = 2e-5  # the weight below which a particle fades; one that is wider than a patch needs more
CROSS_ROOM = 0.05  # of the view; eigenvectors fade when a heavier particle is nearer than this
FEW_CROSSES = 20  # up to this many particles all show their eigenvectors
CELL_DOT, POINT_DOT = 2.4, 9.0  # pixels
EDGE_SHARE = 0.25  # of the plane, that the density of a group with only one of its axes takes


def _fading(shape: Mapping[str, Array], display: Display) -> Array:
    """Return a factor for each opacity, which fades crowded outlines and particles of negligible weight."""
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


def _glyphs(plane: Mixture, image: Array, display: Display, scales: Array) -> dict[str, Array]:
    grid, logs = pixel_grid(display.x_range, display.y_range, len(image)), display.log_axes
    shape = glyphs(linearised(plane, logs), image, *grid, scales)
    if any(logs):  # the eigenvectors are those of the variables, not of their logarithms
        own = glyphs(some_of(plane, has_place(plane, logs)), image, *grid, scales)
        for side, log in zip("xy", logs, strict=True):
            shape |= {key: own[key] * slopes(own[side], log) for key in (f"major_{side}", f"minor_{side}")}
    shape["opacity"] *= _fading(shape, display)
    return shape


def density(view: GroupView) -> list[Layer]:
    extent = np.ravel((view.display.x_range, view.display.y_range))
    return [Layer("density", "image", {"shades": shades(view.density, view.top, view.display.log), "extent": extent})]


def ellipses(view: GroupView) -> list[Layer]:
    return [
        Layer("ellipses", "ellipses", {key: each for key, each in view.glyphs.items() if key != "size"}, "particle")
    ]


def weights(view: GroupView) -> list[Layer]:
    if not view.glyphs:
        return [_cell_layer("weights", view.particles, view.display, "particle")]
    return [Layer("weights", "dots", {key: view.glyphs[key] for key in ("x", "y", "opacity", "size")}, "particle")]


def eigenvectors(view: GroupView) -> list[Layer]:
    """Draw the eigenvectors of the locally heaviest particles, since those of a whole crowd would blur together.

    A dark edge under each line keeps it legible on the brightest density.
    """
    shape, display = view.glyphs, view.display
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


def _cell_layer(
    name: str, plane: Mixture, display: Display, color: str, legend: str = "", size: float = CELL_DOT
) -> Layer:
    x, y = linearised(some_of(plane, slice(MOST_DRAWN)), display.log_axes).centers.T
    data = {"x": x, "y": y, "opacity": np.full_like(x, 0.8), "size": np.full_like(x, size)}
    return Layer(name, "dots", data, color, legend=legend)


def _along_edge(line: Mixture, axis: int, display: Display) -> Layer:
    """Draw the density of a group that has only one of the plane's variables, as a curve along that axis."""
    own, (low, high) = (display.x_range, display.y_range)[:: 1 - 2 * axis]
    curve = density_curve(line, own, display.log_axes[axis], CELL_BINS)
    heights = low + EDGE_SHARE * (high - low) * curve["y"] / (curve["y"].max() or 1)
    return Layer("edge", "line", dict(zip("xy"[:: 1 - 2 * axis], (curve["x"], heights), strict=True)), "glow", 2.5)


def _projected(group: Group, state: Mixture, names: list[str], parameters: Mapping[str, float]) -> Mixture:
    return with_own_values(group, parameters, state).marginal([group.state.names.index(name) for name in names])


def _dots(
    state: GroupState, view: GroupView, names: list[str], parameters: Mapping[str, float], is_named: bool
) -> list[Layer]:
    """Draw the cells beside the run, and a large dot if the whole group is at one point."""
    (group, particles, cells), dots = state, []
    if view.glyphs and len(particles) == 1 and not particles.covariances.any():
        dots.append(
            _cell_layer("point", view.particles, view.display, "particle", "All cells, at one point", POINT_DOT)
        )
    if cells:
        some = f"{MOST_DRAWN:,} of " if len(cells) > MOST_DRAWN else ""
        legend = f"{some}{len(cells):,} cells" if is_named else ""
        dots.append(_cell_layer("cells", _projected(group, cells, names, parameters), view.display, "cell", legend))
    return dots


def plane_plot(
    recording: Recording,
    groups: list[GroupState],
    inputs: Array,
    display: Display,
    scales: Scales,
    chosen: list[LayerChoice],
) -> Plot:
    """Draw the chosen layers of every group in the plane. `inputs` are those of the model's kernel at this moment."""
    spec, direct = recording.setup.spec, METHODS[recording.setup.method].follows_cells
    parameters, axes = recording.run.stepper.parameters, plane_axes(spec)
    names, ranges = [list(axes)[axis] for axis in display.axes], (display.x_range, display.y_range)
    blur = CELL_BLUR * display.pixels / PIXELS if direct else PARTICLE_BLUR
    planes, densities, own_layers = {}, {}, {}  # by the group's index
    for index, (group, particles, _) in enumerate(groups):
        if own := [name for name in names if name in group.state.names]:
            planes[index], columns = (
                _projected(group, particles, own, parameters),
                list(map(group.state.names.index, own)),
            )
            whole = with_images(planes[index], group.state.periods[columns].tolist())
            if len(own) == 1:
                own_layers[index] = in_own_color(spec, index, [_along_edge(whole, names.index(own[0]), display)])
            else:
                densities[index] = density_on(whole, ranges, display.log_axes, blur, display.pixels)
    peak, patience = max((float(each.max()) for each in densities.values()), default=0), spec.synchrony_window / 2
    top = scales.log_top(peak, display, recording.time, patience) if display.log else scales.top("density", peak)
    units = np.array([axes[name].scale for name in names])
    for index, image in densities.items():
        group, plane = spec.groups[index], planes[index]
        shape = {} if direct else _glyphs(plane, image, display, units)
        view = GroupView(group, plane, recording.parameters, inputs, display, image, top, shape)
        unseen = [ellipses(view)[0]._replace(name="particles", color="ink", opacity=0)] if shape else []  # for tooltips
        dots = _dots(groups[index], view, names, parameters, is_named=index == min(densities))
        drawn = [(each.z, in_own_color(spec, index, each.plane(view))) for each in chosen]
        own_layers[index] = stacked(drawn, in_own_color(spec, index, unseen) + dots)
    images = {n: each.data["shades"] for n in densities for each in own_layers[n] if each.name == "density"}
    layers = [image_layer(spec, "density", images, np.ravel(ranges))] if images else []  # one for all the groups
    layers += [each for index in planes for each in own_layers[index] if each.name != "density"]
    layers += group_keys(spec, "glow", planes) + firing_lines(spec, parameters, names, ranges, display.log_axes)
    layers += middle_layer([planes[index] for index in densities], display)
    x_label, y_label = (with_unit(axes[name].label, axes[name].unit) for name in names)
    bottom = top / 10**LOG_DECADES if display.log else 0.0
    colors = ColorScale(bottom, top, display.log) if images and len(groups) == 1 else None
    return Plot("plane", "", x_label, y_label, *ranges, layers, colors, dark=True, log_axes=display.log_axes)
