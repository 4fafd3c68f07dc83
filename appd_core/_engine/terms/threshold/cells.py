"""Threshold and reset for single cells. Between a step's ends, a cell's gap past its threshold is a Brownian bridge."""

import math

from ...._compile.jit import compiled, inlined
from ...._compile.simd.functions import exp
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import any_of, lane_numbers, minimum, single, sqrt, where
from ...._compile.simd.random import normal_pair, threefry, uniform
from ...._compile.structs import Mask, Matrix, Vector
from ...._compile.units import Unit
from ...._model.arrays import Array
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import CENTER, PART_CAPACITY, WEIGHT
from ...data.scratch import Scratch
from ...data.spikes import RESETS, note_spikes
from ...data.step import Batch, Step
from ...particles.level_set import at_centers, first_column, reflect
from ..own_times import count_down, free_time
from .reset import (
    DRIFT,
    GAP,
    MOST_FIRINGS,
    NOISE,
    NORMAL,
    SLIDE,
    Threshold,
    add_wander,
    count_firing,
    go_back,
    reset_centers,
    vector_row,
)

FIRING_KEY = 0x5F356495  # sets these random numbers apart from those of the cells' noise


@compiled
def has_crossed(before: Lanes, after: Lanes, variance: Lanes, key: int, stream: int, cells: Lanes, turn: int) -> Lanes:
    """Tell whether each bridge reached 0. From -a to -b, it does so with the probability exp(-2ab/variance)."""
    crossed, exponent = (after >= 0) | (before >= 0), 2 * before * after / (variance + 1e-30)
    if any_of(~crossed & (exponent < 16)):
        crossed |= uniform(threefry(key, stream, cells, turn)[0]) < exp(-exponent)
    return crossed


@inlined
def share_after_crossing(a: Lanes, b: Lanes, variance: Lanes, key: int, stream: int, cells: Lanes, turn: int) -> Lanes:
    """Draw the share of a bridge's time that follows its first crossing, if its ends lie a and b from the threshold.

    The time before it over the time after it is inverse Gaussian, with the mean a/b and the shape a²/variance. It is
    drawn as by Michael, Schucany and Haas, "Generating random variates using transformations with multiple roots".
    """
    normal = normal_pair(key, stream + 1, cells, turn)[0]
    w = minimum(normal * normal * variance / (2 * a * b + 1e-30), 1e12)
    root = 1 + w + sqrt(w * (w + 2))
    factor = where(uniform(threefry(key, stream + 2, cells, turn)[0]) * (1 + root) < root, 1 / root, root)
    return where(a > 0, b / (b + a * factor), 1.0)


@compiled
def reset_cells(
    term: Threshold,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    start: int,
    elapsed: Lanes,
    wander: Lanes,
    firing: Lanes,
    scratch: Scratch,
    accumulator: Array,
) -> tuple[Lanes, Lanes]:
    """Reset those of a block that fired this long ago, and return their free time and wander since then."""
    d, born, zero, lanes = dynamics.dimension, term.born, first_column(), span(start)
    count_firing(term, dynamics, table, start, where(firing, table[WEIGHT, lanes], 0.0), single(1e-15), accumulator)
    for i in range(d):
        born[CENTER + i, span(0)] = table[CENTER + i, lanes]
    go_back(term, dynamics, born, zero, elapsed, wander, scratch)
    arrived, free, kept = reset_centers(term, dynamics, step, born, zero, elapsed, scratch, accumulator)
    add_wander(term, d, born, zero, wander * kept)
    for i in range(d):
        center = reflect(born[CENTER + i, span(0)], dynamics.bounds[i, 0], dynamics.bounds[i, 1])
        table[CENTER + i, lanes] = where(firing, where(arrived, center, math.nan), table[CENTER + i, lanes])
    return free, wander * kept


@Unit
def fire_cells(
    term: Threshold, dynamics: Dynamics, step: Step, table: Matrix, batch: Batch, scratch: Scratch, accumulator: Vector
) -> None:
    """Reset the cells of a batch that reached the threshold in this step, as often as they did."""
    block, d, values, key = span(0), dynamics.dimension, term.values, batch.key ^ FIRING_KEY
    set_time(scratch, dynamics, step, step.length)
    for b in range(batch.blocks):
        start = batch.first + b * LANES
        free = count_down(dynamics, table, start, single(step.length))
        at_centers(dynamics, term.edge, table, start, scratch, values)
        before, kick = values[GAP, block] - values[SLIDE, block] * step.length, single(0.0)
        for i in range(d):
            before -= values[vector_row(d, NORMAL, i), block] * scratch.shift[i * batch.blocks + b, block]
            kick += values[vector_row(d, NORMAL, i), block] * scratch.kicks[i * batch.blocks + b, block]
        firing, cells = free > 0, lane_numbers() + (step.part * PART_CAPACITY + start)
        for stream in range(batch.stream, batch.stream + 3 * MOST_FIRINGS, 3):
            after, drift, variance = values[GAP, block], values[DRIFT, block], values[NOISE, block] * free
            firing &= has_crossed(before, after, variance, key, stream, cells, step.turn)
            if not any_of(firing):
                break
            # Beyond the threshold the drift is steady, so it tells the time better than the step's own average does.
            distance = where((before < 0) & (drift > 0), drift * free + kick - after, -before)
            distance = where((distance > 0) | (after > 0), distance, -before)
            share = share_after_crossing(distance, abs(after), variance, key, stream, cells, step.turn)
            elapsed = where(firing, share * free, 0.0)
            wander = where(firing & (before < 0), after - drift * elapsed, 0.0)
            if scratch.spikes.flux == RESETS:
                note_spikes(scratch.spikes, step, start, single(where(firing, 1.0, 0.0)), elapsed)
            free, kick = reset_cells(term, dynamics, step, table, start, elapsed, wander, firing, scratch, accumulator)
            before = term.born_values[GAP, block]
            firing &= (free > 0) & (before < 0)
            at_centers(dynamics, term.edge, table, start, scratch, values)


@Unit
def fire_jumped_cells(
    term: Threshold, dynamics: Dynamics, step: Step, block: Matrix, scratch: Scratch, accumulator: Vector
) -> Mask:
    """Reset the cells that a jump has put over the threshold, unless they are refractory."""
    first, now = first_column(), single(0.0)
    at_centers(dynamics, term.edge, block, first, scratch, term.values)
    firing = (
        (block[WEIGHT, span(0)] > 0) & (term.values[GAP, span(0)] >= 0) & (free_time(dynamics, block, first, now) >= 0)
    )
    if any_of(firing):
        reset_cells(term, dynamics, step, block, first, now, now, firing, scratch, accumulator)
    return firing
