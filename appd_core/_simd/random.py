"""Random numbers that are a pure function of a key and a counter, so there is no state to keep.

The generator is Threefry-2x32 with 20 rounds: Salmon, Moraes, Dror and Shaw, "Parallel random
numbers: as easy as 1, 2, 3" (2011).
"""

from .._jit import inlined
from .functions import log_positive, sin_pi
from .lanes import Lanes
from .primitives import single, sqrt, unsigned

ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
KEY_PARITY = 0x1BD11BDA


@inlined
def threefry(key0: int, key1: int, counter0: Lanes, counter1: Lanes) -> tuple[Lanes, Lanes]:
    first, second, third = key0, key1, key0 ^ key1 ^ KEY_PARITY
    x, y = unsigned(counter0) + first, unsigned(counter1) + second
    for group in range(5):
        for bits in ROTATIONS[group % 2]:
            x += y
            y = ((y << bits) | (y >> (32 - bits))) ^ x
        first, second, third = second, third, first
        x += first
        y += second + group + 1
    return x, y


@inlined
def uniform(bits: Lanes) -> Lanes:
    """Strictly between 0 and 1."""
    return (single(bits >> 9) + 0.5) * 2.0**-23


@inlined
def normal_pair(key0: int, key1: int, counter0: Lanes, counter1: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent standard normal numbers a lane, by the Box-Muller transform."""
    x, y = threefry(key0, key1, counter0, counter1)
    radius = sqrt(-2 * log_positive(uniform(x)))
    half_turns = 2 * uniform(y)
    return radius * sin_pi(half_turns), radius * sin_pi(half_turns + 0.5)
