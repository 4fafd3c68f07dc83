"""Define the layers, plots and frames of which a picture is made, and the scales that keep it steady."""

import math
from typing import NamedTuple

from ..._model.arrays import Array
from ..recording.setup import Setup

Range = tuple[float, float]


class Layer(NamedTuple):
    """A layer is a set of shapes of one kind and style, as plain arrays.

    Coordinates are in the plot's units, and sizes in pixels. On a logarithmic axis a coordinate is a logarithm, and a
    half axis or a direction is mapped by the tangent at its centre. By kind, `data` holds:

    image     shades (0 to 255, the first row at the bottom), extent (left, right, bottom, top)
    picture   pixels (the same, but with red, green and blue along a third axis), extent
    line      x, y; a NaN breaks the line
    area      x, y; an outline, filled
    band      x, low, high
    ellipses  x, y, opacity, and two half axes: major_x, major_y, minor_x, minor_y
    segments  x, y, opacity, and half of each: dx, dy
    dots      x, y, opacity, size
    arrows    x, y, and a direction: dx, dy
    marks     x; with `labels` also opacity, which is under 1 for a change still to come
    text      x, y, with `labels`
    gaussians weight, x, y, and the Cholesky factor of each covariance: xx, yx, yy, which cells lack. These alone are in
              the variables' own units on a logarithmic axis too.

    In three dimensions, lines, dots, text and Gaussians also have z, and Gaussians zx, zy and zz. With near_x and
    near_y, a point is moved that far along those axes, toward the viewer.
    """

    name: str
    kind: str
    data: dict[str, Array]
    color: str = "ink"  # a name in the palette
    width: float = 1.0
    opacity: float = 1.0
    dashed: bool = False
    legend: str = ""
    labels: tuple[str, ...] = ()
    choice: str = ""  # the switch that hides it, if there is one


class ColorScale(NamedTuple):
    low: float
    high: float
    log: bool


class Painting(NamedTuple):
    """A painting says how to make a picture of a plot that has Gaussians, or layers that are switched off."""

    layers: tuple[str, ...]  # the switches that are on
    log: bool = True  # whether the colour scale is logarithmic
    decades: int = 0  # that it then spans
    patience: float = 0.0  # the time for which it then ignores a dip of the peak
    units: tuple[float, float] = (1.0, 1.0)  # of the axes, in which eigenvectors are taken

    def shows(self, layer: Layer) -> bool:
        return not layer.choice or layer.choice in self.layers


class Plot(NamedTuple):
    name: str
    title: str
    x_label: str
    y_label: str
    x_range: Range
    y_range: Range
    layers: list[Layer]
    colors: ColorScale | None = None
    round: bool = False  # without axes, and with one scale across and up
    dark: bool = False  # on a dark background in both themes, and without a grid
    log_axes: tuple[bool, bool] = (False, False)  # whether the coordinates across and up are logarithms to base 10
    painting: Painting | None = None  # until it has been painted
    box: tuple[Range, ...] = ()  # the ranges of three variables, which the layers have as a cube from -1 to 1
    turn: tuple[float, float] | None = None  # from where that cube is seen; the ranges are then of its projection
    over_time: bool = True  # whether a trace has the time across
    tick_names: tuple[tuple[str, ...], ...] = ((), ())  # across and up, where they stand for the numbers from 0 on


class Frame(NamedTuple):
    setup: Setup
    parameters: dict[str, float]
    time: float
    times: Range  # the range of the traces' time axis
    plots: list[Plot]  # the plane, and then the traces


def round_top(peak: float, top: float) -> float:
    """Return a round upper limit for a scale. The last `top` stays while the peak fits it, to avoid flicker."""
    if not 0 < peak < math.inf or top / 3 < peak <= top:
        return top or 1.0
    decade = 10.0 ** math.floor(math.log10(peak))
    return next(
        decade * mantissa for mantissa in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12) if decade * mantissa >= peak
    )


class Scales:
    """This class remembers the last frame's scales, so that the next frame keeps them if it can."""

    def __init__(self) -> None:
        self._tops: dict[str, float] = {}
        self._fitted: tuple[object, float] = None, 0.0
        self._quarter = 0

    def top(self, name: str, peak: float) -> float:
        self._tops[name] = round_top(peak, self._tops.get(name, 0.0))
        return self._tops[name]

    def log_top(self, peak: float, view: object, now: float, patience: float) -> float:
        """Return the top of a logarithmic scale, which ignores a dip of the peak shorter than `patience`."""
        top, (fitted_view, fitted_at) = self._tops.get("log", 0.0), self._fitted
        if top / 30 < peak <= top / 3 and view == fitted_view and 0 <= now - fitted_at < patience:
            return top
        self._fitted = view, now
        return self.top("log", peak)

    def time_range(self, now: float, span: float) -> Range:
        """Return the time axis's range, which moves by quarters of its span to keep the present in it."""
        place = 4 * now / span
        if place > self._quarter + 4 + 1e-9:
            self._quarter = math.ceil(place - 4)
        elif place < self._quarter:
            self._quarter = max(math.floor(place) - 1, 0)
        return self._quarter * span / 4, (self._quarter + 4) * span / 4
