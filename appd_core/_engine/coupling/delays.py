"""Population numbers that are another's value some time ago. `history` keeps three values from each past step."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._compile.jit import inlined
from ..._compile.structs import Doubles3, Matrix, Vector
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..._model.common import Common
from ..._model.group import Group
from ..data.dynamics import Dynamics
from ..data.numbers import VALUE, DerivedNumbers, Rows, rows_of
from ..data.scratch import Scratch
from ..data.step import Step
from .formulas import evaluate_numbers
from .inputs import INSIDE, look_back
from .kind import NumberKind
from .parabola import extrapolated

SOURCE, STEPS = range(2)  # of a delay's constants: the row of its source, and its length
LONGEST_DELAY = 1_000_000  # steps
FEWEST_REMEMBERED = 2**15  # steps


@inlined
def delayed(constants: Array, history: Array, index: int, coupling: Array, now: float, position: float) -> float:
    """Return one delay's value at a position. `coupling` is from the position `now`, and serves within its step."""
    past = position - constants[index, STEPS]
    if past >= np.floor(now):
        return extrapolated(coupling[int(constants[index, SOURCE])], past - now)
    if past < 0:
        return float(history[index, 0, 0])
    slot, s = np.uint32(int(past) % history.shape[1] if past >= history.shape[1] else int(past)), past - int(past)
    start, middle, end = history[index, slot, 0], history[index, slot, 1], history[index, slot, 2]
    return float(start + s * (4 * middle - 3 * start - end + 2 * s * (start - 2 * middle + end)))


@Unit
def within_step(
    delays: DerivedNumbers, coupling: Matrix, history: Doubles3, now: float, position: float, numbers: Vector
) -> None:
    for index in range(delays.rows.size):
        numbers[delays.rows.first + index] = delayed(delays.constants, history, index, coupling, now, position)


@Unit
def settle(
    delays: DerivedNumbers, dynamics: Dynamics, position: float, coupling: Matrix, history: Doubles3, scratch: Scratch
) -> None:
    for index in range(delays.rows.size):
        if not position:
            history[index, 0, 0] = coupling[int(delays.constants[index, SOURCE]), VALUE]
        value = delayed(delays.constants, history, index, coupling, position, position + INSIDE)
        coupling[delays.rows.first + index, VALUE] = value


@Unit
def remember(delays: DerivedNumbers, dynamics: Dynamics, step: Step, coupling: Matrix, scratch: Scratch) -> None:
    """Write the delays' sources into the history, at those nodes of the whole step that this piece of it holds."""
    whole = math.floor(step.start)
    for node in range(3):
        position = whole + node / 2
        if step.start < position <= step.end or (node == 0 and step.start == whole):
            look_back(dynamics, step, coupling, (position - step.start) * dynamics.step, scratch)
            if node:
                for row in rows_of(dynamics.shared):
                    scratch.numbers[row] = extrapolated(coupling[row], position - step.end)
            else:
                for row in rows_of(dynamics.means):
                    scratch.numbers[row] = step.coupling[row, VALUE]
            evaluate_numbers(dynamics, scratch)
            for index in range(delays.rows.size):
                source = scratch.numbers[int(delays.constants[index, SOURCE])]
                step.history[index, whole % step.history.shape[1], node] = source


def delay_steps(spec: Common, parameters: Mapping[str, float], step: float) -> Array:
    """Return the length of each delay in steps."""
    steps = np.array([spec.constant(each.length, parameters, "a delay") / step for each in spec.delays.values()])
    if steps.max(initial=0) > LONGEST_DELAY:
        raise ValueError(
            f"a delay may be {LONGEST_DELAY:,} steps long, and one is {steps.max():,.0f}; take a longer step"
        )
    return steps


def remembered_steps(delays: Array) -> int:
    """Return how many steps of its past a run keeps, if it begins with delays of these numbers of steps."""
    return max(FEWEST_REMEMBERED, math.ceil(2 * delays.max(initial=0)))


def check_remembered(delays: Array, remembered: int, step: float) -> None:
    """Refuse delays, in steps, that reach further back than a run remembers."""
    if delays.max(initial=0) > (most := remembered - 2):
        raise ValueError(f"this run remembers {most * step:g} for its delays; restart it for a longer one")


def _constants(group: Group, parameters: Mapping[str, float], step: float) -> Array:
    sources = [group.population_names.index(each.source) for each in group.delays.values()]
    return np.column_stack([sources, delay_steps(group, parameters, step)])


def _context(rows: Rows, **fields: Any) -> DerivedNumbers:
    return DerivedNumbers(rows=rows, passes=rows.size, **fields)


DELAYS = NumberKind(
    "delays",
    lambda group: list(group.delays),
    {"within_step": within_step, "settle": settle, "advance": remember},
    _context,
    _constants,
    lambda group: [each.length for each in group.delays.values()],
)
