"""Means of expressions over the population. Each is extrapolated through the next step as a parabola."""

import math

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import double, total
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, WEIGHT, has_covariances
from ..data.numbers import rows_of
from ..data.scratch import Scratch
from ..data.step import Step
from ..data.summary import number_slot
from ..particles.level_set import around, place_origin, place_points
from ..particles.matrices import DOUBLE_FLOOR, cholesky, load_covariance
from .kind import NumberKind
from .parabola import follow_value

MEANS = NumberKind("means", lambda group: list(group.means))


@compiled
def accumulate_means(dynamics: Dynamics, table: Array, count: int, scratch: Scratch, accumulator: Array) -> None:
    """Add up Σ w E[f] over a part. Where f is curved, E[f] is the three-point Gauss-Hermite rule along M's columns."""
    d, block = dynamics.dimension, span(0)
    points, values, root = scratch.points, scratch.values, scratch.root
    centers_suffice = dynamics.means_are_affine or not has_covariances(table, d)
    for start in range(0, count, LANES):
        lanes = span(start)
        if centers_suffice:
            for i in range(d):
                points[i, block] = place_origin(dynamics, scratch, i, i, 1, table[CENTER + i, lanes])
        else:
            load_covariance(table, lanes, root)
            cholesky(root, DOUBLE_FLOOR)
            place_points(dynamics, scratch, points, table, lanes, root, math.sqrt(3))
        point_count = 1 if centers_suffice else 2 * d + 1
        call_kernel(dynamics.observe, points, scratch.origins, values, point_count * LANES, scratch.inputs)
        for index in range(dynamics.means.size):
            mean = double(values[index * point_count, block])
            for j in range(0 if centers_suffice else d):
                behind, middle, ahead = around(values, d, index, j)
                mean += (ahead - middle + (behind - middle)) * (1 / 6)
            accumulator[number_slot(d, dynamics.means.first + index)] += total(table[WEIGHT, lanes] * mean)


@inlined
def update_means(dynamics: Dynamics, step: Step, accumulator: Array, coupling: Array) -> None:
    """Write the means after a step, from the accumulator of the whole population."""
    for row in rows_of(dynamics.means):
        value = accumulator[number_slot(dynamics.dimension, row)]
        follow_value(dynamics, step, step.coupling[row], coupling[row], value)
