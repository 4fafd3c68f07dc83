"""Periods, and reflecting bounds for the tuned rules by the method of images. Thresholds are in firing.py.

A particle may reach beyond a bound; that part stands for its mirror image inside. Particles at a
wall are kept thin, so that the part is small.
"""

import math

from ..._compile.jit import compiled
from ..._compile.simd.functions import normal_tail
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, floor, maximum, minimum, single, sqrt, where
from ..._model.arrays import Array
from ..data.layout import CENTER, covariance_row
from ..particles.level_set import center_row, reflect
from ..particles.matrices import row_product

NEAR = 3.0  # standard deviations
WALL = 16.0  # at this, a particle of one grain that is centred on a wall splits at half the thinnest width


@compiled
def meet_walls(
    bounds: Array, diffusion: Array, length: float, width_floor: float, root: Array, points: Array, shift: Array
) -> tuple[Lanes, Lanes]:
    """Turn round the images that moved outward: `points` are where they arrived, `shift` how far they came.

    Returns how many times too wide each particle is, squared, and along which column.
    """
    block, d = span(0), len(bounds)
    worst, column = single(0.0), single(0.0)
    for i in range(d):
        low, high = bounds[i, 0], bounds[i, 1]
        if math.isinf(low) and math.isinf(high):
            continue
        center = points[center_row(d, i), block] - shift[center_row(d, i), block]
        gap, variance = minimum(center - low, high - center), row_product(root, i, root, i)
        if not any_of(gap * abs(gap) < NEAR**2 * variance):
            continue
        for row in range(center_row(d, i), center_row(d, i + 1)):
            moved = shift[row, block]
            began = points[row, block] - moved
            shift[row, block] = where(began < low, abs(moved), where(began > high, -abs(moved), moved))
        beyond = normal_tail(gap / sqrt(variance))
        thinnest = width_floor**2 + single(2 * length * diffusion[i, i, block])
        for j in range(d):
            size = beyond * beyond * root[i, j, block] * root[i, j, block] * (WALL / thinnest)
            worst, column = maximum(worst, size), where(size > worst, j, column)
    return worst, column


@compiled
def mirror_centers(bounds: Array, table: Array, count: int) -> None:
    """Replace each particle whose centre is out of bounds with its image."""
    d = len(bounds)
    for i in range(d):
        low, high = bounds[i, 0], bounds[i, 1]
        for start in range(0, count if math.isfinite(low) or math.isfinite(high) else 0, LANES):
            center = table[CENTER + i, span(start)]
            outside = (center < low) | (center > high)
            if any_of(outside):
                table[CENTER + i, span(start)] = reflect(center, low, high)
                for j in range(d):
                    row = covariance_row(d, max(i, j), min(i, j))
                    table[row, span(start)] *= where(outside & (i != j), -1.0, 1.0)


@compiled
def wrap_centers(periods: Array, table: Array, count: int) -> None:
    for i in range(len(periods)):
        for start in range(0, count if periods[i] else 0, LANES):
            center = table[CENTER + i, span(start)]
            center -= periods[i] * floor(center / periods[i])
            table[CENTER + i, span(start)] = where((center < 0) | (center >= periods[i]), 0.0, center)
