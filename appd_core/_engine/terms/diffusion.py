"""The diffusion matrix K where a block of particles or cells stands. It is read as Itô's."""

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import maximum, minimum, single, where
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.scratch import Scratch
from ..particles.level_set import around, one_block, place_cells
from ..particles.matrices import row_product
from .term import Term

VARYING_DIFFUSION = Term("a `diffusion` that is not constant", lambda group: group.noise_varies)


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
