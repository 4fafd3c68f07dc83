"""Noise that runs with different steps have in common, so that they differ only by the error of the step.

Within each interval of the longest step, a cell's Brownian path is Lévy's series W(x) = z₀ x + Σ zₙ Sₙ(x). The z are
standard normal, and the S are Schauder's tents over the interval, its halves, its quarters and so on.
"""

import math

from ..._compile.jit import compiled, inlined
from ..._compile.simd.lanes import Lanes
from ..._compile.simd.primitives import single
from ..._compile.simd.random import normal_pair

MOST_LEVELS = 24
FINEST_TENT = 1 / 8  # of a piece whose ends are not on the tents' grid


@inlined
def tent(x: float, width: float) -> float:
    """Return the height at x of the tent of this width that covers it."""
    rest = x - width * math.floor(x / width)
    return min(rest, width - rest) / math.sqrt(width)


@compiled
def path_normals(key: int, stream: int, cells: Lanes, start: float, end: float) -> tuple[Lanes, Lanes]:
    """Return the increments of two paths for each cell, scaled to a variance of 1.

    `start` and `end` count the longest steps, and lie within one of them.
    """
    whole = math.floor(start)
    start, end = start - whole, end - whole
    first, second, variance = single(0.0), single(0.0), 1e-300
    for level in range(MOST_LEVELS):
        width = 2 / (1 << level)
        if width <= FINEST_TENT * (end - start):
            break
        left, right = int(start / width), int(end / width)
        for place in range(left, right + 1):
            weight = (tent(end, width) if place == right else 0.0) - (tent(start, width) if place == left else 0.0)
            if not level:
                weight = end - start
            if weight:
                one, other = normal_pair(key + (1 << level >> 1) + place, stream, cells, whole)
                first, second, variance = first + weight * one, second + weight * other, variance + weight * weight
    return first * (1 / math.sqrt(variance)), second * (1 / math.sqrt(variance))
