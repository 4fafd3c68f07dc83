"""Variables on a circle. After each step their centres are brought back into the first period."""

from ..._compile.jit import inlined
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import floor, where
from ..._compile.structs import Matrix, Vector
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import CENTER
from ..data.scratch import Scratch, TermContext
from ..data.step import Batch, Step
from ..particles.level_set import first_column
from .term import Resolution, Term


@inlined
def wrap(periods: Array, table: Array, first: int, end: int) -> None:
    for i in range(len(periods)):
        for start in range(first, end if periods[i] else 0, LANES):
            center = table[CENTER + i, span(start)]
            center -= periods[i] * floor(center / periods[i])
            table[CENTER + i, span(start)] = where((center < 0) | (center >= periods[i]), 0.0, center)


@Unit
def wrap_particles(
    term: TermContext,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    wrap(dynamics.periods, table, first_column(), count)
    return count


@Unit
def wrap_cells(
    term: TermContext,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    batch: Batch,
    scratch: Scratch,
    accumulator: Vector,
) -> None:
    wrap(dynamics.periods, table, batch.first, batch.first + batch.blocks * LANES)


PERIODS = Term(
    "a `period`", lambda group: bool(group.periods), {"after_flow": wrap_particles}, {"after_cells": wrap_cells}
)
