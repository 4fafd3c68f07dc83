"""Reflecting bounds. Cells bounce off them, and the tuned rules use the method of images.

A particle may reach beyond a bound; that part stands for its mirror image inside. Particles at a wall are kept thin, so
that the part is small. That does not suit walls at which cells gather, and `contact/` has the rules for those.
"""

import math

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.simd.functions import normal_tail
from ..._compile.simd.lanes import LANES, Lanes, Span, span
from ..._compile.simd.primitives import any_of, maximum, minimum, single, sqrt, where
from ..._compile.structs import Matrix, Vector
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, entry_row
from ..data.scratch import Scratch, TermContext
from ..data.step import Batch, Step
from ..particles.level_set import around, center_row, reflect
from ..particles.matrices import row_product
from .diffusion import SPLIT_REACH, WITHIN_SIGHT
from .term import Resolution, Term

NEAR = 3.0  # standard deviations
WALL = 16.0  # at this, a particle of one grain that is centred on a wall splits at half the thinnest width


@inlined
def depth_on_path(low: float, high: float, points: Array, shift: Array, row: int) -> Lanes:
    """Return how far within these bounds a point was, at that end of its path which was less so."""
    arrived = points[row, span(0)]
    began = arrived - shift[row, span(0)]
    return minimum(minimum(began, arrived) - low, high - maximum(began, arrived))


@inlined
def straighten_at_walls(low: float, high: float, i: int, noisy: Lanes, points: Array, shift: Array, d: int) -> None:
    """Where a level-set point has been beyond one of variable i's walls, extrapolate its shift from the opposite point.

    The rates keep their values beyond a wall. That kink would look like curvature, and move the particle's mean.
    """
    block = span(0)
    for j in range(d):
        ahead, behind = center_row(d, i) + 1 + j, center_row(d, i) + 1 + d + j
        ahead_out = noisy & (depth_on_path(low, high, points, shift, ahead) < 0)
        behind_out = noisy & (depth_on_path(low, high, points, shift, behind) < 0)
        for k in range(d if any_of(ahead_out ^ behind_out) else 0):
            back, middle, front = around(shift, d, k, j)
            slope = where(ahead_out, middle - back, front - middle)
            shift[center_row(d, k) + 1 + j, block] = where(ahead_out ^ behind_out, middle + slope, front)
            shift[center_row(d, k) + 1 + d + j, block] = where(ahead_out ^ behind_out, middle - slope, back)


@compiled
def meet_walls(
    dynamics: Dynamics, diffusion: Array, length: float, width_floor: float, root: Array, points: Array, shift: Array
) -> tuple[Lanes, Lanes]:
    """Turn round the level-set points beyond a wall that moved outward.

    `points` are where they arrived, and `shift` is how far they came. Return how many times too wide each particle is,
    squared, and along which column.
    """
    block, d, bounds = span(0), len(root), dynamics.bounds
    worst, column = single(0.0), single(0.0)
    for i in range(d):
        low, high = bounds[i, 0], bounds[i, 1]
        if math.isinf(low) and math.isinf(high):
            continue
        if dynamics.contact[i]:
            depth = maximum(depth_on_path(low, high, points, shift, center_row(d, i)), 0.0)
            if any_of(depth * depth < WITHIN_SIGHT**2 * row_product(root, i, root, i)):
                straighten_at_walls(low, high, i, diffusion[i, i, block] > 0, points, shift, d)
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
def children_fit(dynamics: Dynamics, table: Array, lanes: Span, moved: Array, root: Array, column: Lanes) -> Lanes:
    """Tell whether a split along this column keeps each particle's children within the walls at which cells gather.

    Where the noise fades at such a wall, putting a child back inside would move the mean.
    """
    block, fits = span(0), single(0.0) == 0
    for i in range(len(root)):
        center = table[CENTER + i, lanes] + moved[i, block]
        gap = single(minimum(center - dynamics.bounds[i, 0], dynamics.bounds[i, 1] - center))
        for j in range(len(root) if dynamics.contact[i] else 0):
            fits &= ~((column == j) & (gap > 0) & (gap < SPLIT_REACH * abs(root[i, j, block])))
    return fits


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
                    row = entry_row(d, i, j)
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
