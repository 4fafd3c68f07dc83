"""One step of one group, under any rule set.

The particles lie in parts. A step deals them out (`begin_step`), advances each part on its own
(`advance_part`), and adds up the parts in order (`finish_step`). The parts depend on the particles
alone, so the number of threads cannot change a result. A step reads one side of the state and
writes the other, so a step that fails, or that was only a look ahead, leaves no mark.
"""

import math

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import double, total
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..coupling.derived import has_later_numbers, settle_numbers
from ..coupling.measured import VALUE, population_slot, set_parameters, tally_means
from ..data.context import DROPPED, MASS, MOMENTS, PART_CAPACITY, PART_SIZE, Dynamics, Scratch, Step
from ..data.layout import CENTER, WEIGHT, covariance_row, has_covariances
from ..data.rule_set import RuleSet, advance, sort_keys
from ..data.state import END, HALVINGS, POSITION, TURN, State
from ..data.summary import COARSENING, PARTICLES, PARTS, TOTAL_DROPPED, TOTAL_MASS
from ..data.table import copy_table, pad
from ..integrators.step_control import step_excess
from ..particles.circular import circular_moments, circular_sums
from ..particles.sorting import radix_sort

OVERSHOOT = 1.25  # of max_particles, while the rules coarsen
ADDRESS = 0xFFFFFFFF  # the bits of an entry in the order that are not its key
MOST_DROPPED = 5e-4  # of the mass, over a whole run


@inlined
def describe_step(rules: RuleSet, dynamics: Dynamics, state: State, part: int) -> Step:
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
def deal(rules: RuleSet, d: int, step: Step, state: State, scratch: Scratch) -> int:
    """Sort the particles so that those which may merge are neighbours, and cut them into parts."""
    side = step.turn % 2
    order, unsorted, summary = state.order[0], state.order[1], state.summary[side]
    extent = 1e-3
    for i in range(d):
        extent = max(extent, 8 * summary[MOMENTS + d + i])
    filled = 0
    for part in range(int(summary[PARTS])):
        count = state.counts[side, part]
        sort_keys(rules.sort_keys, rules, d, step, state.tables[side, part], count, extent, scratch, state.keys)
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
    """Returns the number of parts, or 0 if the state has no room for them."""
    step = describe_step(rules, dynamics, state, 0)
    summary = state.summary[step.turn % 2]
    if not step.merging:
        return int(summary[PARTS])
    if summary[PARTICLES] > state.tables.shape[1] * PART_SIZE:
        return 0
    return deal(rules, dynamics.dimension, step, state, scratch)


@compiled
def measure(dynamics: Dynamics, table: Array, count: int, scratch: Scratch, tally: Array) -> None:
    """Tally a part's mass, means, and weighted squares about its own mean."""
    d = dynamics.dimension
    count = pad(table, count)
    masses = double(0.0)
    for start in range(0, count, LANES):
        masses += table[WEIGHT, span(start)]
    tally[MASS] = total(masses)
    for i in range(d if count else 0):
        if dynamics.periods[i]:
            tally[MOMENTS + i], tally[MOMENTS + d + i] = circular_sums(
                table, d, i, count, math.tau / dynamics.periods[i]
            )
            tally[MOMENTS + i] /= tally[MASS]
            continue
        sums, squares = double(0.0), double(0.0)
        for start in range(0, count, LANES):
            sums += table[WEIGHT, span(start)] * table[CENTER + i, span(start)]
        mean = total(sums) / tally[MASS]
        for start in range(0, count, LANES):
            offset = table[CENTER + i, span(start)] - mean
            variance = table[covariance_row(d, i, i), span(start)] if has_covariances(table, d) else double(0.0)
            squares += table[WEIGHT, span(start)] * (offset * offset + variance)
        tally[MOMENTS + i], tally[MOMENTS + d + i] = mean, total(squares)
    if dynamics.means:
        tally_means(dynamics, table, count, scratch, tally)


@inlined
def clear(values: Array) -> None:
    for index in range(len(values)):
        values[index] = 0


@compiled
def gather(tables: Array, order: Array, count: int, table: Array) -> None:
    """Copy the particles that `order` names, four at a time. Unsigned indices spare numba's test for negative ones."""
    source, target, last = shaped(tables, (tables.size,)), shaped(table, (table.size,)), count - 1
    for place in range(0, count, 4):
        a, b = order[place] & ADDRESS, order[min(place + 1, last)] & ADDRESS
        c, d = order[min(place + 2, last)] & ADDRESS, order[min(place + 3, last)] & ADDRESS
        for row in range(0, table.size, PART_CAPACITY):
            target[np.uint64(row + place)] = source[np.uint64(row + a)]
            target[np.uint64(row + place + 1)] = source[np.uint64(row + b)]
            target[np.uint64(row + place + 2)] = source[np.uint64(row + c)]
            target[np.uint64(row + place + 3)] = source[np.uint64(row + d)]


@compiled
def advance_part(rules: RuleSet, dynamics: Dynamics, state: State, scratch: Scratch, part: int) -> None:
    step = describe_step(rules, dynamics, state, part)
    side = step.turn % 2
    table, tally = state.tables[1 - side, part], state.tallies[part]
    if step.merging:
        count = state.cuts[part + 1] - state.cuts[part]
        gather(state.tables[side], state.order[0, state.cuts[part] :], count, table)
    else:
        count = state.counts[side, part]
        copy_table(state.tables[side, part], count, table)
    clear(tally)
    set_parameters(scratch.inputs, dynamics)
    count = advance(rules.advance, rules, dynamics, step, table, count, scratch, tally)
    state.counts[1 - side, part] = count
    scratch.inputs[0] = step.time + step.length
    measure(dynamics, table, count, scratch, tally)


@compiled
def add_up(dynamics: Dynamics, tallies: Array, counts: Array, parts: int, summary: Array) -> None:
    """Sum the parts' tallies into the last one, and write the summary's moments."""
    d, sums = dynamics.dimension, tallies[-1]
    clear(sums)
    summary[PARTS], summary[PARTICLES] = parts, 0
    for part in range(parts):
        summary[PARTICLES] += counts[part]
        for slot in range(len(sums)):
            sums[slot] += tallies[part, slot] * (tallies[part, MASS] if MOMENTS <= slot < MOMENTS + d else 1.0)
    summary[TOTAL_MASS] = sums[MASS]
    for i in range(MOMENTS, MOMENTS + d):
        summary[i] = sums[i] / sums[MASS]
        if dynamics.periods[i - MOMENTS]:
            moments = circular_moments(summary[i], sums[d + i] / sums[MASS], dynamics.periods[i - MOMENTS])
            summary[i], summary[d + i] = moments
            continue
        for part in range(parts):
            sums[d + i] += tallies[part, MASS] * (tallies[part, i] - summary[i]) ** 2
        summary[d + i] = math.sqrt(sums[d + i] / sums[MASS])


@compiled
def finish_step(dynamics: Dynamics, step: Step, state: State, parts: int) -> None:
    side = 1 - step.turn % 2
    before, summary, sums = state.summary[1 - side], state.summary[side], state.tallies[-1]
    add_up(dynamics, state.tallies, state.counts[side], parts, summary)
    summary[TOTAL_DROPPED] = before[TOTAL_DROPPED] + sums[DROPPED]
    if sums[DROPPED] > 0:
        share = 1 / (1 - sums[DROPPED])
        summary[TOTAL_MASS] *= share
        for part in range(parts):
            for start in range(0, state.counts[side, part], LANES):
                state.tables[side, part, WEIGHT, span(start)] *= share
    crowded = summary[PARTICLES] > state.max_particles
    summary[COARSENING] = min(before[COARSENING] * 1.25, 1e12) if crowded else max(before[COARSENING] / 1.02, 1.0)


@inlined
def judge_step(rules: RuleSet, dynamics: Dynamics, step: Step, state: State, scratch: Scratch, parts: int) -> float:
    """Once the coupling is known: how many times the step's errors are over their limits. Infinite if it blew up."""
    side, part = 1 - step.turn % 2, step.turn % parts
    summary = state.summary[side]
    for index in range(state.coupling.shape[1]):
        summary[population_slot(dynamics, index)] = state.coupling[side, index, VALUE]
    sound = summary[TOTAL_DROPPED] <= MOST_DROPPED
    for value in summary:
        sound &= math.isfinite(value)
    if not sound:
        return math.inf
    table, count = state.tables[side, part], state.counts[side, part]
    return min(step_excess(rules.solver_error, dynamics, step, table, count, summary, scratch), 1e30)


@compiled
def survey(dynamics: Dynamics, state: State, scratch: Scratch) -> None:
    """Measure a group as it stands, at the start or after a change, and bring the coupling up to date with it."""
    side = int(state.clock[TURN]) % 2
    summary = state.summary[side]
    parts = int(summary[PARTS])
    set_parameters(scratch.inputs, dynamics)
    scratch.inputs[0] = state.clock[POSITION] * dynamics.step
    for part in range(parts):
        clear(state.tallies[part])
        measure(dynamics, state.tables[side, part], state.counts[side, part], scratch, state.tallies[part])
    add_up(dynamics, state.tallies, state.counts[side], parts, summary)
    for index in range(dynamics.means):
        if dynamics.own_means[index]:
            state.coupling[side, index, VALUE] = state.tallies[-1, population_slot(dynamics, index)]
    if has_later_numbers(dynamics):
        settle_numbers(dynamics, state.clock[POSITION], state.coupling[side], state.history, scratch)
