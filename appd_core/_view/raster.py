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
LOG_DECADES = 3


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
def _shade(values: Array, top: float, log: bool, levels: Array) -> None:
    for start in range(0, len(values), LANES):
        share = minimum(values[span(start)] * (1 / top), 1.0)
        if log:
            share = 1 + log_positive(maximum(share, 10.0**-LOG_DECADES)) * (1 / (LOG_DECADES * math.log(10)))
        levels[span(start)] = minimum(maximum(share * 256, 0.0), 255.0)


def shades(values: Array, top: float, log: bool) -> Array:
    """Map values to levels from 0 to 255, on a colour scale with this top.

    The number of values must be a multiple of the SIMD width, `LANES`.
    """
    levels = np.empty(values.shape, np.float32)
    _shade(values.astype(np.float32, copy=False).ravel(), float(top), log, levels.ravel())
    return levels.astype(np.uint8)
