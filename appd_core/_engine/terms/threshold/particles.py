"""Threshold and reset for particles.

After a step, a particle is cut at the threshold, and each part keeps its mean and covariance. The part beyond goes to
the reset. That is accurate only for a narrow particle, so those that come near are split first.
"""

import math

from ...._compile.jit import compiled, inlined
from ...._compile.simd.functions import normal_density, normal_tail
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import any_of, bits_of, lane_numbers, lowest_bit, maximum, pick, single, sqrt, where
from ...._compile.simd.random import threefry, uniform
from ...._compile.structs import Matrix, Vector
from ...._compile.units import Unit
from ...._model.arrays import Array
from ...coupling.fluxes import accumulate_spikes
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import CENTER, PART_CAPACITY, PART_SIZE, WEIGHT, covariance_row
from ...data.scratch import ALLOWED_VARIANCE, GAP, GAP_VARIANCE, Scratch, approach_row
from ...data.step import Step
from ...data.table import close_holes, copy_particle, pad
from ...particles.level_set import at_centers, clamp, first_column
from ...particles.matrices import row_product
from ...particles.merge import combine
from ...particles.split import has_room, keep_one_child, split_along_parabola
from ...particles.widths import room_at_edge
from ..diffusion import local_diffusion
from ..term import Resolution
from .reset import Threshold, count_down, edge_slope, probe_edge, reset_centers

# Watching only at the steps' ends misses crossings, as if the threshold were higher by this times √(2K h):
# Broadie, Glasserman and Kou, "A continuity correction for discrete barrier options" (1997).
MISSED = 0.5826
WIDTH_IN_NOISE, WIDTH_IN_DRIFT = 1.6, 0.7  # the most at the threshold, in a step's √(2K h) and its drift
SPLIT_KEEPS = 0.4
LIGHT = 1e-3  # grains; a lighter particle keeps one child only
WEIGHTLESS = 1e-12  # a lighter particle fires whole or not at all, since its parts would soon be too light to merge
FAR = 4.8  # standard deviations
BORN_RADIUS = 0.05  # within which a step's resets become one particle


@compiled
def approach(
    term: Threshold, dynamics: Dynamics, step: Step, table: Array, first: int, scratch: Scratch
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return a block's gap g past the threshold, its variance, and a step's drift and noise variance in it.

    This also sets `normal`, `along` and `velocity`.
    """
    block, d = span(0), dynamics.dimension
    probe_edge(term, dynamics, table, first, scratch)
    at_centers(dynamics, dynamics.velocity, table, first, scratch, term.rates)
    local_diffusion(dynamics, scratch, table, first)
    variance, drift = single(1e-30), single(0.0)
    for i in range(d):
        term.normal[i, block], term.velocity[i, block] = (
            edge_slope(term, d, 0, i),
            term.rates[i, block],
        )
    for i in range(d):
        along = single(0.0)
        for j in range(d):
            along += single(table[covariance_row(d, max(i, j), min(i, j)), span(first)]) * term.normal[j, block]
        term.along[i, block] = along
        variance += along * term.normal[i, block]
        drift += term.velocity[i, block] * term.normal[i, block] * step.length
    noise = single(2 * step.length * scratch.diffusion[term.variable, term.variable, block])
    return term.edge_values[0, block], maximum(variance, 1e-30), drift, noise


@inlined
def square_width(drift: Lanes, noise: Lanes, floor: float) -> Lanes:
    """Return the variance that a particle may have at the threshold itself."""
    return maximum(maximum(WIDTH_IN_NOISE**2 * noise, WIDTH_IN_DRIFT**2 * drift * drift), floor * floor)


@Unit
def note_approaches(
    term: Threshold,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    """Tell the merge each particle's gap after this step, the gap's variance, and the variance that is allowed."""
    first = approach_row(dynamics.dimension)
    set_time(scratch, dynamics, step, 0.0)
    for start in range(0, pad(table, count), LANES):
        gap, variance, drift, noise = approach(term, dynamics, step, table, start, scratch)
        scratch.pairing[first + GAP, span(start)] = gap + maximum(drift, 0.0)
        scratch.pairing[first + GAP_VARIANCE, span(start)] = variance + noise
        scratch.pairing[first + ALLOWED_VARIANCE, span(start)] = square_width(drift, noise, resolution.width_floor)
    return count


@Unit
def narrow_near_edge(
    term: Threshold,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    """Split particles until each is narrow enough for its distance from the threshold."""
    block, d, start = span(0), dynamics.dimension, first_column()
    set_time(scratch, dynamics, step, 0.0)
    floor, grain, splits = resolution.width_floor, resolution.grain, 0
    end = min(resolution.end, PART_CAPACITY - PART_SIZE)
    while start < count:
        count = pad(table, count) if count < start + LANES else count
        for j in range(d if dynamics.countdown else 0):  # what merged has one refractory time
            table[covariance_row(d, d - 1, j), span(start)] = 0.0
        gap, variance, drift, noise = approach(term, dynamics, step, table, start, scratch)
        room = room_at_edge(gap + maximum(drift, 0.0), square_width(drift, noise, floor) * math.sqrt(step.coarsening))
        wide = bits_of((variance + noise > room) & (table[WEIGHT, span(start)] > 0))
        if not wide or not has_room(count + 3 * LANES, end):
            start += LANES
            continue
        for i in range(d):
            term.along[i, block] /= sqrt(variance)
        while wide:
            lane, wide = lowest_bit(wide)
            column = term.along[:, lane]
            split_along_parabola(table, start + lane, count, column, column, 0.0, SPLIT_KEEPS)
            if table[WEIGHT, start + lane] > LIGHT * grain * step.coarsening:
                count += 2
            else:
                chance = uniform(threefry(~step.part, splits, lane_numbers(), step.turn)[0])
                keep_one_child(table, start + lane, count, pick(chance, lane))
            splits += 1
    return close_holes(table, count)


@compiled
def cut(term: Threshold, table: Array, first: int, sd: Lanes, shift: Lanes, loss: Lanes) -> None:
    """Along the gap, move the centres by `shift` standard deviations, and take the share `loss` of the variance."""
    block, d, lanes = span(0), len(term.along), span(first)
    for i in range(d):
        table[CENTER + i, lanes] += shift * term.along[i, block] / sd
        for j in range(i + 1):
            table[covariance_row(d, i, j), lanes] -= (
                clamp(loss, 0.0, 0.999) * (term.along[i, block] / sd) * (term.along[j, block] / sd)
            )


@compiled
def reset_covariances(term: Threshold, dynamics: Dynamics, born: Array, elapsed: Lanes, scratch: Scratch) -> None:
    """Map covariances through the reset, by the saltation matrix J (I - v nᵀ) + v' nᵀ.

    Here n, in `normal`, is the slope of the time since firing.
    """
    block, d = span(0), dynamics.dimension
    for i in range(d):
        kink = term.rates[i, block] - term.velocity[i, block]
        for j in range(d):
            kink -= edge_slope(term, d, 1 + i, j) * term.velocity[j, block]
        for j in range(d):
            term.saltation[i, j, block] = (
                edge_slope(term, d, 1 + i, j) + kink * term.normal[j, block] + (1.0 if i == j else 0.0)
            )
    for i in range(d):
        for j in range(d):
            entry = single(0.0)
            for k in range(d):
                entry += term.saltation[i, k, block] * single(born[covariance_row(d, max(j, k), min(j, k)), block])
            term.product[i, j, block] = entry
    local_diffusion(dynamics, scratch, born, first_column())
    for i in range(d):
        for j in range(i + 1):
            mapped = row_product(term.product, i, term.saltation, j)
            born[covariance_row(d, i, j), block] = (
                maximum(mapped, 0.0) if i == j else mapped
            ) + 2 * elapsed * scratch.diffusion[i, j, block]


@inlined
def is_near(table: Array, d: int, first: int, second: int) -> bool:
    distance = 0.0
    for row in range(CENTER, CENTER + d):
        distance += (table[row, first] - table[row, second]) ** 2
    return distance < BORN_RADIUS**2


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
    """Cut each particle at the threshold, and reset the part beyond it."""
    block, d, born, zero = span(0), dynamics.dimension, term.born, first_column()
    set_time(scratch, dynamics, step, step.length)
    end = count = pad(table, count)
    for start in range(0, end, LANES):
        gap, variance, drift, noise = approach(term, dynamics, step, table, start, scratch)
        count_down(dynamics, table, start, single(step.length))
        sd, weights = sqrt(variance), table[WEIGHT, span(start)]
        z = clamp(-(gap + MISSED * sqrt(noise)) / sd, -FAR, FAR)
        share = where(z >= FAR - 1e-5, 0.0, where(z <= 1e-5 - FAR, 1.0, normal_tail(z)))
        firing = bits_of(share * weights > 0)
        if not firing or not has_room(count + LANES, PART_CAPACITY):
            continue
        density = where((share > 0) & (share < 1), normal_density(z), 0.0)
        above, below = density / maximum(share, 1e-30), density / maximum(1 - share, 1e-30)
        if any_of(weights < WEIGHTLESS):
            chance = uniform(threefry(step.part, ~start, lane_numbers(), step.turn)[0])
            share = where(single(weights) < WEIGHTLESS, where(chance < share, 1.0, 0.0), share)
            firing = bits_of(share * weights > 0)
        for row in range(len(table)):
            born[row, block] = table[row, span(start)]
        born[WEIGHT, block], table[WEIGHT, span(start)] = weights * share, weights - weights * share
        cut(term, born, zero, sd, above, above * (above - z))
        cut(term, table, start, sd, -below, below * (below + z))

        # Where the drift outweighs the noise, the overshoot tells when a cell fired. Elsewhere it was half a step ago.
        overshoot, drift = gap + above * sd, maximum(drift, 1e-15)
        steady = where(overshoot < 2 * drift, drift * drift / (drift * drift + 4 * noise), 0.0)
        elapsed = step.length * (steady * clamp(overshoot / drift, 0.0, 1.0) + (1 - steady) * 0.5)
        for i in range(d):
            term.normal[i, block] *= steady * step.length / maximum(drift, sd)
        reset_centers(term, dynamics, born, elapsed, scratch)
        reset_covariances(term, dynamics, born, elapsed, scratch)
        accumulate_spikes(dynamics, born[WEIGHT, block], accumulator)
        while firing:
            lane, firing = lowest_bit(firing)
            copy_particle(born, lane, table, count)
            if count > end and is_near(table, d, count - 1, count):
                combine(table, d, count - 1, count)
            else:
                count += 1
    return close_holes(table, count)
