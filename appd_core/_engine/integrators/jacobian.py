"""A flow's Jacobian J at each point of a block, by differences, and the inverse of I - γhJ.

Slopes are in single precision, and their rounding acts as a false force. Mostly a fast variable's own relaxation undoes
that. It does not where fast rates cancel, as in the sum of a fast reversible reaction's two sides. There the slopes are
computed in double precision.
"""

import math

import numpy as np

from ..._compile.jit import compiled, inlined, outlined
from ..._compile.kernel import Routine, call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, double, maximum, minimum, single, where
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.integrator import Flow, call_equation
from ..data.scratch import Scratch
from .doubles import evaluate_in_doubles
from .runge_kutta import LARGE
from .workspace import own_workspace

INCREMENT = 2.0**-11  # of a variable's size; about the root of single precision's rounding
USUAL_SIZE, SMALL_SIZE, LEAST_SIZE = 0.25, 0.01, 1e-20  # in scales
AT_ONCE = 0.1  # of a variable's move in a substep
ROUNDING = 3e-8  # of a term in single precision
RESOLVED = 16.0  # roundings, from which a difference of slopes is real
MOST_ROUNDING = 0.01  # times the limit on the error. Unlike that error, it may add up from step to step.


@inlined
def per_point(flow: Flow) -> tuple[int, int, int, int]:
    """Return the shape of an array with a square matrix for each of a flow's points."""
    n = flow.rows // flow.blocks
    return flow.blocks, n, n, LANES


@inlined
def are_finite(slopes: Array, rows: int) -> bool:
    total = single(0.0)
    for row in range(rows):
        total += abs(slopes[row, span(0)])
    return not any_of(~(total < math.inf))


@outlined
def slopes_at_trial(flow: Flow, dynamics: Dynamics, scratch: Scratch, precise: bool, slopes: Array) -> None:
    """Write the slopes at the workspace's `trial`, without any force.

    A variable that has fallen by decades often underflows in single precision. Double precision is tried before the
    kernel's fallback, which is far slower.
    """
    work, velocity, count = own_workspace(scratch.integrator), dynamics.velocity, flow.blocks * LANES
    if flow.equation:
        call_equation(flow.equation, dynamics, scratch, work.trial, slopes)
        return
    if velocity.fast and not precise:
        without_fallback = Routine(velocity.fast, velocity.fast, velocity.program)
        call_kernel(without_fallback, work.trial, scratch.origins, slopes, count, scratch.inputs)
        if are_finite(slopes, flow.rows):
            return
    d = dynamics.dimension
    evaluate_in_doubles(
        work.instructions, work.trial, scratch.origins, scratch.inputs, d, flow.blocks, work.results, slopes
    )
    if not are_finite(slopes, flow.rows):
        call_kernel(velocity, work.trial, scratch.origins, slopes, count, scratch.inputs)


@inlined
def magnitude(dynamics: Dynamics, scratch: Scratch, i: int, row: int, value: Lanes) -> Lanes:
    """Return how far a coordinate is from zero. That means nothing for a phase, and little for a far variable."""
    if i < dynamics.dimension and dynamics.periods[i]:
        return double(1.0)
    if i < dynamics.dimension and dynamics.far[i]:
        return minimum(abs(value + scratch.origins[row, span(0)]), maximum(abs(value), 1.0))
    return abs(value)


@inlined
def yardstick(size: Lanes, floor: Lanes) -> Lanes:
    """Return what an error is measured against: a small variable's size or floor, and otherwise about one scale."""
    return minimum(size + floor, 1.0) + size * (1 / LARGE)


@inlined
def stopping_walls(dynamics: Dynamics, i: int) -> tuple[float, float]:
    """Return the bounds at which coordinate i stops. One with noise is reflected after the step instead."""
    if i < dynamics.dimension and not (dynamics.diffusion[i, i] or dynamics.noise[i, i]):
        return dynamics.bounds[i, 0], dynamics.bounds[i, 1]
    return -math.inf, math.inf


@inlined
def is_pressed(walls: tuple[float, float], value: Lanes, motion: Lanes) -> Lanes:
    """Return whether a value is at one of these walls, and would move into it."""
    return (value <= walls[0]) & (motion < 0) | (value >= walls[1]) & (motion > 0)


@inlined
def leave_out_pressed(flow: Flow, dynamics: Dynamics, scratch: Scratch, length: float) -> None:
    """Clear the Jacobian's row and column for a variable that a wall holds still, or is about to."""
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    n, jacobians = flow.rows // blocks, shaped(work.jacobians, per_point(flow))
    for i in range(n):
        walls = stopping_walls(dynamics, i)
        for b in range(blocks if walls[0] > -math.inf or walls[1] < math.inf else 0):
            value, slope = work.state[i * blocks + b, block], work.slopes[0, i * blocks + b, block]
            move = slope * length / (1 + length * abs(jacobians[b, i, i, block]))
            pressed = is_pressed(walls, value + AT_ONCE * move, slope)
            for j in range(n if any_of(pressed) else 0):
                jacobians[b, i, j, block] = where(pressed, 0.0, jacobians[b, i, j, block])
                jacobians[b, j, i, block] = where(pressed, 0.0, jacobians[b, j, i, block])


@outlined
def find_column(flow: Flow, dynamics: Dynamics, scratch: Scratch, precise: bool, j: int, again: bool) -> None:
    """Write column j of each Jacobian, from a difference over the workspace's `increments`.

    If that is done `again`, an entry stays where the rounding of its slope could explain the new difference.
    """
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    jacobians, trial, slopes, increments = (
        shaped(work.jacobians, per_point(flow)),
        work.trial,
        work.slopes,
        work.increments,
    )
    for row in range(j * blocks, (j + 1) * blocks):
        here, increment = single(work.state[row, block]), increments[row, block]
        if j < dynamics.dimension:  # the rates are flat beyond a bound
            increment = where(here + increment > dynamics.bounds[j, 1], -increment, increment)
        trial[row, block] = here + increment
        increments[row, block] = 1 / (double(trial[row, block]) - here)
    slopes_at_trial(flow, dynamics, scratch, precise, slopes[1])
    for b in range(blocks):
        trial[j * blocks + b, block] = work.state[j * blocks + b, block]
        for i in range(jacobians.shape[1]):
            change = double(slopes[1, i * blocks + b, block]) - slopes[0, i * blocks + b, block]
            entry = change * increments[j * blocks + b, block]
            if again:
                old, terms = jacobians[b, i, j, block], double(abs(slopes[0, i * blocks + b, block]))
                for k in range(0 if precise else jacobians.shape[1]):
                    terms += abs(jacobians[b, i, k, block] * work.state[k * blocks + b, block])
                noise = RESOLVED * ROUNDING * terms * abs(increments[j * blocks + b, block])
                entry = where(abs(entry - old) < noise, old, entry)
            jacobians[b, i, j, block] = where(abs(entry) < 1e300, entry, 0.0)  # or the point is at its domain's edge


@inlined
def find_jacobians(flow: Flow, dynamics: Dynamics, scratch: Scratch, length: float, precise: bool) -> None:
    """Write the slopes at the workspace's `state` into `slopes[0]`, and then the Jacobians and the `sizes`.

    A variable that proves to be small, and to stay so in a substep of this length, gets a second, smaller increment.
    """
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    n, jacobians, state = flow.rows // blocks, shaped(work.jacobians, per_point(flow)), work.state
    for row in range(flow.rows):
        work.trial[row, block] = state[row, block]
    slopes_at_trial(flow, dynamics, scratch, precise, work.slopes[0])
    for j in range(n):
        for row in range(j * blocks, (j + 1) * blocks):
            size = magnitude(dynamics, scratch, j, row, state[row, block])
            work.increments[row, block] = INCREMENT * maximum(size, USUAL_SIZE)
        find_column(flow, dynamics, scratch, precise, j, bool(np.bool_(False)))
    for i in range(n):
        small = False
        for b in range(blocks):
            row, terms = i * blocks + b, double(0.0)
            for j in range(n):
                terms += abs(jacobians[b, i, j, block] * state[j * blocks + b, block])
            response = length / (1 + length * abs(jacobians[b, i, i, block]))
            work.sizes[row, block] = terms * response
            size = magnitude(dynamics, scratch, i, row, state[row, block])
            size = maximum(size, minimum((terms + abs(work.slopes[0, row, block])) * response, USUAL_SIZE))
            work.increments[row, block] = INCREMENT * where(size > LEAST_SIZE, size, LEAST_SIZE)
            small |= any_of((size < SMALL_SIZE) & (response < 0.9 * length) | (size < SMALL_SIZE**2) & (size > 0))
        if small:
            find_column(flow, dynamics, scratch, precise, i, small)


@compiled
def invert(matrix: Array) -> Lanes:
    """Invert a matrix in place by Gauss-Jordan elimination, and return whether its determinant was positive.

    The rows are not exchanged. A pivot near zero gives a large error, and so a shorter substep.
    """
    block, n, sign = span(0), len(matrix), double(1.0)
    for k in range(n):
        sign = where(matrix[k, k, block] > 0, sign, -sign)
        reciprocal = 1 / matrix[k, k, block]
        matrix[k, k, block] = 1.0
        for j in range(n):
            matrix[k, j, block] *= reciprocal
        for i in range(n):
            factor = matrix[i, k, block]
            if i != k and any_of(~(factor == 0)):
                matrix[i, k, block] = 0.0
                for j in range(n):
                    matrix[i, j, block] -= factor * matrix[k, j, block]
    return sign > 0


@outlined
def linearise(
    flow: Flow, dynamics: Dynamics, scratch: Scratch, length: float, gamma: float, precise: bool
) -> tuple[Lanes, bool]:
    """Find the slopes, J and (I - γhJ)⁻¹ at the workspace's `state`, under the inputs as they stand.

    Return the lanes in which the substep is short enough for what grows, and whether the slopes must be precise.
    An implicit method would damp a direction with γhλ > 1, and the determinant is negative then.
    """
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    n, jacobians, inverses = (
        flow.rows // blocks,
        shaped(work.jacobians, per_point(flow)),
        shaped(work.inverses, per_point(flow)),
    )
    while True:
        find_jacobians(flow, dynamics, scratch, length, precise)
        leave_out_pressed(flow, dynamics, scratch, length)
        followed, rough = single(0.0) == 0, False
        for b in range(blocks):
            for i in range(n):
                for j in range(n):
                    inverses[b, i, j, block] = (1.0 if i == j else 0.0) - gamma * length * jacobians[b, i, j, block]
            followed &= invert(inverses[b])
            for i in range(0 if precise or flow.equation else n):
                row, drift, move = i * blocks + b, double(0.0), double(0.0)
                for j in range(n):
                    terms = work.sizes[j * blocks + b, block] * (1 + length * abs(jacobians[b, j, j, block]))
                    drift += abs(inverses[b, i, j, block]) * terms
                    move += inverses[b, i, j, block] * work.slopes[0, j * blocks + b, block]
                size = magnitude(dynamics, scratch, i, row, work.state[row, block]) + work.sizes[row, block]
                allowed = MOST_ROUNDING * flow.loosest_limit * yardstick(size, length * abs(move) + LEAST_SIZE)
                rough |= any_of(followed & (ROUNDING * drift > allowed))
        if not rough:
            return followed, precise
        precise = True
