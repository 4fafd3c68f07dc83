"""The classical Runge-Kutta method with error control, on a block of particles.

All of a block takes the same steps: points of one particle that took different ones would look
like curvature. The error estimate is the gap to the second-order method with weights (0, 1/3, 2/3, 0),
which costs no further evaluation. The solver returns displacements, so that single precision
rounds only what moved, never where it is.
"""

import math
from typing import Any

from ..._compile.jit import compiled
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, largest, pick, single, where
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..coupling.measured import set_time
from ..data.context import EFFORT, FAILING_RATE, FAILING_VARIABLE, Dynamics, Scratch, Step
from ..data.rule_set import slope

POSITION, SHIFT, STAGE, SLOPES = range(4)  # of `Scratch.stages`
NODES = (0.0, 0.5, 0.5, 1.0)
SHORTEST = 2.0**-12  # of a step; a particle that needs less has blown up
STRICTEST = 1 / 32  # of a step; a stricter limit than the rules' asks for no less, or a jump in a rate would stop it
LARGE = 100.0  # scales, beyond which the allowed error is relative


@compiled
def note_failing_variable(slopes: Array, rows: int, failing: Lanes, d: int, tally: Array) -> None:
    """Note the variable whose rate was first not finite, or else the largest."""
    largest_size = 0.0
    for stage in range(len(slopes)):
        for row in range(rows):
            for lane in range(LANES):
                size = abs(slopes[stage, row, lane])
                if pick(failing, lane) and not size <= largest_size:
                    tally[FAILING_VARIABLE], tally[FAILING_RATE], largest_size = row // (rows // d), size, size
                    if not math.isfinite(size):
                        return


@compiled
def solve(
    rules: Any, limit: float, dynamics: Dynamics, step: Step, scratch: Scratch, rows: int, live: Lanes, tally: Array
) -> Lanes:
    """Move stages[POSITION] along `rules.slope` for one step, and leave the displacement in stages[SHIFT].

    `limit` is that on the error estimate. Returns the lanes among `live` that got there.
    """
    block, stages = span(0), shaped(scratch.stages, (SLOPES + 4, scratch.stages.shape[1], LANES))
    elapsed, length, shortest = 0.0, step.length, step.length * min(SHORTEST / step.piece, 0.25)
    while True:
        for stage in range(4):
            for row in range(rows if stage else 0):
                ahead = NODES[stage] * length * stages[SLOPES + stage - 1, row, block]
                stages[STAGE, row, block] = stages[POSITION, row, block] + ahead
            set_time(scratch.inputs, dynamics, step, elapsed + NODES[stage] * length)
            slope(rules, dynamics, scratch, stages[STAGE if stage else POSITION], stages[SLOPES + stage])
        tally[EFFORT] += 1

        error, size = single(0.0), single(0.0)
        for row in range(rows):
            ends = stages[SLOPES, row, block] + stages[SLOPES + 3, row, block]
            gap = ends - 2 * stages[SLOPES + 2, row, block]
            stages[STAGE, row, block] = ends + 2 * (stages[SLOPES + 1, row, block] + stages[SLOPES + 2, row, block])
            error += gap * gap
            size += stages[POSITION, row, block] * stages[POSITION, row, block]
        allowed = limit if length > STRICTEST * step.length else rules.solver_error
        excess = error * (length / (6 * allowed)) ** 2 / (rows + size * (1 / LARGE**2))
        failing = live & ~(excess <= 1)
        if any_of(failing) and length <= shortest:
            note_failing_variable(stages[SLOPES:], rows, failing, dynamics.dimension, tally)
            live &= ~failing
        worst = largest(where(live, where(excess < 1e6, excess, 1e6), 0.0))

        if worst <= 1:
            for row in range(rows):
                moved = length / 6 * stages[STAGE, row, block]
                stages[POSITION, row, block] += moved
                stages[SHIFT, row, block] = stages[SHIFT, row, block] + moved if elapsed else moved
            elapsed += length
            if elapsed >= step.length * (1 - 1e-9):
                return live
        # `worst` is the square of an error of third or fourth order. Equal steps fill what is left.
        wanted = max(length * min(0.9 * worst ** (-1 / 7), 4.0), shortest / 2)
        length = (step.length - elapsed) / math.ceil((step.length - elapsed) / wanted)
