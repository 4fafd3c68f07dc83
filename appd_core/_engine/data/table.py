"""Copy, pad and compact a table of particles. A column of weight 0 is a hole."""

from ..._compile.jit import compiled, inlined
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import bits_of, lane_numbers, lowest_bit, single, where
from ..._model.arrays import Array
from .layout import CENTER, WEIGHT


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
    """Fill the last block of lanes with holes that are safe to compute on, and return the new count."""
    last, spare = count & -LANES, single(lane_numbers()) >= count % LANES
    if last == count:
        return count
    for row in range(CENTER, len(table)):
        table[row, span(last)] = where(spare, table[row, count - 1], table[row, span(last)])
    table[WEIGHT, span(last)] = where(spare, 0.0, table[WEIGHT, span(last)])
    return last + LANES


@inlined
def close_holes(table: Array, count: int) -> int:
    """Move the last particles into the holes, and return the number of particles."""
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


@compiled
def close_holes_in_order(table: Array, count: int) -> int:
    """Close the holes without changing the particles' order, and return their number."""
    kept = 0
    for column in range(count):
        copy_particle(table, column, table, kept)  # a hole too, since a branch would be hard to predict
        kept += table[WEIGHT, column] > 0
    return kept
