"""The integrators' working memory. They share it, since a change of parameters may replace one with the other."""

from dataclasses import dataclass

import numpy as np

from ..._compile.simd.lanes import LANES, aligned_zeros
from ..._compile.structs import Doubles3, Matrix, Singles2, Singles3, Vector, cast_to
from ..data.dynamics import Dynamics
from ..data.scratch import Workspace, new_points
from .doubles import instructions_of

STAGES = 4
NOISE_MATRICES = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class SolverWorkspace(Workspace):
    """The last axis is a block's lanes. A row is one variable of one point, as in `scratch.position`."""

    trial: Singles2  # the state at a stage
    slopes: Singles3  # at each stage

    # The implicit method
    state: Matrix
    stages: Doubles3
    increments: Matrix  # of the differences that give the Jacobian
    sizes: Matrix  # the size of what determines each variable, against which its rounding is measured
    floors: Vector  # for each variable, the size under which its error is absolute
    jacobians: Vector  # memory for a matrix at each point
    inverses: Vector  # likewise, of I - γhJ
    instructions: Matrix  # that give the rates in double precision
    results: Matrix  # of each instruction

    # The noise within an implicit step
    roots: Vector  # memory for a root at each point, of the covariance that the path leaves out
    matrices: Vector  # memory for the moments at one point
    corrections: Matrix  # the exact response to the noise's force, less that of a single substep
    pushes: Matrix  # the noise's mean effect on the slopes; 0 between two steps
    slack: Matrix  # an error that the noise hides; 0 between two steps


own_workspace = cast_to(SolverWorkspace)


def solver_workspace(dynamics: Dynamics) -> SolverWorkspace:
    d, rows = dynamics.dimension, new_points(dynamics).shape
    matrices = ((2 * d + 1) * (d + 1) ** 2 * LANES,)  # a flow may have one more variable than the model
    instructions = instructions_of(dynamics.velocity)
    return SolverWorkspace(
        instructions=instructions,
        results=aligned_zeros((len(instructions), LANES)),
        trial=new_points(dynamics),
        slopes=new_points(dynamics, STAGES),
        stages=aligned_zeros((STAGES, *rows)),
        floors=np.zeros(d + 1),
        matrices=aligned_zeros((NOISE_MATRICES * d * d * LANES,)),
        **{name: aligned_zeros(rows) for name in ("state", "increments", "sizes", "corrections", "pushes", "slack")},
        **{name: aligned_zeros(matrices) for name in ("jacobians", "inverses", "roots")},
    )
