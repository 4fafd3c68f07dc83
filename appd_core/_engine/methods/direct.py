"""Monte Carlo on the same kernel: every cell takes stochastic Heun steps, and reflects at the bounds.

Where such a step would err too much, the cell's block takes it with the solver instead.
"""

import math
from dataclasses import dataclass

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import any_of, maximum, minimum, rint, single, total, where
from ..._compile.structs import Matrix, Vector
from ..._compile.units import stage
from ..._model.arrays import Array
from ..coupling.measured import population_slot, set_time
from ..data.context import EFFORT, Dynamics, Scratch, Step
from ..data.layout import CENTER, WEIGHT
from ..data.rule_set import RuleSet
from ..data.table import pad
from ..integrators.cells import FORCE, KICK, CellFlow, draw_kicks, follow_cells
from ..integrators.runge_kutta import SHIFT
from ..particles.level_set import one_block, place_cells, reflect
from ..terms.thresholds import fire_cells
from ..terms.walls import wrap_centers

PLACE, SLOPE, END_SLOPE = range(FORCE + 1, FORCE + 4)  # of `Scratch.points`


@dataclass(frozen=True, eq=False, kw_only=True)
class CellRules(RuleSet):
    key: int  # two 32-bit words, from the seed
    stream: int
    heun_error: float


@stage
def advance(
    rules: CellRules, dynamics: Dynamics, step: Step, table: Matrix, count: int, scratch: Scratch, tally: Vector
) -> int:
    end = pad(table, count)
    batch = (2 * dynamics.dimension + 1) * LANES  # what the scratch holds
    for first in range(0, end, batch):
        heun_step(rules, dynamics, step, table, first, min(batch, end - first) // LANES, scratch, tally)
    wrap_centers(dynamics.periods, table, count)
    return count


@inlined
def take_drift(points: Array, d: int, blocks: int, b: int, length: float, limit: float) -> bool:
    """Replace a block's first slopes with its drifts over the step. Returns whether they err by less than the limit.

    Euler's method would err by e = h Δv / 2, and Heun's errs by about 2e² / (3 Δx) if that is less.
    """
    block, euler, moved = span(0), single(0.0), single(0.0)
    for row in range(b, d * blocks, blocks):
        first, second = length * points[SLOPE, row, block], length * points[END_SLOPE, row, block]
        gap, stride = 0.5 * (second - first), first + points[KICK, row, block]
        euler, moved, points[SLOPE, row, block] = euler + gap * gap, moved + stride * stride, first + gap
    return not any_of(~(euler * euler * (4 / 9) <= limit**2 * maximum(moved, euler * (4 / 9))))


@compiled
def solve_drift(
    rules: CellRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    first: int,
    blocks: int,
    b: int,
    scratch: Scratch,
    tally: Array,
) -> None:
    """As `take_drift`, with the solver. A cell that it cannot follow gets NaN."""
    block, points = span(0), scratch.points
    for i in range(dynamics.dimension):
        points[FORCE, i, block] = points[KICK, i * blocks + b, block] * (1 / step.length)
    flow = CellFlow(rules.solver_error, one_block())
    arrived = follow_cells(flow, dynamics, step, table, first + b * LANES, scratch, tally)
    for i in range(dynamics.dimension):
        drift = scratch.stages[SHIFT, i, block] - points[KICK, i * blocks + b, block]
        points[SLOPE, i * blocks + b, block] = where(arrived, drift, math.nan)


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
    block, d, points = span(0), dynamics.dimension, scratch.points
    draw_kicks(rules.key, rules.stream, dynamics, step, table, first, blocks, scratch)
    place_cells(dynamics, scratch, points[PLACE], table, first, blocks)
    set_time(scratch.inputs, dynamics, step, 0.0)
    call_kernel(dynamics.velocity, points[PLACE], scratch.origins, points[SLOPE], blocks * LANES, scratch.inputs)
    for row in range(d * blocks):
        points[PLACE, row, block] += step.length * points[SLOPE, row, block] + points[KICK, row, block]
    set_time(scratch.inputs, dynamics, step, step.length)
    call_kernel(dynamics.velocity, points[PLACE], scratch.origins, points[END_SLOPE], blocks * LANES, scratch.inputs)
    tally[EFFORT] += blocks / 16
    for b in range(blocks):
        if not take_drift(points, d, blocks, b, step.length, rules.heun_error) and rules.heun_error < math.inf:
            solve_drift(rules, dynamics, step, table, first, blocks, b, scratch, tally)

    for i in range(d):
        low, high = dynamics.bounds[i, 0], dynamics.bounds[i, 1]
        for b in range(blocks):
            row, lanes = i * blocks + b, span(first + b * LANES)
            old = table[CENTER + i, lanes]
            new = old + (points[SLOPE, row, block] + points[KICK, row, block])
            if any_of(minimum(new - low, high - new) < 0):
                new = reflect(new, low, high)
            table[CENTER + i, lanes], points[PLACE, row, block] = new, old
    for index in range(len(dynamics.fluxes)):
        i, threshold = int(dynamics.fluxes[index, 0]), dynamics.fluxes[index, 1]
        for b in range(blocks):
            row, lanes = i * blocks + b, span(first + b * LANES)
            # Net crossings where the drift points up, so that the noise's chatter at the threshold cancels.
            old, level = points[PLACE, row, block], single(threshold)
            if dynamics.periods[i]:
                level += dynamics.periods[i] * rint((old - level) * (1 / dynamics.periods[i]))
            above = single(table[CENTER + i, lanes]) >= level
            crossed = (points[SLOPE, row, block] > 0) & (above ^ (old >= level))
            if any_of(crossed):
                share = total(where(crossed, where(above, 1.0, -1.0), 0.0) * table[WEIGHT, lanes])
                tally[population_slot(dynamics, dynamics.means + index)] += share
    if dynamics.fires >= 0:
        for b in range(blocks):
            row = dynamics.fires * blocks + b
            scratch.stages[SHIFT, b, block] = points[SLOPE, row, block] + points[KICK, row, block]
        rises = scratch.stages[SHIFT]
        fire_cells(rules.key, rules.stream, dynamics, step, table, first, blocks, rises, scratch, tally)
