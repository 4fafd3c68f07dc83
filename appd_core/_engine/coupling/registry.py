"""The kinds of population number, and how all of them are brought up to date."""

from ..._compile.jit import compiled, inlined
from ..._model.arrays import Array
from ..._model.group import Group
from ..data.dynamics import Dynamics
from ..data.numbers import VALUE, rows_of
from ..data.scratch import Scratch
from ..data.step import Step
from .delays import DELAYS
from .fluxes import FLUXES, update_fluxes
from .formulas import FORMULAS
from .inputs import set_parameters
from .kind import NumberKind, call_advance_numbers, call_settle
from .means import MEANS, update_means
from .parabola import extrapolated, follow_value
from .shared import SHARED

NUMBER_KINDS = (MEANS, FLUXES, SHARED, DELAYS, FORMULAS)  # in the order in which they are updated


def derived_kinds(group: Group) -> list[NumberKind]:
    """Return the kinds that this group has, and that follow from its means and fluxes."""
    return [kind for kind in NUMBER_KINDS if kind.units and kind.names(group)]


@compiled
def settle_numbers(dynamics: Dynamics, position: float, coupling: Array, history: Array, scratch: Scratch) -> None:
    """Give the numbers that are functions of others their values at this position, in steps."""
    passes = 1
    for kind in dynamics.derived:
        passes += kind.passes
    for _ in range(passes):
        for kind in dynamics.derived:
            if kind.settle:
                call_settle(kind.settle, kind, dynamics, position, coupling, history, scratch)


@inlined
def update_numbers(dynamics: Dynamics, step: Step, accumulator: Array, coupling: Array, scratch: Scratch) -> None:
    """Write all population numbers after a step, from the accumulator of the whole population."""
    update_means(dynamics, step, accumulator, coupling)
    update_fluxes(dynamics, step, accumulator, coupling)
    set_parameters(scratch, dynamics)
    for kind in dynamics.derived:
        if kind.advance:
            call_advance_numbers(kind.advance, kind, dynamics, step, coupling, scratch)
        if kind.settle:  # a prediction, which others may read as they settle
            for row in rows_of(kind.rows):
                old = step.coupling[row]
                follow_value(dynamics, step, old, coupling[row], extrapolated(old, step.end - step.start))
    settle_numbers(dynamics, step.end, coupling, step.history, scratch)
    for kind in dynamics.derived:
        if kind.settle:
            for row in rows_of(kind.rows):
                follow_value(dynamics, step, step.coupling[row], coupling[row], coupling[row, VALUE])
