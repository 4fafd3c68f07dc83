"""Compute each particle's ellipse, eigenvectors, dot and opacity, as assets/page/population/glyphs.js does."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._compile.jit import kernel
from ..._model.arrays import Array
from ..._model.mixture import Mixture
from ..log_axes import has_place, linearised, slopes, some_of
from ..raster import PARTICLE_BLUR, pixel_grid
from ..scene.parts import Layer, Plot

MOST_DRAWN = 1500  # the heaviest particles; the density always has them all
SOLID_WEIGHT = 0.003  # a lighter particle is drawn fainter
WHOLE_WEIGHT_DIAMETER = 50  # pixels; a dot's area is in proportion to its weight
SMALLEST_DOT, LARGEST_DOT = 1.5, 9.0
CELL_DOT = 2.4  # pixels
PATCHES = 40  # along each axis, in which the crowding of outlines is measured
MOST_INK = 2.0  # the total length of the outlines in a patch above which they fade, in patch widths
FAINTEST = 2e-5  # the weight below which a particle fades; one that is wider than a patch needs more
CROSS_ROOM = 0.05  # of the view; eigenvectors fade when a heavier particle is nearer than this
FEW_CROSSES = 20  # up to this many particles all show their eigenvectors
COLUMNS = ("x", "y", "weight", "size", "major_x", "major_y", "minor_x", "minor_y", "opacity")


@kernel
def _fill(
    weights: Array,
    centers: Array,
    covariances: Array,
    drawn: Array,
    density: Array,
    frame: tuple[float, ...],
    out: Array,
) -> None:
    left, bottom, width, height, scale_x, scale_y = frame
    for n, index in enumerate(drawn):
        weight, x, y = weights[index], centers[index, 0], centers[index, 1]
        xx, xy, yy = covariances[index, 0, 0], covariances[index, 1, 0], covariances[index, 1, 1]
        out[0, n], out[1, n], out[2, n] = x, y, weight
        out[3, n] = min(max(WHOLE_WEIGHT_DIAMETER * math.sqrt(weight), SMALLEST_DOT), LARGEST_DOT)

        # Eigenvectors depend on the units, so these are taken in scaled coordinates, as the engine's are.
        a, b, c = xx / scale_x**2, xy / (scale_x * scale_y), yy / scale_y**2
        angle, gap = math.atan2(2 * b, a - c) / 2, math.hypot((a - c) / 2, b)
        major, minor = math.sqrt(max((a + c) / 2 + gap, 0.0)), math.sqrt(max((a + c) / 2 - gap, 0.0))
        out[4, n], out[5, n] = major * math.cos(angle) * scale_x, major * math.sin(angle) * scale_y
        out[6, n], out[7, n] = -minor * math.sin(angle) * scale_x, minor * math.cos(angle) * scale_y

        # Light particles are faint. So are those with a small share of the density, or they would hide it.
        last = len(density) - 1.0
        column, row = int(min(last, max(0.0, (x - left) / width))), int(min(last, max(0.0, (y - bottom) / height)))
        spread = (xx + (PARTICLE_BLUR * width) ** 2) * (yy + (PARTICLE_BLUR * height) ** 2) - xy**2
        share = weight / max(density[row, column] * 2 * math.pi * math.sqrt(abs(spread)), weight, 1e-300)
        crowding = max(min(max(share, 0.01), 0.7) ** 0.55, min(10 / len(drawn), 1.0))
        out[8, n] = min(max(weight / SOLID_WEIGHT, 0.001), 1.0) ** 0.4 * crowding


@kernel
def _clearances(x: Array, y: Array, out: Array) -> None:
    """Write each point's distance from the nearest point before it, or 1 if that is less."""
    for n in range(len(x)):
        nearest = 1.0
        for earlier in range(n):
            nearest = min(nearest, (x[n] - x[earlier]) ** 2 + (y[n] - y[earlier]) ** 2)
        out[n] = math.sqrt(nearest)


def _glyphs(plane: Mixture, density: Array, low: Array, pixel: Array, scales: Sequence[float]) -> dict[str, Array]:
    """Return the arrays named in `COLUMNS` for the heaviest particles, in order of falling weight.

    `low` and `pixel` are the corner and the pixel size of the density's image, as `pixel_grid` gives them.
    """
    drawn = np.argsort(-plane.weights, kind="stable")[:MOST_DRAWN]
    out, frame = np.empty((len(COLUMNS), len(drawn))), tuple(np.concatenate([low, pixel, scales]).tolist())
    _fill(plane.weights.copy(), plane.centers.copy(), plane.covariances.copy(), drawn, density, frame, out)
    return dict(zip(COLUMNS, out, strict=True))


def _fading(shape: Mapping[str, Array], plot: Plot) -> Array:
    """Return a factor for each opacity, which fades crowded outlines and particles of negligible weight."""
    (left, right), (bottom, top) = plot.x_range, plot.y_range
    across, up = PATCHES / (right - left), PATCHES / (top - bottom)
    major, minor = (np.hypot(shape[f"{axis}_x"] * across, shape[f"{axis}_y"] * up) for axis in ("major", "minor"))
    column, row = (
        np.clip(each, 0, PATCHES - 1).astype(int) for each in ((shape["x"] - left) * across, (shape["y"] - bottom) * up)
    )
    outlines = shape["opacity"] * 4 * (major + minor) / (np.maximum(2 * major, 1) * np.maximum(2 * minor, 1))
    ink = np.bincount(patch := row * PATCHES + column, outlines)[patch]
    seen = np.clip(shape["weight"] / (FAINTEST * (1 + np.maximum(major, minor) ** 2)) - 0.1, 0, 1)
    return seen * MOST_INK / np.maximum(ink, MOST_INK)


def faded_glyphs(plane: Mixture, density: Array, plot: Plot, scales: Sequence[float]) -> dict[str, Array]:
    """Return the arrays named in `COLUMNS` in the plot's coordinates. `density` is the image of its whole range."""
    grid, logs = pixel_grid(plot.x_range, plot.y_range, len(density)), plot.log_axes
    shape = _glyphs(linearised(plane, logs), density, *grid, scales)
    if any(logs):  # the eigenvectors are those of the variables, not of their logarithms
        own = _glyphs(some_of(plane, has_place(plane, logs)), density, *grid, scales)
        for side, log in zip("xy", logs, strict=True):
            shape |= {key: own[key] * slopes(own[side], log) for key in (f"major_{side}", f"minor_{side}")}
    shape["opacity"] *= _fading(shape, plot)
    return shape


def eigenvector_layers(shape: Mapping[str, Array], plot: Plot, color: str) -> list[Layer]:
    """Draw the eigenvectors of the locally heaviest particles, since those of a whole crowd would blur together.

    A dark edge under each line keeps it legible on the brightest density. One of several groups keeps its `color`.
    """
    room = np.ones_like(shape["x"])
    if len(room) > FEW_CROSSES:
        across, up = (CROSS_ROOM * (high - low) for low, high in (plot.x_range, plot.y_range))
        _clearances(shape["x"] / across, shape["y"] / up, room)
    opacity = np.clip(10 * room - 9, 0, 1) * np.clip(20 * shape["opacity"] - 0.5, 0, 1)
    seen = opacity > 0.02
    at = {"x": shape["x"][seen], "y": shape["y"][seen], "opacity": opacity[seen]}
    axes = {name: at | {"dx": shape[f"{name}_x"][seen], "dy": shape[f"{name}_y"][seen]} for name in ("major", "minor")}
    layers = [Layer("backing", "segments", data, "plane", 2.8) for data in axes.values()]
    layers += [Layer(name, "segments", axes[name], name if color == "particle" else color, 1.4) for name in axes]
    return [each._replace(choice="eigenvectors") for each in layers]


def cell_layer(
    name: str, cells: Mixture, logs: Sequence[bool], color: str, legend: str = "", size: float = CELL_DOT
) -> Layer:
    centers = linearised(some_of(cells, slice(MOST_DRAWN)), logs).centers
    looks = {"opacity": np.full(len(centers), 0.8), "size": np.full(len(centers), size)}
    return Layer(name, "dots", dict(zip("xyz", centers.T, strict=False)) | looks, color, legend=legend)
