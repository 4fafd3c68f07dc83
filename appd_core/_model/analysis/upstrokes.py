"""Cut short a spike's upstroke where no step could follow it.

An exponential or a quadratic cell reaches infinity in a finite time. Once less than about half a step of that time is
left, it cannot turn back, and its cut-off no longer matters. All values here are in physical units.
"""

from typing import NamedTuple

from ..language.algebra import Algebra, Value, reachable
from ..language.derivatives import depends_on, derivative, formula, replaced

# An exponential term A exp(k V + u) is followed until it multiplies a difference by e² in a step h, and until noise
# turns back only e⁻²⁰ of the cells. Beyond that the cell climbs a straight ramp, which takes as long as the rest would.
EXPONENTIAL_CAP = "if(min(A, k) > 0, min(threshold, (log((2/h + 20*K*k^2)/(A*k)) - u)/k), threshold)"
# The ramp's length is (1 - exp(-k (threshold - cap)))/k. In that form, its derivative would be 0/0 at a low threshold.
RAMP = "if(k > 0, (2 - 2/(1 + tanh(k*(threshold - cap)/2)))/k, 0)"
# A parabola a (V - vertex)² + b is cut about as far out on both sides, so that the mean of V keeps its balance. About
# half a step is lost in a spike. The other two terms keep any resting state, and the reach of the noise, inside.
# The root has no unit, since its derivative divides by it, and a small divisor would need the high-precision fallback.
QUADRATIC_REACH = "if(a > 0, 4/(a*h)*sqrt(max(max(1, (60*K*a^2*h^3)^(2/3)/16), -a*b*h^2/4)), 1e30)"
# With exactly the same rate at both cuts, a solver could leap from one to the other and see no error.
QUADRATIC_LOWEST = "vertex - 0.99*reach"
# A cell spends most of its time near the vertex, where its drift or its noise sets this rate of change.
QUADRATIC_SPEED = "if(a > 0, 2*max(sqrt(abs(a*b)), abs(a^2*K)^(1/3)), -1)"
# Below the cut, where only a start or a shift puts a cell, the parabola goes on with about the slope that it has there.
QUADRATIC_RETURN = "8/h*max(lowest - V, 0)"


class Upstroke(NamedTuple):
    cap: Value  # above this, the rates keep their values
    threshold: Value  # at which the cell fires
    lowest_reset: Value | None = None
    speed: Value | None = None  # the fastest change that a step must resolve, per unit time; negative if unknown


def _exponential(algebra: Algebra, rate: Value, variable: Value, **known: Value) -> Upstroke | None:
    """Return the upstroke of a rate that has exactly one term A exp(k V + u), in which A and k do not depend on V."""
    found = []
    for term in reachable([rate]):
        if term.kind in ("exp", "power") and depends_on(argument := term.parts[-1], variable):
            size = derivative(algebra, rate, algebra.call(term.kind, *term.parts))
            if term.kind == "power":  # b^x = exp(x log b)
                argument = algebra.multiply(argument, algebra.call("log", term.parts[0]))
            slope = derivative(algebra, argument, variable)
            if not depends_on(size, variable) and not depends_on(slope, variable):
                found.append({"A": size, "k": slope, "u": replaced(algebra, argument, variable, algebra.constant(0))})
    if len(found) != 1:
        return None
    cap = formula(algebra, EXPONENTIAL_CAP, **found[0], **known)
    return Upstroke(cap, algebra.add(cap, formula(algebra, RAMP, cap=cap, **found[0], **known)))


def _quadratic(algebra: Algebra, rate: Value, variable: Value, **known: Value) -> Upstroke | None:
    """Return the upstroke of a rate that is a polynomial of the second degree in V."""
    calls = [term for term in reachable([rate]) if term.kind not in ("sum", "product")]
    if any(depends_on(part, variable) for term in calls for part in term.parts):
        return None
    slope, zero = derivative(algebra, rate, variable), algebra.constant(0)
    bend = derivative(algebra, slope, variable)
    if bend == zero or depends_on(bend, variable):
        return None
    value, slope = (replaced(algebra, each, variable, zero) for each in (rate, slope))
    vertex = formula(algebra, "if(bend > 0, -slope/bend, 0)", slope=slope, bend=bend)
    least = formula(algebra, "value + slope*vertex/2", value=value, slope=slope, vertex=vertex)
    known |= {"a": formula(algebra, "bend/2", bend=bend), "b": least}
    reach = formula(algebra, QUADRATIC_REACH, **known)
    cap = algebra.call("min", known["threshold"], algebra.add(vertex, reach))
    lowest = formula(algebra, QUADRATIC_LOWEST, vertex=vertex, reach=reach)
    return Upstroke(cap, cap, lowest, formula(algebra, QUADRATIC_SPEED, **known))


def upstroke_of(
    algebra: Algebra, rate: Value, variable: Value, threshold: Value, diffusion: Value, step: Value
) -> Upstroke:
    """Return where a variable with this rate fires, for a step of this length. Most fire at their own threshold."""
    known = {"threshold": threshold, "K": replaced(algebra, diffusion, variable, threshold), "h": step}
    found = _exponential(algebra, rate, variable, **known) or _quadratic(algebra, rate, variable, **known)
    return found or Upstroke(threshold, threshold)
