"""The diffusion matrix K where a block of particles or cells stands. It is read as Itô's."""

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, maximum, minimum, single, where
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.scratch import Scratch
from ..particles.level_set import around, one_block, place_cells
from ..particles.matrices import row_product
from .term import Term

VARYING_DIFFUSION = Term("a `diffusion` that is not constant", lambda group: group.noise_varies)
SPLIT_REACH = 1.75  # standard deviations, within which a split's children lie
WITHIN_SIGHT = 4.0  # likewise before a step, beyond which a particle does not reach a wall after it


@inlined
def triangle(i: int, j: int) -> int:
    """Return the place of the entry (i, j) in a packed lower triangle."""
    return (i * (i + 1) >> 1) + j


@compiled
def local_diffusion(dynamics: Dynamics, scratch: Scratch, table: Array, first: int) -> None:
    """Write K at a block's centres into `scratch.diffusion`, under the inputs as they stand."""
    block, varies = span(0), dynamics.varying_noise.program != 0
    if varies:
        place_cells(dynamics, scratch, scratch.noise_points, table, first, one_block())
        call_kernel(
            dynamics.varying_noise, scratch.noise_points, scratch.origins, scratch.noise_values, LANES, scratch.inputs
        )
    for i in range(dynamics.dimension):
        for j in range(i + 1):
            if varies:
                scratch.diffusion[i, j, block] = scratch.noise_values[triangle(i, j), block]
            else:
                scratch.diffusion[i, j, block] = dynamics.diffusion[i, j]


@inlined
def reaches_wall(dynamics: Dynamics, points: Array, reach: float, column: int) -> Lanes:
    """Tell whether each particle comes near a wall at which cells gather, along this column of its root."""
    d, near = dynamics.dimension, single(0.0) > 0
    for i in range(d):
        if dynamics.contact[i]:
            behind, middle, ahead = around(points, d, i, column)
            gap = minimum(middle - dynamics.bounds[i, 0], dynamics.bounds[i, 1] - middle)
            near |= maximum(gap, 0.0) < abs(ahead - behind) * (SPLIT_REACH / (2 * reach))
    return near


@inlined
def ignore_kinks(dynamics: Dynamics, points: Array, reach: float, root: Array, values: Array) -> None:
    """Give K its value at the centre along each column that reaches a wall at which cells gather.

    K keeps its value beyond a wall, and that kink is no curvature.
    """
    block, d, in_sight = span(0), dynamics.dimension, False
    for i in range(d):
        if dynamics.contact[i]:
            middle = around(points, d, i, 0)[1]
            gap = maximum(minimum(middle - dynamics.bounds[i, 0], dynamics.bounds[i, 1] - middle), 0.0)
            in_sight |= any_of(gap * gap < WITHIN_SIGHT**2 * row_product(root, i, root, i))
    for k in range(d if in_sight else 0):
        near = reaches_wall(dynamics, points, reach, k)
        for first in range(0, triangle(d, 0) * (2 * d + 1) if any_of(near) else 0, 2 * d + 1):
            for row in (first + 1 + k, first + 1 + d + k):
                values[row, block] = where(near, values[first, block], values[row, block])


@compiled
def closing_diffusion(
    dynamics: Dynamics, scratch: Scratch, points: Array, reach: float, root: Array, lifetime: float
) -> tuple[Lanes, Lanes]:
    """Write the K for a step's second half, from a block's level-set points after the flow.

    The first half had K at the centre, so this has twice what the mean of K over the particle differs from that. Return
    how much K varies over each particle, as a square and where its noise matters, and along which column.
    """
    block, d, values = span(0), dynamics.dimension, scratch.noise_values
    call_kernel(dynamics.varying_noise, points, scratch.origins, values, (2 * d + 1) * LANES, scratch.inputs)
    worst, column = single(0.0), single(0.0)
    ignore_kinks(dynamics, points, reach, root, values)
    for i in range(d):
        for j in range(i + 1):
            entry = around(values, d, triangle(i, j), 0)[1]
            for k in range(d):
                behind, middle, ahead = around(values, d, triangle(i, j), k)
                entry += (ahead - middle + (behind - middle)) * (1 / reach**2)
                if i == j:
                    most = maximum(maximum(ahead, behind), middle)
                    change = (most - minimum(minimum(ahead, behind), middle)) / (most + 1e-30)
                    size = change * change * minimum(most * lifetime / row_product(root, i, root, i), 1.0)
                    worst, column = maximum(worst, size), where(size > worst, k, column)
            scratch.diffusion[i, j, block] = maximum(entry, 0.0) if i == j else entry
    return worst, column
