"""Put particles in an order in which those that may merge are neighbours."""

from .._jit import Array, compiled
from .._simd.lanes import LANES, span
from .._simd.primitives import floor, single, unsigned
from .._simd.random import threefry, uniform
from .table import CENTER

KEY_BITS = 24
DIGIT_BITS = 8
DIGITS = 1 << DIGIT_BITS


@compiled
def curve_keys(
    d: int, table: Array, count: int, extent: float, seed: int, turn: int, cells: Array, keys: Array
) -> None:
    """Each centre's place on a Z-order curve through a box of this extent, repeated through space.

    The box shifts at random on every turn, so that no seam of the curve stays in one place.
    """
    block = span(0)
    for i in range(d):
        cells[d + i, block] = uniform(threefry(seed, 0, turn, i)[0])
    for start in range(0, count, LANES):
        for i in range(d):
            place = single(table[CENTER + i, span(start)]) * (1 / extent) + cells[d + i, block]
            cells[i, block] = place - floor(place)
        key, i = single(0.0), turn % d
        for _bit in range(KEY_BITS):
            doubled = 2 * cells[i, block]
            bit = floor(doubled)
            cells[i, block] = doubled - bit
            key = 2 * key + bit
            i = i + 1 if i + 1 < d else 0
        keys[span(start)] = unsigned(key)


@compiled
def radix_sort(items: Array, spare: Array, places: Array) -> None:
    """A stable sort by the key in bits 32 to 32 + KEY_BITS. `places` needs room for DIGITS counts."""
    source, target = items, spare
    for shift in range(32, 32 + KEY_BITS, DIGIT_BITS):
        for digit in range(DIGITS):
            places[digit] = 0
        for index in range(len(items)):
            places[source[index] >> shift & DIGITS - 1] += 1
        before = 0
        for digit in range(DIGITS):
            places[digit], before = before, before + places[digit]
        for index in range(len(items)):
            digit = source[index] >> shift & DIGITS - 1
            target[places[digit]] = source[index]
            places[digit] += 1
        source, target = target, source
    for index in range(len(items)):
        items[index] = source[index]
