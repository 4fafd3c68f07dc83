"""The paper's rules: Wang and Forger, arXiv:2106.07242, section 2. A particle carries its root M."""

import math
from dataclasses import dataclass

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, Span, span
from ..._compile.simd.primitives import any_of, double, maximum, pick, single, total, where
from ..._compile.structs import Matrix, Vector
from ..._compile.units import stage
from ..._model.arrays import Array
from ..coupling.measured import set_time, tally_fluxes
from ..data.context import DROPPED, Dynamics, Scratch, Step
from ..data.layout import CENTER, WEIGHT, covariance_row, root_row
from ..data.rule_set import Keys, RuleSet
from ..data.table import close_holes, copy_particle, pad
from ..integrators.runge_kutta import POSITION, SHIFT, solve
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
from ..particles.sorting import KEY_BITS
from ..particles.split import has_room, room, split_square_root

ROOT, STAGE_ROOT, FACTOR, INVERSE, REGULAR, CENTERS = range(6)  # of `Scratch.matrices`
MERGED = 0  # the row of `Scratch.pairing` that marks particles whose M is out of date
LIGHTEST_SPLIT = 1e-6
COLLISIONS = 4  # buckets that may share a hash value and still be told apart
HASH_MULTIPLIER = 0x2545F4914F6CDD1D


@dataclass(frozen=True, eq=False, kw_only=True)
class PublishedRules(RuleSet):
    linearity: float  # the limit on ε
    speed_floor: float
    bucket: float
    along_eigenvectors: bool

    def slope(self, dynamics: Dynamics, scratch: Scratch, state: Array, out: Array) -> None:
        level_set_equation(dynamics, scratch, state, out)


@stage
def sort_keys(
    rules: PublishedRules, d: int, step: Step, table: Matrix, count: int, extent: float, scratch: Scratch, keys: Keys
) -> None:
    side = bucket_side(rules, step, d)
    for column in range(count):
        key = 0
        for row in range(CENTER, CENTER + d):
            key = (key + math.floor(table[row, column] / side)) * HASH_MULTIPLIER
        keys[column] = key >> 64 - KEY_BITS & (1 << KEY_BITS) - 1


@stage
def advance(
    rules: PublishedRules, dynamics: Dynamics, step: Step, table: Matrix, count: int, scratch: Scratch, tally: Vector
) -> int:
    d = dynamics.dimension
    if step.merging:
        count = combine_particles(table, d, count, bucket_side(rules, step, d), scratch.pairing[MERGED])
    count = pad(table, count)
    for start in range(0, count, LANES):
        update_particles(rules, dynamics, step, table, span(start), scratch, tally)
    count = close_holes(table, count)
    set_time(scratch.inputs, dynamics, step, step.length)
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
    """Algorithm 4, on particles in the order of their buckets' hash values."""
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


@compiled
def invert_transpose(root: Array, factor: Array, out: Array) -> None:
    """M⁻ᵀ = Σ⁻¹ M, through the Cholesky factor of Σ = MMᵀ."""
    block, d = span(0), len(root)
    for i in range(d):
        for j in range(d):
            factor[i, j, block], out[i, j, block] = row_product(root, i, root, j), root[i, j, block]
    cholesky(factor, DOUBLE_FLOOR)
    solve_lower(factor, out)
    solve_upper(factor, out)


@inlined
def spreading(diffusion: Array, inverse: Array, i: int, j: int) -> Lanes:
    """Entry (i, j) of K M⁻ᵀ."""
    entry = double(0.0)
    for k in range(len(inverse)):
        entry += diffusion[i, k] * inverse[k, j, span(0)]
    return entry


@compiled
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


@compiled
def level_set_equation(dynamics: Dynamics, scratch: Scratch, state: Array, out: Array) -> None:
    """dM_j/dt = (v(x + M_j) - v(x - M_j))/2 + K M⁻ᵀ e_j, and dx/dt is the mean of v over x ± M_j.

    The state's rows are x_i, M_i1 ... M_id, for each i in turn.
    """
    block, d, matrices = span(0), dynamics.dimension, scratch.matrices
    points, values, root = scratch.points[0], scratch.points[1], matrices[STAGE_ROOT]
    for i in range(d):
        for j in range(d):
            root[i, j, block] = state[i * (d + 1) + 1 + j, block]
        place_coordinate(points, i, double(state[i * (d + 1), block]), root, 1.0)
    call_kernel(dynamics.velocity, points, scratch.origins, values, (2 * d + 1) * LANES, scratch.inputs)
    keep_within_bounds(dynamics.bounds, points, values)
    invert_transpose(root, matrices[FACTOR], matrices[INVERSE])
    regular = matrices[REGULAR, 0, 0, block] > 0
    for i in range(d):
        velocities = single(0.0)
        for j in range(d):
            behind, _, ahead = around(values, d, i, j)
            velocities += ahead + behind
            diffusion = where(regular, spreading(dynamics.diffusion, matrices[INVERSE], i, j), 0.0)
            out[i * (d + 1) + 1 + j, block] = (ahead - behind) / 2 + diffusion
        out[i * (d + 1), block] = velocities / (2 * d)


@compiled
def renew_roots(dynamics: Dynamics, step: Step, table: Array, lanes: Span, merged: Lanes, matrices: Array) -> None:
    """After a merge, M is the eigenvectors times the roots of the eigenvalues.

    So too where M is so near singular that K M⁻ᵀ would be stiff: there Σ += 2K h stands in for it.
    """
    block, d, factor = span(0), dynamics.dimension, matrices[FACTOR]
    load_covariance(table, lanes, matrices[STAGE_ROOT])
    cholesky(matrices[STAGE_ROOT], DOUBLE_FLOOR)
    invert_transpose(matrices[STAGE_ROOT], factor, matrices[INVERSE])
    stiffness, regular = double(0.0), single(0.0) == 0
    for i in range(d):
        regular &= factor[i, i, block] * factor[i, i, block] > 1e-6 * table[covariance_row(d, i, i), lanes]
        for j in range(d):  # the trace of K Σ⁻¹
            stiffness += matrices[INVERSE, i, j, block] * spreading(dynamics.diffusion, matrices[INVERSE], i, j)
    regular &= stiffness * step.length < 1
    matrices[REGULAR, 0, 0, block] = where(regular, 1.0, 0.0)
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
    rules: PublishedRules, dynamics: Dynamics, step: Step, table: Array, lanes: Span, scratch: Scratch, tally: Array
) -> None:
    """Algorithm 1, on a block."""
    block, d, matrices = span(0), dynamics.dimension, scratch.matrices
    root, new_root, state, shift = matrices[ROOT], matrices[STAGE_ROOT], scratch.stages[POSITION], scratch.stages[SHIFT]
    weights = table[WEIGHT, lanes]
    renew_roots(dynamics, step, table, lanes, (scratch.pairing[MERGED, lanes] > 0) & step.merging, matrices)
    load_root(table, lanes, root)
    for i in range(d):
        center = matrices[CENTERS, 0, i, block] = table[CENTER + i, lanes]
        state[i * (d + 1), block] = place_origin(dynamics, scratch, i, center_row(d, i), 2 * d + 1, center)
        for j in range(d):
            state[i * (d + 1) + 1 + j, block] = root[i, j, block]
    arrived = solve(rules, rules.solver_error, dynamics, step, scratch, d * (d + 1), weights > 0, tally)
    tally[DROPPED] += total(where(arrived, 0.0, weights))
    table[WEIGHT, lanes] = where(arrived, weights, 0.0)

    regular = matrices[REGULAR, 0, 0, block] > 0
    for i in range(d):
        center = table[CENTER + i, lanes] + shift[i * (d + 1), block]
        center = clamp(center, dynamics.bounds[i, 0], dynamics.bounds[i, 1])
        table[CENTER + i, lanes] = matrices[CENTERS + 1, 0, i, block] = center
        for j in range(d):
            new_root[i, j, block] = root[i, j, block] + shift[i * (d + 1) + 1 + j, block]
            table[root_row(d, i, j), lanes] = new_root[i, j, block]
            # Diffuse the old root too, so that the flux counts only what the drift carries.
            root[i, j, block] += where(
                regular, step.length * spreading(dynamics.diffusion, matrices[INVERSE], i, j), 0.0
            )
    tally_fluxes(dynamics, table[WEIGHT, lanes], matrices[CENTERS : CENTERS + 2], root, new_root, tally)


@compiled
def linearity_error(
    dynamics: Dynamics, table: Array, lanes: Span, root: Array, speed_floor: float, scratch: Scratch
) -> tuple[Lanes, Lanes]:
    """The largest ε² over Δ = ±M_j, and its j: ε = |v(x + 2Δ) - 2 v(x + Δ) + v(x)| / (2 |v(x)|)."""
    block, d, points = span(0), dynamics.dimension, scratch.points
    for reach in (1, 2):
        place_points(dynamics, scratch, points[0], table, lanes, root, reach)
        call_kernel(dynamics.velocity, points[0], scratch.origins, points[reach], (2 * d + 1) * LANES, scratch.inputs)
    speed = single(0.0)
    for i in range(d):
        speed += points[1, center_row(d, i), block] * points[1, center_row(d, i), block]
    worst, column = single(0.0), single(0.0)
    for point in range(2 * d):
        size = single(0.0)
        for i in range(d):
            row = center_row(d, i) + 1 + point
            bend = points[2, row, block] - 2 * points[1, row, block] + points[1, center_row(d, i), block]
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
    """Algorithm 2 or 3, on those of a block that fail the linearity test."""
    block, lanes, d, root = span(0), span(start), dynamics.dimension, scratch.matrices[ROOT]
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
