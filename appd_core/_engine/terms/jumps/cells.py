"""Jumps of single cells. Each comes at its own time, after an exponential wait."""

import math

from ...._compile.jit import compiled, inlined
from ...._compile.simd.functions import log_positive
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import any_of, lane_numbers, single, total, where
from ...._compile.simd.random import threefry, uniform
from ...._compile.structs import Matrix, Vector
from ...._compile.units import Unit
from ...._model.arrays import Array
from ...coupling.fluxes import flux_slot, leap_over, watches
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import CENTER, PART_CAPACITY, WEIGHT
from ...data.scratch import Scratch
from ...data.spikes import RESETS, note_spikes
from ...data.step import Batch, Step
from ...particles.level_set import at_centers, first_column, reflect
from ..own_times import count_down
from ..term import call_on_jumped
from .moment import JUMP_KEY, NUMBERS, RATE, SIZE, Jumps, carry_on, go_back

MOST_JUMPS = 100_000  # of a cell, in the time for which they are drawn at once
POINT = 1e-15  # a cell's width


@inlined
def total_rate(term: Jumps) -> Lanes:
    rate = single(0.0)
    for kind in range(len(term.variables)):
        rate += term.values[kind * NUMBERS + RATE, span(0)]
    return rate


@inlined
def leap(
    term: Jumps,
    dynamics: Dynamics,
    step: Step,
    start: int,
    ago: Lanes,
    draws: tuple[Lanes, Lanes],
    scratch: Scratch,
    sums: Array,
) -> None:
    """Make each cell in `block` that has a weight jump. The two uniform `draws` choose its kind and its size."""
    cells, lanes = term.block, span(0)
    left, waiting = draws[0] * total_rate(term), cells[WEIGHT, lanes] > 0
    for kind in range(len(term.variables)):
        left -= term.values[kind * NUMBERS + RATE, lanes]
        chosen, i = waiting & (left < 0), term.variables[kind]
        waiting &= ~chosen
        size, before = term.new_values[kind * NUMBERS + SIZE, lanes], cells[CENTER + i, lanes]
        if term.exponential[kind]:
            size *= -log_positive(draws[1])
        after = where(chosen, reflect(before + size, dynamics.bounds[i, 0], dynamics.bounds[i, 1]), before)
        cells[CENTER + i, lanes] = after
        for index in range(dynamics.fluxes.size):
            if watches(dynamics, index, i):
                signs = leap_over(dynamics, index, before, after, term.travel[i, lanes], single(POINT), single(POINT))
                sums[flux_slot(dynamics, index)] += total(where(chosen, signs * cells[WEIGHT, lanes], 0.0))
                if scratch.spikes.flux == index:
                    note_spikes(scratch.spikes, step, start, where(chosen, signs, 0.0), ago)


@compiled
def take_jumps(
    term: Jumps,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    batch: Batch,
    b: int,
    ago: Lanes,
    draws: tuple[Lanes, Lanes],
    scratch: Scratch,
    sums: Array,
) -> None:
    """Let those cells of a block jump whose time `ago` is positive. Their `scratch.shift` then counts from the jump."""
    cells, lanes, zero, start = term.block, span(0), first_column(), batch.first + b * LANES
    d, jumping = dynamics.dimension, ago > 0
    for row in range(CENTER + d):
        cells[row, lanes] = table[row, span(start)]
    cells[WEIGHT, lanes] = where(jumping, cells[WEIGHT, lanes], 0.0)
    go_back(term, dynamics, cells, zero, ago, scratch)
    count_down(dynamics, cells, zero, single(step.length - ago))
    at_centers(dynamics, term.routine, cells, zero, scratch, term.new_values)
    leap(term, dynamics, step, start, ago, draws, scratch, sums)
    for other in scratch.terms:
        if other.after_cell_jumps:
            fired = call_on_jumped(other.after_cell_jumps, other, dynamics, step, cells, scratch, sums)
            if scratch.spikes.flux == RESETS:
                note_spikes(scratch.spikes, step, start, single(where(fired, 1.0, 0.0)), ago)
    for i in range(d):
        term.travel[i, lanes] = cells[CENTER + i, lanes]
    arrived = carry_on(term, dynamics, step, cells, zero, ago, scratch, sums)
    for i in range(d):
        row, moved = i * batch.blocks + b, single(cells[CENTER + i, lanes] - term.travel[i, lanes])
        scratch.shift[row, lanes] = where(jumping, moved, scratch.shift[row, lanes])
        center = where(arrived, cells[CENTER + i, lanes], math.nan)
        table[CENTER + i, span(start)] = where(jumping, center, table[CENTER + i, span(start)])


@inlined
def find_rates(term: Jumps, dynamics: Dynamics, table: Array, batch: Batch, b: int, scratch: Scratch) -> None:
    """Write `values` for a block, half-way along its `scratch.shift`."""
    for i in range(dynamics.dimension):
        half = 0.5 * scratch.shift[i * batch.blocks + b, span(0)]
        term.block[CENTER + i, span(0)] = table[CENTER + i, span(batch.first + b * LANES)] - half
    at_centers(dynamics, term.routine, term.block, first_column(), scratch, term.values)


@Unit
def jump_cells(
    term: Jumps, dynamics: Dynamics, step: Step, table: Matrix, batch: Batch, scratch: Scratch, accumulator: Vector
) -> None:
    """Give a batch of cells the jumps of this step.

    The repeats that check a step draw the jumps of the longest step, and each piece takes those that fall within it.
    """
    key, counter, length = batch.key ^ JUMP_KEY, step.turn, step.length
    if dynamics.path_steps:
        counter, length = int(step.start // dynamics.path_steps), dynamics.path_steps * dynamics.step
    set_time(scratch, dynamics, step, step.length / 2)
    for b in range(batch.blocks):
        cells, waited = lane_numbers() + (step.part * PART_CAPACITY + batch.first + b * LANES), single(0.0)
        find_rates(term, dynamics, table, batch, b, scratch)
        for stream in range(batch.stream, batch.stream + 2 * MOST_JUMPS, 2):
            wait, kind = threefry(key, stream, cells, counter)
            waited -= log_positive(uniform(wait)) / (total_rate(term) * length + 1e-30)
            if not any_of(waited < 1):
                break
            (size, moment), ago = threefry(key, stream + 1, cells, counter), (1 - waited) * length
            if dynamics.path_steps:
                ago = (step.end - counter * dynamics.path_steps - uniform(moment) * dynamics.path_steps) * dynamics.step
            ago = where((waited < 1) & (ago > 0) & (ago <= step.length), ago, 0.0)
            if any_of(ago > 0):
                draws = uniform(kind), uniform(size)
                take_jumps(term, dynamics, step, table, batch, b, ago, draws, scratch, accumulator)
                set_time(scratch, dynamics, step, step.length / 2)
                find_rates(term, dynamics, table, batch, b, scratch)
