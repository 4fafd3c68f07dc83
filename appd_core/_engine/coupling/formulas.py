"""Population numbers that are arithmetic on others."""

from ..._compile.jit import compiled
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES
from ..._compile.structs import Doubles3, Matrix
from ..._compile.units import Unit
from ..data.dynamics import Dynamics
from ..data.numbers import VALUE, DerivedNumbers, rows_of
from ..data.scratch import Scratch
from .inputs import set_clock
from .kind import NumberKind


@compiled
def evaluate_numbers(dynamics: Dynamics, scratch: Scratch) -> None:
    """Under the inputs as they stand, put the formulas among them, and the shared variables' rates in `values`."""
    if dynamics.numbers.program:  # it reads no point
        call_kernel(dynamics.numbers, scratch.points, scratch.origins, scratch.values, LANES, scratch.inputs)
    for index in range(dynamics.formulas.size):
        scratch.numbers[dynamics.formulas.first + index] = scratch.values[dynamics.shared.size + index, 0]


@Unit
def settle(
    kind: DerivedNumbers, dynamics: Dynamics, position: float, coupling: Matrix, history: Doubles3, scratch: Scratch
) -> None:
    set_clock(scratch, dynamics, position * dynamics.step)
    for row in range(len(coupling)):
        scratch.numbers[row] = coupling[row, VALUE]
    evaluate_numbers(dynamics, scratch)
    for row in rows_of(kind.rows):
        coupling[row, VALUE] = scratch.numbers[row]


FORMULAS = NumberKind("formulas", lambda group: list(group.formulas), {"settle": settle})
