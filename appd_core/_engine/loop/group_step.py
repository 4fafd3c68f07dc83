"""One step of one group, under any rule set.

The particles lie in parts. A step shares them out (`begin_step`), advances each part on its own
(`advance_part`), and adds up the parts in order (`finish_step`). The parts depend on the particles
alone, so the number of threads cannot change a result. A step reads one buffer of the state and
writes the other, so a step that fails, or that was only a look ahead, leaves no mark.
"""

import math

import numpy as np

from ..._compile.jit import compiled, inlined, outlined
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import double, total
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..coupling.inputs import set_clock, set_parameters
from ..coupling.means import accumulate_means
from ..coupling.registry import call_settle_derived
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, PART_CAPACITY, PART_SIZE, WEIGHT, covariance_row, has_covariances
from ..data.numbers import VALUE
from ..data.rule_set import RuleSet, call_advance, call_sort_keys
from ..data.scratch import Scratch
from ..data.state import END, HALVINGS, POSITION, TURN, State
from ..data.step import Step
from ..data.summary import (
    COARSENING,
    DROPPED,
    MASS,
    PARTICLES,
    PARTS,
    TOTAL_DROPPED,
    TOTAL_MASS,
    mean_slot,
    number_slot,
    spread_slot,
)
from ..data.table import copy_table, pad
from ..integrators.step_control import step_excess
from ..particles.circular import circular_moments, circular_sums
from ..particles.sorting import radix_sort

OVERSHOOT = 1.25  # of max_particles, while the rules coarsen
PLACE = 0xFFFFFFFF  # the bits of an entry in the order that are not its key
MOST_DROPPED = 5e-4  # of the mass, over a whole run


@inlined
def describe_step(rules: RuleSet, dynamics: Dynamics, state: State, part: int) -> Step:
    """Return the step that the clock stands at, as this part sees it."""
    clock, turn = state.clock, int(state.clock[TURN])
    merging = rules.merge_every > 0 and turn > 0 and turn % rules.merge_every == 0
    coarsening, particles = state.summary[turn % 2, COARSENING], state.summary[turn % 2, PARTICLES]
    growth = max(OVERSHOOT * state.max_particles / particles, 1.0)
    time, length = clock[POSITION] * dynamics.step, (clock[END] - clock[POSITION]) * dynamics.step
    piece, coupling = 1 / (1 << int(clock[HALVINGS])), state.coupling[turn % 2]
    start, end = clock[POSITION], clock[END]
    return Step(
        turn, part, time, length, start, end, piece, coarsening, particles, growth, merging, coupling, state.history
    )


@inlined
def sort_into_parts(rules: RuleSet, d: int, step: Step, state: State, scratch: Scratch) -> int:
    """Sort the particles so that those which may merge are neighbours, cut them into parts, and count those."""
    buffer = step.turn % 2
    order, unsorted, summary = state.order[0], state.order[1], state.summary[buffer]
    extent = 1e-3
    for i in range(d):
        extent = max(extent, 8 * summary[spread_slot(d, i)])
    filled = 0
    for part in range(int(summary[PARTS])):
        count = state.counts[buffer, part]
        call_sort_keys(rules.sort_keys, rules, d, step, state.tables[buffer, part], count, extent, scratch, state.keys)
        for column in range(count):
            unsorted[filled + column] = int(state.keys[column]) << 32 | part * state.tables[0, 0].size + column
        filled += count
    radix_sort(unsorted[:filled], order, state.keys)
    parts = (filled + PART_SIZE - 1) // PART_SIZE
    for part in range(1, parts + 1):
        cut = filled * part // parts
        last = min(filled, cut + PART_SIZE // 4)
        while cut < last and order[cut] >> 32 == order[cut - 1] >> 32:  # keep a bucket whole
            cut += 1
        state.cuts[part] = cut
    return parts


@compiled
def begin_step(rules: RuleSet, dynamics: Dynamics, state: State, scratch: Scratch) -> int:
    """Return the number of parts in this step, or 0 if the state has no room for them."""
    step = describe_step(rules, dynamics, state, 0)
    summary = state.summary[step.turn % 2]
    if not step.merging:
        return int(summary[PARTS])
    if summary[PARTICLES] > state.tables.shape[1] * PART_SIZE:
        return 0
    return sort_into_parts(rules, dynamics.dimension, step, state, scratch)


@outlined
def measure(dynamics: Dynamics, table: Array, count: int, scratch: Scratch, accumulator: Array) -> None:
    """Add up a part's mass, its means, and its weighted squares about its own mean."""
    d = dynamics.dimension
    count = pad(table, count)
    masses = double(0.0)
    for start in range(0, count, LANES):
        masses += table[WEIGHT, span(start)]
    accumulator[MASS] = total(masses)
    for i in range(d if count else 0):
        if dynamics.periods[i]:
            accumulator[mean_slot(i)], accumulator[spread_slot(d, i)] = circular_sums(
                table, d, i, count, math.tau / dynamics.periods[i]
            )
            accumulator[mean_slot(i)] /= accumulator[MASS]
            continue
        sums, squares = double(0.0), double(0.0)
        for start in range(0, count, LANES):
            sums += table[WEIGHT, span(start)] * table[CENTER + i, span(start)]
        mean = total(sums) / accumulator[MASS]
        for start in range(0, count, LANES):
            offset = table[CENTER + i, span(start)] - mean
            variance = table[covariance_row(d, i, i), span(start)] if has_covariances(table, d) else double(0.0)
            squares += table[WEIGHT, span(start)] * (offset * offset + variance)
        accumulator[mean_slot(i)], accumulator[spread_slot(d, i)] = mean, total(squares)
    if dynamics.means.size:
        accumulate_means(dynamics, table, count, scratch, accumulator)


@inlined
def clear(values: Array) -> None:
    for index in range(len(values)):
        values[index] = 0


@compiled
def gather(tables: Array, order: Array, count: int, table: Array) -> None:
    """Copy the particles that `order` names, four at a time. Unsigned indices spare numba's test for negative ones."""
    source, target, last = shaped(tables, (tables.size,)), shaped(table, (table.size,)), count - 1
    for place in range(0, count, 4):
        a, b = order[place] & PLACE, order[min(place + 1, last)] & PLACE
        c, d = order[min(place + 2, last)] & PLACE, order[min(place + 3, last)] & PLACE
        for row in range(0, table.size, PART_CAPACITY):
            target[np.uint64(row + place)] = source[np.uint64(row + a)]
            target[np.uint64(row + place + 1)] = source[np.uint64(row + b)]
            target[np.uint64(row + place + 2)] = source[np.uint64(row + c)]
            target[np.uint64(row + place + 3)] = source[np.uint64(row + d)]


@compiled
def advance_part(rules: RuleSet, dynamics: Dynamics, state: State, scratch: Scratch, part: int) -> None:
    """Copy one part into the other buffer, take it through the step there, and measure it."""
    step = describe_step(rules, dynamics, state, part)
    buffer = step.turn % 2
    table, accumulator = state.tables[1 - buffer, part], state.accumulators[part]
    if step.merging:
        count = state.cuts[part + 1] - state.cuts[part]
        gather(state.tables[buffer], state.order[0, state.cuts[part] :], count, table)
    else:
        count = state.counts[buffer, part]
        copy_table(state.tables[buffer, part], count, table)
    clear(accumulator)
    set_parameters(scratch, dynamics)
    count = call_advance(rules.advance, rules, dynamics, step, table, count, scratch, accumulator)
    state.counts[1 - buffer, part] = count
    set_clock(scratch, dynamics, step.time + step.length)
    measure(dynamics, table, count, scratch, accumulator)


@outlined
def add_up(dynamics: Dynamics, accumulators: Array, counts: Array, parts: int, summary: Array) -> None:
    """Sum the parts' accumulators into the last one, and write the summary's moments."""
    d, sums = dynamics.dimension, accumulators[-1]
    clear(sums)
    summary[PARTS], summary[PARTICLES] = parts, 0
    for part in range(parts):
        summary[PARTICLES] += counts[part]
        for slot in range(len(sums)):
            sums[slot] += accumulators[part, slot] * (
                accumulators[part, MASS] if mean_slot(0) <= slot < mean_slot(d) else 1.0
            )
    summary[TOTAL_MASS] = sums[MASS]
    for i in range(d):
        mean, spread = mean_slot(i), spread_slot(d, i)
        summary[mean] = sums[mean] / sums[MASS]
        if dynamics.periods[i]:
            moments = circular_moments(summary[mean], sums[spread] / sums[MASS], dynamics.periods[i])
            summary[mean], summary[spread] = moments
            continue
        for part in range(parts):
            sums[spread] += accumulators[part, MASS] * (accumulators[part, mean] - summary[mean]) ** 2
        summary[spread] = math.sqrt(abs(sums[spread]) / sums[MASS])  # rounding can take a variance of 0 below it


@compiled
def finish_step(dynamics: Dynamics, step: Step, state: State, parts: int) -> None:
    """Write the group's summary after a step, share out any dropped mass, and adjust the coarsening."""
    buffer = 1 - step.turn % 2
    before, summary, sums = state.summary[1 - buffer], state.summary[buffer], state.accumulators[-1]
    add_up(dynamics, state.accumulators, state.counts[buffer], parts, summary)
    summary[TOTAL_DROPPED] = before[TOTAL_DROPPED] + sums[DROPPED]
    if sums[DROPPED] > 0:
        share = 1 / (1 - sums[DROPPED])
        summary[TOTAL_MASS] *= share
        for part in range(parts):
            for start in range(0, state.counts[buffer, part], LANES):
                state.tables[buffer, part, WEIGHT, span(start)] *= share
    crowded = summary[PARTICLES] > state.max_particles
    summary[COARSENING] = min(before[COARSENING] * 1.25, 1e12) if crowded else max(before[COARSENING] / 1.02, 1.0)


@inlined
def judge_step(rules: RuleSet, dynamics: Dynamics, step: Step, state: State, scratch: Scratch, parts: int) -> float:
    """Return how many times a step's errors are over their limits, or infinity if it blew up.

    The population numbers after the step must be known. They are copied into the summary here.
    """
    buffer, part = 1 - step.turn % 2, step.turn % parts
    summary = state.summary[buffer]
    for index in range(state.coupling.shape[1]):
        summary[number_slot(dynamics.dimension, index)] = state.coupling[buffer, index, VALUE]
    sound = summary[TOTAL_DROPPED] <= MOST_DROPPED
    for value in summary:
        sound &= math.isfinite(value)
    if not sound:
        return math.inf
    table, count = state.tables[buffer, part], state.counts[buffer, part]
    return min(step_excess(rules.solver_error, dynamics, step, table, count, summary, scratch), 1e30)


@compiled
def remeasure(dynamics: Dynamics, state: State, scratch: Scratch) -> None:
    """Measure a group as it stands, at the start or after a change, and bring the population numbers up to date."""
    buffer = int(state.clock[TURN]) % 2
    summary = state.summary[buffer]
    parts = int(summary[PARTS])
    set_parameters(scratch, dynamics)
    set_clock(scratch, dynamics, state.clock[POSITION] * dynamics.step)
    for part in range(parts):
        clear(state.accumulators[part])
        measure(dynamics, state.tables[buffer, part], state.counts[buffer, part], scratch, state.accumulators[part])
    add_up(dynamics, state.accumulators, state.counts[buffer], parts, summary)
    for index in range(dynamics.means.size):
        if dynamics.own_means[index]:
            row = dynamics.means.first + index
            state.coupling[buffer, row, VALUE] = state.accumulators[-1, number_slot(dynamics.dimension, row)]
    if dynamics.settle_derived:
        position, coupling = state.clock[POSITION], state.coupling[buffer]
        call_settle_derived(dynamics.settle_derived, dynamics, position, coupling, state.history, scratch)
