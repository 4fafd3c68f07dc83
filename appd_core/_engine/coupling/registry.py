"""The kinds of population number, and how all of them are brought up to date."""

from ..._compile.jit import inlined
from ..._compile.structs import Doubles3, Matrix
from ..._compile.units import Unit, by_address
from ..._model.arrays import Array
from ..._model.group import Group
from ..data.dynamics import Dynamics
from ..data.numbers import AT_END, DIFFERENCE, SECOND_DIFFERENCE, VALUE, rows_of
from ..data.scratch import Scratch
from ..data.step import Step
from .common_noise import NOISY_SHARED
from .delays import DELAYS
from .fluxes import FLUXES, update_fluxes
from .formulas import FORMULAS
from .inputs import set_parameters
from .kind import NumberKind, call_advance_numbers, call_settle
from .means import MEANS, update_means
from .shared import SHARED

SUMS = NumberKind("sums", lambda group: list(group.sums))  # the exchange between the nodes gives their values
NUMBER_KINDS = (MEANS, FLUXES, SHARED, NOISY_SHARED, SUMS, DELAYS, FORMULAS)  # in the order in which they are updated


def derived_kinds(group: Group) -> list[NumberKind]:
    """Return the kinds that this group has, and that follow from its means and fluxes."""
    return [kind for kind in NUMBER_KINDS if kind.units and kind.names(group)]


@Unit
def settle_derived(dynamics: Dynamics, position: float, coupling: Matrix, history: Doubles3, scratch: Scratch) -> None:
    """Give the numbers that are functions of others their values at this position, in steps."""
    passes = 1
    for kind in dynamics.derived:
        passes += kind.passes
    for _ in range(passes):
        for kind in dynamics.derived:
            if kind.settle:
                call_settle(kind.settle, kind, dynamics, position, coupling, history, scratch)


call_settle_derived = by_address(settle_derived.function)


@Unit
def update_derived(dynamics: Dynamics, step: Step, coupling: Matrix, scratch: Scratch) -> None:
    """Write the derived numbers after a step. `coupling` must have the means and the fluxes after it."""
    set_parameters(scratch, dynamics)
    for kind in dynamics.derived:
        if kind.advance:
            call_advance_numbers(kind.advance, kind, dynamics, step, coupling, scratch)
        if kind.settle:  # these are never extrapolated, since they may jump
            for row in rows_of(kind.rows):
                coupling[row, VALUE] = step.coupling[row, VALUE]
                coupling[row, DIFFERENCE] = coupling[row, SECOND_DIFFERENCE] = 0.0
    call_settle_derived(dynamics.settle_derived, dynamics, step.end, coupling, step.history, scratch)


call_update_derived = by_address(update_derived.function)


def derived_units(group: Group) -> dict[str, Unit]:
    """Return the units that keep a group's derived numbers up to date, if it has any, by the fields of `Dynamics`."""
    return {"update_derived": update_derived, "settle_derived": settle_derived} if derived_kinds(group) else {}


@inlined
def update_numbers(dynamics: Dynamics, step: Step, accumulator: Array, coupling: Array, scratch: Scratch) -> None:
    """Write all population numbers after a step, from the accumulator of the whole population."""
    update_means(dynamics, step, accumulator, coupling)
    update_fluxes(dynamics, step, accumulator, coupling)
    for index in range(dynamics.sums.size):  # until all nodes have sent their sources
        coupling[dynamics.sums.first + index, VALUE] = dynamics.arrivals[index, AT_END]
    if dynamics.update_derived:
        call_update_derived(dynamics.update_derived, dynamics, step, coupling, scratch)
