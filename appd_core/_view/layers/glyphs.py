"""Compute how each particle looks in the plane: its ellipse, its dot and its opacity."""

import math

import numpy as np

from ..._compile.jit import kernel
from ..._model.arrays import Array
from ..._model.mixture import Mixture
from ..raster import PARTICLE_BLUR

MOST_DRAWN = 1500  # the heaviest particles; the density always has them all
SOLID_WEIGHT = 0.003  # a lighter particle is drawn fainter
WHOLE_WEIGHT_DIAMETER = 50  # pixels; a dot's area is in proportion to its weight
SMALLEST_DOT, LARGEST_DOT = 1.5, 9.0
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
def clearances(x: Array, y: Array, out: Array) -> None:
    """Write each point's distance from the nearest point before it, or 1 if that is less."""
    for n in range(len(x)):
        nearest = 1.0
        for earlier in range(n):
            nearest = min(nearest, (x[n] - x[earlier]) ** 2 + (y[n] - y[earlier]) ** 2)
        out[n] = math.sqrt(nearest)


def glyphs(plane: Mixture, density: Array, low: Array, pixel: Array, scales: Array) -> dict[str, Array]:
    """Return the arrays named in `COLUMNS` for the heaviest particles, in order of falling weight.

    `low` and `pixel` are the corner and the pixel size of the density's image, as `pixel_grid` gives them.
    """
    drawn = np.argsort(-plane.weights, kind="stable")[:MOST_DRAWN]
    out, frame = np.empty((len(COLUMNS), len(drawn))), tuple(np.concatenate([low, pixel, scales]).tolist())
    _fill(plane.weights.copy(), plane.centers.copy(), plane.covariances.copy(), drawn, density, frame, out)
    return dict(zip(COLUMNS, out, strict=True))
