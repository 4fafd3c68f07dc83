"""Jumps of particles. Half-way through a step, the share of each that jumps becomes a particle of its own.

If a cell expects m jumps, the shares m - m² and m²/2 jump once and twice. That gives the count its right mean and
variance. The merges of the next step bring the number of particles down again.
"""

import math
from typing import NamedTuple

from ...._compile.jit import compiled, inlined
from ...._compile.simd.functions import exp, log_positive
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import (
    any_of,
    bits_of,
    double,
    floor,
    lane_numbers,
    largest,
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
from ...coupling.fluxes import flux_slot, leap_over, watches
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import CENTER, PART_CAPACITY, WEIGHT, covariance_row
from ...data.scratch import Scratch
from ...data.step import Step
from ...data.summary import DROPPED
from ...data.table import close_holes, copy_particle, pad
from ...particles.level_set import first_column, reflect
from ...particles.merge import combine
from ..own_times import count_down
from ..term import Resolution, call_on_particles
from .moment import JUMP_KEY, RATE, ROOM, Jumps, carry_on, go_back
from .slopes import LOST_MEAN, LOST_SQUARE, MEAN, SIZE_SLOPE, SQUARE, average, fit_slopes, split_uneven, survey

STRATA = 3  # of an exponential size, from each of which one size is drawn; with a threshold, the last one fires
USUAL_TAIL, FURTHEST_TAIL = 2.5, 20.0  # where the last stratum begins without a threshold, and at most, in mean sizes
HEAVIEST, MOST_DRAWS = 0.1, 32  # in grains: more sizes are drawn for a heavier share, up to this many
LIGHTEST = 1e-4  # in grains, and more among many particles: a lighter share jumps by chance, with this weight
FEWEST_STAYING = 0.05  # of a particle's weight, in the shape of what stays
ROOMY = PART_CAPACITY - 4 * LANES  # columns; the others are left for what acts after the jumps
ROOM_TAKEN, LEAST_KEPT = 0.7, 0.35  # of a part's free columns; if those are too few, only some shares jump, by chance
STRIDE = 4  # one in so many of the particles that have jumped stands for the others in a second jump
GOLDEN, SILVER = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1  # ratios whose multiples spread evenly


class Round(NamedTuple):
    """The first jumps of a step, or the second."""

    is_first: bool
    key: int  # for what is left to chance
    grain: float
    lightest: float  # the least weight of a new particle
    kept: float  # the share of the new particles for which there is room


class Landing(NamedTuple):
    """What jumps from a block by one kind of jump, with sizes from one stratum."""

    kind: int
    stratum: int
    size: Lanes  # the mean of all
    tail: Lanes  # the chances that a size lies beyond the stratum's two ends
    next_tail: Lanes
    weights: Lanes


@compiled
def append(source: Array, first: int, table: Array, d: int, count: int, end: int) -> int:
    """Add a block's particles to a table, and return its new count. From column `end` on, they join its last one."""
    present = bits_of(source[WEIGHT, span(first)] > 0)
    while present:
        lane, present = lowest_bit(present)
        copy_particle(source, first + lane, table, count)
        if count < end or not count:
            count += 1
        else:
            combine(table, d, count - 1, count)
    return count


@compiled
def reshape(
    term: Jumps, root: Array, table: Array, first: int, j: int, mean: Lanes, square: Lanes, i: int, slope: Lanes
) -> None:
    """Give z along column j of a block's root this mean and mean square, and add `slope` to the column's entry i."""
    lanes, variance = span(0), maximum(square - mean * mean, 0.0)
    for k in range(term.columns):
        table[CENTER + k, span(first)] += mean * root[k, j, lanes]
        for other in range(k + 1):
            one, two = root[k, j, lanes], root[other, j, lanes]
            new = (one + slope * (1.0 if k == i else 0.0)) * (two + slope * (1.0 if other == i else 0.0))
            table[covariance_row(term.columns, k, other), span(first)] += variance * new - one * two


@inlined
def make_jump(
    term: Jumps, dynamics: Dynamics, table: Array, first: int, kind: int, size: Lanes, factor: Lanes, scratch: Scratch
) -> tuple[Lanes, Lanes]:
    """Put the share of a block that jumps by `factor` times the size into `block`, apart from its weight.

    Return the centre and the standard deviation of the jumping variable, as they were just before.
    """
    lanes, d, i, jumped = span(0), dynamics.dimension, term.variables[kind], term.block
    for row in range(CENTER, len(table)):
        jumped[row, lanes] = table[row, span(first)]
    for j in range(term.columns):
        mean, square, slope = (
            term.slopes[MEAN, j, lanes],
            term.slopes[SQUARE, j, lanes],
            term.slopes[SIZE_SLOPE, j, lanes],
        )
        reshape(term, scratch.root, jumped, first_column(), j, mean, square, i, factor * slope)
    before = jumped[CENTER + i, lanes]
    jumped[CENTER + i, lanes] = reflect(before + factor * size, dynamics.bounds[i, 0], dynamics.bounds[i, 1])
    return before, sqrt(single(maximum(table[covariance_row(d, i, i), span(first)], 1e-30)))


@inlined
def count_leaps(term: Jumps, dynamics: Dynamics, i: int, before: Lanes, sd: Lanes, travel: Lanes, sums: Array) -> None:
    """Add what `block` has jumped over to each flux of variable i."""
    jumped, lanes = term.block, span(0)
    for index in range(dynamics.fluxes.size):
        if watches(dynamics, index, i):
            new_sd = sqrt(single(maximum(jumped[covariance_row(dynamics.dimension, i, i), lanes], 1e-30)))
            share = leap_over(dynamics, index, before, jumped[CENTER + i, lanes], travel, sd, new_sd)
            sums[flux_slot(dynamics, index)] += total(
                where(jumped[WEIGHT, lanes] > 0, share * jumped[WEIGHT, lanes], 0.0)
            )


@inlined
def tail_beyond(term: Jumps, kind: int, size: Lanes, stratum: int) -> Lanes:
    """Return the chance that a size lies in this stratum or a later one."""
    if not stratum or stratum == STRATA or not term.exponential[kind]:
        return single(0.0 if stratum else 1.0)
    room = single(average(term, kind, ROOM) / size)
    last = where(room > 0, minimum(room, FURTHEST_TAIL), USUAL_TAIL)
    return exp(-last) if stratum == STRATA - 1 else exp(-minimum(last * 0.5, 1.0))


@inlined
def most_children(term: Jumps) -> int:
    """Return the number of particles that one of usual weight gives in a round."""
    count = 0
    for each in term.exponential:
        count += STRATA if each else 1
    return count


@inlined
def round_factor(term: Jumps, step: Step, is_first: bool) -> Lanes:
    """Return the share of a surveyed block that jumps in a round, for each unit of a rate."""
    expected = double(0.0)
    for kind in range(len(term.variables)):
        expected += average(term, kind, RATE) * step.length
    single_or_none = maximum(1 - expected / 2, 0.5)
    return step.length * (single_or_none if is_first else STRIDE / 2 / single_or_none)


@inlined
def even_draws(key: int, step: Step, first: int, stream: int) -> Lanes:
    """Draw a uniform number for each particle of a block. Those of neighbours spread evenly."""
    offset = uniform(threefry(key, stream, lane_numbers() * 0 + step.part, step.turn)[0])
    draws = double(lane_numbers() + first) * (GOLDEN if stream < 0 else SILVER) + offset
    return draws - floor(draws)


@inlined
def land(
    term: Jumps,
    now: Round,
    landing: Landing,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    first: int,
    born: int,
    scratch: Scratch,
    sums: Array,
) -> int:
    """Add what lands to `jumped`, and return its new count. A heavy share of exponential sizes lands at several."""
    kind, stratum, size, tail, next_tail, weights = landing
    i, counts, offset = term.variables[kind], double(1.0), double(0.0)
    if term.exponential[kind]:
        counts = minimum(floor(weights * (1 / (HEAVIEST * now.grain))) + 1, MOST_DRAWS)
        offset = even_draws(now.key, step, first, kind * STRATA + stratum)
    for draw in range(int(largest(counts))):
        within = maximum(tail - single((draw + offset) / counts) * (tail - next_tail), 1e-30)
        factor = -log_positive(within) if term.exponential[kind] else single(1.0)
        before, sd = make_jump(term, dynamics, table, first, kind, size, factor, scratch)
        term.block[WEIGHT, span(0)] = where(counts > draw, weights / counts, 0.0)
        count_leaps(term, dynamics, i, before, sd, term.travel[i, span(first)] * (1.0 if now.is_first else 0.0), sums)
        born = append(term.block, first_column(), term.jumped, dynamics.dimension, born, ROOMY)
    return born


@compiled
def branch(
    term: Jumps,
    now: Round,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    first: int,
    born: int,
    scratch: Scratch,
    sums: Array,
) -> int:
    """Move the shares of a block that jump into `jumped`, and return that table's new count."""
    survey(term, dynamics, table, first, scratch)
    lanes, weights, slopes = span(0), table[WEIGHT, span(first)], term.slopes
    per_rate, least = round_factor(term, step, now.is_first), minimum(now.lightest / (weights + 1e-300), 1.0)
    luck, lost, expected = even_draws(now.key, step, first, -1), double(0.0), double(0.0)
    for j in range(term.columns):
        slopes[LOST_MEAN, j, lanes] = slopes[LOST_SQUARE, j, lanes] = 0.0
    for kind in range(len(term.variables)):
        size, whole = fit_slopes(term, kind), where(weights > 0, per_rate * average(term, kind, RATE), 0.0)
        expected += whole
        for j in range(term.columns):
            slopes[LOST_MEAN, j, lanes] += whole * slopes[MEAN, j, lanes]
            slopes[LOST_SQUARE, j, lanes] += whole * slopes[SQUARE, j, lanes]
        for stratum in range(STRATA if term.exponential[kind] else 1):
            tail, next_tail = tail_beyond(term, kind, size, stratum), tail_beyond(term, kind, size, stratum + 1)
            share = whole * (tail - next_tail)
            chance = minimum(share / least, now.kept)
            # One draw serves all of a particle's shares in turn, so that few of them are taken together.
            share, luck = minimum(where(luck < chance, share / chance, 0.0), 1 - lost), luck - chance
            luck, lost = luck - floor(luck), lost + share
            if any_of(share > 0):
                landing = Landing(kind, stratum, size, tail, next_tail, share * weights)
                born = land(term, now, landing, dynamics, step, table, first, born, scratch, sums)
    table[WEIGHT, span(first)] = where(lost < 1 - 1e-9, weights - lost * weights, 0.0)
    staying = maximum(1 - expected, FEWEST_STAYING)
    for j in range(term.columns):
        mean, square = -slopes[LOST_MEAN, j, lanes] / staying, (1 - slopes[LOST_SQUARE, j, lanes]) / staying
        reshape(term, scratch.root, table, first, j, mean, square, j, double(0.0))
    return born


@compiled
def jump_round(
    term: Jumps,
    is_first: bool,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    count: int,
    free: int,
    scratch: Scratch,
    sums: Array,
) -> int:
    """Fill `jumped` with what jumps from a table, fired if need be, and return its count. `free` columns await it."""
    kept = min(max(ROOM_TAKEN * free / (count * most_children(term) + 1), LEAST_KEPT), 1.0)
    grain = resolution.grain * step.coarsening
    lightest = LIGHTEST * grain * (1 + (resolution.particles * resolution.grain) ** 2)
    now = Round(is_first, resolution.seed ^ JUMP_KEY + is_first, grain, lightest, kept)
    born, jumped = first_column(), term.jumped
    set_time(scratch, dynamics, step, step.length / 2)
    for first in range(0, pad(table, count), LANES):
        born = branch(term, now, dynamics, step, table, first, born, scratch, sums)
    for first in range(0, pad(jumped, born) if is_first else 0, LANES):
        count_down(dynamics, jumped, first, single(step.length / 2))
    own = Resolution(resolution.width_floor, resolution.grain, ROOMY, now.key, resolution.particles)
    for other in scratch.terms:
        if other.after_particle_jumps and born:
            born = call_on_particles(
                other.after_particle_jumps, other, own, dynamics, step, jumped, born, scratch, sums
            )
    return born


@Unit
def jump_particles(
    term: Jumps,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    d, half, chosen = dynamics.dimension, single(step.length / 2), term.chosen
    set_time(scratch, dynamics, step, step.length / 2)
    if term.columns:
        count = split_uneven(term, resolution, dynamics, step, table, count, scratch)
    for first in range(0, pad(table, count), LANES):
        go_back(term, dynamics, table, first, half, scratch)
    unmoved, picked, end = count, 0, min(resolution.end, ROOMY)
    for turn in range(2):
        source, size, free = chosen if turn else table, picked if turn else count, end - count
        born = jump_round(term, not turn, resolution, dynamics, step, source, size, free, scratch, accumulator)
        for i in range(0 if turn else d):
            for first in range(0, count, LANES):
                table[CENTER + i, span(first)] += term.travel[i, span(first)]
        for column in range(0 if not turn else picked):
            copy_particle(chosen, column, table, min(unmoved + step.turn % STRIDE + column * STRIDE, count - 1))
        for first in range(0, pad(term.jumped, born), LANES):
            count = append(term.jumped, first, table, d, count, max(end, unmoved + 1))
        for column in range(unmoved + step.turn % STRIDE, 0 if turn else count, STRIDE):
            copy_particle(table, column, chosen, picked)
            picked += 1
    for first in range(unmoved & -LANES, pad(table, count), LANES):
        times = where((single(lane_numbers()) >= unmoved - first) & (table[WEIGHT, span(first)] > 0), half, 0.0)
        arrived = carry_on(term, dynamics, step, table, first, times, scratch, accumulator)
        accumulator[DROPPED] += total(where(arrived, 0.0, table[WEIGHT, span(first)]))
        table[WEIGHT, span(first)] = where(arrived, table[WEIGHT, span(first)], 0.0)
    return close_holes(table, count)
