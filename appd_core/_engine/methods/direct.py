"""Monte Carlo on the same kernel: every cell takes stochastic Heun steps, and reflects at the bounds."""

from dataclasses import dataclass
from typing import Any

from ..._compile.simd.lanes import LANES
from ..._compile.structs import Matrix, Vector, cast_to
from ..._compile.units import Unit
from ..._model.entries import Tuning
from ..._model.spec import Spec
from ..coupling.fluxes import accumulate_crossings
from ..data.dynamics import Dynamics
from ..data.rule_set import RuleSet
from ..data.scratch import Scratch
from ..data.step import Batch, Step
from ..data.table import pad
from ..integrators.heun import HeunWorkspace, heun_step, heun_workspace
from ..particles.mixtures import cell_table
from ..terms.term import apply_to_cells
from ..terms.walls import move_cells
from .method import Method

HEUN_ERROR = 1e-3  # of a cell in one step, in scaled coordinates

own_workspace = cast_to(HeunWorkspace)


@dataclass(frozen=True, eq=False, kw_only=True)
class CellRules(RuleSet):
    key: int  # two 32-bit words, from the seed
    stream: int
    heun_error: float


@Unit
def advance(
    rules: CellRules, dynamics: Dynamics, step: Step, table: Matrix, count: int, scratch: Scratch, accumulator: Vector
) -> int:
    end, work = pad(table, count), own_workspace(scratch.method)
    most = (2 * dynamics.dimension + 1) * LANES  # cells that the scratch holds
    for first in range(0, end, most):
        batch = Batch(first, min(most, end - first) // LANES, rules.key, rules.stream)
        heun_step(rules.heun_error, rules.solver_error, dynamics, step, table, batch, work, scratch, accumulator)
        move_cells(dynamics.bounds, table, batch, scratch.shift, scratch.points)
        accumulate_crossings(dynamics, step, table, batch, work.drifts, scratch, accumulator)
        apply_to_cells(dynamics, step, table, batch, scratch, accumulator)
    return count


def _rules(tuning: Tuning, tolerance: float, key: int, stream: int, **fields: Any) -> CellRules:
    return CellRules(key=key, stream=stream, heun_error=HEUN_ERROR * tolerance, **fields)


def _step(spec: Spec, tolerance: float) -> float:
    """Return half of the model's step for Heun's method, and all of it for the implicit one of higher order."""
    whole = all(group.tuning.integrator == "implicit" and not group.firing for group in spec.groups)
    return spec.step if whole else spec.step / 2


DIRECT = Method(
    name="direct",
    label="Direct: every cell",
    step=_step,
    units=lambda d: {"advance": advance},
    rules=_rules,
    first_table=lambda seeding: cell_table(seeding.group, seeding.start, seeding.cells, seeding.seed),
    workspace=heun_workspace,
    follows_cells=True,
)
