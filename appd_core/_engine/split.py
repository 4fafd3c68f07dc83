"""Replace a particle with three thinner ones."""

import math

from .._jit import Array, compiled, inlined
from .._simd.lanes import LANES
from .table import CENTER, WEIGHT, copy_particle, covariance_row, root_row

# The paper's split, which halves the variance and minimises the largest error in the density.
PUBLISHED_OFFSET = 1.03332
PUBLISHED_SIDE_WEIGHT = 0.21921


@inlined
def has_room(table: Array, count: int) -> bool:
    """For three more particles and their padding. This bounds the splits in a step."""
    return bool(count + 3 + LANES <= table.shape[1])


@inlined
def add_children(
    table: Array, parent: int, count: int, direction: Array, offset: float, side_weight: float, bounds: Array
) -> int:
    """Append three copies of the parent, two of them moved by ± offset direction, and leave a hole."""
    for child in range(3):
        copy_particle(table, parent, table, count + child)
        table[WEIGHT, count + child] *= 1 - 2 * side_weight if child == 1 else side_weight
        for i in range(len(direction)):
            center = table[CENTER + i, parent] + (child - 1) * offset * direction[i]
            table[CENTER + i, count + child] = min(max(center, bounds[i, 0]), bounds[i, 1])
    table[WEIGHT, parent] = 0
    return count + 3


@compiled
def split_keeping_moments(table: Array, parent: int, count: int, column: Array, keeps: float, bounds: Array) -> int:
    """Split along a column of the root, keeping this share of its variance in each child.

    The weights 1/6, 2/3, 1/6 are the three-point Gauss-Hermite rule, so five moments stay exact.
    """
    d = len(column)
    for i in range(d):
        for j in range(i + 1):
            table[covariance_row(d, i, j), parent] -= (1 - keeps) * column[i] * column[j]
    return add_children(table, parent, count, column, math.sqrt(3 * (1 - keeps)), 1 / 6, bounds)


@compiled
def split_square_root(table: Array, parent: int, count: int, column: Array, bounds: Array) -> int:
    """The paper's split along a column c of M: N_j = M_j - (1 - 1/√2) <c, M_j>/<c, c> c.

    Where the columns are orthogonal, c is an eigenvector, and this is its split by eigendecomposition.
    """
    d = len(column)
    length = 0.0
    for i in range(d):
        length += column[i] ** 2
    for j in range(d):
        overlap = 0.0
        for i in range(d):
            overlap += column[i] * table[root_row(d, i, j), parent]
        for i in range(d):
            table[root_row(d, i, j), parent] -= (1 - math.sqrt(0.5)) * overlap / length * column[i]
    return add_children(table, parent, count, column, PUBLISHED_OFFSET, PUBLISHED_SIDE_WEIGHT, bounds)
