"""Draw the box of a three-dimensional view: its floor, its far walls, and its axes' ticks and names."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..._model.text import number_text
from ..scene.parts import Layer, Range
from ..scene.space import COMPASS

TICKS = 4  # about this many on an axis
TICK_DISTANCE, NAME_DISTANCE = 1.14, 1.36  # from the cube's centre, toward the viewer
KEYS = ("x", "y", "z", "near_x", "near_y")
GAP = (math.nan,) * len(KEYS)


def _layer(name: str, kind: str, rows: ArrayLike, opacity: float, labels: tuple[str, ...] = ()) -> Layer:
    data = dict(zip(KEYS, np.array(rows, float).reshape(-1, len(KEYS)).T, strict=True))
    return Layer(name, kind, data, "flow", opacity=opacity, labels=labels)


def _ticks(limits: Range) -> tuple[list[float], tuple[str, ...]]:
    """Return the places in the cube of some round values in this range, and their labels."""
    (low, high), rough = limits, (limits[1] - limits[0]) / TICKS
    decade = 10.0 ** math.floor(math.log10(rough))
    step = decade * next(each for each in (1, 2, 5, 10) if each * decade >= 0.7 * rough)
    values = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    labels = tuple(number_text(each, 8).replace("-", "−") for each in values)
    return (2 * (values - low) / (high - low) - 1).tolist(), labels


@functools.lru_cache(maxsize=32)
def box_layers(box: tuple[Range, ...], names: tuple[str, ...]) -> list[Layer]:
    """Return layers that hold for every turn, since they are placed by the sides that are nearer to the viewer."""
    (xs, x_labels), (ys, y_labels), (zs, z_labels) = map(_ticks, box)
    grid = [row for x in xs for row in ((x, 0, -1, 0, 1), (x, 0, -1, 0, -1), (x, 0, 1, 0, -1), GAP)]
    grid += [row for y in ys for row in ((0, y, -1, 1, 0), (0, y, -1, -1, 0), (0, y, 1, -1, 0), GAP)]
    grid += [row for z in zs for row in ((0, 0, z, 1, -1), (0, 0, z, -1, -1), (0, 0, z, -1, 1), GAP)]
    axes = [(0, 0, -1, -1, 1), (0, 0, -1, 1, 1), (0, 0, -1, 1, -1), (0, 0, 1, 1, -1)]
    titles = [(0, 0, -1.2, 0, NAME_DISTANCE), (0, 0, -1.2, NAME_DISTANCE, 0), (0, 0, 1.16, 1, -1)]
    tips = np.eye(3, len(KEYS))
    return [
        _layer("grid", "line", grid, 0.16),
        _layer("axes", "line", axes, 0.6),
        _layer("ticks", "text", [(x, 0, -1.07, 0, TICK_DISTANCE) for x in xs], 0.7, x_labels),
        _layer("ticks", "text", [(0, y, -1.07, TICK_DISTANCE, 0) for y in ys], 0.7, y_labels),
        _layer("ticks", "text", [(0, 0, z, 1.11, -1.11) for z in zs if z > -0.9], 0.7, z_labels[zs[0] <= -0.9 :]),
        *(_layer("name", "text", [place], 1.0, (name,)) for place, name in zip(titles, names, strict=True)),
        _layer(COMPASS, "line", [row for tip in tips for row in (0 * tip, tip, math.nan * tip)], 0.8),
        *(
            _layer(COMPASS, "text", 1.4 * tip, 1.0, (name.partition(" (")[0],))
            for tip, name in zip(tips, names, strict=True)
        ),
    ]
