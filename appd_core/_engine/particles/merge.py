"""Combine particles, keeping their weight, mean and covariance; and choose which to combine."""

import math
from typing import NamedTuple

from ..._compile.jit import compiled, inlined
from ..._compile.simd.functions import exp, log_positive
from ..._compile.simd.lanes import LANES, Lanes, Span, span
from ..._compile.simd.primitives import bits_of, lane_numbers, lowest_bit, maximum, minimum, pick, single, where
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, PART_CAPACITY, WEIGHT, covariance_row
from ..data.scratch import (
    ALLOWED_VARIANCE,
    APPROACH_ROWS,
    GAP,
    GAP_VARIANCE,
    NEIGHBOURS,
    Scratch,
    approach_row,
    cost_row,
    determinant_row,
)
from ..data.table import copy_table
from .widths import may_merge

MERGE_POWER = 0.85
FURTHEST_APART = 0.75  # in their distance from a threshold, in the widths that are allowed there
MOST_SLACK = 8.0  # how many times further the refractory times of two light particles may differ
WITHIN_A_JUMP = 0.5  # of its size: the distance over which two particles may merge
SMALLEST_JUMP = 0.05  # in scales; a smaller one hardly skews the population
JUMPED = 0.05  # in grains, about the weight that jumps from a particle in a step
PIVOT_FLOOR = 1e-10
TYPICAL_VARIANCE = 1e-4  # the unit of pivots, which keeps their product within single precision


class MergeLimits(NamedTuple):
    """The limits within which two particles may merge."""

    cost: float  # for a weight of 1
    radius: float
    floor: float  # a width, below which differences cost nothing
    widest: float  # the variance of a sine's argument
    firing: bool  # whether `pairing` has each particle's approach to a threshold
    refractory: float  # how far the refractory times of two heavy particles may differ, or 0
    grain: float


@inlined
def combine(table: Array, d: int, kept: int, absorbed: int) -> None:
    """Merge one particle into another, and leave a hole in its place.

    The new covariance is a Σ_a + b Σ_b + a b δδᵀ, with a and b the shares of the weight.
    """
    weight = table[WEIGHT, kept] + table[WEIGHT, absorbed]
    b = table[WEIGHT, absorbed] / weight
    for i in range(d):
        along_i = table[CENTER + i, absorbed] - table[CENTER + i, kept]
        for j in range(i + 1):
            row = covariance_row(d, i, j)
            along_j = table[CENTER + j, absorbed] - table[CENTER + j, kept]
            table[row, kept] += b * (table[row, absorbed] - table[row, kept] + (1 - b) * along_i * along_j)
    for row in range(CENTER, CENTER + d):
        table[row, kept] += b * (table[row, absorbed] - table[row, kept])
    table[WEIGHT, kept], table[WEIGHT, absorbed] = weight, 0


@inlined
def share_bucket(table: Array, d: int, first: int, second: int, side: float) -> bool:
    """Tell whether two centres lie in the same cube of a grid with this side."""
    for row in range(CENTER, CENTER + d):
        if math.floor(table[row, first] / side) != math.floor(table[row, second] / side):
            return False
    return True


@inlined
def log_determinant(matrix: Array, d: int, floor: float) -> Lanes:
    """Return log det(Σ + floor² I) up to a constant, by LDLᵀ on the lower triangle, which is overwritten."""
    block = span(0)
    logarithm, product = single(0.0), single(1.0)
    for j in range(d):
        pivot = maximum(matrix[j, j, block] + floor * floor, PIVOT_FLOOR)
        product *= pivot * (1 / TYPICAL_VARIANCE)
        if j % 4 == 3 or j == d - 1:
            logarithm, product = logarithm + log_positive(product), single(1.0)
        inverse = 1 / pivot
        for i in range(j + 1, d):
            factor = matrix[i, j, block] * inverse
            for k in range(j + 1, i + 1):
                matrix[i, k, block] -= factor * matrix[k, j, block]
    return logarithm


@compiled
def may_merge_at_edge(pairing: Array, d: int, first: Span, second: Span, b: Lanes, limits: MergeLimits) -> Lanes:
    """Tell whether each merged pair would be narrow enough for the threshold, and alike in refractory time."""
    approach, a = approach_row(d), 1 - b
    apart = pairing[approach + GAP, second] - pairing[approach + GAP, first]
    variance = (
        a * pairing[approach + GAP_VARIANCE, first]
        + b * pairing[approach + GAP_VARIANCE, second]
        + a * b * apart * apart
    )
    one, other = pairing[approach + ALLOWED_VARIANCE, first], pairing[approach + ALLOWED_VARIANCE, second]
    # A light particle ahead of a heavy one would hardly widen it, but it may carry all of a rare firing.
    allowed = (variance < a * one + b * other) & (apart * apart < FURTHEST_APART**2 * minimum(one, other))
    if limits.refractory:
        one, other = pairing[CENTER + d - 1, first], pairing[CENTER + d - 1, second]
        weight = pairing[WEIGHT, first] + pairing[WEIGHT, second]
        # The merged particle has one refractory time, so a variance is lost, which counts by its weight.
        slack = minimum(maximum(limits.grain / weight, 1.0), MOST_SLACK**2)
        allowed &= ((one - other) * (one - other) < slack * limits.refractory**2) & ~((one > 0) ^ (other > 0))
    return allowed


@compiled
def keeps_jumps(sizes: Array, distances: Array, lighter: Lanes, grain: float) -> Lanes:
    """Tell whether each pair is close along the variables that jump. Otherwise a merge would undo a jump's skew.

    What it loses goes as the lighter weight times the distance cubed, so very light particles may be further apart.
    """
    allowed, weight = single(0.0) == 0, minimum(lighter * (1 / (JUMPED * grain)), 1.0)
    for i in range(len(sizes)):
        if sizes[i]:
            apart = abs(distances[i, span(0)]) * (1 / (WITHIN_A_JUMP * max(sizes[i], SMALLEST_JUMP)))
            allowed &= weight * apart * apart * apart < 1
    return allowed


@inlined
def merge_cost(
    pairing: Array,
    first: Span,
    second: Span,
    work: Array,
    limits: MergeLimits,
    waves: Array,
    features: Array,
    jumps: Array,
) -> Lanes:
    """Return each pair's cost, ½ w^p [log det Σ - a log det Σ_a - b log det Σ_b], or infinity if it may not merge.

    Here w is the pair's weight, and a and b are its shares.

    With p = 1 it bounds the information that a merge loses: Runnalls, "Kullback-Leibler approach to Gaussian mixture
    reduction" (2007).
    """
    block, d = span(0), work.shape[1]
    distance = single(0.0)
    for i in range(d):
        work[d, i, block] = pairing[CENTER + i, second] - pairing[CENTER + i, first]
        distance += work[d, i, block] * work[d, i, block]
    weight = pairing[WEIGHT, first] + pairing[WEIGHT, second]
    b = pairing[WEIGHT, second] / weight
    a = 1 - b
    for i in range(d):
        along_i = a * b * work[d, i, block]
        for j in range(i + 1):
            row = covariance_row(d, i, j)
            work[i, j, block] = a * pairing[row, first] + b * pairing[row, second] + along_i * work[d, j, block]
    allowed, own = distance < limits.radius**2, determinant_row(d)
    if len(jumps):
        allowed &= keeps_jumps(jumps, work[d], minimum(a, b) * weight, limits.grain)
    if len(waves) + len(features):
        for i in range(d):
            work[d, i, block] = pairing[CENTER + i, first] + b * work[d, i, block]
        allowed &= may_merge(waves, features, limits.widest, work, work[d])
    if limits.firing:
        allowed &= may_merge_at_edge(pairing, d, first, second, b, limits)
    loss = log_determinant(work, d, limits.floor) - a * pairing[own, first] - b * pairing[own, second]
    return where(allowed, 0.5 * exp(MERGE_POWER * log_positive(weight)) * loss, math.inf)


@inlined
def cheapest_free(table: Array, first: int, costs: Array, limit: float) -> int:
    """Return the cheapest neighbour that has not been merged away, or `first` itself if none is under the limit."""
    partner = first
    for ahead in range(len(costs)):
        if costs[ahead, first] < limit and table[WEIGHT, first + 1 + ahead] > 0:
            partner, limit = first + 1 + ahead, costs[ahead, first]
    return partner


@inlined
def merge_cheap_pairs(
    d: int, dynamics: Dynamics, table: Array, count: int, scratch: Scratch, limits: MergeLimits
) -> None:
    """Merge each particle in turn with the cheapest of the next few that is still free, if under the limit."""
    block, own = span(0), determinant_row(d)
    costs, limit = cost_row(d), limits.cost
    pairing = shaped(scratch.pairing, (approach_row(d) + APPROACH_ROWS, PART_CAPACITY))
    work = shaped(scratch.pair, (d + 1, d, LANES))
    copy_table(table, count, pairing)
    for start in range(0, count, LANES):
        for i in range(d):
            if dynamics.far[i]:
                pairing[CENTER + i, span(start)] = table[CENTER + i, span(start)] - table[CENTER + i, 0]
            for j in range(i + 1):
                work[i, j, block] = pairing[covariance_row(d, i, j), span(start)]
        pairing[own, span(start)] = log_determinant(work, d, limits.floor)
    for start in range(0, count, LANES):
        lowest, best = single(limit), single(0.0)
        for ahead in range(1, NEIGHBOURS + 1):
            cost = merge_cost(
                pairing,
                span(start),
                span(start + ahead),
                work,
                limits,
                dynamics.waves,
                dynamics.features,
                scratch.jump_sizes,
            )
            cost = where(single(lane_numbers()) < count - start - ahead, cost, math.inf)
            pairing[costs + ahead - 1, span(start)] = cost
            lowest, best = minimum(lowest, cost), where(cost < lowest, ahead, best)
        wanting = bits_of(best > 0)
        while wanting:
            lane, wanting = lowest_bit(wanting)
            first = start + lane
            partner = first + int(pick(best, lane))
            if table[WEIGHT, first] > 0 and table[WEIGHT, partner] == 0:
                partner = cheapest_free(table, first, pairing[costs : costs + NEIGHBOURS], limit)
            if table[WEIGHT, first] > 0 and partner != first:
                combine(table, d, first, partner)
