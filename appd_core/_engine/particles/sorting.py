"""Put particles in an order in which those that may merge are neighbours."""

from ..._compile.jit import compiled, inlined
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import floor, single, unsigned, where
from ..._compile.simd.random import threefry, uniform
from ..._model.arrays import Array
from ..data.layout import CENTER

DIGIT_BITS = 8
KEY_BITS = 3 * DIGIT_BITS
DIGITS = 1 << DIGIT_BITS
FEW = 96  # items, up to which counting the smaller ones is quicker than going through all digits


@compiled
def curve_keys(
    d: int, table: Array, count: int, extent: float, seed: int, turn: int, shifts: Array, keys: Array
) -> None:
    """Write each centre's place on a Z-order curve through a box of this extent, repeated through space.

    The box shifts at random on every turn, so that no seam of the curve stays in one place.
    """
    block = span(0)
    for i in range(d):
        shifts[i, block] = uniform(threefry(seed, 0, turn, i)[0])
    for start in range(0, count, LANES):
        key, i = unsigned(0), turn % d
        for first_bit in range(d):
            place = table[CENTER + i, span(start)] * (1 / extent) + shifts[i, block]
            digits = unsigned(single(place - floor(place)) * 2.0**KEY_BITS)
            for bit in range(first_bit, KEY_BITS, d):
                key |= (digits & 1 << KEY_BITS - 1) >> bit
                digits <<= 1
            i = i + 1 if i + 1 < d else 0
        keys[span(start)] = key


@inlined
def _digit(item: int, position: int) -> int:
    """Return the slot in `places` that counts this digit of the item's key."""
    return position * DIGITS + (item >> 32 + position * DIGIT_BITS & DIGITS - 1)


@inlined
def _scatter(source: Array, target: Array, count: int, places: Array, position: int) -> None:
    for index in range(count):
        slot = _digit(source[index], position)
        target[places[slot]] = source[index]
        places[slot] += 1


@compiled
def radix_sort(items: Array, ordered: Array, places: Array) -> None:
    """Sort stably into `ordered`, by the key in bits 32 to 55. This overwrites `items`, and 3 DIGITS of `places`.

    The memory of `items` must reach to the end of their last block.
    """
    if len(items) <= FEW:  # their other bits increase, so none are equal and the order is the same
        for start in range(0, len(items), LANES):
            own, smaller = items[span(start)], single(0.0)
            for other in items:
                smaller += where(other < own, 1.0, 0.0)
            places[span(start)] = smaller
        for index in range(len(items)):
            ordered[places[index]] = items[index]
        return
    for slot in range(0, 3 * DIGITS, LANES):
        places[span(slot)] = 0
    for item in items:
        places[_digit(item, 0)] += 1
        places[_digit(item, 1)] += 1
        places[_digit(item, 2)] += 1
    low = middle = high = 0
    for digit in range(DIGITS):
        places[digit], low = low, low + places[digit]
        places[DIGITS + digit], middle = middle, middle + places[DIGITS + digit]
        places[2 * DIGITS + digit], high = high, high + places[2 * DIGITS + digit]
    _scatter(items, ordered, len(items), places, 0)
    _scatter(ordered, items, len(items), places, 1)
    _scatter(items, ordered, len(items), places, 2)
