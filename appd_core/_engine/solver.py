"""The classical Runge-Kutta method with error control, on a block of particles.

All of a block takes the same steps: points of one particle that took different ones would look
like curvature. The error estimate is the gap to the second-order method with weights (0, 1/3, 2/3, 0),
which costs no further evaluation. The solver returns displacements, so that single precision
rounds only what moved, never where it is.
"""

import math
from typing import Any

from .._jit import Array, compiled, inlined
from .._simd.lanes import LANES, Lanes, span
from .._simd.primitives import any_of, largest, pick, single, where
from .context import CULPRIT, CULPRIT_SIZE, EFFORT, Dynamics, Scratch, Step
from .coupling import set_time

ORIGIN, SHIFT, POSITION, STAGE, SLOPES = range(5)  # of `Scratch.stages`
NODES = (0.0, 0.5, 0.5, 1.0)
SHORTEST = 2.0**-12  # of a step; a particle that needs less has blown up
LARGE = 100.0  # scales, beyond which the allowed error is relative


@compiled
def name_culprit(slopes: Array, rows: int, failing: Lanes, d: int, tally: Array) -> None:
    """Note the variable whose rate was first not finite, or else the largest."""
    largest_size = 0.0
    for stage in range(len(slopes)):
        for row in range(rows):
            for lane in range(LANES):
                size = abs(slopes[stage, row, lane])
                if pick(failing, lane) and not size <= largest_size:
                    tally[CULPRIT], tally[CULPRIT_SIZE], largest_size = row // (rows // d), size, size
                    if not math.isfinite(size):
                        return


@inlined
def solve(rules: Any, dynamics: Dynamics, step: Step, scratch: Scratch, rows: int, live: Lanes, tally: Array) -> Lanes:
    """Follow `rules.slope` from stages[ORIGIN] for one step, and leave the displacement in stages[SHIFT].

    Returns the lanes among `live` that got there.
    """
    block, stages = span(0), scratch.stages
    size = single(0.0)
    for row in range(rows):
        origin = stages[ORIGIN, row, block]
        stages[POSITION, row, block], stages[STAGE, row, block], stages[SHIFT, row, block] = origin, origin, 0.0
        size += origin * origin
    allowed = (rules.solver_error * 6) ** 2 * (rows + size * LARGE**-2)
    elapsed, length = 0.0, step.length
    while True:
        for stage in range(4):
            set_time(scratch.inputs, dynamics, step, elapsed + NODES[stage] * length)
            rules.slope(dynamics, scratch, stages[STAGE], stages[SLOPES + stage])
            if stage < 3:
                for row in range(rows):
                    ahead = NODES[stage + 1] * length * stages[SLOPES + stage, row, block]
                    stages[STAGE, row, block] = stages[POSITION, row, block] + ahead
        tally[EFFORT] += 1

        error = single(0.0)
        for row in range(rows):
            gap = stages[SLOPES, row, block] - 2 * stages[SLOPES + 2, row, block] + stages[SLOPES + 3, row, block]
            error += gap * gap
        excess = error * length**2 / allowed
        failing = live & ~(excess <= 1)
        if any_of(failing) and length <= SHORTEST * step.length:
            name_culprit(stages[SLOPES:], rows, failing, dynamics.dimension, tally)
            live &= ~failing
        worst = largest(where(live, where(excess < 1e6, excess, 1e6), 0.0))

        if worst <= 1:
            for row in range(rows):
                ends = stages[SLOPES, row, block] + stages[SLOPES + 3, row, block]
                middles = stages[SLOPES + 1, row, block] + stages[SLOPES + 2, row, block]
                stages[SHIFT, row, block] += length / 6 * (ends + 2 * middles)
            elapsed += length
            if elapsed >= step.length * (1 - 1e-9):
                return live
        for row in range(rows):
            position = stages[ORIGIN, row, block] + stages[SHIFT, row, block]
            stages[POSITION, row, block], stages[STAGE, row, block] = position, position
        # `worst` is the square of an error of third or fourth order. Equal steps fill what is left.
        wanted = max(length * min(0.9 * worst ** (-1 / 7), 4.0), SHORTEST * step.length / 2)
        length = (step.length - elapsed) / math.ceil((step.length - elapsed) / wanted)
