"""Monte Carlo on the same kernel: every cell takes stochastic Heun steps, and reflects at the bounds."""

import math
from typing import NamedTuple

from .._jit import Array, inlined
from .._models.kernel import call_kernel
from .._simd.lanes import LANES, Lanes, span
from .._simd.primitives import any_of, lane_numbers, single, total, where
from .._simd.random import normal_pair
from .context import PART_CAPACITY, Dynamics, Scratch, Step
from .coupling import population_slot, set_time
from .level_set import reflect
from .table import CENTER, WEIGHT, pad

POSITION, KICK, SLOPE, END_SLOPE = range(4)  # of `Scratch.stages`


class CellRules(NamedTuple):
    key: int  # two 32-bit words, from the seed
    stream: int
    merge_every: int = 0

    def sort_keys(
        self, d: int, step: Step, table: Array, count: int, extent: float, scratch: Scratch, keys: Array
    ) -> None:
        """Cells never merge."""

    def advance(self, dynamics: Dynamics, step: Step, table: Array, count: int, scratch: Scratch, tally: Array) -> int:
        end = pad(table, count)
        batch = (2 * dynamics.dimension + 1) * LANES  # what the scratch holds
        for first in range(0, end, batch):
            heun_step(self, dynamics, step, table, first, min(batch, end - first) // LANES, scratch, tally)
        return count


@inlined
def draw_kicks(rules: CellRules, dynamics: Dynamics, step: Step, cells: Lanes, normals: Array) -> None:
    """Leave √(2K h) z in normals[1]. A cell's z depends only on the seed, the cell and the step."""
    block, d = span(0), dynamics.dimension
    for i in range(0, d, 2):
        second, first = normal_pair(rules.key, rules.stream + i, cells, step.number)
        normals[0, min(i + 1, d - 1), block] = second
        normals[0, i, block] = first
    for i in range(d):
        kick = single(0.0)
        for j in range(d):
            kick += dynamics.noise[i, j] * normals[0, j, block]
        normals[1, i, block] = kick * math.sqrt(step.length)


@inlined
def heun_step(
    rules: CellRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    first: int,
    blocks: int,
    scratch: Scratch,
    tally: Array,
) -> None:
    block, d, stages = span(0), dynamics.dimension, scratch.stages
    for b in range(blocks):
        start = first + b * LANES
        draw_kicks(rules, dynamics, step, lane_numbers() + (step.part * PART_CAPACITY + start), scratch.points[:2])
        for i in range(d):
            stages[POSITION, i * blocks + b, block] = table[CENTER + i, span(start)]
            stages[KICK, i * blocks + b, block] = scratch.points[1, i, block]
    set_time(scratch.inputs, dynamics, step, 0.0)
    call_kernel(dynamics.velocity, stages[POSITION], stages[SLOPE], blocks * LANES, scratch.inputs)
    for row in range(d * blocks):
        stages[POSITION, row, block] += step.length * stages[SLOPE, row, block] + stages[KICK, row, block]
    set_time(scratch.inputs, dynamics, step, step.length)
    call_kernel(dynamics.velocity, stages[POSITION], stages[END_SLOPE], blocks * LANES, scratch.inputs)

    for i in range(d):
        low, high = dynamics.bounds[i, 0], dynamics.bounds[i, 1]
        for b in range(blocks):
            row, lanes = i * blocks + b, span(first + b * LANES)
            drift = step.length / 2 * (stages[SLOPE, row, block] + stages[END_SLOPE, row, block])
            old = table[CENTER + i, lanes]
            new = reflect(old + (drift + stages[KICK, row, block]), low, high)
            table[CENTER + i, lanes] = new
            count_crossings(dynamics, i, old, new, drift > 0, table[WEIGHT, lanes], tally)


@inlined
def count_crossings(
    dynamics: Dynamics, i: int, old: Lanes, new: Lanes, rising: Lanes, weights: Lanes, tally: Array
) -> None:
    """Net crossings where the drift points up, so that the noise's chatter at the threshold cancels."""
    for index in range(len(dynamics.fluxes)):
        if dynamics.fluxes[index, 0] == i:
            above = new >= dynamics.fluxes[index, 1]
            crossed = rising & (above ^ (old >= dynamics.fluxes[index, 1]))
            if any_of(crossed):
                share = total(where(crossed, where(above, weights, -weights), 0.0))
                tally[population_slot(dynamics, dynamics.means + index)] += share
