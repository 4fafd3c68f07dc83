"""Threshold and reset for particles.

After a step, a particle is cut at the threshold, and each part keeps its mean and covariance. The part beyond goes to
the reset, and is cut again if it comes back within the step.
"""

from ...._compile.jit import compiled, inlined
from ...._compile.kernel import call_kernel
from ...._compile.simd.functions import exp, normal_density, normal_tail
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import (
    any_of,
    bits_of,
    lane_numbers,
    lowest_bit,
    maximum,
    minimum,
    single,
    sqrt,
    total,
    where,
)
from ...._compile.simd.random import threefry, uniform
from ...._compile.structs import Matrix, Vector
from ...._compile.units import Unit
from ...._model.arrays import Array
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import CENTER, PART_CAPACITY, WEIGHT, covariance_row, entry_row
from ...data.scratch import Scratch
from ...data.step import Step
from ...data.summary import DROPPED
from ...data.table import close_holes, copy_particle, pad
from ...particles.level_set import around, at_centers, clamp, first_column, place_points
from ...particles.matrices import row_product
from ...particles.merge import combine
from ...particles.split import has_room
from ..own_times import count_down
from ..term import Resolution
from .approach import approach, narrow
from .reset import (
    DRIFT,
    GAP,
    JUMP,
    MOST_FIRINGS,
    NOISE,
    NORMAL,
    Threshold,
    add_wander,
    count_firing,
    go_back,
    noise_direction,
    reset_centers,
    vector_row,
)

# Watching only at the steps' ends misses crossings, as if the threshold were higher by this times √(2K h):
# Broadie, Glasserman and Kou, "A continuity correction for discrete barrier options" (1997).
MISSED = 0.5826
WEIGHTLESS = 1e-12  # a lighter particle fires whole or not at all, since its parts would soon be too light to merge
FAR = 4.8  # standard deviations
BORN_RADIUS, BORN_WIDTHS = 0.05, 0.7  # a step's resets become one particle within this, or within their own widths
SUDDEN = 0.25  # before a jump fires them, particles are made as thin as for this share of a step
NUDGE = 0.01  # the step of the differences that give the slopes of the reset


@inlined
def missed_distance(drift: Lanes, noise: Lanes) -> Lanes:
    """Return how far below the threshold to cut, after a step with this drift and this standard deviation of noise.

    With x = drift/noise > 0, the cut must take away as much as the boundary layer lacks: 1/2x noises, less the mean
    maximum of a random walk with the drift -x. The formula below has that sum's slope at 0, and is within 1 % of it.
    """
    x = where(drift > 0, minimum(drift / noise, 1e6), 0.0)
    return noise / (2 * x + exp(-x * (0.737 + 0.23 * x)) * (1 / MISSED))


@compiled
def move_along(term: Threshold, table: Array, first: int, sd: Lanes, shift: Lanes, loss: Lanes) -> None:
    """Along the gap, move the centres by `shift` standard deviations, and take the share `loss` of the variance."""
    block, d, lanes = span(0), len(term.along), span(first)
    for i in range(d):
        table[CENTER + i, lanes] += shift * term.along[i, block] / sd
        for j in range(i + 1):
            table[covariance_row(d, i, j), lanes] -= (
                clamp(loss, 0.0, 0.999) * (term.along[i, block] / sd) * (term.along[j, block] / sd)
            )


@compiled
def cut(
    term: Threshold,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    first: int,
    able: Lanes,
    times: Lanes,
    ahead: float,
    scratch: Scratch,
) -> bool:
    """Cut those of a block that are able to fire, and have had noise for these times. Return whether any did.

    Those that have just landed next to it by a jump are cut for the noise of a time `ahead` instead.
    The parts that are below the threshold stay in the table, and the others go to the last block of `born`.
    """
    born, last, weights = term.born, len(term.born[0]) - LANES, table[WEIGHT, span(first)]
    sd = sqrt(approach(term, dynamics, table, first, scratch))
    drift, noise = term.values[DRIFT, span(0)], term.values[NOISE, span(0)]
    missed = missed_distance(drift * times + abs(drift) * ahead, sqrt(noise * (maximum(times, 0.0) + ahead)))
    z = clamp(-(term.values[GAP, span(0)] + missed) / sd, -FAR, FAR)
    able &= (z < FAR - 1e-5) & (weights > 0)
    if not any_of(able):
        return False
    share = where(able, where(z <= 1e-5 - FAR, 1.0, normal_tail(z)), 0.0)
    density = where((share > 0) & (share < 1), normal_density(z), 0.0)
    above, below = density / maximum(share, 1e-30), density / maximum(1 - share, 1e-30)
    if any_of(able & (weights < WEIGHTLESS)):
        chance = uniform(threefry(step.part, ~first, lane_numbers(), step.turn)[0])
        share = where(single(weights) < WEIGHTLESS, where(chance < share, 1.0, 0.0), share)
    for row in range(len(table)):
        born[row, span(last)] = table[row, span(first)]
    born[WEIGHT, span(last)], table[WEIGHT, span(first)] = weights * share, weights - weights * share
    move_along(term, born, last, sd, where(able, above, 0.0), where(able, above * (above - z), 0.0))
    move_along(term, table, first, sd, where(able, -below, 0.0), where(able, below * (below + z), 0.0))
    return any_of(share > 0)


@inlined
def near_to_last(table: Array, d: int, first: int, count: int) -> int:
    """Return a bit for each column from `first` on that is before the column `count`, and near its particle."""
    distance = single(0.0)
    for i in range(d):
        apart = single(table[CENTER + i, span(first)] - table[CENTER + i, count])
        distance += apart * apart / (BORN_RADIUS**2 + BORN_WIDTHS**2 * table[covariance_row(d, i, i), count])
    return bits_of((distance < 1) & (single(lane_numbers()) < count - first))


@inlined
def is_near_to_last(table: Array, d: int, column: int, count: int) -> bool:
    """Do as `near_to_last` does for one column. A vector would have to wait for what was just written there."""
    distance = 0.0
    for i in range(d):
        apart = table[CENTER + i, column] - table[CENTER + i, count]
        distance += apart * apart / (BORN_RADIUS**2 + BORN_WIDTHS**2 * table[covariance_row(d, i, i), count])
    return column < count and distance < 1


@compiled
def append(source: Array, first: int, table: Array, d: int, earlier: int, count: int) -> int:
    """Add a block's particles to a table, and return its new count. One joins another that is near, or if it must.

    The first `earlier` columns take in no others.
    """
    present = bits_of(source[WEIGHT, span(first)] > 0)
    while present:
        lane, present = lowest_bit(present)
        copy_particle(source, first + lane, table, count)
        recent = max(count - LANES, earlier)
        near = 1 if is_near_to_last(table, d, recent, count) else near_to_last(table, d, recent, count)
        if near:
            combine(table, d, recent + lowest_bit(near)[0], count)
        elif count > earlier and not has_room(count, PART_CAPACITY):
            combine(table, d, count - 1, count)
        else:
            count += 1
    return count


@inlined
def jump_slope(term: Threshold, d: int, i: int, j: int) -> Lanes:
    """Return the derivative of coordinate i's jump along coordinate j."""
    behind, _, ahead = around(term.probed, d, vector_row(d, JUMP, i), j)
    return (ahead - behind) * (0.5 / NUDGE)


@compiled
def reset_covariances(
    term: Threshold, d: int, first: int, timing: Lanes, wandering: Lanes, kept: Lanes, free: Lanes
) -> None:
    """Map covariances through the reset, by the saltation matrix J (I - u ∇gᵀ) + u' ∇gᵀ.

    J is the reset's Jacobian. A unit more of overshoot g means `timing` more time since firing and `wandering` more
    wander, which move a cell by u before the reset, and by u' after it. The result has at least the free time's noise.
    """
    block, born, lanes = span(0), term.born, span(first)
    for i in range(d):
        term.spare[i, block] = term.velocity[i, block] * timing + noise_direction(term.values, d, i) * wandering
    for i in range(d):
        kink = term.rates[i, block] * timing + noise_direction(term.born_values, d, i) * wandering * kept
        for j in range(d):
            term.saltation[i, j, block] = jump_slope(term, d, i, j) + (1.0 if i == j else 0.0)
            kink -= term.saltation[i, j, block] * term.spare[j, block]
        for j in range(d):
            term.saltation[i, j, block] += kink * term.values[vector_row(d, NORMAL, j), block]
    for i in range(d):
        for j in range(d):
            entry = single(0.0)
            for k in range(d):
                entry += term.saltation[i, k, block] * single(born[entry_row(d, j, k), lanes])
            term.product[i, j, block] = entry
    lacking = term.born_values[NOISE, block] * free
    for i in range(d):
        for j in range(d):
            normals = (
                term.born_values[vector_row(d, NORMAL, i), block] * term.born_values[vector_row(d, NORMAL, j), block]
            )
            lacking -= normals * row_product(term.product, i, term.saltation, j)
    for i in range(d):
        for j in range(i + 1):
            mapped = row_product(term.product, i, term.saltation, j)
            added = noise_direction(term.born_values, d, i) * noise_direction(term.born_values, d, j)
            born[covariance_row(d, i, j), lanes] = (maximum(mapped, 0.0) if i == j else mapped) + added * maximum(
                lacking, 0.0
            )


@compiled
def reset_block(
    term: Threshold, dynamics: Dynamics, step: Step, first: int, times: Lanes, scratch: Scratch, accumulator: Array
) -> tuple[Lanes, Lanes]:
    """Reset a block of `born` that fired within these times. Return its free time, and the share of noise kept."""
    block, d, born = span(0), dynamics.dimension, term.born
    sd, weights = sqrt(approach(term, dynamics, born, first, scratch)), born[WEIGHT, span(first)]
    count_firing(term, dynamics, born, first, weights, sd, accumulator)

    # Where the drift outweighs the noise, the overshoot tells when a cell fired. Elsewhere it was half the time ago.
    times = where(weights > 0, times, 0.0)
    overshoot, rate, noise = term.values[GAP, block], term.values[DRIFT, block], term.values[NOISE, block] * times
    drift = maximum(rate * times, 1e-15)
    steady = where((overshoot < 2 * drift) | (sd < drift), drift * drift / (drift * drift + 4 * noise), 0.0)
    elapsed = times * (steady * clamp(overshoot / drift, 0.0, 1.0) + (1 - steady) * 0.5)
    timing, reach = steady * times / maximum(drift, sd), 3 * sqrt(noise)
    wander, wandering = (
        minimum(maximum(overshoot - rate * elapsed, -reach), reach),
        minimum(1 - rate * timing, reach / sd),
    )

    go_back(term, dynamics, born, first, elapsed, wander, scratch)
    place_points(dynamics, scratch, scratch.points, born, span(first), term.identity, NUDGE)
    call_kernel(term.edge, scratch.points, scratch.origins, term.probed, (2 * d + 1) * LANES, scratch.inputs)
    arrived, free, kept = reset_centers(term, dynamics, step, born, first, elapsed, scratch, accumulator)
    at_centers(dynamics, dynamics.velocity, born, first, scratch, term.rates)
    add_wander(term, d, born, first, wander * kept)
    reset_covariances(term, d, first, timing, wandering, kept, steady * maximum(free, 0.0))
    accumulator[DROPPED] += total(where(arrived, 0.0, weights))
    born[WEIGHT, span(first)] = where(arrived, weights, 0.0)
    return free, free / elapsed


@compiled
def fire(
    term: Threshold,
    dynamics: Dynamics,
    step: Step,
    length: float,
    ahead: float,
    table: Array,
    count: int,
    scratch: Scratch,
    accumulator: Array,
) -> int:
    """Fire what has reached the threshold in a time of this length, which may be 0, and return the new count."""
    d, born, last, fired = dynamics.dimension, term.born, len(term.born[0]) - LANES, first_column()
    for start in range(0, pad(table, count), LANES):
        free = count_down(dynamics, table, start, single(length))
        able = free > 0 if length else free >= 0
        if cut(term, dynamics, step, table, start, able, free, ahead, scratch):
            fired = append(born, last, born, d, first_column(), fired)
    earlier = count = close_holes(table, count)
    for start in range(0, pad(born, fired), LANES):
        times, noisy = single(length), single(length)
        for firing in range(MOST_FIRINGS):
            times, share = reset_block(term, dynamics, step, start, times, scratch, accumulator)
            able, noisy = (times > 0) & (term.born_values[GAP, span(0)] < 0), noisy * share
            again = firing + 1 < MOST_FIRINGS and cut(term, dynamics, step, born, start, able, noisy, 0.0, scratch)
            count = append(born, start, table, d, min(earlier, PART_CAPACITY - 2 * LANES), count)
            if not again:
                break
            for row in range(len(born)):
                born[row, span(start)] = born[row, span(last)]
    return count


@Unit
def fire_jumped_particles(
    term: Threshold,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    """Fire what has just jumped over the threshold, or so near it that noise will do the rest."""
    count = narrow(term, resolution, dynamics, step, step.length, 0.0, table, count, scratch)
    return fire(term, dynamics, step, 0.0, step.length, table, count, scratch, accumulator)


@Unit
def narrow_particles(
    term: Threshold,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    """Make particles thin for a step. If they or their threshold have just jumped, fire what is over it first."""
    set_time(scratch, dynamics, step, 0.0)
    if step.start == dynamics.sudden[0]:
        brief = SUDDEN * step.length
        count = narrow(term, resolution, dynamics, step, brief, brief, table, count, scratch)
        count = fire(term, dynamics, step, 0.0, 0.0, table, count, scratch, accumulator)
        set_time(scratch, dynamics, step, 0.0)
    return narrow(term, resolution, dynamics, step, step.length, step.length, table, count, scratch)


@Unit
def fire_particles(
    term: Threshold,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    """Cut each particle at the threshold after a step, and reset the part beyond it."""
    set_time(scratch, dynamics, step, step.length)
    return fire(term, dynamics, step, step.length, 0.0, table, count, scratch, accumulator)
