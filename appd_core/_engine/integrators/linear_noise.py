"""The noise of a step in which some variables relax many times over.

Adding 2Kh apart from the drift would give such a variable far too much variance. Where the flow is linear, with the
Jacobian J, a step adds exactly the Ornstein-Uhlenbeck covariance Q = ∫ Φ 2K Φᵀ dt, where Φ = exp(Jt).

A particle gets Q after the flow. A cell feels its noise as a constant force, which gives it G 2K Gᵀ/h with G = ∫ Φ dt.
It gets the rest R of Q after the flow, from random numbers of its own. In both cases the path lacks fluctuations, so
their mean effect on curved rates is added as a force. Where that is not enough, the step control halves the step.
"""

import math

import numpy as np

from ..._compile.jit import compiled, inlined, outlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, double, largest, maximum, minimum, sqrt, to_bits, unsigned, where
from ..._compile.simd.random import normal_pair
from ..._compile.units import Unit
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..coupling.inputs import set_time
from ..data.dynamics import Dynamics
from ..data.integrator import AFTER_CELLS, AFTER_PARTICLES, BEFORE_CELLS, BEFORE_PARTICLES, JUDGE, Flow
from ..data.scratch import Scratch
from ..data.step import Step
from ..particles.level_set import one_block
from ..particles.matrices import DOUBLE_FLOOR, cholesky
from ..terms.diffusion import triangle
from .jacobian import is_pressed, linearise, per_point, slopes_at_trial, stopping_walls
from .workspace import NOISE_MATRICES, own_workspace

NOISE, PROPAGATOR, RESPONSE, COVARIANCE, REST, FIRST_HALF, SPARE, OTHER_SPARE = range(NOISE_MATRICES)  # 2K, Φ, G, Q, R
SERIES = 0.5  # the norm of Jt up to which a series gives Φ
MOST_GROWTH = 3.0  # of a fluctuation, beyond which a linear flow says nothing of it
REACH = math.sqrt(3)  # of the Gauss-Hermite points, in standard deviations
HIDDEN = 0.15  # of the rest's standard deviation: an error in the path that the rest hides
RODAS_RESPONSE = (1 / 2, 7 / 6, -5 / 6, 1 / 6)  # the coefficients of W to W⁴, from the method's stability function
NO_WIDTH = 1e-7
CLEAR_OF_WALLS = 2.5  # standard deviations


@inlined
def multiply_matrices(matrices: Array, out: int, left: int, right: int, transposed: bool, factor: float) -> None:
    block, d = span(0), matrices.shape[1]
    for i in range(d):
        for j in range(d):
            value = factor * matrices[out, i, j, block] if factor else double(0.0)
            for k in range(d):
                entry = matrices[right, j, k, block] if transposed else matrices[right, k, j, block]
                value += matrices[left, i, k, block] * entry
            matrices[out, i, j, block] = value


@inlined
def multiply(matrices: Array, out: int, left: int, right: int, transposed: bool, factor: float) -> None:
    """Replace one of the matrices with the product of two others, plus `factor` times itself."""
    # These are not passed as literals, for each of which numba would compile another copy.
    multiply_matrices(
        matrices, int(np.intp(out)), int(np.intp(left)), int(np.intp(right)), bool(np.bool_(transposed)), factor
    )


@inlined
def moments_in(d: int, jacobian: Array, length: float, matrices: Array) -> None:
    """Write Φ, G, Q and R for this length of time, from `matrices[NOISE]`.

    A series gives them for a short time t, which is then doubled: Q(2t) = Q + Φ Q Φᵀ, and G(2t) = G + Φ G.
    """
    block, norm = span(0), double(0.0)
    jacobian, matrices = shaped(jacobian, (d, d, LANES)), shaped(matrices, (NOISE_MATRICES, d, d, LANES))
    for i in range(d):
        row = double(0.0)
        for j in range(d):
            row += abs(jacobian[i, j, block])
        norm = maximum(norm, row)
    short, most = length, min(largest(norm), 1e20 / length)
    while most * short > SERIES:
        short /= 2
    for i in range(d):
        for j in range(d):
            entry = matrices[SPARE, i, j, block] = short * jacobian[i, j, block]
            matrices[OTHER_SPARE, i, j, block] = entry * (1 / 6) + (0.5 if i == j else 0.0)
            matrices[RESPONSE, i, j, block] = 1.0 if i == j else 0.0
    multiply(matrices, RESPONSE, SPARE, OTHER_SPARE, False, 1.0)  # G/t = I + Jt/2 + (Jt)²/6
    multiply(matrices, PROPAGATOR, SPARE, RESPONSE, False, 0.0)  # Φ - I
    multiply(matrices, SPARE, PROPAGATOR, NOISE, False, 0.0)
    multiply(matrices, COVARIANCE, SPARE, PROPAGATOR, True, 0.0)
    multiply(matrices, SPARE, RESPONSE, NOISE, False, 0.0)
    multiply(matrices, COVARIANCE, SPARE, RESPONSE, True, 1 / 12)  # to leading order, R = (Φ - I) 2K (Φ - I)ᵀ t/12
    for i in range(d):
        matrices[PROPAGATOR, i, i, block] += 1.0
        for j in range(d):
            matrices[RESPONSE, i, j, block] *= short
            matrices[COVARIANCE, i, j, block] *= short

    times, going = double(short), double(0.0) == 0
    while short < length:
        for i in range(d):
            going &= abs(matrices[PROPAGATOR, i, i, block]) < MOST_GROWTH
        short, times = 2 * short, where(going, 2 * times, times)
        for i in range(d):
            for j in range(d):
                matrices[OTHER_SPARE, i, j, block] = where(going, matrices[PROPAGATOR, i, j, block], 0.0)
                matrices[REST, i, j, block] = matrices[RESPONSE, i, j, block]
        multiply(matrices, SPARE, OTHER_SPARE, COVARIANCE, False, 0.0)
        multiply(matrices, COVARIANCE, SPARE, OTHER_SPARE, True, 1.0)
        multiply(matrices, RESPONSE, OTHER_SPARE, REST, False, 1.0)
        multiply(matrices, PROPAGATOR, OTHER_SPARE, OTHER_SPARE, False, 0.0)
    multiply(matrices, SPARE, RESPONSE, NOISE, False, 0.0)
    multiply(matrices, REST, SPARE, RESPONSE, True, 0.0)
    reciprocal = 1 / times
    for i in range(d):
        for j in range(d):
            matrices[REST, i, j, block] = matrices[COVARIANCE, i, j, block] - matrices[REST, i, j, block] * reciprocal


@outlined
def find_moments(jacobian: Array, length: float, matrices: Array) -> None:
    """Do what `moments_in` does. Small models get copies of their own, in which LLVM unrolls the loops."""
    if len(jacobian) == 2:
        moments_in(int(np.intp(2)), jacobian, length, matrices)
    elif len(jacobian) == 3:
        moments_in(int(np.intp(3)), jacobian, length, matrices)
    else:
        moments_in(len(jacobian), jacobian, length, matrices)


@compiled
def load_noise(flow: Flow, dynamics: Dynamics, scratch: Scratch, b: int, matrices: Array) -> bool:
    """Write 2K at point b into the matrices, and return whether there is any noise.

    A K that varies is taken from `scratch.noise_values`, or for b < 0 from `scratch.diffusion`.
    """
    block, felt = span(0), False
    for i in range(dynamics.dimension):
        for j in range(i + 1):
            entry = double(dynamics.diffusion[i, j])
            if dynamics.varying_noise.program and b < 0:
                entry = scratch.diffusion[i, j, block]
            elif dynamics.varying_noise.program:
                entry = double(scratch.noise_values[triangle(i, j) * flow.blocks + b, block])
            matrices[NOISE, i, j, block] = matrices[NOISE, j, i, block] = 2 * entry
            felt |= any_of(entry > 0)
    return felt


@compiled
def store_root(covariance: Array, root: Array) -> None:
    for i in range(len(root)):
        for j in range(i + 1):
            root[i, j, span(0)] = covariance[i, j, span(0)]
    cholesky(root, DOUBLE_FLOOR)


@inlined
def deviation(matrices: Array, i: int) -> Lanes:
    """Return the standard deviation of variable i in R."""
    return sqrt(maximum(matrices[REST, i, i, span(0)], 0.0))


@outlined
def probe_column(flow: Flow, dynamics: Dynamics, scratch: Scratch, precise: bool, j: int, reach: float) -> bool:
    """Write the slopes at this reach along column j of each point's root, and against it, into `slopes[2]` and `[3]`.

    Return False instead if that column is negligible.
    """
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    d, roots, wide = dynamics.dimension, shaped(work.roots, per_point(flow)), False
    for b in range(blocks):
        for i in range(j, d):
            wide |= any_of(abs(roots[b, i, j, block]) > NO_WIDTH)
    for side in range(2 if wide else 0):
        for b in range(blocks):
            for i in range(d):
                offset = (reach - 2 * side * reach) * roots[b, i, j, block]
                work.trial[i * blocks + b, block] = work.state[i * blocks + b, block] + offset
        slopes_at_trial(flow, dynamics, scratch, precise, work.slopes[2 + side])
    return wide


@inlined
def bend(slopes: Array, row: int, reach: float) -> Lanes:
    """Return the mean change of a slope over the column that was probed, if the slope is a parabola along it."""
    middle = double(slopes[0, row, span(0)])
    value = (slopes[2, row, span(0)] - middle + (slopes[3, row, span(0)] - middle)) * (0.5 / reach**2)
    return where(abs(value) < math.inf, value, 0.0)


@compiled
def find_pushes(flow: Flow, dynamics: Dynamics, scratch: Scratch, precise: bool) -> None:
    """Write the mean change of the slopes over each point's root, by Gauss-Hermite quadrature."""
    work = own_workspace(scratch.integrator)
    for j in range(dynamics.dimension):
        if probe_column(flow, dynamics, scratch, precise, j, REACH):
            for row in range(flow.rows):
                work.pushes[row, span(0)] += bend(work.slopes, row, REACH)
    for row in range(flow.rows):
        work.trial[row, span(0)] = work.state[row, span(0)]


@inlined
def find_corrections(flow: Flow, step: Step, scratch: Scratch, b: int, matrices: Array) -> None:
    """Write a cell's exact response G F to its force, less the response that one Rodas3 step over the whole step gives.

    The latter is a polynomial in W = (I - hJ/2)⁻¹, and is up to 12 % too large in a fast variable.
    """
    block, blocks, d, work = span(0), flow.blocks, matrices.shape[1], own_workspace(scratch.integrator)
    inverse, powers = shaped(work.inverses, per_point(flow))[b], work.stages
    for i in range(d):
        exact = double(0.0)
        for j in range(d):
            exact += matrices[RESPONSE, i, j, block] * scratch.forces[j * blocks + b, block]
        work.corrections[i * blocks + b, block], powers[0, i, block] = exact, scratch.forces[i * blocks + b, block]
    for power in range(len(RODAS_RESPONSE)):
        for i in range(d):
            value = double(0.0)
            for j in range(d):
                value += inverse[i, j, block] * powers[power % 2, j, block]
            powers[1 - power % 2, i, block] = value
            work.corrections[i * blocks + b, block] -= step.length * RODAS_RESPONSE[power] * value


@compiled
def prepare_cells(flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch, matrices: Array) -> None:
    """Write the root of each cell's R, the error that R hides, and the correction."""
    block, blocks, work = span(0), flow.blocks, own_workspace(scratch.integrator)
    if dynamics.varying_noise.program:
        call_kernel(
            dynamics.varying_noise, work.trial, scratch.origins, scratch.noise_values, blocks * LANES, scratch.inputs
        )
    for b in range(blocks):
        load_noise(flow, dynamics, scratch, b, matrices)
        find_moments(shaped(work.jacobians, per_point(flow))[b], step.length, matrices)
        find_corrections(flow, step, scratch, b, matrices)
        store_root(matrices[REST], shaped(work.roots, per_point(flow))[b])
        for i in range(dynamics.dimension):
            work.slack[i * blocks + b, block] = HIDDEN * deviation(matrices, i)


@inlined
def add_rest(flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch) -> None:
    """Move each cell by a random draw from its R.

    The bits of its forces serve as the counter of the random numbers. So those follow from the seed, the cell and the
    step, and are independent of the forces' values.
    """
    block, blocks, d, work = span(0), flow.blocks, dynamics.dimension, own_workspace(scratch.integrator)
    roots, moment = shaped(work.roots, per_point(flow)), int(step.start % 1 * 2**31)
    for b in range(blocks):
        counter = unsigned(0)
        for i in range(d):
            counter = ((counter << 7) | (counter >> 25)) ^ to_bits(scratch.forces[i * blocks + b, block])
        for j in range(0, d, 2):
            first, second = normal_pair(moment, j, counter, step.turn)
            for i in range(j, d):
                kick = roots[b, i, j, block] * first
                if i > j:
                    kick += roots[b, i, j + 1, block] * second
                felt = work.slack[i * blocks + b, block] > 0  # or the root's floor would be a noise
                work.state[i * blocks + b, block] += where(felt, kick, 0.0)


@inlined
def open_particles(flow: Flow, dynamics: Dynamics, scratch: Scratch, matrices: Array) -> None:
    """Keep Q of a step's first half, and give all level-set points its root and the error that its R hides."""
    block, blocks, d, work = span(0), flow.blocks, dynamics.dimension, own_workspace(scratch.integrator)
    for i in range(d):
        for j in range(d):
            matrices[FIRST_HALF, i, j, block] = matrices[COVARIANCE, i, j, block]
        for b in range(blocks):
            work.slack[i * blocks + b, block] = HIDDEN * deviation(matrices, i)
    for b in range(blocks):
        store_root(matrices[COVARIANCE], shaped(work.roots, per_point(flow))[b])


@inlined
def close_particles(step: Step, scratch: Scratch, matrices: Array) -> None:
    """Write the whole step's Q, over its length, into `scratch.diffusion`. The matrices are its second half's."""
    multiply(matrices, SPARE, PROPAGATOR, FIRST_HALF, False, 0.0)
    multiply(matrices, COVARIANCE, SPARE, PROPAGATOR, True, 1.0)
    for i in range(matrices.shape[1]):
        for j in range(i + 1):
            scratch.diffusion[i, j, span(0)] = matrices[COVARIANCE, i, j, span(0)] * (1 / step.length)


@compiled
def find_errors(flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch, precise: bool, matrices: Array) -> None:
    """Write what a linear flow misses at one block of points, for each variable, into the rows of `scratch.shift`.

    The first d rows have the error in the variance. The next d have the error in the mean, which is the gap between two
    quadratures of the rates. A fast variable with noise errs in both if it reaches a wall.
    """
    block, d, work = span(0), dynamics.dimension, own_workspace(scratch.integrator)
    jacobian, root = shaped(work.jacobians, per_point(flow))[0], shaped(work.roots, per_point(flow))[0]
    missed, errors = work.stages, scratch.shift  # of the slopes: their odd part, their even part, and that part's gap
    for i in range(d):
        value, (low, high) = work.state[i, block], (dynamics.bounds[i, 0], dynamics.bounds[i, 1])
        width = deviation(matrices, i)
        errors[i, block] = where(minimum(value - low, high - value) < CLEAR_OF_WALLS * width, width * width, 0.0)
        goal, fast = value, matrices[RESPONSE, i, i, block] < step.length / 2
        for k in range(d):
            goal += matrices[RESPONSE, i, k, block] * work.slopes[0, k, block]
        beyond = maximum(maximum(low - goal, goal - high), 0.0)
        errors[d + i, block] = where(fast & (matrices[NOISE, i, i, block] > 0), beyond, 0.0)
        work.slack[i, block] = 0.0
    for j in range(d):
        if not probe_column(flow, dynamics, scratch, precise, j, REACH):
            continue
        for i in range(d):
            odd = double(work.slopes[2, i, block] - work.slopes[3, i, block]) * (0.5 / REACH)
            for k in range(d):
                odd -= jacobian[i, k, block] * root[k, j, block]
            missed[0, i, block], missed[1, i, block] = odd, bend(work.slopes, i, REACH)
        probe_column(flow, dynamics, scratch, precise, j, REACH / 2)
        for i in range(d):
            missed[2, i, block] = missed[1, i, block] - bend(work.slopes, i, REACH / 2)
        for i in range(d):
            free = ~is_pressed(stopping_walls(dynamics, i), work.state[i, block], work.slopes[0, i, block])
            for part in range(3):
                moved = double(0.0)
                for k in range(d):
                    moved += matrices[RESPONSE, i, k, block] * missed[part, k, block]
                moved = where(free & (abs(moved) < math.inf), abs(moved), 0.0)
                if part < 2:
                    errors[i, block] += moved * deviation(matrices, i)
                else:
                    errors[d + i, block] += moved


@Unit
def linear_noise(job: int, flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch, precise: bool) -> None:
    block, d, work = span(0), dynamics.dimension, own_workspace(scratch.integrator)
    matrices = shaped(work.matrices, (NOISE_MATRICES, d, d, LANES))
    if job == AFTER_CELLS:
        add_rest(flow, dynamics, step, scratch)
        return
    for_particles = BEFORE_PARTICLES <= job <= AFTER_PARTICLES
    if for_particles:
        felt = load_noise(flow, dynamics, scratch, -one_block(), matrices)
        for i in range(d):
            for j in range(d):
                scratch.diffusion[i, j, block] = 0.5 * matrices[NOISE, i, j, block]
                felt |= job == AFTER_PARTICLES and any_of(matrices[FIRST_HALF, i, j, block] > 0)
                if job == BEFORE_PARTICLES:
                    matrices[FIRST_HALF, i, j, block] = 0.0
        if not felt:
            return
    if job != BEFORE_CELLS:  # for which the integrator has done this
        for row in range(flow.rows):
            work.state[row, block] = scratch.position[row, block]
        set_time(scratch, dynamics, step, 0.0 if job == BEFORE_PARTICLES else step.length)
        precise = linearise(flow, dynamics, scratch, step.length, 0.5, precise)[1]
    if for_particles:
        find_moments(shaped(work.jacobians, per_point(flow))[0], step.length / 2, matrices)
    else:
        prepare_cells(flow, dynamics, step, scratch, matrices)
    if job == BEFORE_PARTICLES:
        open_particles(flow, dynamics, scratch, matrices)
    if job == AFTER_PARTICLES:
        close_particles(step, scratch, matrices)
    elif job != JUDGE:
        find_pushes(flow, dynamics, scratch, precise)
    else:
        find_errors(flow, dynamics, step, scratch, precise, matrices)
