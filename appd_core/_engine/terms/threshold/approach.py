"""Keep particles thin across the threshold as they near it. Along it, they may stay wide.

Cutting a particle at the threshold leaves a shape that one Gaussian holds well only if it is about as thin as a step's
motion. So particles are split on their way there, and those at the same distance merge with each other.
"""

import math

from ...._compile.jit import compiled, inlined
from ...._compile.simd.functions import log_positive
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import (
    bits_of,
    lane_numbers,
    lowest_bit,
    maximum,
    minimum,
    pick,
    single,
    sqrt,
    total,
    unsigned,
    where,
)
from ...._compile.simd.random import threefry, uniform
from ...._compile.structs import Matrix, Vector
from ...._compile.units import Unit
from ...._model.arrays import Array
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import CENTER, PART_CAPACITY, PART_SIZE, WEIGHT, covariance_row, entry_row
from ...data.scratch import ALLOWED_VARIANCE, APPROACH_ROWS, GAP_VARIANCE, Scratch, approach_row
from ...data.scratch import GAP as NEXT_GAP
from ...data.step import Step
from ...data.table import close_holes, copy_table, pad
from ...particles.level_set import at_centers, clamp, first_column
from ...particles.split import has_room, keep_one_child, split_along_parabola, split_evenly, variance_kept
from ..term import Resolution
from .reset import DRIFT, GAP, NOISE, NORMAL, Threshold, vector_row

EDGE_DISTANCE = 4.0  # standard deviations that a particle keeps from the threshold, until it is as thin as it need be
FURTHEST_EDGE, TAIL_SHARE = 6.0, 0.001  # that distance grows up to the first, to keep its tail under the second
WIDTH_IN_NOISE, WIDTH_IN_DRIFT = 1.6, 0.7  # that least width, in a step's noise and in its drift
WIDTH_IN_DECAY = 0.6  # the largest width, in the decay lengths of a density that drifts away from the threshold
THINNEST = 1.4  # in a step's noise, where those are shorter; one split must still make room for that noise
SPLIT_KEEPS = 0.4  # of the variance across the threshold, or more for a heavy particle
FAR_TOO_WIDE = 3.0  # times the allowed variance, at which a heavy particle is sliced
LIGHTEST = 1e-4  # in grains: a lighter particle keeps one of its children, by chance
LIGHTEST_DRIVEN = 0.01  # likewise, where the drift brings the others after it
LIGHT_SHARE = 2.0  # so does one of this many grains, if all the mass next to the threshold is counted as 1
HEAVIEST_LIGHT = 0.1  # in grains, or chance would show where a whole volley is next to the threshold
CROWDED = 5.0  # particles to a grain; toward that, ever heavier ones count as light, up to a whole grain
LAYERS_A_WIDTH = 0.6
STEPS_A_LAYER = 4  # of refractory time
RAREST = 30.0  # decay lengths, from beyond which no cell fires
LAYERS = 128  # of distance from the threshold, and as many again of refractory time


@compiled
def approach(term: Threshold, dynamics: Dynamics, table: Array, first: int, scratch: Scratch) -> Lanes:
    """Return the variance of a block's gaps past the threshold. This also sets `values` and `along`."""
    block, d, variance = span(0), dynamics.dimension, single(0.0)
    at_centers(dynamics, term.edge, table, first, scratch, term.values)
    for i in range(d):
        along = single(0.0)
        for j in range(d):
            covariance = single(table[entry_row(d, i, j), span(first)])
            along += covariance * term.values[vector_row(d, NORMAL, j), block]
        term.along[i, block] = along
        variance += along * term.values[vector_row(d, NORMAL, i), block]
    return maximum(variance, 1e-30)


@inlined
def least_width_and_distance(term: Threshold, length: float, floor: float) -> tuple[Lanes, Lanes]:
    """Return how thin a block need be at the threshold, and how far from it the block will be after this time."""
    gap, rate, noise = term.values[GAP, span(0)], term.values[DRIFT, span(0)], term.values[NOISE, span(0)]
    sd, decay = sqrt(noise * length), noise / (-2 * rate)
    in_noise = where(decay > 0, clamp(WIDTH_IN_DECAY * decay, THINNEST * sd, WIDTH_IN_NOISE * sd), WIDTH_IN_NOISE * sd)
    least = maximum(maximum(in_noise, WIDTH_IN_DRIFT * length * abs(rate)), floor)
    return least, where(gap > 0, gap, maximum(-gap - maximum(rate, 0.0) * length, 0.0))


@compiled
def near_mass(
    term: Threshold, resolution: Resolution, dynamics: Dynamics, step: Step, table: Array, count: int, scratch: Scratch
) -> float:
    """Estimate the group's mass next to the threshold from this part's, once in a step."""
    if term.near[0] < 0:
        mass = 0.0
        for start in range(0, pad(table, count), LANES):
            at_centers(dynamics, term.edge, table, start, scratch, term.values)
            least, distance = least_width_and_distance(term, step.length, resolution.width_floor)
            mass += total(where(distance < EDGE_DISTANCE * least, table[WEIGHT, span(start)], 0.0))
        term.near[0] = mass * resolution.particles / max(count, 1)
    return term.near[0]


@inlined
def edge_distance(near: float) -> float:
    """Return the standard deviations that a wide particle keeps from the threshold, if this mass lies next to it.

    The particle's tail, about exp(-z²/2), must be small beside that mass. So rare firing needs a longer distance.
    """
    return min(max(math.sqrt(2 * math.log(1 + 1 / (TAIL_SHARE * near + 1e-30))), EDGE_DISTANCE), FURTHEST_EDGE)


@inlined
def is_driven(term: Threshold, distance: Lanes) -> Lanes:
    """Tell whether the drift, more than the noise, would bring a block over this distance to the threshold."""
    return term.values[DRIFT, span(0)] * distance > 2 * term.values[NOISE, span(0)]


@compiled
def room_and_layer(term: Threshold, length: float, floor: float, edge: float) -> tuple[Lanes, Lanes]:
    """Return the variance of the gap that a block may have after a step, and its distance counted in such widths.

    Against a drift v, the chance of firing falls by a factor e over the distance K/v. Rare firing needs that resolved.
    """
    least, distance = least_width_and_distance(term, length, floor)
    decay = term.values[NOISE, span(0)] / (-2 * term.values[DRIFT, span(0)])
    most = where((decay > 0) & (distance < RAREST * decay), maximum(WIDTH_IN_DECAY * decay, least), math.inf)
    apart = where((term.values[NOISE, span(0)] > 0) & ~is_driven(term, distance), single(edge), EDGE_DISTANCE)
    width = minimum(maximum(distance / apart, least), most)
    return width * width, distance / width + apart * log_positive(width / least)


@inlined
def sort_by_layer(term: Threshold, table: Array, count: int, approaches: Array) -> None:
    """Sort the table stably by `layers`, and write the term's own `approaches` into these rows in the same order."""
    places, layers = term.places, term.layers
    for start in range(0, 2 * LAYERS, LANES):
        places[span(start)] = 0
    for column in range(count):
        places[layers[column]] += 1
    before = 0
    for start in range(0, 2 * LAYERS, LANES):
        taken = bits_of(places[span(start)] > 0)
        while taken:
            lane, taken = lowest_bit(taken)
            places[start + lane], before = before, before + places[start + lane]
    for column in range(count):
        layer = layers[column]
        layers[column], places[layer] = places[layer], places[layer] + 1
    copy_table(table, count, term.born)
    for row in range(len(table)):
        for column in range(count):
            table[row, layers[column]] = term.born[row, column]
    for row in range(APPROACH_ROWS):
        for column in range(count):
            approaches[row, layers[column]] = term.approaches[row, column]


@Unit
def note_approaches(
    term: Threshold,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    """Tell the merge each particle's approach to the threshold, and make neighbours of those in the same layer."""
    d, offset = dynamics.dimension, uniform(threefry(0, 0, lane_numbers() * 0, step.turn)[0])
    set_time(scratch, dynamics, step, 0.0)
    edge = edge_distance(near_mass(term, resolution, dynamics, step, table, count, scratch))
    for start in range(0, pad(table, count), LANES):
        variance = approach(term, dynamics, table, start, scratch)
        room, layer = room_and_layer(term, step.length, resolution.width_floor, edge)
        term.approaches[NEXT_GAP, span(start)] = term.values[GAP, span(0)]
        term.approaches[GAP_VARIANCE, span(start)] = variance
        term.approaches[ALLOWED_VARIANCE, span(start)] = room
        layer = layer * LAYERS_A_WIDTH + offset
        layer = where(layer < LAYERS - 1, layer, LAYERS - 1)
        if dynamics.countdown:
            steps = single(table[CENTER + d - 1, span(start)] * (1 / (dynamics.countdown * dynamics.step)))
            layer = where(steps > 0, LAYERS + minimum(steps / STEPS_A_LAYER + offset, 1e9), layer)
        whole = unsigned(layer)
        term.layers[span(start)] = where(whole < LAYERS, layer, single(LAYERS + (whole & LAYERS - 1)))
    sort_by_layer(term, table, count, scratch.pairing[approach_row(d) :])
    return count


@compiled
def narrow(
    term: Threshold,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    length: float,
    to_come: float,
    table: Array,
    count: int,
    scratch: Scratch,
) -> int:
    """Split particles until each is thin enough for a step of this length, with this time's noise still to come."""
    block, d, start = span(0), dynamics.dimension, first_column()
    splits, end = 0, min(resolution.end, PART_CAPACITY - PART_SIZE)
    others = resolution.particles - count
    near, term.near[0] = near_mass(term, resolution, dynamics, step, table, count, scratch), -1.0
    edge, grain = edge_distance(near), resolution.grain * step.coarsening
    lightest = min(max(LIGHT_SHARE * near, LIGHTEST), HEAVIEST_LIGHT)
    while start < count:
        count = pad(table, count) if count < start + LANES else count
        for j in range(d if dynamics.countdown else 0):  # what merged has one refractory time
            table[covariance_row(d, d - 1, j), span(start)] = 0.0
        variance = approach(term, dynamics, table, start, scratch)
        room = room_and_layer(term, length, resolution.width_floor, edge)[0] * math.sqrt(step.coarsening)
        wide = bits_of((variance + term.values[NOISE, block] * to_come > room) & (table[WEIGHT, span(start)] > 0))
        if not wide or not has_room(count + 3 * LANES, end):
            start += LANES
            continue
        for i in range(d):
            term.along[i, block] /= sqrt(variance)
        chance = uniform(threefry(resolution.seed ^ ~step.part, splits, lane_numbers(), step.turn)[0])
        splits += 1
        driven = is_driven(term, abs(term.values[GAP, block]) + sqrt(variance))
        crowding = min((others + count) * grain / CROWDED, 1.0) ** 4
        light = maximum(where(driven, single(max(lightest, LIGHTEST_DRIVEN)), lightest), crowding)
        while wide:
            lane, wide = lowest_bit(wide)
            column, grains = term.along[:, lane], table[WEIGHT, start + lane] / grain
            if (
                grains > 1
                and pick(variance, lane) > FAR_TOO_WIDE * pick(room, lane)
                and has_room(count + 4 * LANES, end)
            ):
                count = split_evenly(table, start + lane, count, column)
                continue
            kept = variance_kept(SPLIT_KEEPS, grains)
            split_along_parabola(table, start + lane, count, column, column, 0.0, kept)
            if table[WEIGHT, start + lane] > pick(light, lane) * grain:
                count += 2
            else:
                keep_one_child(table, start + lane, count, pick(chance, lane))
    return close_holes(table, count)
