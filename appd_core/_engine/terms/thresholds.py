"""Threshold and reset.

After a step, a particle is cut at the threshold, and each part keeps its mean and covariance. The part beyond goes to
the reset. That is accurate only for a narrow particle, so those that come near are split first.
"""

import math
from typing import Annotated

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.functions import exp, normal_density, normal_tail
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, bits_of, lane_numbers, lowest_bit, maximum, pick, single, sqrt, where
from ..._compile.simd.random import threefry, uniform
from ..._compile.structs import Matrix, Vector
from ..._compile.units import stage
from ..._model.arrays import Array
from ..coupling.measured import set_time, tally_spikes
from ..data.context import NEIGHBOURS, PART_CAPACITY, Dynamics, Scratch, Step
from ..data.layout import CENTER, WEIGHT, covariance_row, rows_with_covariance
from ..data.table import close_holes, copy_particle, pad
from ..particles.level_set import around, at_centers, clamp, first_column, place_points
from ..particles.matrices import row_product
from ..particles.merge import combine
from ..particles.split import has_room, keep_one_child, split_along_parabola
from ..particles.widths import room_at_edge
from .diffusion import local_diffusion

# Watching only at the steps' ends misses crossings, as if the threshold were higher by this times √(2K h):
# Broadie, Glasserman and Kou, "A continuity correction for discrete barrier options" (1997).
MISSED = 0.5826
WIDTH_IN_NOISE, WIDTH_IN_DRIFT = 1.6, 0.7  # the most at the threshold, in a step's √(2K h) and its drift
SPLIT_KEEPS = 0.4
LIGHT = 1e-3  # grains; a lighter particle keeps one child only
WEIGHTLESS = 1e-12  # a lighter particle fires whole or not at all, since its parts would soon be too light to merge
FAR = 4.8  # standard deviations
NUDGE = 0.01  # for the slopes of the threshold and the reset
BORN_RADIUS = 0.05  # within which a step's resets become one particle
IDENTITY, ALONG, NORMAL, VELOCITY, MAP, PRODUCT = range(6)  # of `Scratch.work`; a vector is a first row
EDGE, RATES = 1, 2  # of `Scratch.points`


@compiled
def probe_edge(dynamics: Dynamics, table: Array, first: int, scratch: Scratch) -> None:
    """Leave the edge's values around a block's centres in points[EDGE]."""
    d, points = dynamics.dimension, scratch.points
    for i in range(d):
        for j in range(d):
            scratch.work[IDENTITY, i, j, span(0)] = 1.0 if i == j else 0.0
    place_points(dynamics, scratch, points[0], table, span(first), scratch.work[IDENTITY], NUDGE)
    call_kernel(dynamics.edge, points[0], scratch.origins, points[EDGE], (2 * d + 1) * LANES, scratch.inputs)


@inlined
def edge_slope(scratch: Scratch, d: int, output: int, j: int) -> Lanes:
    behind, _, ahead = around(scratch.points[EDGE], d, output, j)
    return (ahead - behind) * (0.5 / NUDGE)


@compiled
def approach(
    dynamics: Dynamics, step: Step, table: Array, first: int, scratch: Scratch
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For a block: the gap g past the threshold, its variance, and a step's drift and noise variance in it.

    It leaves ∇g in work[NORMAL], Σ ∇g in work[ALONG], and the rates in work[VELOCITY].
    """
    block, d, work = span(0), dynamics.dimension, scratch.work
    probe_edge(dynamics, table, first, scratch)
    at_centers(dynamics, dynamics.velocity, table, first, scratch, scratch.points[RATES])
    local_diffusion(dynamics, scratch, table, first)
    variance, drift = single(1e-30), single(0.0)
    for i in range(d):
        work[NORMAL, 0, i, block], work[VELOCITY, 0, i, block] = (
            edge_slope(scratch, d, 0, i),
            scratch.points[RATES, i, block],
        )
    for i in range(d):
        along = single(0.0)
        for j in range(d):
            along += single(table[covariance_row(d, max(i, j), min(i, j)), span(first)]) * work[NORMAL, 0, j, block]
        work[ALONG, 0, i, block] = along
        variance += along * work[NORMAL, 0, i, block]
        drift += work[VELOCITY, 0, i, block] * work[NORMAL, 0, i, block] * step.length
    noise = single(2 * step.length * scratch.diffusion[dynamics.fires, dynamics.fires, block])
    return scratch.points[EDGE, 0, block], maximum(variance, 1e-30), drift, noise


@inlined
def square_width(drift: Lanes, noise: Lanes, floor: float) -> Lanes:
    return maximum(maximum(WIDTH_IN_NOISE**2 * noise, WIDTH_IN_DRIFT**2 * drift * drift), floor * floor)


@stage
def note_approaches(dynamics: Dynamics, step: Step, table: Matrix, count: int, floor: float, scratch: Scratch) -> None:
    """For the merge: each particle's gap after this step, the gap's variance, and the square of its allowed width."""
    first = rows_with_covariance(dynamics.dimension) + 1 + NEIGHBOURS
    set_time(scratch.inputs, dynamics, step, 0.0)
    for start in range(0, pad(table, count), LANES):
        gap, variance, drift, noise = approach(dynamics, step, table, start, scratch)
        scratch.pairing[first, span(start)] = gap + maximum(drift, 0.0)
        scratch.pairing[first + 1, span(start)] = variance + noise
        scratch.pairing[first + 2, span(start)] = square_width(drift, noise, floor)


@stage
def narrow_near_edge(
    dynamics: Dynamics, step: Step, table: Matrix, count: int, end: int, floor: float, grain: float, scratch: Scratch
) -> int:
    """Split particles until each is narrow enough for its distance from the threshold. Returns the new count."""
    block, d, start = span(0), dynamics.dimension, first_column()
    set_time(scratch.inputs, dynamics, step, 0.0)
    splits = 0
    while start < count:
        count = pad(table, count) if count < start + LANES else count
        for j in range(d if dynamics.thaw else 0):  # what merged has one refractory time
            table[covariance_row(d, d - 1, j), span(start)] = 0.0
        gap, variance, drift, noise = approach(dynamics, step, table, start, scratch)
        room = room_at_edge(gap + maximum(drift, 0.0), square_width(drift, noise, floor) * math.sqrt(step.coarsening))
        wide = bits_of((variance + noise > room) & (table[WEIGHT, span(start)] > 0))
        if not wide or not has_room(count + 3 * LANES, end):
            start += LANES
            continue
        for i in range(d):
            scratch.work[ALONG, 0, i, block] /= sqrt(variance)
        while wide:
            lane, wide = lowest_bit(wide)
            column = scratch.work[ALONG, 0, :, lane]
            split_along_parabola(table, start + lane, count, column, column, 0.0, SPLIT_KEEPS)
            if table[WEIGHT, start + lane] > LIGHT * grain * step.coarsening:
                count += 2
            else:
                chance = uniform(threefry(~step.part, splits, lane_numbers(), step.turn)[0])
                keep_one_child(table, start + lane, count, pick(chance, lane))
            splits += 1
    return close_holes(table, count)


@compiled
def cut(table: Array, first: int, work: Array, sd: Lanes, shift: Lanes, loss: Lanes) -> None:
    """Along the gap, move the centres by `shift` standard deviations, and take the share `loss` of the variance."""
    block, d, lanes = span(0), work.shape[1], span(first)
    for i in range(d):
        table[CENTER + i, lanes] += shift * work[ALONG, 0, i, block] / sd
        for j in range(i + 1):
            table[covariance_row(d, i, j), lanes] -= (
                clamp(loss, 0.0, 0.999) * (work[ALONG, 0, i, block] / sd) * (work[ALONG, 0, j, block] / sd)
            )


@compiled
def move_by(dynamics: Dynamics, table: Array, first: int, rates: Array, times: Lanes) -> None:
    for i in range(dynamics.dimension):
        table[CENTER + i, span(first)] += rates[i, span(0)] * times


@compiled
def reset_centers(dynamics: Dynamics, born: Array, elapsed: Lanes, scratch: Scratch) -> None:
    """Take them back to where they fired this long ago, through the reset, and on to the present.

    work[VELOCITY] has their rates. It leaves the new rates in points[RATES], and the edge in points[EDGE].
    """
    block, d, zero = span(0), dynamics.dimension, first_column()
    move_by(dynamics, born, zero, scratch.work[VELOCITY, 0], -elapsed)
    probe_edge(dynamics, born, zero, scratch)
    for i in range(d):
        born[CENTER + i, block] += around(scratch.points[EDGE], d, 1 + i, 0)[1]
    at_centers(dynamics, dynamics.velocity, born, zero, scratch, scratch.points[RATES])
    move_by(dynamics, born, zero, scratch.points[RATES], elapsed)
    thaw(dynamics, born, zero, elapsed)


@compiled
def thaw(dynamics: Dynamics, table: Array, first: int, times: Lanes) -> None:
    if dynamics.thaw:
        left = table[CENTER + dynamics.dimension - 1, span(first)] - dynamics.thaw * times
        table[CENTER + dynamics.dimension - 1, span(first)] = where(left > 1e-5 * dynamics.thaw * times, left, 0.0)


@compiled
def reset_covariances(dynamics: Dynamics, born: Array, elapsed: Lanes, scratch: Scratch) -> None:
    """By the saltation matrix J (I - v nᵀ) + v' nᵀ, where n, in work[NORMAL], is the slope of the time since firing."""
    block, d, work = span(0), dynamics.dimension, scratch.work
    for i in range(d):
        kink = scratch.points[RATES, i, block] - work[VELOCITY, 0, i, block]
        for j in range(d):
            kink -= edge_slope(scratch, d, 1 + i, j) * work[VELOCITY, 0, j, block]
        for j in range(d):
            work[MAP, i, j, block] = (
                edge_slope(scratch, d, 1 + i, j) + kink * work[NORMAL, 0, j, block] + (1.0 if i == j else 0.0)
            )
    for i in range(d):
        for j in range(d):
            entry = single(0.0)
            for k in range(d):
                entry += work[MAP, i, k, block] * single(born[covariance_row(d, max(j, k), min(j, k)), block])
            work[PRODUCT, i, j, block] = entry
    local_diffusion(dynamics, scratch, born, first_column())
    for i in range(d):
        for j in range(i + 1):
            mapped = row_product(work[PRODUCT], i, work[MAP], j)
            born[covariance_row(d, i, j), block] = (
                maximum(mapped, 0.0) if i == j else mapped
            ) + 2 * elapsed * scratch.diffusion[i, j, block]


@inlined
def is_near(table: Array, d: int, first: int, second: int) -> bool:
    distance = 0.0
    for row in range(CENTER, CENTER + d):
        distance += (table[row, first] - table[row, second]) ** 2
    return distance < BORN_RADIUS**2


@stage
def fire_particles(dynamics: Dynamics, step: Step, table: Matrix, count: int, scratch: Scratch, tally: Vector) -> int:
    """After a step. Returns the new count."""
    block, d, work, born, zero = span(0), dynamics.dimension, scratch.work, scratch.born, first_column()
    set_time(scratch.inputs, dynamics, step, step.length)
    end = count = pad(table, count)
    for start in range(0, end, LANES):
        gap, variance, drift, noise = approach(dynamics, step, table, start, scratch)
        thaw(dynamics, table, start, single(step.length))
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
        cut(born, zero, work, sd, above, above * (above - z))
        cut(table, start, work, sd, -below, below * (below + z))

        # Where the drift outweighs the noise, the overshoot tells when a cell fired. Elsewhere it was half a step ago.
        overshoot, drift = gap + above * sd, maximum(drift, 1e-15)
        steady = where(overshoot < 2 * drift, drift * drift / (drift * drift + 4 * noise), 0.0)
        elapsed = step.length * (steady * clamp(overshoot / drift, 0.0, 1.0) + (1 - steady) * 0.5)
        for i in range(d):
            work[NORMAL, 0, i, block] *= steady * step.length / maximum(drift, sd)
        reset_centers(dynamics, born, elapsed, scratch)
        reset_covariances(dynamics, born, elapsed, scratch)
        tally_spikes(dynamics, born[WEIGHT, block], tally)
        while firing:
            lane, firing = lowest_bit(firing)
            copy_particle(born, lane, table, count)
            if count > end and is_near(table, d, count - 1, count):
                combine(table, d, count - 1, count)
            else:
                count += 1
    return close_holes(table, count)


@stage
def fire_cells(
    key: int,
    stream: int,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    first: int,
    blocks: int,
    rises: Annotated[Array, "f4", 2],
    scratch: Scratch,
    tally: Vector,
) -> None:
    """After a step, in which the threshold's variable rose by `rises`, a row a block.

    A cell at distances a and b below the threshold, at the step's ends, has crossed with probability exp(-ab/(K h)).
    """
    block, d, born = span(0), dynamics.dimension, scratch.born
    set_time(scratch.inputs, dynamics, step, step.length)
    for b in range(blocks):
        start = first + b * LANES
        at_centers(dynamics, dynamics.edge, table, start, scratch, scratch.points[EDGE])
        local_diffusion(dynamics, scratch, table, start)
        after = scratch.points[EDGE, 0, block]
        before = after - rises[b, block]
        exponent = (
            before * after / single(step.length * scratch.diffusion[dynamics.fires, dynamics.fires, block] + 1e-30)
        )
        firing = (after >= 0) | (before >= 0)
        if any_of(exponent < 16):
            cells = lane_numbers() + (step.part * PART_CAPACITY + start)
            firing |= uniform(threefry(key, stream + 2 * d, cells, step.turn)[0]) < exp(-exponent)
        if not any_of(firing):
            thaw(dynamics, table, start, single(step.length))
            continue
        at_centers(dynamics, dynamics.velocity, table, start, scratch, scratch.points[RATES])
        thaw(dynamics, table, start, single(step.length))
        for i in range(d):
            born[CENTER + i, block], scratch.work[VELOCITY, 0, i, block] = (
                table[CENTER + i, span(start)],
                scratch.points[RATES, i, block],
            )
        elapsed = where(before >= 0, step.length, step.length * abs(after) / (abs(after) + abs(before) + 1e-30))
        reset_centers(dynamics, born, elapsed, scratch)
        for i in range(d):
            table[CENTER + i, span(start)] = where(firing, born[CENTER + i, block], table[CENTER + i, span(start)])
        tally_spikes(dynamics, where(firing, table[WEIGHT, span(start)], 0.0), tally)
