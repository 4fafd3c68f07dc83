"""The paper's rules: Wang and Forger, arXiv:2106.07242, section 2. A particle carries its root M."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, Span, aligned_zeros, span
from ..._compile.simd.primitives import any_of, double, maximum, pick, single, total, where
from ..._compile.structs import Doubles3, Matrix, Singles2, Vector, cast_to
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..._model.entries import Tuning
from ..coupling.fluxes import accumulate_fluxes
from ..coupling.inputs import set_time
from ..data.dynamics import Dynamics
from ..data.integrator import Flow, call_integrator
from ..data.layout import CENTER, PART_CAPACITY, WEIGHT, covariance_row, root_row
from ..data.rule_set import Keys, RuleSet
from ..data.scratch import Scratch, Workspace
from ..data.step import Step
from ..data.summary import DROPPED
from ..data.table import close_holes, copy_particle, pad
from ..particles.level_set import around, center_row, clamp, place_coordinate, place_origin, place_points
from ..particles.matrices import (
    DOUBLE_FLOOR,
    cholesky,
    load_covariance,
    orthogonalise_columns,
    row_product,
    solve_lower,
    solve_upper,
)
from ..particles.merge import combine, share_bucket
from ..particles.mixtures import particle_table
from ..particles.sorting import KEY_BITS
from ..particles.split import has_room, room, split_square_root
from ..terms.contact.declaration import CONTACT
from ..terms.walls import WALLS
from .method import Method

LINEARITY = 0.05  # the paper's limit on ε
LIGHTEST_SPLIT = 1e-6
COLLISIONS = 4  # buckets that may share a hash value and still be told apart
HASH_MULTIPLIER = 0x2545F4914F6CDD1D


@dataclass(frozen=True, eq=False, kw_only=True)
class PublishedRules(RuleSet):
    linearity: float  # the limit on ε
    speed_floor: float
    bucket: float
    along_eigenvectors: bool
    equation: int  # the address of `level_set_equation`


@dataclass(frozen=True, eq=False, kw_only=True)
class PublishedWorkspace(Workspace):
    """Except in `merged`, the last axis is a block's lanes."""

    merged: Vector  # marks the particles whose M is out of date
    root: Doubles3  # M before the step
    stage_root: Doubles3  # and within it
    factor: Doubles3  # the Cholesky factor of MMᵀ
    inverse: Doubles3  # M⁻ᵀ
    regular: Vector  # 1 where M is far enough from singular to be inverted
    center_before: Matrix
    center_after: Matrix


own_workspace = cast_to(PublishedWorkspace)


@Unit
def sort_keys(
    rules: PublishedRules, d: int, step: Step, table: Matrix, count: int, extent: float, scratch: Scratch, keys: Keys
) -> None:
    side = bucket_side(rules, step, d)
    for column in range(count):
        key = 0
        for row in range(CENTER, CENTER + d):
            key = (key + math.floor(table[row, column] / side)) * HASH_MULTIPLIER
        keys[column] = key >> 64 - KEY_BITS & (1 << KEY_BITS) - 1


@Unit
def advance(
    rules: PublishedRules,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    d = dynamics.dimension
    if step.merging:
        count = combine_particles(table, d, count, bucket_side(rules, step, d), own_workspace(scratch.method).merged)
    count = pad(table, count)
    for start in range(0, count, LANES):
        update_particles(rules, dynamics, step, table, span(start), scratch, accumulator)
    count = close_holes(table, count)
    set_time(scratch, dynamics, step, step.length)
    start, end = 0, room(step, count)
    while start < count:  # children join the end, and are tested in their turn
        if count < start + LANES:
            count = pad(table, count)
        count = split_particles(rules, dynamics, step, table, start, count, end, scratch)
        start += LANES
    return close_holes(table, count)


@inlined
def bucket_side(rules: PublishedRules, step: Step, d: int) -> float:
    return float(rules.bucket * step.coarsening ** (1 / d))


@compiled
def combine_particles(table: Array, d: int, count: int, side: float, merged: Array) -> int:
    """Combine particles that share a bucket (algorithm 4). They must be in the order of their buckets' hashes."""
    kept = 0
    for column in range(count):
        for earlier in range(max(kept - COLLISIONS, 0), kept):
            if share_bucket(table, d, earlier, column, side):
                combine(table, d, earlier, column)
                merged[earlier] = 1
                break
        else:
            copy_particle(table, column, table, kept)
            merged[kept] = 0
            kept += 1
    return kept


@inlined
def load_root(table: Array, lanes: Span, root: Array) -> None:
    d = len(root)
    for i in range(d):
        for j in range(d):
            root[i, j, span(0)] = table[root_row(d, i, j), lanes]


@inlined
def invert_transpose(root: Array, factor: Array, out: Array) -> None:
    """Compute M⁻ᵀ = Σ⁻¹ M, through the Cholesky factor of Σ = MMᵀ."""
    block, d = span(0), len(root)
    for i in range(d):
        for j in range(d):
            factor[i, j, block], out[i, j, block] = row_product(root, i, root, j), root[i, j, block]
    cholesky(factor, DOUBLE_FLOOR)
    solve_lower(factor, out)
    solve_upper(factor, out)


@inlined
def spreading(diffusion: Array, inverse: Array, i: int, j: int) -> Lanes:
    """Return the entry (i, j) of K M⁻ᵀ."""
    entry = double(0.0)
    for k in range(len(inverse)):
        entry += diffusion[i, k] * inverse[k, j, span(0)]
    return entry


@inlined
def keep_within_bounds(bounds: Array, points: Array, values: Array) -> None:
    """Where x + M_j is out of bounds and x - M_j is not, take v(x + M_j) = 2 v(x) - v(x - M_j); and the reverse."""
    block, d = span(0), len(bounds)
    for j in range(d):
        behind_out = ahead_out = single(0.0) > 0
        for i in range(d):
            behind, _, ahead = around(points, d, i, j)
            behind_out |= (behind < bounds[i, 0]) | (behind > bounds[i, 1])
            ahead_out |= (ahead < bounds[i, 0]) | (ahead > bounds[i, 1])
        for i in range(d if any_of(behind_out ^ ahead_out) else 0):
            behind, middle, ahead = around(values, d, i, j)
            values[center_row(d, i) + 1 + j, block] = where(ahead_out & ~behind_out, 2 * middle - behind, ahead)
            values[center_row(d, i) + 1 + d + j, block] = where(behind_out & ~ahead_out, 2 * middle - ahead, behind)


@Unit
def level_set_equation(dynamics: Dynamics, scratch: Scratch, state: Singles2, out: Singles2) -> None:
    """Write the slopes of the level-set equation, for a state whose rows are x_i, M_i1 ... M_id for each i in turn.

    dM_j/dt = (v(x + M_j) - v(x - M_j))/2 + K M⁻ᵀ e_j, and dx/dt is the mean of v over x ± M_j.
    """
    block, d, work = span(0), dynamics.dimension, own_workspace(scratch.method)
    points, values, root = scratch.points, scratch.values, work.stage_root
    for i in range(d):
        for j in range(d):
            root[i, j, block] = state[i * (d + 1) + 1 + j, block]
        place_coordinate(points, i, double(state[i * (d + 1), block]), root, 1.0)
    call_kernel(dynamics.velocity, points, scratch.origins, values, (2 * d + 1) * LANES, scratch.inputs)
    keep_within_bounds(dynamics.bounds, points, values)
    invert_transpose(root, work.factor, work.inverse)
    regular = work.regular[block] > 0
    for i in range(d):
        velocities = single(0.0)
        for j in range(d):
            behind, _, ahead = around(values, d, i, j)
            velocities += ahead + behind
            diffusion = where(regular, spreading(dynamics.diffusion, work.inverse, i, j), 0.0)
            out[i * (d + 1) + 1 + j, block] = (ahead - behind) / 2 + diffusion
        out[i * (d + 1), block] = velocities / (2 * d)


@compiled
def renew_roots(
    dynamics: Dynamics, step: Step, table: Array, lanes: Span, merged: Lanes, work: PublishedWorkspace
) -> None:
    """Give each merged particle a new M, of the eigenvectors times the roots of the eigenvalues.

    The same is done where M is so near singular that K M⁻ᵀ would be stiff. There Σ += 2K h stands in for that term.
    """
    block, d, factor = span(0), dynamics.dimension, work.factor
    load_covariance(table, lanes, work.stage_root)
    cholesky(work.stage_root, DOUBLE_FLOOR)
    invert_transpose(work.stage_root, factor, work.inverse)
    stiffness, regular = double(0.0), single(0.0) == 0
    for i in range(d):
        regular &= factor[i, i, block] * factor[i, i, block] > 1e-6 * table[covariance_row(d, i, i), lanes]
        for j in range(d):  # the trace of K Σ⁻¹
            stiffness += work.inverse[i, j, block] * spreading(dynamics.diffusion, work.inverse, i, j)
    regular &= stiffness * step.length < 1
    work.regular[block] = where(regular, 1.0, 0.0)
    renewed = merged | ~regular
    if any_of(renewed):
        for i in range(d):
            for j in range(i + 1):
                added = where(regular, 0.0, double(2 * step.length * dynamics.diffusion[i, j]))
                factor[i, j, block] = table[covariance_row(d, i, j), lanes] + added
        cholesky(factor, DOUBLE_FLOOR)
        orthogonalise_columns(factor)
        for i in range(d):
            for j in range(d):
                table[root_row(d, i, j), lanes] = where(renewed, factor[i, j, block], table[root_row(d, i, j), lanes])


@compiled
def update_particles(
    rules: PublishedRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    lanes: Span,
    scratch: Scratch,
    accumulator: Array,
) -> None:
    """Move a block of particles through a step (algorithm 1)."""
    block, d, work = span(0), dynamics.dimension, own_workspace(scratch.method)
    root, new_root, state, shift = work.root, work.stage_root, scratch.position, scratch.shift
    weights = table[WEIGHT, lanes]
    renew_roots(dynamics, step, table, lanes, (work.merged[lanes] > 0) & step.merging, work)
    load_root(table, lanes, root)
    for i in range(d):
        center = work.center_before[i, block] = table[CENTER + i, lanes]
        state[i * (d + 1), block] = place_origin(dynamics, scratch, i, center_row(d, i), 2 * d + 1, center)
        for j in range(d):
            state[i * (d + 1) + 1 + j, block] = root[i, j, block]
    flow = Flow(rules.equation, 2 * d + 1, d * (d + 1), False, rules.solver_error, rules.solver_error)
    arrived = call_integrator(dynamics.integrator, flow, dynamics, step, scratch, weights > 0, accumulator)
    accumulator[DROPPED] += total(where(arrived, 0.0, weights))
    table[WEIGHT, lanes] = where(arrived, weights, 0.0)

    regular = work.regular[block] > 0
    for i in range(d):
        center = table[CENTER + i, lanes] + shift[i * (d + 1), block]
        center = clamp(center, dynamics.bounds[i, 0], dynamics.bounds[i, 1])
        table[CENTER + i, lanes] = work.center_after[i, block] = center
        for j in range(d):
            new_root[i, j, block] = root[i, j, block] + shift[i * (d + 1) + 1 + j, block]
            table[root_row(d, i, j), lanes] = new_root[i, j, block]
            # Diffuse the old root too, so that the flux counts only what the drift carries.
            root[i, j, block] += where(regular, step.length * spreading(dynamics.diffusion, work.inverse, i, j), 0.0)
    accumulate_fluxes(
        dynamics, table[WEIGHT, lanes], work.center_before, work.center_after, root, new_root, accumulator
    )


@compiled
def linearity_error(
    dynamics: Dynamics, table: Array, lanes: Span, root: Array, speed_floor: float, scratch: Scratch
) -> tuple[Lanes, Lanes]:
    """Return the largest ε² over Δ = ±M_j, and its j, where ε = |v(x + 2Δ) - 2 v(x + Δ) + v(x)| / (2 |v(x)|)."""
    block, d, near, far = span(0), dynamics.dimension, scratch.near_values, scratch.far_values
    for reach in (1, 2):
        place_points(dynamics, scratch, scratch.points, table, lanes, root, reach)
        call_kernel(
            dynamics.velocity,
            scratch.points,
            scratch.origins,
            near if reach == 1 else far,
            (2 * d + 1) * LANES,
            scratch.inputs,
        )
    speed = single(0.0)
    for i in range(d):
        speed += near[center_row(d, i), block] * near[center_row(d, i), block]
    worst, column = single(0.0), single(0.0)
    for point in range(2 * d):
        size = single(0.0)
        for i in range(d):
            row = center_row(d, i) + 1 + point
            bend = far[row, block] - 2 * near[row, block] + near[center_row(d, i), block]
            size += bend * bend
        worst, column = maximum(worst, size), where(size > worst, point % d, column)
    return worst / (4 * maximum(speed, speed_floor**2)), column


@compiled
def split_particles(
    rules: PublishedRules,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    start: int,
    count: int,
    end: int,
    scratch: Scratch,
) -> int:
    """Split those of a block that fail the linearity test (algorithm 2 or 3), and return the new count."""
    block, lanes, d, root = span(0), span(start), dynamics.dimension, own_workspace(scratch.method).root
    load_root(table, lanes, root)
    if rules.along_eigenvectors:
        orthogonalise_columns(root)
    for i in range(d):
        for j in range(d):
            table[root_row(d, i, j), lanes] = root[i, j, block]
        for j in range(i + 1):
            table[covariance_row(d, i, j), lanes] = row_product(root, i, root, j)
    error, column = linearity_error(dynamics, table, lanes, root, rules.speed_floor, scratch)
    splitting = (error > rules.linearity**2) & (table[WEIGHT, lanes] > LIGHTEST_SPLIT * step.coarsening)
    for lane in range(LANES):
        if pick(splitting, lane) and has_room(count, end):
            count = split_square_root(
                table, start + lane, count, root[:, int(pick(column, lane)), lane], dynamics.bounds
            )
    return count


def _rules(tuning: Tuning, tolerance: float, key: int, stream: int, **fields: Any) -> PublishedRules:
    return PublishedRules(
        merge_every=1,
        linearity=LINEARITY * tolerance,
        speed_floor=tuning.published_speed_floor,
        bucket=tuning.published_bucket * math.sqrt(tolerance),  # ε grows as the square of a width
        along_eigenvectors=tuning.published_split_along == "eigenvector",
        **fields,
    )


def _workspace(dynamics: Dynamics) -> PublishedWorkspace:
    d = dynamics.dimension
    return PublishedWorkspace(
        merged=np.zeros(PART_CAPACITY),
        regular=aligned_zeros((LANES,)),
        **{name: aligned_zeros((d, LANES)) for name in ("center_before", "center_after")},
        **{name: aligned_zeros((d, d, LANES)) for name in ("root", "stage_root", "factor", "inverse")},
    )


PUBLISHED = Method(
    name="published",
    label="Published rules",
    step=lambda spec, tolerance: min(group.tuning.published_step or spec.step for group in spec.groups),
    units=lambda d: {"advance": advance, "equation": level_set_equation, "sort_keys": sort_keys},
    rules=_rules,
    first_table=lambda seeding: particle_table(seeding.group, seeding.start, with_roots=True),
    workspace=_workspace,
    only_terms=(CONTACT, WALLS),
)
