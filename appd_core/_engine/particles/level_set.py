"""The 2d + 1 points that stand for a particle: its centre x, and x ± reach M_j for each column of M."""

from typing import Any

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import Routine, call_kernel
from ..._compile.simd.lanes import LANES, Lanes, Span, span
from ..._compile.simd.primitives import double, maximum, minimum
from ..._model.arrays import Array
from ..data.context import Dynamics, Scratch
from ..data.layout import CENTER


@inlined
def center_row(d: int, i: int) -> int:
    """The row of coordinate i of the centre. The points x + M_j and then x - M_j follow it."""
    return i * (2 * d + 1)


@inlined
def place_coordinate(points: Array, i: int, center: Lanes, root: Array, reach: float) -> None:
    block, d = span(0), len(root)
    first = center_row(d, i)
    points[first, block] = center
    for j in range(d):
        offset = reach * root[i, j, block]
        points[first + 1 + j, block] = center + offset
        points[first + 1 + d + j, block] = center - offset


@inlined
def place_origin(dynamics: Dynamics, scratch: Scratch, i: int, first: int, rows: int, center: Lanes) -> Lanes:
    """A far variable's points are offsets from this centre, which goes in their rows of the origins.

    Returns the centre as the points must have it.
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
    d = len(root)
    for i in range(d):
        center = place_origin(dynamics, scratch, i, center_row(d, i), 2 * d + 1, table[CENTER + i, lanes])
        place_coordinate(points, i, center, root, reach)


@inlined
def place_cells(dynamics: Dynamics, scratch: Scratch, points: Array, table: Array, first: int, blocks: int) -> None:
    for i in range(dynamics.dimension):
        for b in range(blocks):
            row, center = i * blocks + b, table[CENTER + i, span(first + b * LANES)]
            points[row, span(0)] = place_origin(dynamics, scratch, i, row, 1, center)


@inlined
def one_block() -> int:
    """For a literal 1, numba would compile another copy of whatever takes it."""
    return int(np.intp(1))


@inlined
def first_column() -> int:
    return one_block() - 1


@inlined
def around(values: Array, d: int, i: int, j: int) -> tuple[Lanes, Lanes, Lanes]:
    """Component i of the values at x - M_j, x and x + M_j."""
    block, first = span(0), center_row(d, i)
    return values[first + 1 + d + j, block], values[first, block], values[first + 1 + j, block]


@inlined
def clamp(value: Lanes, low: float, high: float) -> Lanes:
    return minimum(maximum(value, low), high)


@inlined
def reflect(value: Lanes, low: float, high: float) -> Lanes:
    """Mirror what lies beyond a bound."""
    return clamp(2 * clamp(value, low, high) - value, low, high)


@compiled
def at_centers(dynamics: Dynamics, routine: Routine, table: Array, first: int, scratch: Scratch, out: Array) -> None:
    place_cells(dynamics, scratch, scratch.points[0], table, first, one_block())
    call_kernel(routine, scratch.points[0], scratch.origins, out, LANES, scratch.inputs)
