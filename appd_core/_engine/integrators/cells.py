"""Single cells: their noise, and their motion under error control.

A batch is some blocks of a table's columns. Variable i of its block b is in row i × blocks + b of an array of points.
"""

import math
from typing import NamedTuple

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import lane_numbers, single, where
from ..._compile.simd.random import normal_pair
from ..._model.arrays import Array
from ..coupling.measured import set_time
from ..data.context import PART_CAPACITY, Dynamics, Scratch, Step
from ..particles.level_set import place_cells
from ..particles.matrices import DOUBLE_FLOOR, cholesky
from ..terms.diffusion import local_diffusion
from .runge_kutta import POSITION, solve

NORMAL, KICK, FORCE = range(3)  # of `Scratch.points`


class CellFlow(NamedTuple):
    """The drift, and a step's kick spread evenly over it. The solver may then shorten its steps with no bias."""

    solver_error: float
    blocks: int

    def slope(self, dynamics: Dynamics, scratch: Scratch, state: Array, out: Array) -> None:
        call_kernel(dynamics.velocity, state, scratch.origins, out, self.blocks * LANES, scratch.inputs)
        for row in range(dynamics.dimension * self.blocks):
            out[row, span(0)] += scratch.points[FORCE, row, span(0)]


@compiled
def local_kicks(dynamics: Dynamics, step: Step, table: Array, first: int, blocks: int, scratch: Scratch) -> None:
    """With K as it is at the step's beginning. An average over the step would give Stratonovich's reading."""
    block, d, root = span(0), dynamics.dimension, scratch.matrices[0]
    set_time(scratch.inputs, dynamics, step, 0.0)
    for b in range(blocks):
        local_diffusion(dynamics, scratch, table, first + b * LANES)
        for i in range(d):
            for j in range(i + 1):
                root[i, j, block] = 2 * step.length * scratch.diffusion[i, j, block]
        cholesky(root, DOUBLE_FLOOR)
        for i in range(d):
            felt = where(scratch.diffusion[i, i, block] > 0, 1.0, 0.0)  # or the root's floor would be a noise
            for j in range(i + 1 if dynamics.noise[i, i] else 0):
                if dynamics.noise[j, j]:
                    scratch.points[KICK, i * blocks + b, block] += (
                        felt * root[i, j, block] * scratch.points[NORMAL, j * blocks + b, block]
                    )


@inlined
def draw_kicks(
    key: int, stream: int, dynamics: Dynamics, step: Step, table: Array, first: int, blocks: int, scratch: Scratch
) -> None:
    """Leave √(2K h) z in points[KICK]. A cell's z depends only on the seed, the cell and the step."""
    block, d, points = span(0), dynamics.dimension, scratch.points
    for i in range(0, d, 2):
        felt = False
        for row in range(d):
            felt |= dynamics.noise[row, i] != 0 or dynamics.noise[row, min(i + 1, d - 1)] != 0
        for b in range(blocks if felt else 0):
            cells = lane_numbers() + (step.part * PART_CAPACITY + first + b * LANES)
            spare, normal = normal_pair(key, stream + i, cells, step.turn)
            points[NORMAL, min(i + 1, d - 1) * blocks + b, block] = spare
            points[NORMAL, i * blocks + b, block] = normal
    for row in range(d * blocks):
        points[KICK, row, block] = 0.0
    if dynamics.varying_noise.program:
        local_kicks(dynamics, step, table, first, blocks, scratch)
        return
    for i in range(d):
        for j in range(d):
            size = dynamics.noise[i, j] * math.sqrt(step.length)
            for b in range(blocks if size else 0):
                points[KICK, i * blocks + b, block] += size * points[NORMAL, j * blocks + b, block]


@compiled
def follow_cells(
    flow: CellFlow, dynamics: Dynamics, step: Step, table: Array, first: int, scratch: Scratch, tally: Array
) -> Lanes:
    """Under points[FORCE]. It leaves what `solve` does, and returns the lanes whose cells all got there."""
    place_cells(dynamics, scratch, scratch.stages[POSITION], table, first, flow.blocks)
    return solve(
        flow, flow.solver_error, dynamics, step, scratch, dynamics.dimension * flow.blocks, single(0.0) == 0, tally
    )
