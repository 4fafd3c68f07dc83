"""One step of a part under the tuned rules: merge, diffuse, flow, split and fire."""

import functools

import numpy as np

from ...._compile.jit import inlined
from ...._compile.simd.lanes import LANES, span
from ...._compile.simd.primitives import any_of, bits_of, single, total, where
from ...._compile.structs import Matrix, Vector
from ...._compile.units import Unit
from ...._compile.views import shaped
from ...._model.arrays import Array
from ...coupling.fluxes import accumulate_fluxes
from ...data.dynamics import Dynamics
from ...data.layout import PART_CAPACITY, WEIGHT, rows_with_covariance
from ...data.rule_set import Keys
from ...data.scratch import Scratch
from ...data.step import Step
from ...data.summary import DROPPED
from ...data.table import close_holes, close_holes_in_order, pad
from ...particles.level_set import first_column
from ...particles.merge import MERGE_POWER, MergeLimits, merge_cheap_pairs
from ...particles.sorting import curve_keys
from ...particles.split import room
from ...particles.widths import phase_limit
from ...terms.diffusion import local_diffusion
from ...terms.term import Resolution, call_on_particles
from .criteria import need_to_split
from .parabolas import diffuse, flow, store_flowed
from .rules import TunedRules, matrices_in, own_workspace
from .splitting import plan_splits, retry_narrower, split_and_retry, split_flowed

CROWDED = 4.0  # particles to a grain of weight


@inlined
def merge(
    d: int,
    rules: TunedRules,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    count: int,
    scratch: Scratch,
    accumulator: Array,
) -> int:
    """Merge neighbours that differ little, if this step is one for that, and return the new count."""
    # A round of merges at most halves the count, and near a threshold a particle splits in three in nearly every step.
    rounds = 1 + int(dynamics.has_threshold) + int(step.particles * rules.grain > CROWDED) + dynamics.more_merges
    for turn in range(rounds if step.merging else 0):
        count = close_holes_in_order(table, count) if turn else count
        for term in scratch.terms:
            if term.before_merge:
                call_on_particles(
                    term.before_merge, term, resolution, dynamics, step, table, count, scratch, accumulator
                )
        limits = MergeLimits(
            rules.merge * (rules.grain * step.coarsening) ** MERGE_POWER,
            rules.merge_radius * step.coarsening ** (1 / dynamics.dimension),
            rules.merge_floor,
            phase_limit(rules.widest, dynamics, step),
            dynamics.has_threshold,
            dynamics.countdown * dynamics.step / 2,
            rules.grain * step.coarsening,
        )
        merge_cheap_pairs(d, dynamics, table, count, scratch, limits)
    return close_holes(table, count)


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
    accumulator: Array,
) -> tuple[int, int]:
    """Diffuse, flow and split sixteen particles. `ends` are `waiting` and `born`, and their new values are returned."""
    lanes, (waiting, born), weights = span(start), ends, table[WEIGHT, span(start)]
    work, diffusion = matrices_in(own_workspace(scratch.method).matrices, d), shaped(scratch.diffusion, (d, d, LANES))

    diffuse(rules, dynamics, step, table, start, diffusion, work, scratch)
    flowed = flow(rules, dynamics, step, table, lanes, diffusion, work, scratch, accumulator)
    if any_of(~flowed.arrived & (weights > 0)):
        waiting = retry_narrower(d, table, start, bits_of(~flowed.arrived & (weights > 0)), waiting, born)
        accumulator[DROPPED] += total(where(flowed.arrived, 0.0, table[WEIGHT, lanes]))
        table[WEIGHT, lanes] = where(flowed.arrived, weights, 0.0)

    grains = single(weights * (1 / (rules.grain * step.coarsening)))
    need = need_to_split(rules, dynamics, step, table, lanes, grains, flowed, work, scratch)
    splits = plan_splits(rules.seed, step, start, need, flowed, grains)
    waiting = split_and_retry(rules.split_keeps, table, start, splits, work, waiting, born)

    store_flowed(diffusion, step, table, lanes, work)
    before, after = work.center_before[0], work.center_after[0]
    accumulate_fluxes(dynamics, table[WEIGHT, lanes], before, after, work.root, work.new_root, accumulator)
    return waiting, split_flowed(rules.split_keeps, table, start, splits, work, waiting, born)


@inlined
def advance_blocks(
    d: int,
    rules: TunedRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    count: int,
    end: int,
    scratch: Scratch,
    accumulator: Array,
) -> int:
    """Advance block after block until none waits, bring the children next to the others, and return the new count."""
    local_diffusion(dynamics, scratch, table, first_column())
    start, born = first_column(), end
    while start < count:
        if count < start + LANES:
            count = pad(table, count)
        count, born = advance_block(d, rules, dynamics, step, table, start, (count, born), scratch, accumulator)
        start += LANES
    count = close_holes(table, count)
    for row in range(len(table)):
        for child in range(end - born):
            table[row, count + child] = table[row, born + child]
    return count + end - born


@functools.cache
def advance_in(dimension: int) -> Unit:
    """Make the step's unit for one dimension, in which LLVM unrolls the loops over the variables."""

    def advance(
        rules: TunedRules,
        dynamics: Dynamics,
        step: Step,
        part: Matrix,
        count: int,
        scratch: Scratch,
        accumulator: Vector,
    ) -> int:
        d = int(np.intp(dimension))  # not a literal, for which numba would type every callee anew
        table = shaped(part, (rows_with_covariance(d), PART_CAPACITY))
        before, end = count, room(step, count)
        resolution = Resolution(rules.width_floor, rules.grain, end, rules.seed, step.particles)
        count = merge(d, rules, resolution, dynamics, step, table, count, scratch, accumulator)
        if dynamics.more_merges:
            resolution = Resolution(
                rules.width_floor, rules.grain, end, rules.seed, step.particles * count / max(before, 1)
            )
        for term in scratch.terms:
            if term.before_flow:
                count = call_on_particles(
                    term.before_flow, term, resolution, dynamics, step, table, count, scratch, accumulator
                )
        count = advance_blocks(d, rules, dynamics, step, table, count, resolution.end, scratch, accumulator)
        for term in scratch.terms:  # firing, and then walls and periods
            if term.after_flow:
                count = call_on_particles(
                    term.after_flow, term, resolution, dynamics, step, table, count, scratch, accumulator
                )
        return count

    return Unit(advance, advance_in, dimension)


@Unit
def sort_keys(
    rules: TunedRules, d: int, step: Step, table: Matrix, count: int, extent: float, scratch: Scratch, keys: Keys
) -> None:
    curve_keys(d, table, count, extent, rules.seed, step.turn // rules.merge_every, scratch.points, keys)
