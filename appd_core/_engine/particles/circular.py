"""The mean and the standard deviation of a variable on a circle, from z, the mean of exp(2πi x/period)."""

import math

from ..._compile.jit import compiled
from ..._compile.simd.functions import exp, expm1, sin
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import double, single, total
from ..._model.arrays import Array
from ..data.layout import CENTER, WEIGHT, covariance_row, has_covariances

NO_DIRECTION = 1e-7  # a |z| that is all rounding


@compiled
def circular_sums(table: Array, d: int, i: int, count: int, wave: float) -> tuple[float, float]:
    """Return the real and imaginary parts of Σ w z over a part.

    The sum is taken about the first particle, so that a narrow population keeps its digits.
    """
    origin, along, across = table[CENTER + i, 0], double(0.0), double(0.0)
    for start in range(0, count, LANES):
        angle, weights = wave * (table[CENTER + i, span(start)] - origin), table[WEIGHT, span(start)]
        if has_covariances(table, d):
            blur = single(-0.5 * wave * wave * table[covariance_row(d, i, i), span(start)])
            weights *= 1 + double(expm1(blur, exp(blur)))
        half = double(sin(0.5 * angle))
        along, across = along + weights * (1 - 2 * half * half), across + weights * sin(angle)
    cosine, sine = math.cos(wave * origin), math.sin(wave * origin)
    return total(along * cosine - across * sine), total(along * sine + across * cosine)


@compiled
def circular_moments(real: float, imaginary: float, period: float) -> tuple[float, float]:
    """Return the circular mean and standard deviation that belong to z."""
    size, unit = math.hypot(real, imaginary), period / math.tau
    if size < NO_DIRECTION:
        return 0.0, period
    mean = math.atan2(imaginary, real) % math.tau * unit
    return mean if mean < period else 0.0, min(math.sqrt(max(-2 * math.log(size), 0.0)) * unit, period)
