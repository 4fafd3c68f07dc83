"""Generate random numbers as a pure function of a key and a counter, so that there is no state to keep.

The generator is Threefry-2x32 with 20 rounds: Salmon, Moraes, Dror and Shaw, "Parallel random
numbers: as easy as 1, 2, 3" (2011).
"""

from ..jit import inlined
from .functions import log_positive, sin_pi
from .lanes import Lanes
from .primitives import single, sqrt, unsigned

EVEN_ROTATIONS, ODD_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
KEY_PARITY = 0x1BD11BDA


@inlined
def _mix(x: Lanes, y: Lanes, bits: int) -> tuple[Lanes, Lanes]:
    x += y
    return x, ((y << bits) | (y >> (32 - bits))) ^ x


@inlined
def _four_rounds(x: Lanes, y: Lanes, rotations: tuple[int, ...], first: int, second: int) -> tuple[Lanes, Lanes]:
    x, y = _mix(x, y, rotations[0])
    x, y = _mix(x, y, rotations[1])
    x, y = _mix(x, y, rotations[2])
    x, y = _mix(x, y, rotations[3])
    return x + first, y + second


@inlined
def threefry(key0: int, key1: int, counter0: Lanes, counter1: Lanes) -> tuple[Lanes, Lanes]:
    """Return two random 32-bit words in each lane. The rounds are unrolled, because a loop takes twice as long."""
    key2 = key0 ^ key1 ^ KEY_PARITY
    x, y = _four_rounds(unsigned(counter0) + key0, unsigned(counter1) + key1, EVEN_ROTATIONS, key1, key2 + 1)
    x, y = _four_rounds(x, y, ODD_ROTATIONS, key2, key0 + 2)
    x, y = _four_rounds(x, y, EVEN_ROTATIONS, key0, key1 + 3)
    x, y = _four_rounds(x, y, ODD_ROTATIONS, key1, key2 + 4)
    return _four_rounds(x, y, EVEN_ROTATIONS, key2, key0 + 5)


@inlined
def uniform(bits: Lanes) -> Lanes:
    """Turn 32 random bits into a uniform number strictly between 0 and 1."""
    return (single(bits >> 9) + 0.5) * 2.0**-23


@inlined
def normal_pair(key0: int, key1: int, counter0: Lanes, counter1: Lanes) -> tuple[Lanes, Lanes]:
    """Return two independent standard normal numbers in each lane, by the Box-Muller transform."""
    x, y = threefry(key0, key1, counter0, counter1)
    radius = sqrt(-2 * log_positive(uniform(x)))
    half_turns = 2 * uniform(y)
    return radius * sin_pi(half_turns), radius * sin_pi(half_turns + 0.5)
