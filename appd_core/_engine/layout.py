"""A table of particles: a row a quantity, a column a particle.

The rows are the weight, the centre, the lower triangle of the covariance and, under the published
rules, its square root. A direct simulation's cells have only a weight and a centre.
A column of weight 0 is a hole.
"""

from numba.extending import register_jitable

from .._compile.jit import HELPER_OPTIONS, inlined
from .._compile.simd.lanes import LANES, span
from .._compile.simd.primitives import bits_of, lane_numbers, lowest_bit, single, where
from .._model.arrays import Array

WEIGHT = 0
CENTER = 1


@register_jitable(forceinline=True, **HELPER_OPTIONS)
def rows_with_covariance(d: int) -> int:
    return CENTER + d + d * (d + 1) // 2


@inlined
def covariance_row(d: int, i: int, j: int) -> int:
    """For i >= j."""
    return CENTER + d + (i * (i + 1) >> 1) + j


@inlined
def root_row(d: int, i: int, j: int) -> int:
    return covariance_row(d, d, 0) + i * d + j


@inlined
def copy_particle(source: Array, column: int, target: Array, place: int) -> None:
    for row in range(len(source)):
        target[row, place] = source[row, column]


@inlined
def copy_table(source: Array, count: int, target: Array) -> None:
    for row in range(len(source)):
        for start in range(0, count, LANES):
            target[row, span(start)] = source[row, span(start)]


@inlined
def pad(table: Array, count: int) -> int:
    """Fill the last block of lanes with holes that are safe to compute on. Returns the new count."""
    last, spare = count & -LANES, single(lane_numbers()) >= count % LANES
    if last == count:
        return count
    for row in range(CENTER, len(table)):
        table[row, span(last)] = where(spare, table[row, count - 1], table[row, span(last)])
    table[WEIGHT, span(last)] = where(spare, 0.0, table[WEIGHT, span(last)])
    return last + LANES


@inlined
def close_holes(table: Array, count: int) -> int:
    """Move the last particles into the holes. Returns the number of particles."""
    for start in range(0, count, LANES):
        holes = bits_of(table[WEIGHT, span(start)] == 0) if start < count else 0
        while holes:
            lane, holes = lowest_bit(holes)
            while count > start + lane and table[WEIGHT, count - 1] == 0:
                count -= 1
            if count > start + lane:
                count -= 1
                copy_particle(table, count, table, start + lane)
    return count
