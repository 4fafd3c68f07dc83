"""Reflecting bounds. Cells bounce off them, and the tuned rules use the method of images.

A particle may reach beyond a bound; that part stands for its mirror image inside. Particles at a wall are kept thin, so
that the part is small.
"""

import math

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.simd.functions import normal_tail
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, maximum, minimum, single, sqrt, where
from ..._compile.structs import Matrix, Vector
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, covariance_row
from ..data.scratch import Scratch, TermContext
from ..data.step import Batch, Step
from ..particles.level_set import center_row, reflect
from ..particles.matrices import row_product
from .term import Resolution, Term

NEAR = 3.0  # standard deviations
WALL = 16.0  # at this, a particle of one grain that is centred on a wall splits at half the thinnest width


@compiled
def meet_walls(
    bounds: Array, diffusion: Array, length: float, width_floor: float, root: Array, points: Array, shift: Array
) -> tuple[Lanes, Lanes]:
    """Turn round the level-set points beyond a wall that moved outward.

    `points` are where they arrived, and `shift` is how far they came. Return how many times too wide each particle is,
    squared, and along which column.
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


@Unit
def mirror_centers(
    term: TermContext,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    """Replace each particle whose centre is out of bounds with its image."""
    d, bounds = dynamics.dimension, dynamics.bounds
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
    return count


@inlined
def move_cells(bounds: Array, table: Array, batch: Batch, shift: Array, before: Array) -> None:
    """Move a batch of cells by `shift`, and reflect them at the walls. Their old places go into `before`."""
    for i in range(len(bounds)):
        low, high = bounds[i, 0], bounds[i, 1]
        for b in range(batch.blocks):
            row, lanes = i * batch.blocks + b, span(batch.first + b * LANES)
            old = table[CENTER + i, lanes]
            new = old + shift[row, span(0)]
            if any_of(minimum(new - low, high - new) < 0):
                new = reflect(new, low, high)
            table[CENTER + i, lanes], before[row, span(0)] = new, old


WALLS = Term("`bounds`", lambda group: bool(np.isfinite(group.state.bounds).any()), {"after_flow": mirror_centers})
