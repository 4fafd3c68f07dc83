"""Compute elementary functions on single-precision SIMD vectors, to a few units in the last place.

They are inlined Taylor polynomials, because a call to the C library handles one number at a time.
"""

import math

from ..jit import inlined
from .lanes import Lanes
from .primitives import double, floor, from_bits, maximum, minimum, rint, single, to_bits, where

LN2 = math.log(2)
LN2_HEAD = 355 / 512  # so few bits that its product with an exponent is exact
LARGEST_EXPONENT = 60.0  # well short of overflow, so that what underflowed stays negligible in a product with e^x
LARGEST_VALUE = math.exp(LARGEST_EXPONENT)
LARGEST_WHOLE_POWER = 12
ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in a float's lowest bits


@inlined
def _exprel_series(x: Lanes) -> Lanes:
    """Return (e^x - 1)/x for |x| < 0.35."""
    return 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))


@inlined
def exp(x: Lanes) -> Lanes:
    """Return e^x as 2^n e^r, with |r| <= ln(2)/2. It is 0 below -87.7, and infinite above LARGEST_EXPONENT."""
    x = maximum(x, -88.0)
    shifted = x * (1 / LN2) + (ROUNDER + 127)
    n = shifted - (ROUNDER + 127)
    r = x - n * LN2_HEAD - n * (LN2 - LN2_HEAD)
    return where(x > LARGEST_EXPONENT, math.inf, (1 + r * _exprel_series(r)) * from_bits(to_bits(shifted) << 23))


@inlined
def expm1(x: Lanes, exp_x: Lanes) -> Lanes:
    """Return e^x - 1 without cancellation, given e^x."""
    return where(abs(x) < 0.35, x * _exprel_series(x), exp_x - 1)


@inlined
def exprel(x: Lanes, exp_x: Lanes) -> Lanes:
    """Return (e^x - 1)/x, which is 1 at x = 0, given e^x."""
    return 1 / bernoulli(x, exp_x)


@inlined
def bernoulli(x: Lanes, exp_x: Lanes) -> Lanes:
    """Return x/(e^x - 1), which is 1 at x = 0, given e^x."""
    square = x * x
    series = 1 - x * 0.5 + square * (1 / 12 + square * (-1 / 720 + square * (1 / 30240)))
    return where(abs(x) < 0.7, series, x / (exp_x - 1))


@inlined
def log_positive(x: Lanes) -> Lanes:
    """Return log x as n ln 2 + 2 artanh((m - 1)/(m + 1)), for a finite x = 2^n m > 0 and m near 1."""
    biased = (to_bits(x) + (0x3F800000 - 0x3F3504F3)) >> 23  # 0x3F3504F3 is sqrt(1/2)
    m = from_bits(to_bits(x) - ((biased - 127) << 23))
    s = (m - 1) / (m + 1)
    q = s * s
    return (single(biased) - 127) * LN2 + s * (2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7))))


@inlined
def log(x: Lanes) -> Lanes:
    regular = where(x < math.inf, log_positive(x), x)
    return where(x > 0, regular, where(x == 0, -math.inf, math.nan))


@inlined
def power(base: Lanes, exponent: Lanes) -> Lanes:
    """Return base^exponent. A negative base needs a whole exponent, as in NumPy."""
    size = where(exponent == 0, 1.0, exp(exponent * log(abs(base))))
    odd = floor(exponent * 0.5) < exponent * 0.5
    negative = where(floor(exponent) == exponent, where(odd, -size, size), math.nan)
    return where(base < 0, negative, size)


@inlined
def shared_power(base: Lanes, exponent: float) -> Lanes:
    """Return base^exponent, with one exponent for all lanes.

    A small whole one, as most Hill coefficients are, needs only products.
    """
    if not 1 <= exponent <= LARGEST_WHOLE_POWER or math.floor(exponent) != exponent:
        return power(base, single(exponent))
    product, left = base, math.floor(exponent)
    while left > 1:
        product, left = product * base, left - 1
    return where(abs(product) > LARGEST_VALUE, product * math.inf, product)


@inlined
def sin_pi(x: Lanes) -> Lanes:
    """Return sin(πx). The argument is reduced in its own precision, which may be double."""
    whole = rint(x)
    r = single(x - whole) * math.pi
    q = r * r
    value = r + r * q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * (1 / 362880 - q * (1 / 39916800)))))
    return where(floor(whole * 0.5) < whole * 0.5, -value, value)


@inlined
def sin(x: Lanes) -> Lanes:
    return sin_pi(double(x) * (1 / math.pi))


@inlined
def cos(x: Lanes) -> Lanes:
    return sin_pi(double(x) * (1 / math.pi) + 0.5)


@inlined
def tan(x: Lanes) -> Lanes:
    return sin(x) / cos(x)


@inlined
def sinh(x: Lanes) -> Lanes:
    size = abs(x)
    rise = expm1(size, exp(size))
    return sign(x) * 0.5 * rise * (1 + 1 / (rise + 1))


@inlined
def cosh(x: Lanes) -> Lanes:
    grown = exp(abs(x))
    return 0.5 * (grown + 1 / grown)


@inlined
def tanh(x: Lanes) -> Lanes:
    twice = 2 * minimum(maximum(x, -10.0), 10.0)
    rise = expm1(twice, exp(twice))
    return rise / (rise + 2)


@inlined
def sign(x: Lanes) -> Lanes:
    return where(x > 0, 1.0, where(x < 0, -1.0, x))


@inlined
def heaviside(x: Lanes) -> Lanes:
    return where(x >= 0, 1.0, where(x < 0, 0.0, x))


@inlined
def when(condition: Lanes, value: Lanes) -> Lanes:
    return where(condition == 0, 0.0, value)


@inlined
def unless(condition: Lanes, value: Lanes) -> Lanes:
    return where(condition == 0, value, 0.0)


@inlined
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """Return the angle of the point (x, y).

    The identity arctan t = π/4 + arctan((t - 1)/(t + 1)) brings the series' argument under tan(π/8).
    """
    steep = abs(y) > abs(x)
    t = where(steep, abs(x / y), where(y == 0, 0.0, abs(y / x)))
    u = where(t > 0.4142, (t - 1) / (t + 1), t)
    q = u * u
    series = 1 - q * (1 / 3 - q * (1 / 5 - q * (1 / 7 - q * (1 / 9 - q * (1 / 11 - q * (1 / 13 - q * (1 / 15)))))))
    angle = u * series + where(t > 0.4142, math.pi / 4, 0.0)
    angle = where(steep, math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


@inlined
def erf(x: Lanes) -> Lanes:
    q = x * x
    series = (
        x * (2 / math.sqrt(math.pi)) * (1 - q * (1 / 3 - q * (1 / 10 - q * (1 / 42 - q * (1 / 216 - q * (1 / 1320))))))
    )
    return where(q < 0.25, series, sign(x) * (1 - 2 * normal_tail(abs(x) * math.sqrt(2))))


@inlined
def normal_density(x: Lanes) -> Lanes:
    return exp(x * x * -0.5) * (1 / math.sqrt(2 * math.pi))


@inlined
def normal_tail(x: Lanes) -> Lanes:
    """Return P(Z > x) for a standard normal Z, to 1e-7.

    The formula is 26.2.17 of Abramowitz and Stegun, Handbook of Mathematical Functions.
    """
    t = 1 / (1 + 0.2316419 * abs(x))
    series = t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    tail = normal_density(x) * series
    return where(x < 0, 1 - tail, tail)
