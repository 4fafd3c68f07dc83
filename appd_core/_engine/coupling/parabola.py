"""Follow a smooth population number as a parabola: its last value and two backward differences."""

from ..._compile.jit import compiled, inlined
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.numbers import DIFFERENCE, SECOND_DIFFERENCE, VALUE
from ..data.step import Step


@inlined
def extrapolated(row: Array, steps: float) -> float:
    """Return the value this many steps on, by Newton's backward formula, which has no lag to third order."""
    return float(row[VALUE] + steps * (row[DIFFERENCE] + (steps + 1) / 2 * row[SECOND_DIFFERENCE]))


@inlined
def through(first: float, middle: float, last: float, share: float) -> float:
    """Return the value after a share of a piece, on the parabola with these values at its ends and its middle."""
    return first + share * (last - first + 2 * (share - 1) * (first - middle + (last - middle)))


@compiled
def interpolated(dynamics: Dynamics, step: Step, old: Array, new: Array, elapsed: float) -> float:
    """Return the value within a step that has been taken: the prediction, corrected by a share of what that missed.

    It passes through the values at both ends, however short the step. The very first step has no past to bend it.
    """
    miss, share = new[VALUE] - extrapolated(old, step.length / dynamics.step), 1.0
    if elapsed < step.length:
        share = elapsed / step.length
    return extrapolated(old, elapsed / dynamics.step) + miss * share * ((share + 1) / 2 if step.turn else 1.0)


@compiled
def follow_value(dynamics: Dynamics, step: Step, old: Array, new: Array, value: float) -> None:
    """Move the parabola on by a step, and correct it to pass through this value, as in Nordsieck's method."""
    s, piece = step.length / dynamics.step, step.piece
    miss = value - extrapolated(old, s)
    bend = miss / piece**2 if step.turn else 0.0
    new[VALUE], new[SECOND_DIFFERENCE] = value, old[SECOND_DIFFERENCE] + bend
    new[DIFFERENCE] = old[DIFFERENCE] + s * old[SECOND_DIFFERENCE] + miss / piece + (piece - 1) / 2 * bend
