"""Describe a population in two or three variables: its particles, the cells beside it, and the flow."""

from collections.abc import Mapping

import numpy as np

from ..._engine.methods.registry import METHODS
from ..._model.analysis.axes import plane_axes
from ..._model.analysis.spreads import with_own_values
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture, unchecked_mixture
from ..log_axes import some_of
from ..scene.display import Display
from ..scene.groups import GroupState, group_color, group_keys, in_own_color
from ..scene.labels import with_unit
from ..scene.parts import Layer, Painting, Plot, Range, Scales
from .box import box_layers
from .choice import GroupView, LayerChoice, Moment, stacked
from .edges import firing_lines, with_images
from .gaussians import SIDES, gaussians_layer
from .glyphs import MOST_DRAWN, cell_layer
from .middle import middle_layer
from .profile import CELL_BINS, density_curve

POINT_DOT = 9.0  # pixels
EDGE_SHARE = 0.25  # of the plane, that the density of a group with only one of its axes takes


def _along_edge(line: Mixture, axis: int, display: Display) -> Layer:
    """Draw the density of a group that has only one of the plane's variables, as a curve along that axis."""
    own, (low, high) = (display.x_range, display.y_range)[:: 1 - 2 * axis]
    curve = density_curve(line, own, display.log_axes[axis], CELL_BINS)
    heights = low + EDGE_SHARE * (high - low) * curve["y"] / (curve["y"].max() or 1)
    return Layer("edge", "line", dict(zip("xy"[:: 1 - 2 * axis], (curve["x"], heights), strict=True)), "glow", 2.5)


def _marginal(group: Group, state: Mixture, names: list[str], parameters: Mapping[str, float]) -> Mixture:
    return with_own_values(group, parameters, state).marginal([group.state.names.index(name) for name in names])


def _trails(state: GroupState, names: list[str], parameters: Mapping[str, float]) -> Array:
    if not state.trails.size:
        return state.trails
    times, cells, d = state.trails.shape
    points = unchecked_mixture(np.ones(times * cells), state.trails.reshape(-1, d), np.zeros((times * cells, d, d)))
    return _marginal(state.group, points, names, parameters).centers.reshape(times, cells, len(names))


def _in_cube(layer: Layer, box: tuple[Range, ...]) -> Layer:
    """Map a layer from the variables' own units to the cube from -1 to 1."""
    data = dict(layer.data)
    for side, (low, high) in zip(SIDES, box, strict=True):
        for key in data.keys() & {side, *(side + other for other in SIDES)}:
            data[key] = (data[key] - (low + high) / 2 * (key == side)) * (2 / (high - low))
    return layer._replace(data=data)


def _dots(
    state: GroupState, plane: Mixture, names: list[str], moment: Moment, display: Display, is_named: bool
) -> list[Layer]:
    """Draw the cells beside the run, and a large dot if the whole group is at one point."""
    (group, particles, cells, _), dots, logs = state, [], display.log_axes
    if len(particles) == 1 and not particles.covariances.any() and not METHODS[moment.setup.method].follows_cells:
        dots.append(cell_layer("point", plane, logs, "particle", "All cells, at one point", POINT_DOT))
    if cells:
        some = f"{MOST_DRAWN:,} of " if len(cells) > MOST_DRAWN else ""
        drawn = _marginal(group, some_of(cells, slice(MOST_DRAWN)), names, moment.pulsed)
        dots.append(cell_layer("cells", drawn, logs, "cell", f"{some}{len(cells):,} cells" if is_named else ""))
    return dots


def _particle_layers(plane: Mixture, periods: list[float], color: str, are_cells: bool) -> list[Layer]:
    """Return the particles, and those of their periodic images that add to the density."""
    layers = [gaussians_layer("mixture", plane, color, are_cells)]
    if any(periods):
        images = some_of(with_images(plane, periods), slice(len(plane), None))
        layers.append(gaussians_layer("images", images, color, are_cells))
    return layers


def plane_plot(moment: Moment, display: Display, _: Scales, chosen: list[LayerChoice]) -> Plot:
    """Describe every group on the display's two or three axes. `painted` makes a picture of its Gaussians."""
    spec, are_cells = moment.setup.spec, METHODS[moment.setup.method].follows_cells
    axes, layers = plane_axes(spec), []
    planes: list[Mixture] = []  # of the groups that have all the axes
    names, box = [list(axes)[axis] for axis in display.axes], display.box
    shown = []  # the indices of those that are drawn at all
    for index, state in enumerate(moment.groups):
        group = state.group
        own = [name for name in names if name in group.state.names]
        if not own or (box and own != names):
            continue
        shown.append(index)
        plane = _marginal(group, state.particles, own, moment.pulsed)
        periods = [] if box else [float(group.state.periods[group.state.names.index(name)]) for name in own]
        if own != names:
            layers += in_own_color(
                spec, index, [_along_edge(with_images(plane, periods), names.index(own[0]), display)]
            )
            continue
        view = GroupView(
            group,
            plane,
            moment.parameters,
            moment.inputs,
            display,
            trails=_trails(state, own, moment.pulsed),
            names=own,
        )
        particles = _particle_layers(plane, periods, group_color(spec, index, "particle"), are_cells)
        dots = _dots(state, plane, names, moment, display, is_named=not planes)
        drawn = [(each, in_own_color(spec, index, each.plane(view))) for each in chosen]
        layers += stacked(drawn, particles + in_own_color(spec, index, dots))
        planes.append(plane)
    layers += group_keys(spec, "glow", shown)
    layers += firing_lines(spec, moment.pulsed, names, display.ranges, (*display.log_axes, False))
    layers += middle_layer(planes, display)
    labels = tuple(with_unit(axes[name].label, axes[name].unit) for name in names)
    units = (1.0, 1.0) if box else (axes[names[0]].scale, axes[names[1]].scale)
    painting = Painting(display.layers, display.log, display.decades, spec.synchrony_window / 2, units)
    plot = Plot("plane", "", "", "", display.x_range, display.y_range, layers, dark=True, painting=painting)
    if not box:
        return plot._replace(x_label=labels[0], y_label=labels[1], log_axes=display.log_axes)
    nothing = {"x": np.empty(0), "y": np.empty(0)}
    missing = ", ".join(group.label for index, group in enumerate(spec.groups) if index not in shown)
    note = [Layer("key", "line", nothing, "plane", legend=f"Not shown, for lack of an axis: {missing}")] * bool(missing)
    layers = [*box_layers(box, labels), *(_in_cube(each, box) if "z" in each.data else each for each in layers), *note]
    return plot._replace(layers=layers, box=box, turn=display.turn)
