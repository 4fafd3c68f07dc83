"""Ask for shorter pieces where thinned jumps would change the density's shape, as after a rate has grown."""

from ...._compile.simd.lanes import span
from ...._compile.simd.primitives import double, total
from ...._compile.structs import Vector
from ...._compile.units import Unit
from ...data.dynamics import Dynamics
from ...data.layout import WEIGHT
from ...data.scratch import Scratch
from ...data.step import Step
from ...particles.level_set import at_centers, first_column
from .moment import GROWTH, NUMBERS, RATE, SIZE, Jumps

KURTOSIS = 0.04  # that thinning may add; the trial run aims well below it, so that a usual step is not halved
NARROW = 0.01  # in scales: a narrower population is judged as if it were this wide


@Unit
def judge_thinning(term: Jumps, dynamics: Dynamics, step: Step, spreads: Vector, scratch: Scratch) -> float:
    """Return the kurtosis that thinning adds at `scratch.sample`, over its limit.

    If a variable gains the cumulants k2 and k4 in a unit of time, it settles at the kurtosis k4 / (2 k2 sd²).
    """
    lanes, worst = span(0), 0.0
    at_centers(dynamics, term.routine, scratch.sample, first_column(), scratch, term.values)
    for i in range(dynamics.dimension):
        second, added_fourth = 1e-300, 0.0
        for kind in range(len(term.variables)):
            if term.variables[kind] == i:
                row, is_exponential = kind * NUMBERS, term.exponential[kind]
                growth, size = double(term.values[row + GROWTH, lanes]), double(term.values[row + SIZE, lanes])
                taken = scratch.sample[WEIGHT, lanes] * term.values[row + RATE, lanes] * size * size
                second += (2 if is_exponential else 1) * total(taken * growth)
                added_fourth += (24 if is_exponential else 1) * total(taken * size * size * (1 - 1 / growth))
        worst = max(worst, added_fourth / (2 * second * max(spreads[i], NARROW) ** 2))
    return worst / KURTOSIS
