"""Project three variables onto the screen, as assets/page/population/space.js does.

The box of the three axes is mapped to a cube from -1 to 1, which is seen from far away, with the third axis up.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from .parts import Layer, Range

EXTENT = 1.75  # from the cube's centre to the picture's edge, which leaves room for the labels
CLOSEST_LABELS = 0.13  # on the screen; an axis that points at the viewer leaves out its ticks
COMPASS = "compass"  # the name of layers that stay in the lower left corner, once a zoom may have cut the axes off
COMPASS_UNDER = 2.8  # the shorter range, on the screen
COMPASS_SIZE, COMPASS_MARGIN = 0.07, 0.12  # of that range


class Turn(NamedTuple):
    """A turn gives the direction from which the cube is seen, in degrees. At (0, 90) it shows the first two axes."""

    around: float = 30.0  # anticlockwise about the third axis
    above: float = 25.0

    @property
    def projection(self) -> Array:
        """Return the matrix that takes a point of the cube to its place across and up the screen."""
        around, above = map(math.radians, self)
        away = np.array([-math.sin(around), math.cos(around), 0])
        return np.array([[away[1], -away[0], 0], away * math.sin(above) + [0, 0, math.cos(above)]])


def projected(layer: Layer, turn: Turn, ranges: tuple[Range, Range]) -> Layer:
    """Return a layer of points as it lies on the screen. A layer without `z` is there already."""
    if "z" not in layer.data:
        return layer
    data, matrix = dict(layer.data), turn.projection
    points = np.array([data.pop(key) for key in "xyz"])
    if "near_x" in data:
        nearer = np.where([matrix[0, 1] >= 0, matrix[0, 0] < 0], 1, -1)
        points[:2] += nearer[:, None] * np.array([data.pop("near_x"), data.pop("near_y")])
    x, y = matrix @ points
    size = min(high - low for low, high in ranges)
    is_hidden = layer.kind == "text" and len(x) > 1 and math.hypot(x[1] - x[0], y[1] - y[0]) < CLOSEST_LABELS
    if layer.name == COMPASS:
        x, y = (
            low + size * (COMPASS_MARGIN + COMPASS_SIZE * each) for (low, _), each in zip(ranges, (x, y), strict=True)
        )
        is_hidden = size >= COMPASS_UNDER
    if is_hidden:
        return layer._replace(data={"x": x[:0], "y": y[:0]}, labels=())
    return layer._replace(data=data | {"x": x, "y": y})
