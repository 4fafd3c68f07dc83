"""Paint a two-dimensional mixture's density onto pixels."""

import math

import numpy as np

from .._jit import Array, kernel
from .._mixture import Mixture
from .._simd.functions import exp
from .._simd.lanes import LANES, span
from .._simd.primitives import lane_numbers, minimum, single

PIXELS = 20 * LANES  # on a side
REACH = 5.0  # standard deviations, at which a particle has 4e-6 of its peak
PARTICLE_BLUR = 0.5  # pixels; a thinner particle could fall between their centres
CELL_BLUR = 2.0


@kernel
def _paint(weights: Array, centers: Array, covariances: Array, blur: float, image: Array) -> None:
    """In pixels. A row's share of a particle is a Gaussian too: that of x, given y."""
    for index in range(len(weights)):
        x, y = centers[index, 0], centers[index, 1]
        variance_y = covariances[index, 1, 1] + blur * blur
        slope = covariances[index, 1, 0] / variance_y
        variance_x = max(covariances[index, 0, 0] - slope * covariances[index, 1, 0], 0.0) + blur * blur
        sd_x, sd_y = math.sqrt(variance_x), math.sqrt(variance_y)
        peak = weights[index] / (2 * math.pi * sd_x * sd_y)
        if not peak > 1e-15:
            continue
        low, high = min(max(y - REACH * sd_y, 0.0), PIXELS), min(max(y + REACH * sd_y + 1, 0.0), PIXELS)
        for row in range(int(low), int(high)):
            middle, height = x + slope * (row - y), peak * math.exp(-0.5 * (row - y) ** 2 / variance_y)
            half_width = sd_x * math.sqrt(max(REACH**2 - (row - y) ** 2 / variance_y, 0.0))
            left, right = min(max(middle - half_width, 0.0), PIXELS), min(max(middle + half_width + 1, 0.0), PIXELS)
            for start in range(int(left) & -LANES, int(right), LANES):
                z = (single(lane_numbers()) + (start - middle)) * (1 / sd_x)
                image[row, span(start)] += height * exp(-0.5 * minimum(z * z, 50.0))


def pixel_grid(x_range: tuple[float, float], y_range: tuple[float, float]) -> tuple[Array, Array]:
    """The image's lower left corner, and a pixel's width and height."""
    low, high = np.transpose([x_range, y_range])
    return low, (high - low) / PIXELS


def density_image(plane: Mixture, x_range: tuple[float, float], y_range: tuple[float, float], blur: float) -> Array:
    """The density at the pixels' centres, with the first row at the bottom."""
    low, pixel = pixel_grid(x_range, y_range)
    image = np.zeros((PIXELS, PIXELS), np.float32)
    centers = np.ascontiguousarray((plane.centers - low) / pixel - 0.5)
    covariances = np.ascontiguousarray(plane.covariances / np.outer(pixel, pixel))
    _paint(plane.weights.copy(), centers, covariances, blur, image)
    return image / np.float32(abs(pixel.prod()))
