"""Decide which particles of a block must split, and along which column. Weight is counted in grains."""

import math
from typing import NamedTuple

from ...._compile.jit import compiled, inlined
from ...._compile.kernel import call_kernel
from ...._compile.simd.functions import exp, log_positive
from ...._compile.simd.lanes import LANES, Lanes, Span, span
from ...._compile.simd.primitives import any_of, lane_numbers, maximum, minimum, single, where
from ...._compile.simd.random import threefry, uniform
from ...._model.arrays import Array
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.scratch import Scratch
from ...data.step import Step
from ...particles.level_set import around, place_points
from ...particles.matrices import solve_lower
from ...particles.widths import phase_limit, unseen_in_means, widest_at_features, widest_phase
from ...terms.walls import children_fit
from .parabolas import Flowed
from .rules import BlockMatrices, TunedRules

LIGHT = 0.03  # a particle under this that is too wide for a sine or a feature keeps one child only
LIGHT_BEND = 16.0  # times `split`: so does one that bends this much, and is too light to split
WEIGHT_POWER = 1.2
UNEVEN_NOISE = 0.05  # the square of the share by which K may vary over a particle of one grain
PROBE_EVERY = 8  # steps
FAR_OVER = 8.0  # times the limit on a bend


class Need(NamedTuple):
    """By how many times each particle is over a limit, squared, and the column to split along."""

    weighted: Lanes  # if over, it splits
    plain: Lanes  # if only this is over, it splits and keeps one child
    column: Lanes


@inlined
def greater_need(need: Need, weighted: Lanes, plain: Lanes, column: Lanes) -> Need:
    greater = maximum(weighted, plain) > maximum(need.weighted, need.plain)
    return Need(maximum(need.weighted, weighted), maximum(need.plain, plain), where(greater, column, need.column))


@compiled
def probe_twists(
    seed: int, dynamics: Dynamics, step: Step, table: Array, lanes: Span, scratch: Scratch, work: BlockMatrices
) -> None:
    """Write the step's z³ term along each column into `white`. At a centre of symmetry only it shows curvature.

    The points' reach is drawn at random, so that no feature of the rates stays hidden between them.
    """
    block, d, near, far = span(0), dynamics.dimension, scratch.near_values, scratch.far_values
    outer = 0.8 + 1.6 * uniform(threefry(seed, 1, lane_numbers() + LANES, step.turn)[0])
    factor = step.length * 2 / 3 / (outer * outer * outer)
    set_time(scratch, dynamics, step, 0.0)
    for reach in range(1, 3):
        place_points(dynamics, scratch, scratch.points, table, lanes, work.root, outer * (reach / 2))
        call_kernel(
            dynamics.velocity,
            scratch.points,
            scratch.origins,
            near if reach == 1 else far,
            (2 * d + 1) * LANES,
            scratch.inputs,
        )
    for i in range(d):
        for j in range(d):
            near_behind, _, near_ahead = around(near, d, i, j)
            behind, _, ahead = around(far, d, i, j)
            work.white[i, j, block] = (ahead - behind - 2 * (near_ahead - near_behind)) * factor


@inlined
def longest_white_column(work: BlockMatrices, worst: Lanes, column: Lanes) -> tuple[Lanes, Lanes]:
    """Return the largest |W⁻¹ c_j|² among the columns of `white`, and its j, unless `worst` is larger."""
    block, d = span(0), len(work.root)
    solve_lower(work.whitener, work.white)
    for j in range(d):
        size = single(0.0)
        for i in range(d):
            size += work.white[i, j, block] * work.white[i, j, block]
        worst, column = maximum(worst, size), where(size > worst, j, column)
    return worst, column


@inlined
def need_for_bends(
    rules: TunedRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    lanes: Span,
    grains: Lanes,
    flowed: Flowed,
    work: BlockMatrices,
    scratch: Scratch,
) -> Need:
    """Measure each particle's bends against its width. A width at a wall counts as a bend."""
    limit = (rules.split * step.length) ** 2
    bend, column = longest_white_column(work, flowed.width_at_wall * limit, flowed.wall_column)
    if step.turn % PROBE_EVERY == 0:
        probe_twists(rules.seed, dynamics, step, table, lanes, scratch, work)
        bend, column = longest_white_column(work, bend, column)
    bend *= 1 / limit
    return Need(exp(2 * WEIGHT_POWER * log_positive(grains)) * bend, bend * (1 / LIGHT_BEND**2), column)


@inlined
def need_to_split(
    rules: TunedRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    lanes: Span,
    grains: Lanes,
    flowed: Flowed,
    work: BlockMatrices,
    scratch: Scratch,
) -> Need:
    """Return each particle's greatest need among bends, uneven noise, sines, features and curved means."""
    need, none = need_for_bends(rules, dynamics, step, table, lanes, grains, flowed, work, scratch), single(0.0)
    if dynamics.varying_noise.program:
        uneven = minimum(grains * flowed.uneven_noise * (1 / UNEVEN_NOISE), FAR_OVER)
        need = greater_need(need, uneven, none, flowed.noise_column)
    if len(dynamics.waves):
        variance, column = widest_phase(dynamics.waves, work.root)
        variance *= 1 / phase_limit(rules.widest, dynamics, step)
        need = greater_need(need, where(grains > LIGHT, variance, 0.0), variance, column)
    if len(dynamics.features):
        variance, column = widest_at_features(dynamics.features, table, lanes, work.root)
        variance *= 1 / math.sqrt(step.coarsening)
        need = greater_need(need, where(grains > LIGHT, variance, 0.0), variance, column)
    if step.turn % PROBE_EVERY == 0 and not dynamics.means_are_affine:
        root, spare, other_spare = work.root, work.whitener, work.white  # the bends have been measured
        unseen, column = unseen_in_means(rules.seed, dynamics, step, table, lanes, root, spare, other_spare, scratch)
        need = greater_need(need, minimum(grains * unseen, FAR_OVER), none, column)
    if dynamics.varying_noise.program and any_of(maximum(need.weighted, need.plain) > 1):
        fits = children_fit(dynamics, table, lanes, work.center_after[0], work.new_root, need.column)
        need = Need(where(fits, need.weighted, 0.0), where(fits, need.plain, 0.0), need.column)
    return need
