"""The 2d + 1 points that stand for a particle: its centre x, and x ± reach M_j for each column of M."""

from typing import Any

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import Routine, call_kernel
from ..._compile.simd.lanes import LANES, Lanes, Span, span
from ..._compile.simd.primitives import double, maximum, minimum
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import CENTER
from ..data.scratch import Scratch


@inlined
def center_row(d: int, i: int) -> int:
    """Return the row of the centre's coordinate i. Those of the points x + M_j, and then x - M_j, follow it."""
    return i * (2 * d + 1)


@inlined
def place_coordinate(points: Array, i: int, center: Lanes, root: Array, reach: float) -> None:
    """Write coordinate i of all of a block's level-set points."""
    block, d = span(0), len(root)
    first = center_row(d, i)
    points[first, block] = center
    for j in range(d):
        offset = reach * root[i, j, block]
        points[first + 1 + j, block] = center + offset
        points[first + 1 + d + j, block] = center - offset


@inlined
def place_origin(dynamics: Dynamics, scratch: Scratch, i: int, first: int, rows: int, center: Lanes) -> Lanes:
    """Return a centre's coordinate as the points must have it.

    For a variable that may lie far from zero that is 0, and the centre goes into these rows of the origins.
    """
    if not dynamics.far[i]:
        return center
    for row in range(first, first + rows):
        scratch.origins[row, span(0)] = center
    return double(0.0)


@inlined
def place_points(
    dynamics: Dynamics, scratch: Scratch, points: Array, table: Array, lanes: Span, root: Array, reach: Any
) -> None:
    """Write a block's level-set points, at `reach` standard deviations from its centres."""
    d = len(root)
    for i in range(d):
        center = place_origin(dynamics, scratch, i, center_row(d, i), 2 * d + 1, table[CENTER + i, lanes])
        place_coordinate(points, i, center, root, reach)


@inlined
def place_cells(dynamics: Dynamics, scratch: Scratch, points: Array, table: Array, first: int, blocks: int) -> None:
    """Write the centres of some blocks as points, with variable i of block b in row i × blocks + b."""
    for i in range(dynamics.dimension):
        for b in range(blocks):
            row, center = i * blocks + b, table[CENTER + i, span(first + b * LANES)]
            points[row, span(0)] = place_origin(dynamics, scratch, i, row, 1, center)


@inlined
def one_block() -> int:
    """Return 1, but not as a literal, for which numba would compile another copy of whatever takes it."""
    return int(np.intp(1))


@inlined
def first_column() -> int:
    """Return 0, but not as a literal."""
    return one_block() - 1


@inlined
def around(values: Array, d: int, i: int, j: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return component i of the values at x - M_j, x and x + M_j."""
    block, first = span(0), center_row(d, i)
    return values[first + 1 + d + j, block], values[first, block], values[first + 1 + j, block]


@inlined
def clamp(value: Lanes, low: float, high: float) -> Lanes:
    return minimum(maximum(value, low), high)


@inlined
def reflect(value: Lanes, low: float, high: float) -> Lanes:
    """Return the value, or its mirror image if it lies beyond a bound."""
    return clamp(2 * clamp(value, low, high) - value, low, high)


@compiled
def at_centers(dynamics: Dynamics, routine: Routine, table: Array, first: int, scratch: Scratch, out: Array) -> None:
    """Evaluate one of the model's routines at a block's centres."""
    place_cells(dynamics, scratch, scratch.points, table, first, one_block())
    call_kernel(routine, scratch.points, scratch.origins, out, LANES, scratch.inputs)
