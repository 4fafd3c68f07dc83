"""Single cells: their noise, and their motion under error control."""

import math

from ..._compile.jit import compiled, inlined
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import lane_numbers, single, where
from ..._compile.simd.random import normal_pair
from ..._model.arrays import Array
from ..coupling.inputs import set_time
from ..data.dynamics import Dynamics
from ..data.integrator import Flow, call_integrator
from ..data.layout import PART_CAPACITY
from ..data.scratch import Scratch
from ..data.step import Batch, Step
from ..particles.level_set import place_cells
from ..particles.matrices import DOUBLE_FLOOR, cholesky
from ..terms.diffusion import local_diffusion
from ..terms.term import apply_to_kicks
from .brownian import path_normals


@compiled
def local_kicks(dynamics: Dynamics, step: Step, table: Array, batch: Batch, scratch: Scratch) -> None:
    """Add the kicks of a K that varies, taken at the step's beginning. An average would give Stratonovich's reading."""
    block, d, root, (first, blocks, _, _) = span(0), dynamics.dimension, scratch.root, batch
    set_time(scratch, dynamics, step, 0.0)
    for b in range(blocks):
        local_diffusion(dynamics, scratch, table, first + b * LANES)
        for i in range(d):
            for j in range(i + 1):
                root[i, j, block] = 2 * step.length * scratch.diffusion[i, j, block]
            scratch.variances[i * blocks + b, block] = root[i, i, block]
        cholesky(root, DOUBLE_FLOOR)
        for i in range(d):
            felt = where(scratch.diffusion[i, i, block] > 0, 1.0, 0.0)  # or the root's floor would be a noise
            for j in range(i + 1 if dynamics.noise[i, i] else 0):
                if dynamics.noise[j, j]:
                    scratch.kicks[i * blocks + b, block] += (
                        felt * root[i, j, block] * scratch.normals[j * blocks + b, block]
                    )


@inlined
def draw_kicks(dynamics: Dynamics, step: Step, table: Array, batch: Batch, scratch: Scratch) -> None:
    """Write √(2K h) z into `scratch.kicks`. A cell's z depends only on the seed, the cell and the step."""
    block, d, (first, blocks, key, stream) = span(0), dynamics.dimension, batch
    for i in range(0, d, 2):
        felt = False
        for row in range(d):
            felt |= dynamics.noise[row, i] != 0 or dynamics.noise[row, min(i + 1, d - 1)] != 0
        for b in range(blocks if felt else 0):
            cells = lane_numbers() + (step.part * PART_CAPACITY + first + b * LANES)
            if dynamics.path_steps:
                start, end = step.start / dynamics.path_steps, step.end / dynamics.path_steps
                spare, normal = path_normals(key, stream + i, cells, start, end)
            else:
                spare, normal = normal_pair(key, stream + i, cells, step.turn)
            scratch.normals[min(i + 1, d - 1) * blocks + b, block] = spare
            scratch.normals[i * blocks + b, block] = normal
    for row in range(d * blocks):
        scratch.kicks[row, block] = 0.0
    if dynamics.varying_noise.program:
        local_kicks(dynamics, step, table, batch, scratch)
    for i in range(0 if dynamics.varying_noise.program else d):
        for j in range(d):
            size = dynamics.noise[i, j] * math.sqrt(step.length)
            for b in range(blocks if size else 0):
                scratch.kicks[i * blocks + b, block] += size * scratch.normals[j * blocks + b, block]
    apply_to_kicks(dynamics, step, table, batch, scratch)


@inlined
def follow_cells(
    limit: float,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    first: int,
    blocks: int,
    scratch: Scratch,
    accumulator: Array,
) -> Lanes:
    """Integrate cells under their drift and `scratch.forces`, and return the lanes whose cells all got there.

    A step's kick is spread evenly over it as a force, so the integrator may shorten its substeps with no bias.
    """
    place_cells(dynamics, scratch, scratch.position, table, first, blocks)
    flow = Flow(0, blocks, dynamics.dimension * blocks, True, limit, limit)
    return call_integrator(dynamics.integrator, flow, dynamics, step, scratch, single(0.0) == 0, accumulator)
