"""What makes a particle too wide, besides its bends: a period, a pole, a sharp feature, or a curved mean."""

import math

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, Span, span
from ..._compile.simd.primitives import any_of, lane_numbers, maximum, single, sqrt, where
from ..._compile.simd.random import threefry, uniform
from ..._model.arrays import Array
from ..data.dynamics import FEATURE_PLACE, FEATURE_VARIABLE, FEATURE_WIDTH, Dynamics
from ..data.layout import CENTER, covariance_row, entry_row
from ..data.numbers import VALUE
from ..data.scratch import Scratch
from ..data.step import Step
from .level_set import around, place_points
from .matrices import row_product

FEATURE_DISTANCE = 2.5  # standard deviations that a particle keeps from a singularity or a sharp feature
MERGING_MARGIN = 0.7  # of the largest variance, so that a merged particle need not split again at once
STEPS_OF_NOISE, WIDEST_IN_NOISE = 4.0, 0.5  # at the second, three points err in a cosine by 0.001
UNSEEN = 0.03  # in grains: the error in a mean that one particle may hide, as a share of the expression's size


@inlined
def keep_off_singularities(features: Array, d: int, table: Array, lanes: Span) -> None:
    """Narrow each particle that reaches toward a pole or the domain's edge, which no cell could pass."""
    for feature in range(len(features)):
        i = int(features[feature, FEATURE_VARIABLE])
        room = abs(table[CENTER + i, lanes] - features[feature, FEATURE_PLACE]) * (1 / FEATURE_DISTANCE)
        variance = table[covariance_row(d, i, i), lanes]
        if not features[feature, FEATURE_WIDTH] and any_of(variance > room * room):
            share = where(variance > room * room, room / sqrt(variance), 1.0)
            for j in range(d):
                table[entry_row(d, i, j), lanes] *= share * share if i == j else share


@compiled
def phase_limit(widest: float, dynamics: Dynamics, step: Step) -> float:
    """Return the limit on the variance of a sine's argument over a particle.

    It leaves room for some steps' noise, or splits would outrun merges.
    """
    noise = 0.0
    for wave in dynamics.waves:
        own = 0.0
        for i in range(len(wave)):
            own += 2 * dynamics.step * dynamics.diffusion[i, i] * wave[i] * wave[i]
        noise = max(noise, own)
    return max(widest, min(STEPS_OF_NOISE * noise, WIDEST_IN_NOISE)) * math.sqrt(step.coarsening)


@compiled
def widest_phase(waves: Array, root: Array) -> tuple[Lanes, Lanes]:
    """Return the largest variance of a sine's argument over each particle, and the column that gives most of it."""
    worst, column = single(0.0), single(0.0)
    for wave in waves:
        variance, largest, along = single(0.0), single(0.0), single(0.0)
        for j in range(len(root)):
            phase = single(0.0)
            for i in range(len(root)):
                phase += wave[i] * root[i, j, span(0)]
            variance += phase * phase
            largest, along = maximum(largest, phase * phase), where(phase * phase > largest, j, along)
        worst, column = maximum(worst, variance), where(variance > worst, along, column)
    return worst, column


@compiled
def widest_at_features(features: Array, table: Array, lanes: Span, root: Array) -> tuple[Lanes, Lanes]:
    """Return how many times each particle's variance is too large for a sharp feature, and along which column."""
    worst, column = single(0.0), single(0.0)
    for feature in range(len(features)):
        i, width = int(features[feature, FEATURE_VARIABLE]), features[feature, FEATURE_WIDTH]
        if width <= 0:
            continue
        room = maximum(
            single(abs(table[CENTER + i, lanes] - features[feature, FEATURE_PLACE])) * (1 / FEATURE_DISTANCE), width
        )
        excess = row_product(root, i, root, i) / (room * room)
        if any_of(excess > 1):
            largest, along = single(0.0), single(0.0)
            for j in range(len(root)):
                size = abs(root[i, j, span(0)])
                largest, along = maximum(largest, size), where(size > largest, j, along)
            worst, column = maximum(worst, excess), where(excess > worst, along, column)
    return worst, column


@compiled
def may_merge(waves: Array, features: Array, widest: float, covariance: Array, centers: Array) -> Lanes:
    """Tell whether particles of this covariance, given by its lower triangle, are narrow enough."""
    block, narrow = span(0), single(0.0) == 0
    for wave in waves:
        variance = single(0.0)
        for i in range(len(wave)):
            for j in range(i + 1):
                variance += (1 if i == j else 2) * wave[i] * wave[j] * covariance[i, j, block]
        narrow &= variance < MERGING_MARGIN * widest
    for feature in range(len(features)):
        i = int(features[feature, FEATURE_VARIABLE])
        room = maximum(
            abs(centers[i, block] - features[feature, FEATURE_PLACE]) * (1 / FEATURE_DISTANCE),
            abs(features[feature, FEATURE_WIDTH]),
        )
        narrow &= covariance[i, i, block] < MERGING_MARGIN * room * room
    return narrow


@inlined
def turn_columns(root: Array, axis: Array, turned: Array) -> None:
    """Write another root of the same covariance: M (I - 2uuᵀ/uᵀu), for u in the first row of `axis`."""
    block, d, length = span(0), len(root), single(0.0)
    for j in range(d):
        length += axis[0, j, block] * axis[0, j, block]
    for i in range(d):
        along = row_product(root, i, axis, 0) * 2 / length
        for j in range(d):
            turned[i, j, block] = root[i, j, block] - along * axis[0, j, block]


@compiled
def unseen_in_means(
    seed: int,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    lanes: Span,
    root: Array,
    axis: Array,
    turned: Array,
    scratch: Scratch,
) -> tuple[Lanes, Lanes]:
    """Return how far the three-point rule for a mean is from a five-point rule along other axes, in units of UNSEEN.

    The second rule is drawn at random, and is exact to the same degree. The column to split along is returned too.
    `axis` and `turned` are spare matrices.
    """
    block, d, values = span(0), dynamics.dimension, (scratch.values, scratch.near_values, scratch.far_values)
    for j in range(d):
        axis[0, j, block] = uniform(threefry(seed, j + 2, lane_numbers(), step.turn)[0]) - 0.5
    turn_columns(root, axis, turned)
    draws = threefry(seed, 1, lane_numbers(), step.turn)
    near, far = 0.4 + 0.9 * uniform(draws[0]), 2 + uniform(draws[1])
    for rule in range(3):
        reach = (single(math.sqrt(3)), near, far)[rule]
        place_points(dynamics, scratch, scratch.points, table, lanes, turned if rule else root, reach)
        call_kernel(
            dynamics.observe, scratch.points, scratch.origins, values[rule], (2 * d + 1) * LANES, scratch.inputs
        )
    near, far = near * near, far * far
    weights = single(1 / 6), (far - 3) / (2 * near * (far - near)), (3 - near) / (2 * far * (far - near))
    worst, column = single(0.0), single(0.0)
    for index in range(dynamics.means.size):
        mean = step.coupling[dynamics.means.first + index, VALUE]
        gap, size, largest, along = single(0.0), single(abs(mean) + 1e-30), single(-1.0), column
        for j in range(d):
            for rule in range(3):
                behind, middle, ahead = around(values[rule], d, index, j)
                gap += (weights[rule] if rule else -weights[rule]) * (ahead - middle + (behind - middle))
                swing = abs(ahead - middle) + abs(behind - middle)
                size = maximum(size, swing)
                if not rule:
                    swing += 1e-6 * abs(root[j, j, block])  # for the widest, where its points see nothing
                    largest, along = maximum(largest, swing), where(swing > largest, j, along)
        worst, column = maximum(worst, abs(gap) / size), where(abs(gap) / size > worst, along, column)
    return worst * (1 / UNSEEN), column
