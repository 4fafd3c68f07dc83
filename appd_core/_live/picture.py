"""A population in the plane of two variables, as arrays that are ready to draw."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import Array
from .._mixture import Mixture
from .raster import CELL_BLUR, PARTICLE_BLUR, PIXELS, density_image, pixel_grid

MOST_DRAWN = 1500  # the heaviest particles; the density always has them all
LOG_DECADES = 3


class View(NamedTuple):
    axes: tuple[int, int]
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    log: bool


class Picture(NamedTuple):
    view: View
    shades: Array  # 0 to 255
    top: float  # the density of the last shade
    weights: Array
    shares: Array  # of the density at its own centre, for each particle: small in a crowd
    centers: Array  # (n, 2)
    half_axes: Array  # (n, 2, 2): a column an eigenvector, one standard deviation long, the major first


def round_top(peak: float, top: float) -> float:
    """A round upper end for a scale. It stays while the peak fits it, so the scale does not flicker."""
    if not 0 < peak < math.inf or top / 3 < peak <= top:
        return top or 1.0
    decade = 10.0 ** math.floor(math.log10(peak))
    return next(decade * mantissa for mantissa in (1, 1.5, 2, 3, 5, 7, 10, 15) if decade * mantissa >= peak)


def half_axes(covariances: Array, scales: Array) -> Array:
    """Eigenvectors depend on the units, so these are taken in scaled coordinates, as the engine's are."""
    scaled = covariances / np.outer(scales, scales)
    xx, xy, yy = scaled[:, 0, 0], scaled[:, 1, 0], scaled[:, 1, 1]
    angle, gap = np.arctan2(2 * xy, xx - yy) / 2, np.hypot((xx - yy) / 2, xy)
    lengths = np.sqrt(np.maximum((xx + yy) / 2 + [gap, -gap], 0))
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return np.moveaxis(rotation * lengths, -1, 0) * scales[:, None]


def local_shares(plane: Mixture, density: Array, view: View, blur: float) -> Array:
    low, pixel = pixel_grid(view.x_range, view.y_range)
    columns, rows = np.clip((plane.centers - low) / pixel, 0, PIXELS - 1).astype(int).T
    blurred = plane.covariances + np.diag((blur * pixel) ** 2)
    area = 2 * np.pi * np.sqrt(np.abs(blurred[:, 0, 0] * blurred[:, 1, 1] - blurred[:, 1, 0] ** 2))
    return plane.weights / np.maximum(density[rows, columns] * area, plane.weights)


def take_picture(population: Mixture, scales: Array, view: View, cells: bool, last: Picture | None) -> Picture:
    plane = population.marginal(view.axes)
    blur = CELL_BLUR if cells else PARTICLE_BLUR
    density = density_image(plane, view.x_range, view.y_range, blur)
    top = round_top(float(density.max()), last.top if last else 0.0)
    share = density / np.float32(top)
    if view.log:
        share = 1 + np.log10(np.maximum(share, 10.0**-LOG_DECADES)) / LOG_DECADES
    drawn = np.argsort(-plane.weights, kind="stable")[:MOST_DRAWN]
    return Picture(
        view=view,
        shades=np.minimum(share * 256, 255).astype(np.uint8),
        top=top,
        weights=plane.weights[drawn],
        shares=local_shares(plane, density, view, blur)[drawn],
        centers=plane.centers[drawn],
        half_axes=half_axes(plane.covariances[drawn], scales[list(view.axes)]),
    )
