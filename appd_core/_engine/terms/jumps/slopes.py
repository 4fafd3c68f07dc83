"""Find how the rate and the size of a jump vary over a particle, and split it where they vary too much.

Along column j of its root a particle is a standard normal z. Those of its cells that jump are weighted by their rate,
which gives their z another mean and variance. All of it follows from the three-point Gauss-Hermite rule.
"""

import math

from ...._compile.jit import compiled, inlined
from ...._compile.kernel import call_kernel
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import bits_of, double, lowest_bit, maximum, minimum, pick, total, where
from ...._compile.structs import Matrix, Vector
from ...._compile.units import Unit
from ...._model.arrays import Array
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import WEIGHT
from ...data.scratch import Scratch
from ...data.step import Step
from ...data.table import close_holes, copy_particle, pad
from ...particles.level_set import around, at_centers, clamp, first_column, place_points
from ...particles.matrices import DOUBLE_FLOOR, cholesky, load_covariance, row_product
from ...particles.split import has_room, split_along_parabola, variance_kept
from ..term import Resolution
from .moment import NUMBERS, RATE, SIZE, Jumps

# For one kind of jump: the mean of z and of z² among the cells that take it, and the slope of its size. Then the
# first two again, summed over all that has left the particle, by their shares of its weight.
MEAN, SQUARE, SIZE_SLOPE, LOST_MEAN, LOST_SQUARE, SLOPES = range(6)
REACH = math.sqrt(3)
UNEVEN = 0.03  # the square of the share by which a rate or a size may vary unforeseen over a particle of one grain
BUSY = 0.01  # jumps in a step, under which a particle's unevenness counts for less
SPLIT_KEEPS = 0.3


@compiled
def survey(term: Jumps, dynamics: Dynamics, table: Array, first: int, scratch: Scratch) -> None:
    """Write `values` at a block's centres, and around them if they may vary. That needs `scratch.root`."""
    if not term.columns:
        at_centers(dynamics, term.routine, table, first, scratch, term.values)
        return
    load_covariance(table, span(first), scratch.root)
    cholesky(scratch.root, DOUBLE_FLOOR)
    place_points(dynamics, scratch, scratch.points, table, span(first), scratch.root, REACH)
    points = (2 * term.columns + 1) * LANES
    call_kernel(term.routine, scratch.points, scratch.origins, term.values, points, scratch.inputs)


@compiled
def average(term: Jumps, kind: int, number: int) -> Lanes:
    """Return the mean of one of a kind's `JUMP_NUMBERS` over each particle of the surveyed block."""
    row = kind * NUMBERS + number
    mean = double(term.values[row * (2 * term.columns + 1), span(0)])
    for j in range(term.columns):
        behind, middle, ahead = around(term.values, term.columns, row, j)
        mean += (ahead - middle + (behind - middle)) * (1 / 6)
    return maximum(mean, 0.0) if number == RATE else mean


@compiled
def fit_slopes(term: Jumps, kind: int) -> Lanes:
    """Write a kind's `slopes` for the surveyed block, and return the mean size among the cells that jump."""
    lanes, slopes = span(0), term.slopes
    rate, size = average(term, kind, RATE) + 1e-300, average(term, kind, SIZE)
    for j in range(term.columns):
        behind, middle, ahead = around(term.values, term.columns, kind * NUMBERS + RATE, j)
        mean = clamp((ahead - behind) / (2 * REACH * rate), -REACH, REACH)
        square = 1 + (ahead - middle + (behind - middle)) / (3 * rate)
        slopes[MEAN, j, lanes], slopes[SQUARE, j, lanes] = mean, maximum(minimum(square, 3.0), mean * mean)
        behind, _, ahead = around(term.values, term.columns, kind * NUMBERS + SIZE, j)
        slopes[SIZE_SLOPE, j, lanes] = (ahead - behind) * (0.5 / REACH)
        size += slopes[SIZE_SLOPE, j, lanes] * mean
    return size


@inlined
def unevenness(term: Jumps, step: Step, root: Array, width_floor: float) -> tuple[Lanes, Lanes]:
    """Return how much a surveyed block's rates vary or its sizes bend, and the column along which they do so most."""
    lanes, worst, column = span(0), double(0.0), double(0.0)
    for kind in range(len(term.variables)):
        size, i = fit_slopes(term, kind), term.variables[kind]
        busy = minimum(average(term, kind, RATE) * (step.length / BUSY), 1.0)
        for j in range(term.columns):
            behind, middle, ahead = around(term.values, term.columns, kind * NUMBERS + SIZE, j)
            bend = (ahead - middle + (behind - middle)) * (1 / 3)
            mean, excess = term.slopes[MEAN, j, lanes], term.slopes[SQUARE, j, lanes] - 1
            uneven = mean * mean + excess * excess + bend * bend / (size * size + row_product(root, i, root, i))
            uneven = where(root[j, j, lanes] > width_floor, busy * uneven, 0.0)
            worst, column = maximum(worst, uneven), where(uneven > worst, j, column)
    return worst, column


@compiled
def split_uneven(
    term: Jumps, resolution: Resolution, dynamics: Dynamics, step: Step, table: Array, count: int, scratch: Scratch
) -> int:
    """Split particles until the jumps of each are even enough for its weight, and return the new count."""
    start, grain = first_column(), resolution.grain * step.coarsening
    while start < count:
        count = pad(table, count) if count < start + LANES else count
        survey(term, dynamics, table, start, scratch)
        uneven, column = unevenness(term, step, scratch.root, resolution.width_floor)
        chosen = bits_of(uneven * table[WEIGHT, span(start)] > UNEVEN * grain)
        if not chosen or not has_room(count + 2 * LANES, resolution.end // 2 + 4 * LANES):
            start += LANES
            continue
        while chosen:
            lane, chosen = lowest_bit(chosen)
            along = scratch.root[:, int(pick(column, lane)), lane]
            kept = variance_kept(SPLIT_KEEPS, table[WEIGHT, start + lane] / grain)
            split_along_parabola(table, start + lane, count, along, along, 0.0, kept)
            count += 2
    return close_holes(table, count)


@Unit
def note_sizes(
    term: Jumps,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    """Tell the merge each variable's usual jump at sixteen particles: its sizes' mean, weighted by their skew."""
    lanes, sizes = span(0), scratch.jump_sizes
    for lane in range(LANES):
        copy_particle(table, lane * count // LANES, term.block, lane)
    set_time(scratch, dynamics, step, 0.0)
    at_centers(dynamics, term.routine, term.block, first_column(), scratch, term.values)
    for i in range(len(sizes)):
        skew, weighted = 0.0, 0.0
        for kind in range(len(term.variables)):
            if term.variables[kind] == i:
                size = double(abs(term.values[kind * NUMBERS + SIZE, lanes]))
                own = term.block[WEIGHT, lanes] * term.values[kind * NUMBERS + RATE, lanes] * size * size * size
                skew, weighted = skew + total(own), weighted + total(own * size)
        sizes[i] = weighted / skew * step.coarsening if skew > 0 else 0.0
    return count
