"""Variables that all cells share, each with a differential equation of its own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.structs import Matrix, Vector
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..._model.group import Group
from ..data.dynamics import Dynamics
from ..data.numbers import VALUE, DerivedNumbers
from ..data.scratch import Scratch
from ..data.step import Step
from .formulas import evaluate_numbers
from .inputs import INSIDE, look_back, set_clock
from .kind import NumberKind
from .parabola import extrapolated, follow_value

SHARED_ERROR = 1e-4  # of a shared variable's size, in one of its substeps
MOST_SUBSTEPS = 4096
NODES = (0.0, 0.5, 0.5, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedVariables(DerivedNumbers):
    state: Vector
    begun: Vector  # the state where a stretch begins
    forces: Vector  # the slope of each variable's Wiener path in that stretch
    areas: Vector  # the integral of each variable over it
    slopes: Matrix  # a row for each node of the Runge-Kutta method


class Stretch(NamedTuple):
    """A part of a step, over which any Wiener path is straight."""

    start: float  # in time, from the step's beginning
    length: float
    taken: bool  # whether the cells have taken the step, so that the means after it are known


@inlined
def noise_size(dynamics: Dynamics, scratch: Scratch, i: int) -> float:
    """Return a shared variable's √(2K), after `evaluate_numbers`."""
    return float(scratch.values[dynamics.shared.size + dynamics.formulas.size + i, 0])


@inlined
def set_inputs(dynamics: Dynamics, step: Step, coupling: Array, taken: bool, elapsed: float, scratch: Scratch) -> None:
    """Set the inputs to a moment of a step. Before it is taken, delays keep their values from its beginning."""
    if taken:
        look_back(dynamics, step, coupling, elapsed, scratch)
        return
    set_clock(scratch, dynamics, step.time + min(max(elapsed, INSIDE * step.length), (1 - INSIDE) * step.length))
    for row in range(len(step.coupling)):
        scratch.numbers[row] = extrapolated(step.coupling[row], elapsed / dynamics.step)


@inlined
def integrate(
    shared: SharedVariables,
    dynamics: Dynamics,
    step: Step,
    coupling: Array,
    stretch: Stretch,
    substeps: int,
    scratch: Scratch,
) -> bool:
    """Go from `begun` to `state` by the classical Runge-Kutta method. Return whether the substeps were enough."""
    (first, size), state, slopes, length = shared.rows, shared.state, shared.slopes, stretch.length / substeps
    for i in range(size):
        state[i], shared.areas[i] = shared.begun[i], 0.0
    for substep in range(substeps):
        for node in range(4):
            elapsed = stretch.start + (substep + NODES[node]) * length
            set_inputs(dynamics, step, coupling, stretch.taken, elapsed, scratch)
            for i in range(size):
                scratch.numbers[first + i] = state[i] + (NODES[node] * length * slopes[node - 1, i] if node else 0.0)
            evaluate_numbers(dynamics, scratch)
            for i in range(size):
                slopes[node, i] = scratch.values[i, 0]
                if shared.forces[i]:
                    slopes[node, i] += shared.forces[i] * noise_size(dynamics, scratch, i)
        for i in range(size):
            ends, middles = slopes[0, i] + slopes[3, i], slopes[1, i] + slopes[2, i]
            moved = length / 6 * (ends + 2 * middles)
            shared.areas[i] += length * (state[i] + length / 6 * (slopes[0, i] + middles))
            state[i] += moved
            error = length / 6 * abs(ends - 2 * slopes[2, i])
            if not error <= SHARED_ERROR * (abs(state[i]) + substeps * substeps * abs(moved)):
                return False
    return True


@compiled
def solve(
    shared: SharedVariables, dynamics: Dynamics, step: Step, coupling: Array, stretch: Stretch, scratch: Scratch
) -> None:
    """Take `state` through a stretch, in as many substeps as it needs. It ends as NaN if no number will do."""
    substeps = 1
    for i in range(shared.rows.size):
        shared.begun[i] = shared.state[i]
    while substeps <= MOST_SUBSTEPS and not integrate(shared, dynamics, step, coupling, stretch, substeps, scratch):
        substeps *= 2
    for i in range(shared.rows.size if substeps > MOST_SUBSTEPS else 0):
        shared.state[i] = math.nan


@inlined
def begin(shared: SharedVariables, step: Step) -> None:
    for i in range(shared.rows.size):
        shared.state[i] = step.coupling[shared.rows.first + i, VALUE]


@Unit
def advance(shared: SharedVariables, dynamics: Dynamics, step: Step, coupling: Matrix, scratch: Scratch) -> None:
    begin(shared, step)
    solve(shared, dynamics, step, coupling, Stretch(0.0, step.length, True), scratch)
    for i in range(shared.rows.size):
        row = shared.rows.first + i
        follow_value(dynamics, step, step.coupling[row], coupling[row], shared.state[i])


def working_memory(size: int) -> dict[str, Any]:
    """Allocate the arrays of `SharedVariables`."""
    vectors = {name: np.zeros(size) for name in ("state", "begun", "forces", "areas")}
    return vectors | {"slopes": np.zeros((len(NODES), size))}


def first_values(group: Group, parameters: Mapping[str, float]) -> list[float]:
    return [group.constant(each.start, parameters, f"the start of `{name}`") for name, each in group.shared.items()]


SHARED = NumberKind(
    "shared",
    lambda group: [] if group.common_noise else list(group.shared),
    {"advance": advance},
    lambda rows, **fields: SharedVariables(rows=rows, **working_memory(rows.size), **fields),
    first_values=first_values,
)
