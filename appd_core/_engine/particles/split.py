"""Replace a particle with three thinner ones."""

import math

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.simd.lanes import LANES
from ..._model.arrays import Array
from ..data.layout import CENTER, PART_CAPACITY, WEIGHT, covariance_row, root_row
from ..data.step import Step
from ..data.table import copy_particle

# The paper's split, which halves the variance and minimises the largest error in the density.
PUBLISHED_OFFSET = 1.03332
PUBLISHED_SIDE_WEIGHT = 0.21921

SPLIT_ERROR = 0.7  # in grains
MOST_KEPT = 0.85
SIDE_SLICES, SLICE_SPACING, SLICE_KEEPS = 8, 0.55, 0.125  # on each side, in standard deviations, and of the variance


@inlined
def room(step: Step, count: int) -> int:
    """Return how many columns a part of this many particles may fill in this step."""
    return int(min(count * step.growth + 2 * LANES, PART_CAPACITY))


@inlined
def has_room(count: int, end: int) -> bool:
    """Tell whether three more particles and their padding fit before `end`. This bounds the splits in a step."""
    return count + 3 + LANES <= end


@inlined
def variance_kept(usual: float, grains: float) -> float:
    """Return the share of the variance that each child keeps.

    A split errs in the sixth moment, by weight × (1 - kept)³, so a heavy particle is split gently.
    """
    if grains * (1 - usual) ** 3 <= SPLIT_ERROR:
        return usual
    return max(min(1 - math.pow(SPLIT_ERROR / grains, 1 / 3), MOST_KEPT), usual)


@inlined
def split_along_parabola(table: Array, parent: int, sides: int, b: Array, c: Array, bent: float, keeps: float) -> None:
    """Split along the column b z + bent c z², keeping this share of the variance of z in each child.

    The middle child takes the parent's place, and the others go to `sides` and the column after it.
    The weights 1/6, 2/3, 1/6 are the three-point Gauss-Hermite rule, so five moments of z stay exact.
    """
    d, offset = len(b), math.sqrt(3 * (1 - keeps))
    weight = table[WEIGHT, parent] / 6
    table[WEIGHT, sides], table[WEIGHT, sides + 1] = weight, weight
    table[WEIGHT, parent] -= 2 * weight
    for i in range(d):
        b_i, c_i = np.float64(b[i]), bent * c[i]
        middle = table[CENTER + i, parent] - (1 - keeps) * c_i
        side = middle + offset * offset * c_i
        table[CENTER + i, parent] = middle
        table[CENTER + i, sides], table[CENTER + i, sides + 1] = side - offset * b_i, side + offset * b_i
        for j in range(i + 1):
            row, b_j, c_j = covariance_row(d, i, j), np.float64(b[j]), bent * c[j]
            table[row, parent] -= (1 - keeps) * b_i * b_j + 2 * (1 - keeps * keeps) * c_i * c_j
            even = table[row, parent] + 4 * keeps * offset * offset * c_i * c_j
            odd = 2 * keeps * offset * (b_i * c_j + c_i * b_j)
            table[row, sides], table[row, sides + 1] = even - odd, even + odd


@compiled
def split_evenly(table: Array, parent: int, count: int, column: Array) -> int:
    """Slice a particle along a column of its root, at even distances, and return the new count.

    The slices overlap enough to add up to the same bell. A cascade of splits in three would not, and would make more.
    """
    d, total, squares = len(column), 0.0, 0.0
    for place in range(-SIDE_SLICES, SIDE_SLICES + 1):
        z = place * SLICE_SPACING
        total, squares = total + math.exp(-z * z / 2), squares + z * z * math.exp(-z * z / 2)
    for i in range(d):
        for j in range(i + 1):
            table[covariance_row(d, i, j), parent] -= (1 - SLICE_KEEPS) * column[i] * np.float64(column[j])
    for place in range(-SIDE_SLICES, SIDE_SLICES + 1):
        if place:
            z = place * SLICE_SPACING
            copy_particle(table, parent, table, count)
            table[WEIGHT, count] *= math.exp(-z * z / 2) / total
            for i in range(d):
                table[CENTER + i, count] += z * math.sqrt((1 - SLICE_KEEPS) * total / squares) * column[i]
            count += 1
    table[WEIGHT, parent] /= total
    return count


@inlined
def keep_one_child(table: Array, middle: int, sides: int, chance: float) -> None:
    """Give a split's whole weight to one child, drawn by weight with a uniform `chance`. On average nothing is lost."""
    weight = table[WEIGHT, middle] + 2 * table[WEIGHT, sides]
    if chance < 1 / 3:
        copy_particle(table, sides + (chance < 1 / 6), table, middle)
    table[WEIGHT, middle] = weight


@compiled
def split_square_root(table: Array, parent: int, count: int, column: Array, bounds: Array) -> int:
    """Split a particle as the paper does, along a column c of M, and return the new count.

    The children's root has the columns N_j = M_j - (1 - 1/√2) <c, M_j>/<c, c> c.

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
    for child in range(3):
        copy_particle(table, parent, table, count + child)
        table[WEIGHT, count + child] *= 1 - 2 * PUBLISHED_SIDE_WEIGHT if child == 1 else PUBLISHED_SIDE_WEIGHT
        for i in range(d):
            center = table[CENTER + i, parent] + (child - 1) * PUBLISHED_OFFSET * column[i]
            table[CENTER + i, count + child] = min(max(center, bounds[i, 0]), bounds[i, 1])
    table[WEIGHT, parent] = 0
    return count + 3
