"""The default rules: the same particles as the paper's, with the effort spent where the weight is."""

import math
from typing import NamedTuple

from .._jit import Array, compiled, inlined
from .._models.kernel import call_kernel
from .._simd.functions import exp, log_positive
from .._simd.lanes import LANES, Lanes, Span, span
from .._simd.primitives import any_of, double, pick, single, total, unsigned, where, maximum, floor
from .._simd.random import threefry, uniform
from .context import DROPPED, Dynamics, Scratch, Step
from .coupling import tally_fluxes
from .level_set import around, center_row, clamp, place_points, reflect
from .matrices import cholesky, row_product, solve_lower
from .merge import merge_cheap_pairs
from .solver import ORIGIN, SHIFT, solve
from .split import has_room, split_keeping_moments
from .table import CENTER, WEIGHT, close_holes, covariance_row, pad

ROOT, NEW_ROOT, BENDS, WHITENER, CENTERS = range(5)  # of `Scratch.matrices`


class TunedRules(NamedTuple):
    merge_every: int
    solver_error: float
    split: float
    split_keeps: float
    width_floor: float
    merge: float
    merge_radius: float
    reach: float
    split_power: float
    merge_power: float
    weight_floor: float
    neighbours: int
    pivot_floor: float
    rice: float
    seed: int

    def slope(self, dynamics: Dynamics, scratch: Scratch, state: Array, out: Array) -> None:
        call_kernel(dynamics.velocity, state, out, (2 * dynamics.dimension + 1) * LANES, scratch.inputs)

    def sort_keys(self, d: int, step: Step, table: Array, count: int, extent: float, scratch: Scratch, keys: Array) -> None:
        block, cells = span(0), scratch.points[0]
        for i in range(d):
            cells[d + i, block] = uniform(threefry(self.seed, 0, step.number, i)[0])
        for start in range(0, count, LANES):
            for i in range(d):
                place = table[CENTER + i, span(start)] * (1 / extent) + cells[d + i, block]
                cells[i, block] = place - floor(place)
            key = single(0.0)
            i = step.number // self.merge_every % d
            for _bit in range(24):
                doubled = 2 * cells[i, block]
                bit = floor(doubled)
                cells[i, block] = doubled - bit
                key = 2 * key + bit
                i = i + 1 if i + 1 < d else 0
            keys[span(start)] = unsigned(key)

    def advance(self, dynamics: Dynamics, step: Step, table: Array, count: int, scratch: Scratch, tally: Array) -> int:
        if step.merging:
            merge_cheap_pairs(table, count, scratch, self.neighbours, self.merge * step.coarsening, self.merge_radius, self.pivot_floor, self.merge_power)
            count = close_holes(table, count)
        start = 0
        while start < count:  # children join the end, and are advanced and tested in their turn
            if count < start + LANES:
                count = pad(table, count)
            count = advance_block(self, dynamics, step, table, start, count, scratch, tally)
            start += LANES
        return close_holes(table, count)


@inlined
def diffuse_to_root(table: Array, lanes: Span, diffusion: Array, length: float, floor: float, root: Array) -> None:
    """The Cholesky root of Σ + K h + floor² I. Half a step's diffusion adds K h."""
    d = len(root)
    for i in range(d):
        for j in range(i + 1):
            added = diffusion[i, j] * length + (floor**2 if i == j else 0.0)
            root[i, j, span(0)] = table[covariance_row(d, i, j), lanes] + added
    cholesky(root)


@inlined
def reflect_points(bounds: Array, points: Array, shift: Array) -> None:
    """Add to `shift` what mirrors the shifted points back within the bounds."""
    block, d = span(0), len(bounds)
    for i in range(d):
        low, high = bounds[i, 0], bounds[i, 1]
        if math.isfinite(low) or math.isfinite(high):
            for row in range(center_row(d, i), center_row(d, i + 1)):
                moved = points[row, block] + shift[row, block]
                shift[row, block] += reflect(moved, low, high) - moved


@inlined
def refit(dynamics: Dynamics, table: Array, lanes: Span, shift: Array, reach: float, matrices: Array) -> None:
    """Fit y(z) = y₀ + Σ b_j z_j + Σ c_j z_j² through the moved points. Its mean is y₀ + Σ c_j."""
    block, d = span(0), dynamics.dimension
    for i in range(d):
        moved = shift[center_row(d, i), block]
        for j in range(d):
            behind, middle, ahead = around(shift, d, i, j)
            bend = (ahead - middle + (behind - middle)) * (0.5 / reach**2)
            matrices[NEW_ROOT, i, j, block] = matrices[ROOT, i, j, block] + (ahead - behind) * (0.5 / reach)
            matrices[BENDS, i, j, block] = bend
            moved += bend
        center = table[CENTER + i, lanes]
        matrices[CENTERS, 0, i, block] = center
        matrices[CENTERS + 1, 0, i, block] = clamp(center + moved, dynamics.bounds[i, 0], dynamics.bounds[i, 1])


@inlined
def worst_bend(bends: Array, whitener: Array) -> tuple[Lanes, Lanes]:
    """The largest |W⁻¹ c_j|², and its j."""
    block, d = span(0), len(bends)
    solve_lower(whitener, bends)
    worst, column = single(0.0), single(0.0)
    for j in range(d):
        size = single(0.0)
        for i in range(d):
            size += single(bends[i, j, block] * bends[i, j, block])
        worst, column = maximum(worst, size), where(size > worst, j, column)
    return worst, column


@inlined
def advance_block(
    rules: TunedRules, dynamics: Dynamics, step: Step, table: Array, start: int, count: int, scratch: Scratch, tally: Array
) -> int:
    block, lanes, d = span(0), span(start), dynamics.dimension
    matrices, points, shift = scratch.matrices, scratch.stages[ORIGIN], scratch.stages[SHIFT]
    root, new_root, bends, whitener = matrices[ROOT], matrices[NEW_ROOT], matrices[BENDS], matrices[WHITENER]
    weights = table[WEIGHT, lanes]

    diffuse_to_root(table, lanes, dynamics.diffusion, step.length, 0.0, root)
    diffuse_to_root(table, lanes, dynamics.diffusion, step.length, rules.width_floor, whitener)
    place_points(points, table, lanes, root, rules.reach)
    arrived = solve(rules, dynamics, step, scratch, center_row(d, d), weights > 0, tally)
    reflect_points(dynamics.bounds, points, shift)
    refit(dynamics, table, lanes, shift, rules.reach, matrices)
    tally[DROPPED] += total(where(arrived, 0.0, weights))
    table[WEIGHT, lanes] = where(arrived, weights, 0.0)

    for i in range(d):
        for j in range(i + 1):
            flowed = row_product(new_root, i, new_root, j) + 2 * row_product(bends, i, bends, j)
            matrices[6, i, j, block] = flowed + dynamics.diffusion[i, j] * step.length
    bend, column = worst_bend(bends, whitener)
    importance = exp(2 * rules.split_power * log_positive(single(weights + rules.weight_floor)))
    splitting = arrived & (importance * bend > (rules.split * step.coarsening * step.length) ** 2) & (weights > 1e-9)
    if any_of(splitting):
        for lane in range(LANES):
            if pick(splitting, lane) and has_room(table, count):
                direction = root[:, int(pick(column, lane)), lane]
                count = split_keeping_moments(table, start + lane, count, direction, rules.split_keeps, dynamics.bounds)

    tally_fluxes(dynamics, table[WEIGHT, lanes], matrices[CENTERS : CENTERS + 2], root, new_root, tally, rules.rice)
    for i in range(d):
        table[CENTER + i, lanes] = matrices[CENTERS + 1, 0, i, block]
        for j in range(i + 1):
            table[covariance_row(d, i, j), lanes] = matrices[6, i, j, block]
    return count
