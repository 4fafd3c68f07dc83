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


@compiled
def follow_value(dynamics: Dynamics, step: Step, old: Array, new: Array, value: float) -> None:
    """Move the parabola on by a step, and correct it to pass through this value, as in Nordsieck's method."""
    s, piece = step.length / dynamics.step, step.piece
    miss = value - extrapolated(old, s)
    bend = miss / piece**2 if step.turn else 0.0
    new[VALUE], new[SECOND_DIFFERENCE] = value, old[SECOND_DIFFERENCE] + bend
    new[DIFFERENCE] = old[DIFFERENCE] + s * old[SECOND_DIFFERENCE] + miss / piece + (piece - 1) / 2 * bend
