"""The population numbers that follow from the means and fluxes: shared variables, delays and formulas."""

import math
from typing import Annotated

from ..._compile.jit import also_compiled, compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES
from ..._compile.structs import Matrix
from ..._compile.units import stage
from ..._model.arrays import Array
from ..data.context import Dynamics, Scratch, Step
from .measured import INSIDE, VALUE, delayed, extrapolated, first_delay, follow_value, set_time

SHARED_ERROR = 1e-4  # of a shared variable's size, in one of its solver's steps
MOST_SUBSTEPS = 4096
STATE, SLOPES = range(2)  # of `Scratch.shared`
NODES = (0.0, 0.5, 0.5, 1.0)


@also_compiled
def has_later_numbers(dynamics: Dynamics) -> bool:
    return dynamics.shared + len(dynamics.delays) + dynamics.formulas > 0


@compiled
def evaluate_numbers(dynamics: Dynamics, scratch: Scratch) -> None:
    """Leave the shared variables' rates in points[1], and the formulas among the inputs."""
    if dynamics.numbers.program:
        call_kernel(dynamics.numbers, scratch.blank, scratch.origins, scratch.points[1], LANES, scratch.inputs)
    first = 1 + first_delay(dynamics) + len(dynamics.delays)
    for formula in range(dynamics.formulas):
        scratch.inputs[first + formula] = scratch.points[1, dynamics.shared + formula, 0]


@compiled
def look_back(dynamics: Dynamics, step: Step, coupling: Array, elapsed: float, scratch: Scratch) -> None:
    """Set the inputs to a moment of the step, with the means as they turned out."""
    set_time(scratch.inputs, dynamics, step, elapsed)
    for index in range(dynamics.means):
        scratch.inputs[1 + index] = extrapolated(coupling[index], (elapsed - step.length) / dynamics.step)


@inlined
def follow_shared(dynamics: Dynamics, step: Step, coupling: Array, substeps: int, scratch: Scratch) -> bool:
    """By the classical Runge-Kutta method, into shared[STATE]. Returns whether these many steps were enough."""
    work, first, length = scratch.shared, dynamics.means + len(dynamics.fluxes), step.length / substeps
    for i in range(dynamics.shared):
        work[STATE, i] = step.coupling[first + i, VALUE]
    for substep in range(substeps):
        for node in range(4):
            look_back(dynamics, step, coupling, (substep + NODES[node]) * length, scratch)
            for i in range(dynamics.shared):
                ahead = NODES[node] * length * work[SLOPES + node - 1, i] if node else 0.0
                scratch.inputs[1 + first + i] = work[STATE, i] + ahead
            evaluate_numbers(dynamics, scratch)
            for i in range(dynamics.shared):
                work[SLOPES + node, i] = scratch.points[1, i, 0]
        for i in range(dynamics.shared):
            ends, middles = work[SLOPES, i] + work[SLOPES + 3, i], work[SLOPES + 1, i] + work[SLOPES + 2, i]
            moved = length / 6 * (ends + 2 * middles)
            work[STATE, i] += moved
            error = length / 6 * abs(ends - 2 * work[SLOPES + 2, i])
            if not error <= SHARED_ERROR * (abs(work[STATE, i]) + substeps * substeps * abs(moved)):
                return False
    return True


@inlined
def remember(dynamics: Dynamics, step: Step, coupling: Array, scratch: Scratch) -> None:
    """Write the delays' sources at those nodes of the whole step that this piece of it holds."""
    whole = math.floor(step.start)
    for node in range(3):
        position = whole + node / 2
        if step.start < position <= step.end or (node == 0 and step.start == whole):
            elapsed = (position - step.start) * dynamics.step
            look_back(dynamics, step, coupling, elapsed, scratch)
            for index in range(first_delay(dynamics) - dynamics.shared, first_delay(dynamics) if node else 0):
                scratch.inputs[1 + index] = extrapolated(coupling[index], position - step.end)
            for index in range(0 if node else dynamics.means):
                scratch.inputs[1 + index] = step.coupling[index, VALUE]
            evaluate_numbers(dynamics, scratch)
            for delay in range(len(dynamics.delays)):
                source = scratch.inputs[1 + int(dynamics.delays[delay, 0])]
                step.history[delay, whole % step.history.shape[1], node] = source


@stage
def settle_numbers(
    dynamics: Dynamics, position: float, coupling: Matrix, history: Annotated[Array, "f8", 3], scratch: Scratch
) -> None:
    """Give the delays and the formulas their values at this position. One may depend on another, so it repeats."""
    first = first_delay(dynamics)
    scratch.inputs[0] = position * dynamics.step
    for _ in range(len(dynamics.delays) + 1):
        for delay in range(len(dynamics.delays)):
            if not position:
                history[delay, 0, 0] = coupling[int(dynamics.delays[delay, 0]), VALUE]
            coupling[first + delay, VALUE] = delayed(dynamics, history, coupling, delay, position, position + INSIDE)
        for index in range(len(coupling)):
            scratch.inputs[1 + index] = coupling[index, VALUE]
        evaluate_numbers(dynamics, scratch)
        for index in range(first + len(dynamics.delays), len(coupling)):
            coupling[index, VALUE] = scratch.inputs[1 + index]


@stage
def update_numbers(dynamics: Dynamics, step: Step, coupling: Matrix, scratch: Scratch) -> None:
    """`coupling` has the means and the fluxes after the step, and gets the rest."""
    first, substeps = dynamics.means + len(dynamics.fluxes), 1
    while (
        dynamics.shared and substeps <= MOST_SUBSTEPS and not follow_shared(dynamics, step, coupling, substeps, scratch)
    ):
        substeps *= 2
    for i in range(dynamics.shared):
        value = scratch.shared[STATE, i] if substeps <= MOST_SUBSTEPS else math.nan
        follow_value(dynamics, step, step.coupling[first + i], coupling[first + i], value)
    if len(dynamics.delays):
        remember(dynamics, step, coupling, scratch)
    for index in range(first_delay(dynamics), len(coupling)):
        old = step.coupling[index]
        follow_value(dynamics, step, old, coupling[index], extrapolated(old, step.end - step.start))
    settle_numbers(dynamics, step.end, coupling, step.history, scratch)
    for index in range(first_delay(dynamics), len(coupling)):
        follow_value(dynamics, step, step.coupling[index], coupling[index], coupling[index, VALUE])
