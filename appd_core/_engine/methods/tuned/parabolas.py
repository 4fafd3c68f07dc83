"""Diffuse a block of particles, carry its level-set points along the flow, and fit parabolas to where they went."""

from typing import NamedTuple

from ...._compile.jit import inlined
from ...._compile.simd.lanes import LANES, Lanes, Span, span
from ...._compile.simd.primitives import any_of, single, where
from ...._compile.views import shaped
from ...._model.arrays import Array
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.integrator import AFTER_PARTICLES, BEFORE_PARTICLES, Flow, call_integrator, call_noise
from ...data.layout import CENTER, WEIGHT, covariance_row
from ...data.scratch import Scratch
from ...data.step import Step
from ...particles.level_set import around, center_row, place_points
from ...particles.matrices import SINGLE_FLOOR, cholesky, row_product
from ...particles.widths import keep_off_singularities
from ...terms.diffusion import closing_diffusion, local_diffusion
from ...terms.walls import meet_walls
from .rules import BlockMatrices, TunedRules

REACH = 1.27  # of the level-set points, in standard deviations
LIFETIME = 0.1  # of a particle, times `split`
POINT = 1e-13  # a width that counts as none
ONE_CELLS_ERROR = 0.002  # times the solver's limit: it costs little, and nothing else checks or averages its error


class Flowed(NamedTuple):
    """What the flow has shown of a block. Each measure comes with the column of M that gives most of it."""

    arrived: Lanes  # whether the integrator could follow each particle
    wide: Lanes  # whether each is more than a single cell
    uneven_noise: Lanes
    noise_column: Lanes
    width_at_wall: Lanes
    wall_column: Lanes


@inlined
def has_width(root: Array) -> Lanes:
    """Tell whether each particle has a width.

    One without is a single cell, and stays so. An unstable flow would spread its root's floor into a population.
    """
    size = single(0.0)
    for i in range(len(root)):
        size += root[i, i, span(0)]
    return size > POINT


@inlined
def diffuse_to_root(table: Array, lanes: Span, diffusion: Array, length: float, floor: float, root: Array) -> None:
    """Write the Cholesky root of Σ + K h + floor² I. Half a step's diffusion adds K h."""
    d = len(root)
    for i in range(d):
        for j in range(i + 1):
            added = diffusion[i, j, span(0)] * length + (floor * floor if i == j else 0.0)
            root[i, j, span(0)] = table[covariance_row(d, i, j), lanes] + added
    cholesky(root, SINGLE_FLOOR)


@inlined
def diffuse(
    rules: TunedRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    start: int,
    diffusion: Array,
    work: BlockMatrices,
    scratch: Scratch,
) -> None:
    """Take the first half of a block's diffusion, into `root` and `whitener`. The table keeps the old covariance."""
    keep_off_singularities(dynamics.features, len(diffusion), table, span(start))
    if dynamics.varying_noise.program:
        set_time(scratch, dynamics, step, 0.0)
        local_diffusion(dynamics, scratch, table, start)
    length = 0.0 if dynamics.step_noise else step.length  # an implicit step's noise all comes after the flow
    diffuse_to_root(table, span(start), diffusion, length, 0.0, work.root)
    diffuse_to_root(table, span(start), diffusion, length, rules.width_floor, work.whitener)


@inlined
def fit_parabolas(shift: Array, work: BlockMatrices) -> None:
    """Find b_j and c_j from the points' displacements. The centre moves by its own displacement, plus Σ c_j."""
    block, d = span(0), len(work.root)
    for i in range(d):
        moved = shift[center_row(d, i), block]
        for j in range(d):
            behind, middle, ahead = around(shift, d, i, j)
            bend = (ahead - middle + (behind - middle)) * (0.5 / REACH**2)
            work.new_root[i, j, block] = work.root[i, j, block] + (ahead - behind) * (0.5 / REACH)
            work.bends[i, j, block], work.white[i, j, block] = bend, bend
            moved += bend
        work.center_after[0, i, block] = moved


@inlined
def flow(
    rules: TunedRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    lanes: Span,
    diffusion: Array,
    work: BlockMatrices,
    scratch: Scratch,
    accumulator: Array,
) -> Flowed:
    """Carry a block's level-set points through the step, and fit its parabolas. The table is not changed."""
    d, root, live = len(diffusion), work.root, table[WEIGHT, lanes] > 0
    rows, wide = center_row(d, d), has_width(root)
    points, shift = shaped(scratch.position, (rows, LANES)), shaped(scratch.shift, (rows, LANES))
    place_points(dynamics, scratch, points, table, lanes, root, where(wide, single(REACH), 0.0))
    limit = rules.solver_error * (1.0 if step.particles > 1 or any_of(wide & live) else ONE_CELLS_ERROR)
    drift = Flow(0, 2 * d + 1, rows, False, limit, rules.solver_error)
    if dynamics.step_noise:
        call_noise(dynamics.step_noise, BEFORE_PARTICLES, drift, dynamics, step, scratch, False)
    arrived = call_integrator(dynamics.integrator, drift, dynamics, step, scratch, live, accumulator)
    uneven, noise_column = single(0.0), single(0.0)
    if dynamics.varying_noise.program:
        uneven, noise_column = closing_diffusion(dynamics, scratch, points, REACH, root, LIFETIME / rules.split)
    width, wall_column = meet_walls(dynamics, diffusion, step.length, rules.width_floor, root, points, shift)
    if dynamics.step_noise:
        call_noise(dynamics.step_noise, AFTER_PARTICLES, drift, dynamics, step, scratch, False)
    fit_parabolas(shift, work)
    return Flowed(arrived, wide, uneven, noise_column, width, wall_column)


@inlined
def store_flowed(diffusion: Array, step: Step, table: Array, lanes: Span, work: BlockMatrices) -> None:
    """Write a block's new centres and covariances into the table.

    The covariance is Σ (b_j b_jᵀ + 2 c_j c_jᵀ), plus the second half of the diffusion.
    """
    block, d, kept = span(0), len(work.root), where(has_width(work.root), 1.0, 0.0)
    for i in range(d):
        center = table[CENTER + i, lanes]
        moved = center + work.center_after[0, i, block]
        work.center_before[0, i, block], work.center_after[0, i, block] = center, moved
        table[CENTER + i, lanes] = moved
        for j in range(i + 1):
            flowed = row_product(work.new_root, i, work.new_root, j) + 2 * row_product(work.bends, i, work.bends, j)
            table[covariance_row(d, i, j), lanes] = kept * flowed + diffusion[i, j, block] * step.length
