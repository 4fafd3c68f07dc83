"""A stable sort in linear time, without allocation."""

from .._jit import Array, compiled

KEY_BITS = 24
DIGIT_BITS = 8
DIGITS = 1 << DIGIT_BITS


@compiled
def radix_sort(items: Array, spare: Array, places: Array) -> None:
    """Sort by the key in bits 32 to 32 + KEY_BITS. `places` needs room for DIGITS counts."""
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
