"""Random numbers that are a pure function of a key and a counter, so there is no state to keep.

The generator is Threefry-2x32 with 20 rounds: Salmon, Moraes, Dror and Shaw, "Parallel random
numbers: as easy as 1, 2, 3" (2011).
"""

import math

from ..jit import inlined
from .functions import log_positive
from .lanes import Lanes
from .primitives import from_bits, single, sqrt, to_bits, unsigned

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
    """Written out, because as a loop it takes twice as long."""
    key2 = key0 ^ key1 ^ KEY_PARITY
    x, y = _four_rounds(unsigned(counter0) + key0, unsigned(counter1) + key1, EVEN_ROTATIONS, key1, key2 + 1)
    x, y = _four_rounds(x, y, ODD_ROTATIONS, key2, key0 + 2)
    x, y = _four_rounds(x, y, EVEN_ROTATIONS, key0, key1 + 3)
    x, y = _four_rounds(x, y, ODD_ROTATIONS, key1, key2 + 4)
    return _four_rounds(x, y, EVEN_ROTATIONS, key2, key0 + 5)


@inlined
def uniform(bits: Lanes) -> Lanes:
    """Strictly between 0 and 1."""
    return (single(bits >> 9) + 0.5) * 2.0**-23


@inlined
def normal_pair(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent standard normal numbers a lane, by the Box-Muller transform.

    22 bits give the radius, which reaches 5.6, and 10 give one of evenly spaced angles. So the moments in the angle are
    exact up to the order 1,023.
    """
    radius = sqrt(-2 * log_positive((single(bits >> 10) + 0.5) * 2.0**-22))
    angle = (single(bits & 511) - 255.5) * (math.pi / 512)
    q = angle * angle
    sine = angle + angle * q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * (1 / 362880))))
    cosine = 1 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * (1 / 40320 - q * (1 / 3628800)))))
    radius = from_bits(to_bits(radius) | (bits & 512) << 22)  # its sign gives the circle's other half
    return radius * sine, radius * cosine
