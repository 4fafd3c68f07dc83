"""Paint a mixture's density onto pixels."""

import math

import numpy as np

from .._compile.jit import kernel
from .._compile.simd.functions import exp, log_positive
from .._compile.simd.lanes import LANES, padded, span
from .._compile.simd.primitives import lane_numbers, maximum, minimum, single
from .._engine.observers.marginals import BLUR, REACH, add_bell
from .._model.arrays import Array
from .._model.mixture import Mixture

PIXELS = 20 * LANES  # on a side
PARTICLE_BLUR, CELL_BLUR = BLUR, 2.0  # pixels
LOG_DECADES = 3  # that a logarithmic colour scale usually spans


@kernel
def _paint(weights: Array, centers: Array, covariances: Array, blur: float, image: Array) -> None:
    """Add each particle's Gaussian to the image, with all lengths in pixels.

    Within a row of pixels, a particle is the conditional Gaussian of x given y.
    """
    size = len(image)
    for index in range(len(weights)):
        x, y = centers[index, 0], centers[index, 1]
        variance_y = covariances[index, 1, 1] + blur * blur
        slope = covariances[index, 1, 0] / variance_y
        variance_x = max(covariances[index, 0, 0] - slope * covariances[index, 1, 0], 0.0) + blur * blur
        sd_x, sd_y = math.sqrt(variance_x), math.sqrt(variance_y)
        peak = weights[index] / (2 * math.pi * sd_x * sd_y)
        if not peak > 1e-15:
            continue
        low, high = min(max(y - REACH * sd_y, 0.0), size), min(max(y + REACH * sd_y + 1, 0.0), size)
        per_x, per_y = 1 / sd_x, 1 / sd_y
        for row in range(int(low), int(high)):
            middle, row_square = x + slope * (row - y), ((row - y) * per_y) ** 2
            half_width = sd_x * math.sqrt(max(REACH**2 - row_square, 0.0))
            left, right = min(max(middle - half_width, 0.0), size), min(max(middle + half_width + 1, 0.0), size)
            for start in range(int(left) & -LANES, int(right), LANES):
                z = (single(lane_numbers()) + (start - middle)) * per_x
                image[row, span(start)] += peak * exp(-0.5 * minimum(z * z + row_square, 50.0))


def pixel_grid(x_range: tuple[float, float], y_range: tuple[float, float], pixels: int) -> tuple[Array, Array]:
    """Return the image's lower left corner, and a pixel's width and height."""
    low, high = np.array([x_range, y_range]).T
    return low, (high - low) / pixels


def density_image(
    plane: Mixture, x_range: tuple[float, float], y_range: tuple[float, float], blur: float, pixels: int = PIXELS
) -> Array:
    """Return the density at the pixels' centres, with the first row at the bottom."""
    low, pixel = pixel_grid(x_range, y_range, pixels)
    image = np.zeros((pixels, pixels), np.float32)
    centers = np.ascontiguousarray((plane.centers - low) / pixel - 0.5)
    covariances = np.ascontiguousarray(plane.covariances / np.outer(pixel, pixel))
    _paint(plane.weights.copy(), centers, covariances, blur, image)
    return image / np.float32(abs(pixel.prod()))


@kernel
def _bin(weights: Array, centers: Array, variances: Array, masses: Array) -> None:
    """Add each particle's mass to the bins, with centres and variances in units of a bin."""
    for index in range(len(weights)):
        add_bell(masses, weights[index], centers[index], variances[index])


def bin_masses(weights: Array, centers: Array, variances: Array, view: tuple[float, float], bins: int) -> Array:
    """Return the mass of a one-dimensional mixture in equal bins across the view."""
    width, masses = (view[1] - view[0]) / bins, np.zeros(padded(bins), np.float32)
    _bin(weights.copy(), (centers - view[0]) / width - 0.5, variances / width**2, masses)
    return masses[:bins].astype(float)


@kernel
def _bin_unevenly(weights: Array, centers: Array, variances: Array, edges: Array, masses: Array) -> None:
    for index in range(len(weights)):
        center, per_sd, below = centers[index], 1 / math.sqrt(variances[index]), 0.0
        for edge in range(len(edges)):
            z = (edges[edge] - center) * per_sd
            share = 0.0 if z < -REACH else 0.5 * math.erfc(-z / math.sqrt(2))
            if edge:
                masses[edge - 1] += weights[index] * (share - below)
            below = share
            if z > REACH:
                break


def uneven_bin_masses(line: Mixture, edges: Array) -> Array:
    """Return the mass of a one-dimensional mixture between these rising edges. No particle may be a point."""
    masses, variances = np.zeros(len(edges) - 1), np.abs(line.covariances[:, 0, 0])
    _bin_unevenly(line.weights.copy(), line.centers[:, 0].copy(), variances, edges, masses)
    return masses


@kernel
def _paint_unevenly(
    weights: Array, centers: Array, covariances: Array, x: Array, y: Array, sizes: Array, image: Array
) -> None:
    """Add each particle's mass to pixels with the centres `x` and `y`, and the widths and heights in `sizes`."""
    for index in range(len(weights)):
        slope = covariances[index, 1, 0] / covariances[index, 1, 1]
        per_x = 1 / math.sqrt(covariances[index, 0, 0] - slope * covariances[index, 1, 0])
        per_y = 1 / math.sqrt(covariances[index, 1, 1])
        for row in range(len(y)):
            offset = y[row] - centers[index, 1]
            middle, row_square = centers[index, 0] + slope * offset, (offset * per_y) ** 2
            if row_square > REACH**2:
                continue
            peak = weights[index] * per_x * per_y * sizes[1, row] / (2 * math.pi)
            for start in range(0, len(x), LANES):
                if (x[start] - middle) * per_x < REACH and (x[start + LANES - 1] - middle) * per_x > -REACH:
                    z = single((x[span(start)] - middle) * per_x)
                    bell = exp(-0.5 * minimum(z * z + row_square, 50.0))
                    image[row, span(start)] += single(sizes[0, span(start)] * peak) * bell


def uneven_density_image(plane: Mixture, across: Array, up: Array, blur: float) -> Array:
    """Return the mass in each pixel of a square image whose columns and rows have these rising edges."""
    edges = np.array([across, up])
    middles, sizes = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges)
    covariances, image = plane.covariances.copy(), np.zeros((len(across) - 1,) * 2, np.float32)
    for axis in range(2):  # the second term keeps a singular covariance positive, whatever the rounding
        own_pixel = np.interp(plane.centers[:, axis], middles[axis], sizes[axis])
        covariances[:, axis, axis] += (blur * own_pixel) ** 2 + 1e-5 * covariances[:, axis, axis]
    _paint_unevenly(plane.weights.copy(), plane.centers.copy(), covariances, middles[0], middles[1], sizes, image)
    return image


@kernel
def _shade(values: Array, top: float, log: bool, decades: int, levels: Array) -> None:
    floor, per_log = 10.0**-decades, 1 / (decades * math.log(10))
    for start in range(0, len(values), LANES):
        share = minimum(values[span(start)] * (1 / top), 1.0)
        if log:
            share = 1 + log_positive(maximum(share, floor)) * per_log
        levels[span(start)] = minimum(maximum(share * 256, 0.0), 255.0)


def shades(values: Array, top: float, log: bool, decades: int = LOG_DECADES) -> Array:
    """Map values to levels from 0 to 255, on a colour scale with this top.

    The number of values must be a multiple of the SIMD width, `LANES`.
    """
    levels = np.empty(values.shape, np.float32)
    _shade(values.astype(np.float32, copy=False).ravel(), float(top), log, decades, levels.ravel())
    return levels.astype(np.uint8)
