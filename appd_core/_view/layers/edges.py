"""Draw the boundaries of a variable: its threshold and reset, and the place where a phase wraps round."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..._model.group import Group
from ..._model.mixture import Mixture, unchecked_mixture
from ..._model.spec import Spec
from ..log_axes import to_plot
from ..scene.groups import group_color
from ..scene.parts import Layer, Range

IMAGE_REACH = 4.0  # standard deviations from the end of a period, within which a particle gets an image
CORNERS = {2: ([0, 1],), 3: ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])}  # of a line or a slice, as ends of the other axes


def _own_lines(
    group: Group,
    parameters: Mapping[str, float],
    axes: Sequence[str],
    ranges: Sequence[Range],
    logs: Sequence[bool],
) -> list[Layer]:
    """Return a group's threshold and reset as lines, if they depend on parameters alone.

    With a spread, they are those of the middle cell. In three dimensions, each is the outline of a slice of the box.
    """
    if not (firing := group.firing) or firing.variable not in axes:
        return []
    axis, layers = axes.index(firing.variable), []
    for name, level in (("threshold", firing.threshold), ("reset", firing.reset[firing.variable])):
        if group.dependencies(level) <= parameters.keys():
            others = (np.array(each, float) for n, each in enumerate(ranges) if n != axis)
            ends = [each[corners] for each, corners in zip(others, CORNERS[len(ranges)], strict=True)]
            value = group.constant(level, parameters, f"the {name}")
            ends.insert(axis, to_plot([value] * len(ends[0]), logs[axis], ranges[axis]))
            data = dict(zip("xyz", ends, strict=False))
            layers.append(Layer(name, "line", data, "firing", 2, 1.0, name == "reset", name.capitalize()))
    return layers


def firing_lines(
    spec: Spec, parameters: Mapping[str, float], axes: Sequence[str], ranges: Sequence[Range], logs: Sequence[bool]
) -> list[Layer]:
    """Return all groups' thresholds and resets.

    Groups share a line where they agree, and otherwise have their own colours.
    """
    own = [_own_lines(group, parameters, axes, ranges, logs) for group in spec.groups]
    places = Counter(_place(layer) for layers in own for layer in layers)
    found: dict[object, Layer] = {}
    for index, layers in enumerate(own):
        for layer in layers:
            alike = places[_place(layer)] > 1
            color = "flow" if alike else group_color(spec, index, layer.color)
            named = any(each.name == layer.name for each in found.values())
            found.setdefault(_place(layer), layer._replace(color=color, legend="" if named else layer.legend))
    return list(found.values())


def _place(line: Layer) -> tuple[object, ...]:
    return line.name, *np.concatenate(list(line.data.values()))


def with_images(population: Mixture, periods: list[float]) -> Mixture:
    """Add the periodic images of particles near the ends of a period.

    The result is for drawing only, since its weights no longer sum to 1.
    """
    weights, centers, covariances = population.weights, population.centers, population.covariances
    for axis, period in ((axis, period) for axis, period in enumerate(periods) if period):
        reach = IMAGE_REACH * np.sqrt(covariances[:, axis, axis]) + period / 50
        near = np.flatnonzero(np.minimum(centers[:, axis], period - centers[:, axis]) < reach)
        images = centers[near]
        images[:, axis] += np.where(images[:, axis] < period / 2, period, -period)
        weights, centers, covariances = (
            np.r_[weights, weights[near]],
            np.r_[centers, images],
            np.r_[covariances, covariances[near]],
        )
    return unchecked_mixture(weights, centers, covariances)
