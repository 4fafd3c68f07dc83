"""Threshold and reset for single cells."""

from ...._compile.simd.functions import exp
from ...._compile.simd.lanes import LANES, span
from ...._compile.simd.primitives import any_of, lane_numbers, single, where
from ...._compile.simd.random import threefry, uniform
from ...._compile.structs import Matrix, Vector
from ...._compile.units import Unit
from ...coupling.fluxes import accumulate_spikes
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import CENTER, PART_CAPACITY, WEIGHT
from ...data.scratch import Scratch
from ...data.step import Batch, Step
from ...particles.level_set import at_centers
from ..diffusion import local_diffusion
from .reset import Threshold, count_down, reset_centers


@Unit
def fire_cells(
    term: Threshold, dynamics: Dynamics, step: Step, table: Matrix, batch: Batch, scratch: Scratch, accumulator: Vector
) -> None:
    """Reset the cells of a batch that reached the threshold in this step.

    A cell at distances a and b below the threshold, at the step's ends, has crossed with probability exp(-ab/(K h)).
    """
    block, d, born = span(0), dynamics.dimension, term.born
    set_time(scratch, dynamics, step, step.length)
    for b in range(batch.blocks):
        start = batch.first + b * LANES
        at_centers(dynamics, term.edge, table, start, scratch, term.edge_values)
        local_diffusion(dynamics, scratch, table, start)
        after = term.edge_values[0, block]
        before = after - scratch.shift[term.variable * batch.blocks + b, block]
        exponent = before * after / single(step.length * scratch.diffusion[term.variable, term.variable, block] + 1e-30)
        firing = (after >= 0) | (before >= 0)
        if any_of(exponent < 16):
            cells = lane_numbers() + (step.part * PART_CAPACITY + start)
            firing |= uniform(threefry(batch.key, batch.stream + 2 * d, cells, step.turn)[0]) < exp(-exponent)
        if not any_of(firing):
            count_down(dynamics, table, start, single(step.length))
            continue
        at_centers(dynamics, dynamics.velocity, table, start, scratch, term.rates)
        count_down(dynamics, table, start, single(step.length))
        for i in range(d):
            born[CENTER + i, block], term.velocity[i, block] = (
                table[CENTER + i, span(start)],
                term.rates[i, block],
            )
        elapsed = where(before >= 0, step.length, step.length * abs(after) / (abs(after) + abs(before) + 1e-30))
        reset_centers(term, dynamics, born, elapsed, scratch)
        for i in range(d):
            table[CENTER + i, span(start)] = where(firing, born[CENTER + i, block], table[CENTER + i, span(start)])
        accumulate_spikes(dynamics, where(firing, table[WEIGHT, span(start)], 0.0), accumulator)
