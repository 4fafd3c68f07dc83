"""Variables that all cells share, each with a differential equation of its own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compile.jit import inlined
from ..._compile.structs import Matrix, Vector
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..._model.group import Group
from ..data.dynamics import Dynamics
from ..data.numbers import VALUE, DerivedNumbers, Rows
from ..data.scratch import Scratch
from ..data.step import Step
from .formulas import evaluate_numbers
from .inputs import look_back
from .kind import NumberKind
from .parabola import follow_value

SHARED_ERROR = 1e-4  # of a shared variable's size, in one of its substeps
MOST_SUBSTEPS = 4096
NODES = (0.0, 0.5, 0.5, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedVariables(DerivedNumbers):
    state: Vector
    slopes: Matrix  # a row for each node of the Runge-Kutta method


@inlined
def integrate(
    shared: SharedVariables, dynamics: Dynamics, step: Step, coupling: Array, substeps: int, scratch: Scratch
) -> bool:
    """Take `state` through the step by the classical Runge-Kutta method. Return whether the substeps were enough."""
    (first, size), state, slopes, length = shared.rows, shared.state, shared.slopes, step.length / substeps
    for i in range(size):
        state[i] = step.coupling[first + i, VALUE]
    for substep in range(substeps):
        for node in range(4):
            look_back(dynamics, step, coupling, (substep + NODES[node]) * length, scratch)
            for i in range(size):
                scratch.numbers[first + i] = state[i] + (NODES[node] * length * slopes[node - 1, i] if node else 0.0)
            evaluate_numbers(dynamics, scratch)
            for i in range(size):
                slopes[node, i] = scratch.values[i, 0]
        for i in range(size):
            ends, middles = slopes[0, i] + slopes[3, i], slopes[1, i] + slopes[2, i]
            moved = length / 6 * (ends + 2 * middles)
            state[i] += moved
            error = length / 6 * abs(ends - 2 * slopes[2, i])
            if not error <= SHARED_ERROR * (abs(state[i]) + substeps * substeps * abs(moved)):
                return False
    return True


@Unit
def advance(shared: SharedVariables, dynamics: Dynamics, step: Step, coupling: Matrix, scratch: Scratch) -> None:
    substeps = 1
    while substeps <= MOST_SUBSTEPS and not integrate(shared, dynamics, step, coupling, substeps, scratch):
        substeps *= 2
    for i in range(shared.rows.size):
        row, value = shared.rows.first + i, shared.state[i] if substeps <= MOST_SUBSTEPS else math.nan
        follow_value(dynamics, step, step.coupling[row], coupling[row], value)


def _context(rows: Rows, **fields: Any) -> SharedVariables:
    return SharedVariables(rows=rows, state=np.zeros(rows.size), slopes=np.zeros((len(NODES), rows.size)), **fields)


def _first_values(group: Group, parameters: Mapping[str, float]) -> list[float]:
    return [group.constant(each.start, parameters, f"the start of `{name}`") for name, each in group.shared.items()]


SHARED = NumberKind(
    "shared", lambda group: list(group.shared), {"advance": advance}, _context, first_values=_first_values
)
