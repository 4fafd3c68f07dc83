"""Compute with numbers that have an unlimited exponent and a bound on their rounding error.

A number is (m, n, error), and stands for (m ± error) 2^n. The error is a running bound, to first order: Higham,
Accuracy and Stability of Numerical Algorithms, section 3.3.
"""

import math

import numpy as np

from .jit import compiled

Wide = tuple[float, float, float]
ROUNDING = 2.0**-53
LN2 = math.log(2)
PLAIN_EXPONENT = 200.0  # up to this |x|, e^x is held with n = 0


@compiled
def rounded(m: float, n: float, error: float) -> Wide:
    """Add an operation's rounding to its error, and rescale m toward 1 if it is very large or very small."""
    error += ROUNDING * abs(m)
    if 1e-100 < abs(m) < 1e100 or not 1e-307 < abs(m) < 1e307:
        return m, n, error
    shift = np.floor(math.log(abs(m)) / LN2)
    return m * 2.0**-shift, n + shift, error * 2.0**-shift


@compiled
def rescaled(x: Wide, n: float) -> tuple[float, float]:
    """Return a number's value and error, in units of 2^n."""
    if x[1] == n:
        return x[0], x[2]
    factor = 2.0 ** (x[1] - n)
    return x[0] * factor if x[0] else 0.0, x[2] * factor if x[2] else 0.0


@compiled
def add(x: Wide, y: Wide) -> Wide:
    n = x[1] if y[0] == 0 or (x[0] != 0 and x[1] > y[1]) else y[1]
    (a, a_error), (b, b_error) = rescaled(x, n), rescaled(y, n)
    return rounded(a + b, n, a_error + b_error)


@compiled
def multiply(x: Wide, y: Wide) -> Wide:
    return rounded(x[0] * y[0], x[1] + y[1], abs(x[0]) * y[2] + (abs(y[0]) + y[2]) * x[2])


@compiled
def invert(x: Wide) -> Wide:
    return rounded(1 / x[0], -x[1], x[2] / x[0] ** 2)


@compiled
def exp(x: Wide) -> Wide:
    u, error = rescaled(x, 0.0)
    n = np.rint(u / LN2) if PLAIN_EXPONENT < abs(u) < math.inf else 0.0
    m = math.exp(min(max(u - n * LN2, -1.0), 1.0) if n else u)
    return rounded(m, n, m * error)


@compiled
def log(x: Wide) -> Wide:
    return rounded(math.log(x[0]) + x[1] * LN2, 0.0, x[2] / abs(x[0]))


@compiled
def power(x: Wide, y: Wide) -> Wide:
    p = rescaled(y, 0.0)[0]
    m = x[0] ** p
    if x[0] == 0:
        return m, x[1] * p, x[2] ** p if p else 0.0
    if (x[1] == 0 and 1e-300 < abs(m) < 1e300) or not math.isfinite(x[0]):
        return rounded(m, 0.0, abs(m * p / x[0]) * x[2])
    m, n, error = exp(multiply(y, log((abs(x[0]), x[1], x[2]))))
    return m * np.sign(x[0]) ** p, n, error


@compiled
def exprel(x: Wide) -> Wide:
    """Return (e^x - 1)/x, which is 1 at x = 0."""
    u, error = rescaled(x, 0.0)
    if abs(u) > 1:
        return multiply(add(exp(x), (-1.0, 0.0, 0.0)), invert(x))
    return rounded(math.expm1(u) / u if u else 1.0, 0.0, error)


@compiled
def greater(x: Wide, y: Wide) -> Wide:
    gap = add(x, (-y[0], y[1], y[2]))[0]
    return x if gap >= 0 or math.isnan(x[0]) else y
