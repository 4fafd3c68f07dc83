"""Monte Carlo on the same kernel: every cell takes stochastic Heun steps, and reflects at the bounds."""

import math
from typing import NamedTuple

from ..._compile.jit import inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import any_of, lane_numbers, single, total, where
from ..._compile.simd.random import normal_pair
from ..._model.arrays import Array
from ..context import PART_CAPACITY, Dynamics, Scratch, Step
from ..coupling import population_slot, set_time
from ..layout import CENTER, WEIGHT
from ..level_set import reflect
from ..table import pad
from ..unrolling import shaped

POSITION, NORMAL, KICK, SLOPE, END_SLOPE = range(5)  # of `Scratch.stages`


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
def draw_kicks(rules: CellRules, dynamics: Dynamics, step: Step, first: int, blocks: int, stages: Array) -> None:
    """Leave √(2K h) z in stages[KICK]. A cell's z depends only on the seed, the cell and the step."""
    block, d = span(0), dynamics.dimension
    for i in range(0, d, 2):
        for b in range(blocks):
            cells = lane_numbers() + (step.part * PART_CAPACITY + first + b * LANES)
            spare, normal = normal_pair(rules.key, rules.stream + i, cells, step.number)
            stages[NORMAL, min(i + 1, d - 1) * blocks + b, block] = spare
            stages[NORMAL, i * blocks + b, block] = normal
    for row in range(d * blocks):
        stages[KICK, row, block] = 0.0
    for i in range(d):
        for j in range(d):
            size = dynamics.noise[i, j] * math.sqrt(step.length)
            for b in range(blocks if size else 0):
                stages[KICK, i * blocks + b, block] += size * stages[NORMAL, j * blocks + b, block]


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
    block, d = span(0), dynamics.dimension
    stages = shaped(scratch.stages, (END_SLOPE + 1, d * blocks, LANES))
    draw_kicks(rules, dynamics, step, first, blocks, stages)
    for i in range(d):
        for b in range(blocks):
            stages[POSITION, i * blocks + b, block] = table[CENTER + i, span(first + b * LANES)]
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
            new = old + (drift + stages[KICK, row, block])
            if any_of((new < low) | (new > high)):
                new = reflect(new, low, high)
            table[CENTER + i, lanes] = new
            stages[POSITION, row, block], stages[SLOPE, row, block] = old, drift
    for index in range(len(dynamics.fluxes)):
        i, threshold = int(dynamics.fluxes[index, 0]), dynamics.fluxes[index, 1]
        for b in range(blocks):
            row, lanes = i * blocks + b, span(first + b * LANES)
            # Net crossings where the drift points up, so that the noise's chatter at the threshold cancels.
            above = single(table[CENTER + i, lanes]) >= threshold
            crossed = (stages[SLOPE, row, block] > 0) & (above ^ (stages[POSITION, row, block] >= threshold))
            if any_of(crossed):
                share = total(where(crossed, where(above, 1.0, -1.0), 0.0) * table[WEIGHT, lanes])
                tally[population_slot(dynamics, dynamics.means + index)] += share
