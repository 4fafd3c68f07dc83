"""A table of particles: a row a quantity, a column a particle.

The rows are the weight, the centre, the lower triangle of the covariance and, under the published
rules, its square root. A direct simulation's cells have only a weight and a centre.
A column of weight 0 is a hole.
"""

from .._jit import Array, compiled, inlined
from .._simd.lanes import LANES, span
from .._simd.primitives import any_of

WEIGHT = 0
CENTER = 1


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


@compiled
def pad(table: Array, count: int) -> int:
    """Fill the last block of lanes with holes that are safe to compute on. Returns the new count."""
    while count % LANES:
        copy_particle(table, count - 1, table, count)
        table[WEIGHT, count] = 0
        count += 1
    return count


@compiled
def close_holes(table: Array, count: int) -> int:
    """Move the last particles into the holes. Returns the number of particles."""
    for start in range(0, count, LANES):
        if any_of(table[WEIGHT, span(start)] == 0):
            for column in range(start, start + LANES):
                while column < count and table[WEIGHT, column] == 0:
                    count -= 1
                    if table[WEIGHT, count] > 0:
                        copy_particle(table, count, table, column)
    return count
