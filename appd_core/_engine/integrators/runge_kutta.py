"""The classical Runge-Kutta method with error control, on a block of particles.

All of a block takes the same steps: points of one particle that took different ones would look
like curvature. The error estimate is the gap to the second-order method with weights (0, 1/3, 2/3, 0),
which costs no further evaluation. It returns displacements, so that single precision
rounds only what moved, never where it is.
"""

import math

from ..._compile.jit import compiled
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, largest, pick, single, where
from ..._compile.structs import Mask, Vector
from ..._compile.units import Unit
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..coupling.inputs import set_time
from ..data.dynamics import Dynamics
from ..data.integrator import Flow, Integrator, find_slopes
from ..data.scratch import Scratch
from ..data.step import Step
from ..data.summary import EFFORT, FAILING_RATE, FAILING_VARIABLE
from .workspace import own_workspace, solver_workspace

NODES = (0.0, 0.5, 0.5, 1.0)
SHORTEST = 2.0**-12  # of a step; a particle that needs less has blown up
IN_A_PIECE = 1 / 64  # and of a piece, however short: an upstroke gets steeper as the pieces get shorter
STRICTEST = 1 / 32  # of a step; a substep this short is held to the flow's loosest limit only
LARGE = 100.0  # scales, beyond which the allowed error is relative


@compiled
def note_failing_variable(slopes: Array, rows: int, failing: Lanes, d: int, accumulator: Array) -> None:
    """Note the variable whose rate was first not finite, or else the largest."""
    largest_size = 0.0
    for stage in range(len(slopes)):
        for row in range(rows):
            for lane in range(LANES):
                size = abs(slopes[stage, row, lane])
                if pick(failing, lane) and not size <= largest_size:
                    accumulator[FAILING_VARIABLE], accumulator[FAILING_RATE], largest_size = (
                        row // (rows // d),
                        size,
                        size,
                    )
                    if not math.isfinite(size):
                        return


@Unit
def solve(flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch, live: Mask, accumulator: Vector) -> Mask:
    block, rows, work = span(0), flow.rows, own_workspace(scratch.integrator)
    position, shift = shaped(scratch.position, (rows, LANES)), shaped(scratch.shift, (rows, LANES))
    trial, slopes = shaped(work.trial, (rows, LANES)), shaped(work.slopes, (4, rows, LANES))
    elapsed, length, shortest = 0.0, step.length, step.length * min(SHORTEST / step.piece, IN_A_PIECE)
    while True:
        for stage in range(4):
            for row in range(rows if stage else 0):
                trial[row, block] = position[row, block] + NODES[stage] * length * slopes[stage - 1, row, block]
            set_time(scratch, dynamics, step, elapsed + NODES[stage] * length)
            find_slopes(flow, dynamics, scratch, trial if stage else position, slopes[stage])
        accumulator[EFFORT] += 1

        error, size = single(0.0), single(0.0)
        for row in range(rows):
            ends = slopes[0, row, block] + slopes[3, row, block]
            gap = ends - 2 * slopes[2, row, block]
            trial[row, block] = ends + 2 * (slopes[1, row, block] + slopes[2, row, block])
            error += gap * gap
            size += position[row, block] * position[row, block]
        allowed = flow.limit if length > STRICTEST * step.length else flow.loosest_limit
        excess = error * (length / (6 * allowed)) ** 2 / (rows + size * (1 / LARGE**2))
        failing = live & ~(excess <= 1)
        if any_of(failing) and length <= shortest:
            note_failing_variable(slopes, rows, failing, dynamics.dimension, accumulator)
            live &= ~failing
        worst = largest(where(live, where(excess < 1e6, excess, 1e6), 0.0))

        if worst <= 1:
            for row in range(rows):
                moved = length / 6 * trial[row, block]
                position[row, block] += moved
                shift[row, block] = shift[row, block] + moved if elapsed else moved
            elapsed += length
            if elapsed >= step.length * (1 - 1e-9):
                return live
        # `worst` is the square of an error of third or fourth order. Equal steps fill what is left.
        wanted = max(length * min(0.9 * worst ** (-1 / 7), 4.0), shortest / 2)
        length = (step.length - elapsed) / math.ceil((step.length - elapsed) / wanted)


RUNGE_KUTTA = Integrator(lambda group: True, solve, solver_workspace)
