"""Draw a few sampled cells, each with a fading trail of its recent path."""

import math

import numpy as np

from ..._model.arrays import Array
from ..log_axes import to_plot
from ..scene.parts import Layer
from .choice import GroupView

FADING = (0.25, 0.55, 0.95)  # the opacities of a trail's parts, from its end to its head
HEAD, RIM = 9.0, 13.0  # pixels
HEADS_AT, DROP = 0.8, 0.3  # as shares of a profile's height: where the cells are, and how far their trails hang
RESET = 1 / 3  # of its view: a variable with a threshold that falls this far between two records was reset
INWARD = 0.4  # how far a trail winds in from the circle


def _layers(coordinates: list[Array], wraps: Array) -> list[Layer]:
    """Draw paths whose coordinates are each (times, cells). `wraps` marks the points to leave out."""
    keys, (times, cells) = "xyz"[: len(coordinates)], wraps.shape
    heads = {key: each[-1] for key, each in zip(keys, coordinates, strict=True)} | {"opacity": np.ones(cells)}
    ends, layers = np.linspace(0, times - 1, len(FADING) + 1).astype(int), []
    for opacity, first, last in zip(FADING, ends, ends[1:], strict=False):
        gaps = ((0, 1), (0, 0))
        parts = (
            np.pad(np.where(wraps, np.nan, each)[first : last + 1], gaps, constant_values=np.nan)
            for each in coordinates
        )
        layers.append(
            Layer(
                "trails",
                "line",
                {key: each.T.ravel() for key, each in zip(keys, parts, strict=True)},
                "cell",
                2,
                opacity,
            )
        )
    return [
        *layers,
        Layer("rims", "dots", heads | {"size": np.full(cells, RIM)}, "plane"),
        Layer("sampled", "dots", heads | {"size": np.full(cells, HEAD)}, "cell", legend="Single cells"),
    ]


def _ages(view: GroupView) -> Array:
    """Return the age of each point of the trails, from 1 at their ends to 0 at their heads."""
    times, cells, _ = view.trails.shape
    return np.repeat(np.linspace(0, 1, times)[::-1, None], cells, axis=1)


def _wraps(view: GroupView) -> Array:
    """Mark the points from which a trail goes on round a circle, or to a reset."""
    group, wraps = view.group, np.zeros(view.trails.shape[:2], bool)
    for name, steps in zip(view.names, np.moveaxis(np.diff(view.trails, axis=0), 2, 0), strict=True):
        if name in group.periods:
            wraps[:-1] |= np.abs(steps) > group.variables[name].period / 2
        elif group.firing and name == group.firing.variable:
            wraps[:-1] |= steps < -RESET * np.ptp(group.variables[name].view)
    return wraps


def in_plane(view: GroupView) -> list[Layer]:
    axes = zip(np.moveaxis(view.trails, 2, 0), (*view.display.log_axes, False), view.display.ranges, strict=False)
    return _layers([to_plot(*each) for each in axes], _wraps(view))


def in_profile(view: GroupView) -> list[Layer]:
    x = to_plot(view.trails[..., 0], view.display.log_axes[0], view.display.x_range)
    return _layers([x, view.top * (HEADS_AT - DROP * _ages(view))], np.zeros(x.shape, bool))


def on_circle(view: GroupView) -> list[Layer]:
    turns = view.trails[..., 0] / view.group.first_variable.period
    places = (1 - INWARD * _ages(view)) * np.exp(1j * math.tau * turns)
    return _layers([places.real, places.imag], np.zeros(turns.shape, bool))
