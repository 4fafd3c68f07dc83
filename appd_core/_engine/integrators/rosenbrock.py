"""A linearly implicit method with error control, for stiff models and for variables that fall by decades.

It is Rodas3, an L-stable Rosenbrock method of third order with an embedded one of second: Sandu and others,
"Benchmarking stiff ODE solvers for atmospheric chemistry problems II: Rosenbrock solvers" (1997). With γ = 1/2, stage i
solves (I - γhJ) kᵢ = γ (h f(x + ∑ aᵢⱼkⱼ) + ∑ cᵢⱼkⱼ + γᵢh² ∂f/∂t).

As in the explicit method, all of a block takes the same substeps. Each of its points must move independently of the
others, with variable i of point b in row i × blocks + b.
"""

import math

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.simd.lanes import Lanes, span
from ..._compile.simd.primitives import any_of, double, largest, maximum, minimum, single, where
from ..._compile.structs import Mask, Vector
from ..._compile.units import Unit
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..coupling.inputs import set_time
from ..data.dynamics import Dynamics
from ..data.integrator import AFTER_CELLS, BEFORE_CELLS, Flow, Integrator, call_noise
from ..data.scratch import Scratch
from ..data.step import Step
from ..data.summary import EFFORT
from .jacobian import (
    LEAST_SIZE,
    is_pressed,
    linearise,
    magnitude,
    per_point,
    slopes_at_trial,
    stopping_walls,
    yardstick,
)
from .linear_noise import linear_noise
from .runge_kutta import STRICTEST, note_failing_variable
from .workspace import STAGES, own_workspace, solver_workspace

GAMMA = 0.5
CARRIED = ((0.0, 0.0, 0.0), (4.0, 0.0, 0.0), (1.0, -1.0, 0.0), (1.0, -1.0, -8 / 3))  # cᵢⱼ
TIME_WEIGHTS = (0.5, 1.5, 0.0, 0.0)  # γᵢ
TIME_INCREMENT = 1 / 32  # of a substep
INSTANT = 1e-10  # of a step
SHORTEST = 1e-14  # of a step; a point that needs less has blown up
MOST_SUBSTEPS = 20_000  # and so has one that needs more
NOISE_OF_ROUNDING = 1e-6  # in the error estimate, as a share of the workspace's `sizes`


@inlined
def take_stages(
    flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch, elapsed: float, length: float, precise: bool
) -> None:
    """Write a substep's four kᵢ into `stages`. It ends at x + 2k₀ + k₂ + k₃, and k₃ is its error estimate."""
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    n, inverses, stages, slopes = flow.rows // blocks, shaped(work.inverses, per_point(flow)), work.stages, work.slopes
    right_side = work.increments  # which the Jacobian no longer needs
    set_time(scratch, dynamics, step, elapsed + TIME_INCREMENT * length)
    slopes_at_trial(flow, dynamics, scratch, precise, slopes[1])
    set_time(scratch, dynamics, step, elapsed + length)
    for stage in range(STAGES):
        if stage > 1:
            for row in range(flow.rows):
                moved = 2 * stages[0, row, block] + (stages[2, row, block] if stage == 3 else double(0.0))
                work.trial[row, block] = work.state[row, block] + moved
            slopes_at_trial(flow, dynamics, scratch, precise, slopes[stage])
        for row in range(flow.rows):
            slope = work.pushes[row, block] + slopes[stage if stage > 1 else 0, row, block]
            if flow.forced and not flow.equation:
                slope += scratch.forces[row, block]
            if stage < 2:
                slope += TIME_WEIGHTS[stage] / TIME_INCREMENT * (slopes[1, row, block] - slopes[0, row, block])
            slope *= length
            for earlier in range(stage):
                slope += CARRIED[stage][earlier] * stages[earlier, row, block]
            right_side[row, block] = GAMMA * slope
        for b in range(blocks):
            for i in range(n):
                value = double(0.0)
                for j in range(n):
                    value += inverses[b, i, j, block] * right_side[j * blocks + b, block]
                stages[stage, i * blocks + b, block] = value


@inlined
def end_of_substep(scratch: Scratch, row: int) -> Lanes:
    block, work = span(0), own_workspace(scratch.integrator)
    return (
        work.state[row, block]
        + 2 * work.stages[0, row, block]
        + work.stages[2, row, block]
        + work.stages[3, row, block]
    )


@inlined
def find_floors(flow: Flow, step: Step, scratch: Scratch, live: Lanes) -> None:
    """Write the size under which each variable's error is absolute.

    Zero is nothing special to a variable that has both signs in the block, or to one that noise carries across it.
    """
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    for i in range(flow.rows // blocks):
        above, below, kick = double(0.0), double(0.0), single(0.0)
        for row in range(i * blocks, (i + 1) * blocks):
            above, below = maximum(above, work.state[row, block]), maximum(below, -work.state[row, block])
            kick = maximum(kick, abs(scratch.forces[row, block])) if flow.forced else kick
        both = min(largest(where(live, above, 0.0)), largest(where(live, below, 0.0)))
        work.floors[i] = max(both, largest(kick) * step.length, LEAST_SIZE)


@inlined
def error_over_limit(flow: Flow, dynamics: Dynamics, scratch: Scratch, limit: float, share: float) -> Lanes:
    """Return each lane's largest error over what is allowed, in a substep that is this share of the step.

    The error is relative under one scale. No relative error is small where a rate jumps while its variable is zero, so
    a variable counts as at least as large as its motion in an instant. NaN gives infinity.
    """
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    worst, stages = double(0.0), work.stages
    for i in range(flow.rows // blocks):
        walls = stopping_walls(dynamics, i)
        for row in range(i * blocks, (i + 1) * blocks):
            old = work.state[row, block]
            new = end_of_substep(scratch, row)
            size = maximum(magnitude(dynamics, scratch, i, row, old), magnitude(dynamics, scratch, i, row, new))
            allowed = limit * yardstick(size, work.floors[i] + abs(new - old) * (INSTANT / share))
            allowed += work.slack[row, block] + NOISE_OF_ROUNDING * work.sizes[row, block]
            pressed = is_pressed(walls, old, new - old) & is_pressed(walls, old, work.slopes[0, row, block])
            excess = where(pressed, 0.0, abs(stages[3, row, block]) / allowed)
            worst = maximum(worst, where((excess < math.inf) & (size < 1e30), excess, math.inf))
    return worst


@inlined
def accept_substep(flow: Flow, dynamics: Dynamics, scratch: Scratch, live: Lanes) -> None:
    """Move the state to the substep's end.

    A variable without noise stops at a wall, since a fast one would pass it by far too much to be reflected.
    Each time that a variable crosses zero, its floor doubles. Otherwise one that chatters there would never get on.
    """
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    for i in range(flow.rows // blocks):
        crossed, (low, high) = double(0.0), stopping_walls(dynamics, i)
        for row in range(i * blocks, (i + 1) * blocks):
            old, new = work.state[row, block], end_of_substep(scratch, row)
            new = work.state[row, block] = minimum(maximum(new, minimum(old, low)), maximum(old, high))
            crossed = maximum(crossed, where(live & (old * new < 0), minimum(abs(old), abs(new)), 0.0))
        if any_of(crossed > 0):
            work.floors[i] = max(min(2 * work.floors[i], 1.0), largest(crossed))


@inlined
def follow(flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch, live: Lanes, accumulator: Array) -> Lanes:
    """Take substeps to the step's end, and return the lanes that got there."""
    block, rows, work = span(0), flow.rows, own_workspace(scratch.integrator)
    state, noisy_cells = work.state, False
    for row in range(rows):
        state[row, block] = scratch.position[row, block]
        if flow.forced and dynamics.step_noise and not flow.equation:
            noisy_cells |= any_of(abs(scratch.forces[row, block]) > 0)
    find_floors(flow, step, scratch, live)
    effort = 2 + (rows // flow.blocks) ** 2 / 4  # of a substep, in those of the explicit method
    elapsed, length, precise, tries = 0.0, step.length, bool(np.bool_(False)), 0
    while elapsed < step.length * (1 - SHORTEST) and any_of(live):
        set_time(scratch, dynamics, step, elapsed)
        followed, precise = linearise(flow, dynamics, scratch, length, GAMMA, precise)
        if noisy_cells and not tries:
            call_noise(dynamics.step_noise, BEFORE_CELLS, flow, dynamics, step, scratch, precise)
        take_stages(flow, dynamics, step, scratch, elapsed, length, precise)
        accumulator[EFFORT] += effort * (2 if precise else 1)
        tries += 1

        limit = flow.limit if length > STRICTEST * step.length else flow.loosest_limit
        excess = error_over_limit(flow, dynamics, scratch, limit, length / step.length)
        excess = where(followed, excess, maximum(excess, 8.0))
        failing = live & (excess > 1)
        if any_of(failing) and (length <= SHORTEST * step.length or tries > MOST_SUBSTEPS):
            note_failing_variable(work.slopes, rows, failing, rows // flow.blocks, accumulator)
            live &= ~failing
        worst = largest(where(live, excess, 0.0))

        if worst <= 1:
            accept_substep(flow, dynamics, scratch, live)
            elapsed += length
        wanted = length * min(max(0.9 * worst ** (-1 / 3), 0.1), 5.0)
        left = max(step.length - elapsed, SHORTEST * step.length)
        length = left / math.ceil(left / max(wanted, SHORTEST * step.length / 2))

    if noisy_cells:
        for row in range(rows if tries == 1 else 0):
            state[row, block] += work.corrections[row, block]
        call_noise(dynamics.step_noise, AFTER_CELLS, flow, dynamics, step, scratch, precise)
    for row in range(rows):
        scratch.shift[row, block] = state[row, block] - scratch.position[row, block]
        scratch.position[row, block] = state[row, block]
    return live


@inlined
def is_one_point(flow: Flow, scratch: Scratch, live: Lanes) -> bool:
    """Return whether each lane's points all coincide and feel the same, as those of a particle without width do."""
    same = flow.blocks > 1 and not flow.forced and not flow.equation
    for row in range(flow.rows):
        first = row - row % flow.blocks
        if not same or any_of(live & ~(scratch.position[row, span(0)] == scratch.position[first, span(0)])):
            return False
    return True


@compiled
def change_blocks(rows: Array, n: int, old: int, new: int) -> None:
    """Lay the first point of each of n variables out anew, for one block or from one."""
    for turn in range(n):
        i = turn if new < old else n - 1 - turn
        value = rows[i * old, span(0)]
        for b in range(new):
            rows[i * new + b, span(0)] = value


@Unit
def solve(flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch, live: Mask, accumulator: Vector) -> Mask:
    n, work = flow.rows // flow.blocks, own_workspace(scratch.integrator)
    blocks = 1 if is_one_point(flow, scratch, live) else flow.blocks  # which saves a single cell most of its cost
    if blocks < flow.blocks:
        change_blocks(scratch.position, n, flow.blocks, blocks)
        for rows in (scratch.origins, work.pushes, work.slack):
            change_blocks(rows, n, flow.blocks, blocks)
    distinct = Flow(flow.equation, blocks, n * blocks, flow.forced, flow.limit, flow.loosest_limit)
    live = follow(distinct, dynamics, step, scratch, live, accumulator)
    if blocks < flow.blocks:
        change_blocks(scratch.origins, n, blocks, flow.blocks)
        for points in (scratch.position, scratch.shift):
            change_blocks(points, n, blocks, flow.blocks)
    for row in range(flow.rows):
        work.pushes[row, span(0)] = work.slack[row, span(0)] = 0.0
    return live


ROSENBROCK = Integrator(
    lambda group: group.tuning.integrator == "implicit", solve, solver_workspace, implicit=True, noise=linear_noise
)
