"""The stochastic Heun method, for single cells. Where it would err too much, the model's integrator takes over."""

import math
from dataclasses import dataclass

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import any_of, maximum, single, where
from ..._compile.structs import Singles2
from ..._model.arrays import Array
from ..coupling.inputs import set_time
from ..data.dynamics import Dynamics
from ..data.scratch import Scratch, Workspace, new_points
from ..data.step import Batch, Step
from ..data.summary import EFFORT
from ..particles.level_set import one_block, place_cells
from .cells import draw_kicks, follow_cells

GAUSS_NODE = 0.5 - math.sqrt(1 / 12)  # of a step; slopes this far from its ends integrate common noise exactly
LONGEST = 1.0  # drift in a step, in scales; the slopes at the ends of a longer one tell nothing of those between


@dataclass(frozen=True, eq=False, kw_only=True)
class HeunWorkspace(Workspace):
    drifts: Singles2  # the slopes at the step's beginning, and then the displacements by drift
    end_slopes: Singles2


def heun_workspace(dynamics: Dynamics) -> HeunWorkspace:
    return HeunWorkspace(drifts=new_points(dynamics), end_slopes=new_points(dynamics))


@inlined
def take_drift(work: HeunWorkspace, kicks: Array, d: int, blocks: int, b: int, length: float, limit: float) -> bool:
    """Replace a block's first slopes with its drifts over the step. Return whether they err by less than the limit.

    Euler's method would err by e = h Δv / 2, and Heun's errs by about 2e² / (3 Δx) if that is less.
    """
    block, euler, moved, leap = span(0), single(0.0), single(0.0), single(0.0)
    for row in range(b, d * blocks, blocks):
        first, second = length * work.drifts[row, block], length * work.end_slopes[row, block]
        gap, stride = 0.5 * (second - first), first + kicks[row, block]
        euler, moved, work.drifts[row, block] = euler + gap * gap, moved + stride * stride, first + gap
        leap = maximum(leap, first * first)
    is_close = euler * euler * (4 / 9) <= limit**2 * maximum(moved, euler * (4 / 9))
    return not any_of(~is_close | (leap > max(LONGEST, limit) ** 2))  # such a step may err by all of its drift


@compiled
def solve_drift(
    limit: float,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    batch: Batch,
    b: int,
    drifts: Array,
    scratch: Scratch,
    accumulator: Array,
) -> None:
    """Write a block's drifts over the step by the model's integrator. A cell that it cannot follow gets NaN."""
    block, blocks = span(0), batch.blocks
    for i in range(dynamics.dimension):
        scratch.forces[i, block] = scratch.kicks[i * blocks + b, block] * (1 / step.length)
    arrived = follow_cells(limit, dynamics, step, table, batch.first + b * LANES, one_block(), scratch, accumulator)
    for i in range(dynamics.dimension):
        drift = scratch.shift[i, block] - scratch.kicks[i * blocks + b, block]
        drifts[i * blocks + b, block] = where(arrived, drift, math.nan)


@inlined
def heun_step(
    heun_error: float,
    solver_error: float,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    batch: Batch,
    work: HeunWorkspace,
    scratch: Scratch,
    accumulator: Array,
) -> None:
    """Write a batch's drifts over the step into `work`, and its whole displacements into `scratch.shift`."""
    block, d, blocks, points = span(0), dynamics.dimension, batch.blocks, scratch.points
    draw_kicks(dynamics, step, table, batch, scratch)
    # A piece that was cut for a brief stimulus may span its peak. The slopes at its two ends would then show no error.
    is_cut = dynamics.forced and step.end - step.start < 0.999 * step.piece
    needs_solver = dynamics.implicit or (is_cut and heun_error < math.inf)
    if not needs_solver:
        place_cells(dynamics, scratch, points, table, batch.first, blocks)
        inset = GAUSS_NODE * step.length if dynamics.common_noise else 0.0
        set_time(scratch, dynamics, step, inset)
        call_kernel(dynamics.velocity, points, scratch.origins, work.drifts, blocks * LANES, scratch.inputs)
        for row in range(d * blocks):
            points[row, block] += step.length * work.drifts[row, block] + scratch.kicks[row, block]
        set_time(scratch, dynamics, step, step.length - inset)
        call_kernel(dynamics.velocity, points, scratch.origins, work.end_slopes, blocks * LANES, scratch.inputs)
        accumulator[EFFORT] += blocks / 16
    for b in range(blocks):
        if needs_solver or (
            not take_drift(work, scratch.kicks, d, blocks, b, step.length, heun_error) and heun_error < math.inf
        ):
            solve_drift(solver_error, dynamics, step, table, batch, b, work.drifts, scratch, accumulator)
    for row in range(d * blocks):
        scratch.shift[row, block] = work.drifts[row, block] + scratch.kicks[row, block]
