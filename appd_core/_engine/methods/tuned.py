"""The default rules: the same particles as the paper's, with the effort spent where the weight is.

In a step, column j of a particle's root M becomes the parabola b_j z + c_j z², for a standard
normal z. The b_j are the new root. The bends c_j are what a Gaussian cannot hold, so they decide
the splits.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.functions import exp, log_positive
from ..._compile.simd.lanes import LANES, Lanes, Span, span
from ..._compile.simd.primitives import (
    any_of,
    bits_of,
    lane_numbers,
    lowest_bit,
    maximum,
    minimum,
    pick,
    single,
    total,
    where,
)
from ..._compile.simd.random import threefry, uniform
from ..._compile.structs import Matrix, Vector
from ..._compile.units import Stage, stage
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..coupling.measured import set_time, tally_fluxes
from ..data.context import DROPPED, PART_CAPACITY, PART_SIZE, WORK_MATRICES, Dynamics, Scratch, Step
from ..data.layout import CENTER, WEIGHT, covariance_row, rows_with_covariance
from ..data.rule_set import Keys, RuleSet
from ..data.table import close_holes, close_holes_in_order, copy_particle, pad
from ..integrators.runge_kutta import POSITION, SHIFT, solve
from ..particles.level_set import around, center_row, first_column, place_points
from ..particles.matrices import SINGLE_FLOOR, cholesky, row_product, solve_lower
from ..particles.merge import MERGE_POWER, MergeLimits, merge_cheap_pairs
from ..particles.sorting import curve_keys
from ..particles.split import has_room, keep_one_child, room, split_along_parabola
from ..particles.widths import keep_off_fences, phase_limit, unseen_in_means, widest_at_fences, widest_phase
from ..terms.diffusion import closing_diffusion, local_diffusion
from ..terms.thresholds import fire_particles, narrow_near_edge, note_approaches
from ..terms.walls import meet_walls, mirror_centers, wrap_centers

ROOT, NEW_ROOT, BENDS, WHITENER, WHITE, CENTER_BEFORE, CENTER_AFTER = range(WORK_MATRICES)

# The rules count weight in grains. One is a typical particle's weight, so it sets how many there are.
GRAIN = 0.003  # at tolerance 1
LIGHT = 0.03  # a particle under this that is too wide for a sine or a feature keeps one child only
LIGHT_BEND = 16.0  # times `split`: so does one that bends this much, and is too light to split
WEIGHT_POWER = 1.2
SPLIT_ERROR = 0.7
MOST_KEPT = 0.85

REACH = 1.27  # of the level-set points, in standard deviations
UNEVEN_NOISE = 0.05  # in grains: the square of the share by which K may vary over a particle
LIFETIME = 0.1  # of a particle, times `split`
CROWDED = 4.0  # particles to a grain of weight
PROBE_EVERY = 8  # steps
FAR_OVER = 8.0  # times the limit on a bend
POINT = 1e-13  # a width that counts as none
ONE_CELLS_ERROR = 0.002  # times the solver's limit: it costs little, and nothing else checks or averages its error
POINTLIKE = 1e-6  # a variance at which a particle's failure is its centre's own


@dataclass(frozen=True, eq=False, kw_only=True)
class TunedRules(RuleSet):
    grain: float
    seed: int
    split: float
    split_keeps: float
    width_floor: float
    merge: float
    merge_floor: float
    merge_radius: float
    widest: float  # the variance of a sine's argument over a particle

    def slope(self, dynamics: Dynamics, scratch: Scratch, state: Array, out: Array) -> None:
        call_kernel(
            dynamics.velocity, state, scratch.origins, out, (2 * dynamics.dimension + 1) * LANES, scratch.inputs
        )


@stage
def sort_keys(
    rules: TunedRules, d: int, step: Step, table: Matrix, count: int, extent: float, scratch: Scratch, keys: Keys
) -> None:
    curve_keys(d, table, count, extent, rules.seed, step.turn // rules.merge_every, scratch.points[0], keys)


@inlined
def diffuse_to_root(table: Array, lanes: Span, diffusion: Array, length: float, floor: float, root: Array) -> None:
    """The Cholesky root of Σ + K h + floor² I. Half a step's diffusion adds K h."""
    d = len(root)
    for i in range(d):
        for j in range(i + 1):
            added = diffusion[i, j, span(0)] * length + (floor * floor if i == j else 0.0)
            root[i, j, span(0)] = table[covariance_row(d, i, j), lanes] + added
    cholesky(root, SINGLE_FLOOR)


@inlined
def fit_parabolas(shift: Array, work: Array) -> None:
    """b_j and c_j from the points' displacements. The centre moves by its own, plus Σ c_j."""
    block, d = span(0), work.shape[1]
    for i in range(d):
        moved = shift[center_row(d, i), block]
        for j in range(d):
            behind, middle, ahead = around(shift, d, i, j)
            bend = (ahead - middle + (behind - middle)) * (0.5 / REACH**2)
            work[NEW_ROOT, i, j, block] = work[ROOT, i, j, block] + (ahead - behind) * (0.5 / REACH)
            work[BENDS, i, j, block], work[WHITE, i, j, block] = bend, bend
            moved += bend
        work[CENTER_AFTER, 0, i, block] = moved


@compiled
def probe_twists(
    seed: int, dynamics: Dynamics, step: Step, table: Array, lanes: Span, scratch: Scratch, work: Array
) -> None:
    """The step's z³ term along each column. At a centre of symmetry it is the only sign of curvature.

    The points' reach is drawn at random, so that no feature of the rates stays hidden between them.
    """
    block, d, points = span(0), dynamics.dimension, scratch.points
    outer = 0.8 + 1.6 * uniform(threefry(seed, 1, lane_numbers() + LANES, step.turn)[0])
    factor = step.length * 2 / 3 / (outer * outer * outer)
    set_time(scratch.inputs, dynamics, step, 0.0)
    for reach in range(1, 3):
        place_points(dynamics, scratch, points[0], table, lanes, work[ROOT], outer * (reach / 2))
        call_kernel(dynamics.velocity, points[0], scratch.origins, points[reach], (2 * d + 1) * LANES, scratch.inputs)
    for i in range(d):
        for j in range(d):
            near_behind, _, near_ahead = around(points[1], d, i, j)
            behind, _, ahead = around(points[2], d, i, j)
            work[WHITE, i, j, block] = (ahead - behind - 2 * (near_ahead - near_behind)) * factor


@inlined
def longest_white_column(work: Array, worst: Lanes, column: Lanes) -> tuple[Lanes, Lanes]:
    """The largest |W⁻¹ c_j|² and its j, unless `worst` is larger."""
    block, d = span(0), work.shape[1]
    solve_lower(work[WHITENER], work[WHITE])
    for j in range(d):
        size = single(0.0)
        for i in range(d):
            size += work[WHITE, i, j, block] * work[WHITE, i, j, block]
        worst, column = maximum(worst, size), where(size > worst, j, column)
    return worst, column


@inlined
def has_width(root: Array) -> Lanes:
    """One without is a single cell, and stays so. An unstable flow would spread its root's floor into a population."""
    size = single(0.0)
    for i in range(len(root)):
        size += root[i, i, span(0)]
    return size > POINT


@inlined
def store_flowed(diffusion: Array, step: Step, table: Array, lanes: Span, work: Array) -> None:
    """The new covariance is Σ (b_j b_jᵀ + 2 c_j c_jᵀ), and the second half of the diffusion."""
    block, d, kept = span(0), work.shape[1], where(has_width(work[ROOT]), 1.0, 0.0)
    for i in range(d):
        center = table[CENTER + i, lanes]
        moved = center + work[CENTER_AFTER, 0, i, block]
        work[CENTER_BEFORE, 0, i, block], work[CENTER_AFTER, 0, i, block] = center, moved
        table[CENTER + i, lanes] = moved
        for j in range(i + 1):
            flowed = row_product(work[NEW_ROOT], i, work[NEW_ROOT], j) + 2 * row_product(work[BENDS], i, work[BENDS], j)
            table[covariance_row(d, i, j), lanes] = kept * flowed + diffusion[i, j, block] * step.length


@inlined
def variance_kept(usual: float, grains: float) -> float:
    """A split errs in the sixth moment, by weight × (1 - kept)³. So a heavy particle is split gently."""
    if grains * (1 - usual) ** 3 <= SPLIT_ERROR:
        return usual
    return max(min(1 - math.pow(SPLIT_ERROR / grains, 1 / 3), MOST_KEPT), usual)


@compiled
def retry_narrower(d: int, table: Array, start: int, failed: int, waiting: int, born: int) -> int:
    """Particles whose points went where the solver cannot follow take the step again, with a third of their width."""
    while failed and has_room(waiting + LANES, born):
        lane, failed = lowest_bit(failed)
        variance = 0.0
        for i in range(d):
            variance += table[covariance_row(d, i, i), start + lane]
        if variance > POINTLIKE:
            copy_particle(table, start + lane, table, waiting)
            table[WEIGHT, start + lane] = 0
            for row in range(covariance_row(d, 0, 0), rows_with_covariance(d)):
                table[row, waiting] /= 9
            waiting += 1
    return waiting


class Need(NamedTuple):
    """How many times each particle is over a limit, squared."""

    weighted: Lanes  # if over, it splits
    plain: Lanes  # if only this is over, it splits and keeps one child
    column: Lanes


@inlined
def greater_need(need: Need, weighted: Lanes, plain: Lanes, column: Lanes) -> Need:
    greater = maximum(weighted, plain) > maximum(need.weighted, need.plain)
    return Need(maximum(need.weighted, weighted), maximum(need.plain, plain), where(greater, column, need.column))


@inlined
def advance_block(
    d: int,
    rules: TunedRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    start: int,
    ends: tuple[int, int],
    scratch: Scratch,
    tally: Array,
) -> tuple[int, int]:
    lanes, (waiting, born) = span(start), ends
    work = shaped(scratch.work, (WORK_MATRICES, d, d, LANES))
    points = shaped(scratch.stages[POSITION], (center_row(d, d), LANES))
    shift = shaped(scratch.stages[SHIFT], (center_row(d, d), LANES))
    weights = table[WEIGHT, lanes]

    keep_off_fences(dynamics.fences, d, table, lanes)
    diffusion, noise_varies = shaped(scratch.diffusion, (d, d, LANES)), dynamics.varying_noise.program != 0
    if noise_varies:
        set_time(scratch.inputs, dynamics, step, 0.0)
        local_diffusion(dynamics, scratch, table, start)
    diffuse_to_root(table, lanes, diffusion, step.length, 0.0, work[ROOT])
    diffuse_to_root(table, lanes, diffusion, step.length, rules.width_floor, work[WHITENER])
    wide = has_width(work[ROOT])
    place_points(dynamics, scratch, points, table, lanes, work[ROOT], where(wide, single(REACH), 0.0))
    solver_error = rules.solver_error * (1.0 if step.particles > 1 or any_of(wide & (weights > 0)) else ONE_CELLS_ERROR)
    arrived = solve(rules, solver_error, dynamics, step, scratch, len(points), weights > 0, tally)
    uneven, uneven_column = single(0.0), single(0.0)
    if noise_varies:
        uneven, uneven_column = closing_diffusion(dynamics, scratch, points, REACH, work[ROOT], LIFETIME / rules.split)
    width, wide_column = meet_walls(
        dynamics.bounds, diffusion, step.length, rules.width_floor, work[ROOT], points, shift
    )
    fit_parabolas(shift, work)
    if any_of(~arrived & (weights > 0)):
        waiting = retry_narrower(d, table, start, bits_of(~arrived & (weights > 0)), waiting, born)
        tally[DROPPED] += total(where(arrived, 0.0, table[WEIGHT, lanes]))
        table[WEIGHT, lanes] = where(arrived, weights, 0.0)

    limit, probing = (rules.split * step.length) ** 2, step.turn % PROBE_EVERY == 0
    grains = single(weights * (1 / (rules.grain * step.coarsening)))
    bend, column = longest_white_column(work, width * limit, wide_column)
    if probing:
        probe_twists(rules.seed, dynamics, step, table, lanes, scratch, work)
        bend, column = longest_white_column(work, bend, column)
    bend *= 1 / limit
    need = Need(exp(2 * WEIGHT_POWER * log_positive(grains)) * bend, bend * (1 / LIGHT_BEND**2), column)
    if noise_varies:
        need = greater_need(need, minimum(grains * uneven * (1 / UNEVEN_NOISE), FAR_OVER), single(0.0), uneven_column)
    if len(dynamics.waves):
        variance, column = widest_phase(dynamics.waves, work[ROOT])
        variance *= 1 / phase_limit(rules.widest, dynamics, step)
        need = greater_need(need, where(grains > LIGHT, variance, 0.0), variance, column)
    if len(dynamics.fences):
        variance, column = widest_at_fences(dynamics.fences, table, lanes, work[ROOT])
        variance *= 1 / math.sqrt(step.coarsening)
        need = greater_need(need, where(grains > LIGHT, variance, 0.0), variance, column)
    if probing and not dynamics.means_are_affine:
        unseen, column = unseen_in_means(rules.seed, dynamics, step, table, lanes, work[ROOT], work[WHITENER:], scratch)
        need = greater_need(need, minimum(grains * unseen, FAR_OVER), single(0.0), column)
    excess, chance = where(arrived & wide, maximum(need.weighted, need.plain), 0.0), single(0.0)
    if any_of((excess > 1) & (need.weighted <= 1)):
        chance = uniform(threefry(rules.seed, ~step.part, lane_numbers() + start, step.turn)[0])

    # Far over the limit, the parabola is not to be trusted: split as it was, and take the step again.
    again = bits_of(excess > FAR_OVER**2)
    while again and has_room(waiting + LANES, born):
        lane, again = lowest_bit(again)
        j, kept = int(pick(need.column, lane)), variance_kept(rules.split_keeps, pick(grains, lane))
        copy_particle(table, start + lane, table, waiting)
        table[WEIGHT, start + lane] = 0
        b, c = work[ROOT, :, j, lane], work[BENDS, :, j, lane]
        split_along_parabola(table, waiting, waiting + 1, b, c, 0.0, kept)
        if pick(need.weighted, lane) <= 1:
            keep_one_child(table, waiting, waiting + 1, pick(chance, lane))
        waiting += 1 if pick(need.weighted, lane) <= 1 else 3

    store_flowed(diffusion, step, table, lanes, work)
    weights = table[WEIGHT, lanes]
    tally_fluxes(dynamics, weights, work[CENTER_BEFORE:], work[ROOT], work[NEW_ROOT], tally)
    splitting = bits_of((excess > 1) & (weights > 0))
    while splitting and has_room(waiting + LANES, born):
        lane, splitting = lowest_bit(splitting)
        j, kept = int(pick(need.column, lane)), variance_kept(rules.split_keeps, pick(grains, lane))
        b, c = work[NEW_ROOT, :, j, lane], work[BENDS, :, j, lane]
        split_along_parabola(table, start + lane, born - 2, b, c, 1.0, kept)
        if pick(need.weighted, lane) <= 1:
            keep_one_child(table, start + lane, born - 2, pick(chance, lane))
        else:
            born -= 2
    return waiting, born


@inlined
def merge_limits(rules: TunedRules, dynamics: Dynamics, step: Step) -> MergeLimits:
    cost = rules.merge * (rules.grain * step.coarsening) ** MERGE_POWER
    radius, widest = (
        rules.merge_radius * step.coarsening ** (1 / dynamics.dimension),
        phase_limit(rules.widest, dynamics, step),
    )
    return MergeLimits(cost, radius, rules.merge_floor, widest, dynamics.fires >= 0, dynamics.thaw * dynamics.step / 2)


@inlined
def advance_particles(
    d: int, rules: TunedRules, dynamics: Dynamics, step: Step, part: Array, count: int, scratch: Scratch, tally: Array
) -> int:
    """Particles that wait for their step fill the table from the left, and children that have had it from the right."""
    table = shaped(part, (rows_with_covariance(d), PART_CAPACITY))
    end, fires = room(step, count), dynamics.fires >= 0
    # A round of merges at most halves the count, and near a threshold a particle splits in three in nearly every step.
    rounds = 1 + int(fires) + int(step.particles * rules.grain > CROWDED)
    for turn in range(rounds if step.merging else 0):
        count = close_holes_in_order(table, count) if turn else count
        if fires:
            note_approaches(dynamics, step, table, count, rules.width_floor, scratch)
        merge_cheap_pairs(d, dynamics, table, count, scratch, merge_limits(rules, dynamics, step))
    count = close_holes(table, count)
    if fires:
        most = min(end, PART_CAPACITY - PART_SIZE)
        count = narrow_near_edge(dynamics, step, table, count, most, rules.width_floor, rules.grain, scratch)
    local_diffusion(dynamics, scratch, table, first_column())
    start, born = first_column(), end
    while start < count:
        if count < start + LANES:
            count = pad(table, count)
        count, born = advance_block(d, rules, dynamics, step, table, start, (count, born), scratch, tally)
        start += LANES
    count = close_holes(table, count)
    for row in range(len(table)):
        for child in range(end - born):
            table[row, count + child] = table[row, born + child]
    count += end - born
    if fires:
        count = fire_particles(dynamics, step, table, count, scratch, tally)
    mirror_centers(dynamics.bounds, table, count)
    wrap_centers(dynamics.periods, table, count)
    return count


@functools.cache
def advance_in(d: int) -> Stage:
    """Each dimension has a stage of its own, in which LLVM unrolls the loops over it."""

    def advance(
        rules: TunedRules, dynamics: Dynamics, step: Step, table: Matrix, count: int, scratch: Scratch, tally: Vector
    ) -> int:
        return advance_particles(int(np.intp(d)), rules, dynamics, step, table, count, scratch, tally)

    return Stage(advance, f"tuned_advance_{d}", (advance_in, (d,)))
