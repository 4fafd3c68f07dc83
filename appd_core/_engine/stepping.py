"""One step of a whole population, under any rule set.

The particles lie in parts. A step deals them out (`begin_step`), advances each part on its own
(`advance_parts`), and adds up the parts in order (`finish_step`). The parts depend on the particles
alone, so the number of threads cannot change a result. A step reads one side of the state and
writes the other, so a step that fails, or that was only a look ahead, leaves no mark.
"""

import math
from typing import NamedTuple

import numpy as np

from .._compile.jit import compiled, inlined, kernel
from .._compile.simd.lanes import LANES, span
from .._compile.simd.primitives import double, total
from .._model.arrays import Array
from .context import DROPPED, EFFORT, MASS, MOMENTS, PART_CAPACITY, PART_SIZE, Dynamics, Scratch, Step
from .coupling import VALUE, population_slot, set_parameters, tally_means, update_coupling
from .layout import CENTER, WEIGHT, covariance_row, has_covariances
from .marginal import Marginals, take_marginal
from .rule_set import RuleSet, advance, sort_keys
from .sharing import NUMBER, STOP, claim_part, offer_parts, part_done, read, wait
from .sorting import radix_sort
from .summary import COARSENING, PARTICLES, PARTS, TOTAL_DROPPED, TOTAL_MASS
from .table import copy_table, pad
from .unrolling import shaped

DONE, NEEDS_ROOM, BLOWN_UP = range(3)
OVERSHOOT = 1.25  # of max_particles, while the rules coarsen
MOST_DROPPED = 5e-4  # of the mass, over a whole run
EFFORT_A_CALL = 20_000  # solver steps of a block; then Python gets control back, for Ctrl-C and commands


class State(NamedTuple):
    """The first axis of the first four is the side: the step's number modulo 2."""

    tables: Array  # (2, parts, rows, capacity)
    counts: Array  # (2, parts)
    summary: Array
    coupling: Array
    tallies: Array  # (parts + 1, width); the last is the sum
    order: Array  # (2, particles): key << 32 | the weight's place in a side of `tables`; sorted, and unsorted
    cuts: Array  # where each part starts in `order`
    keys: Array
    max_particles: int


@inlined
def describe_step(rules: RuleSet, dynamics: Dynamics, state: State, number: int, length: float, part: int) -> Step:
    side = number % 2
    merging = rules.merge_every > 0 and number > 0 and number % rules.merge_every == 0
    coarsening, particles = state.summary[side, COARSENING], state.summary[side, PARTICLES]
    growth = max(OVERSHOOT * state.max_particles / particles, 1.0)
    return Step(
        number, part, number * dynamics.step, length, coarsening, particles, growth, merging, state.coupling[side]
    )


@inlined
def deal(rules: RuleSet, d: int, step: Step, state: State, scratch: Scratch) -> int:
    """Sort the particles so that those which may merge are neighbours, and cut them into parts."""
    side = step.number % 2
    order, unsorted, summary = state.order[0], state.order[1], state.summary[side]
    extent = 1e-3
    for i in range(d):
        extent = max(extent, 8 * summary[MOMENTS + d + i])
    filled = 0
    for part in range(int(summary[PARTS])):
        count = state.counts[side, part]
        sort_keys(rules, d, step, state.tables[side, part], count, extent, scratch, state.keys)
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
def begin_step(rules: RuleSet, dynamics: Dynamics, state: State, scratch: Scratch, number: int, length: float) -> int:
    """Returns the number of parts, or 0 if the state has no room for them."""
    step = describe_step(rules, dynamics, state, number, length, 0)
    summary = state.summary[number % 2]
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
    """Copy the particles that `order` names. Unsigned indices spare numba's test for negative ones."""
    source, target = shaped(tables, (tables.size,)), shaped(table, (table.size,))
    for place in range(count):
        address = order[place] & 0xFFFFFFFF
        for row in range(len(table)):
            target[np.uint64(place + row * PART_CAPACITY)] = source[np.uint64(address + row * PART_CAPACITY)]


@compiled
def advance_part(
    rules: RuleSet, dynamics: Dynamics, state: State, scratch: Scratch, number: int, length: float, part: int
) -> None:
    side = number % 2
    step = describe_step(rules, dynamics, state, number, length, part)
    table, tally = state.tables[1 - side, part], state.tallies[part]
    if step.merging:
        count = state.cuts[part + 1] - state.cuts[part]
        gather(state.tables[side], state.order[0, state.cuts[part] :], count, table)
    else:
        count = state.counts[side, part]
        copy_table(state.tables[side, part], count, table)
    clear(tally)
    set_parameters(scratch.inputs, dynamics)
    count = advance(rules, dynamics, step, table, count, scratch, tally)
    state.counts[1 - side, part] = count
    scratch.inputs[0] = step.time + length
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
        for part in range(parts):
            sums[d + i] += tallies[part, MASS] * (tallies[part, i] - summary[i]) ** 2
        summary[d + i] = math.sqrt(sums[d + i] / sums[MASS])


@compiled
def finish_step(rules: RuleSet, dynamics: Dynamics, state: State, number: int, length: float, parts: int) -> bool:
    """Returns whether the new side is sound."""
    side = 1 - number % 2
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

    first = population_slot(dynamics, 0)
    update_coupling(
        dynamics, describe_step(rules, dynamics, state, number, length, 0), sums[first:], state.coupling[side]
    )
    for index in range(state.coupling.shape[1]):
        summary[first + index] = state.coupling[side, index, VALUE]
    sound = summary[TOTAL_DROPPED] <= MOST_DROPPED
    for value in summary:
        sound &= math.isfinite(value)
    return bool(sound)


@compiled
def advance_parts(
    rules: RuleSet, dynamics: Dynamics, state: State, scratch: Scratch, length: float, board: Array
) -> None:
    while True:
        part = claim_part(board)
        if part < 0:
            return
        advance_part(rules, dynamics, state, scratch, read(board, NUMBER), length, part)
        part_done(board)


@kernel
def run_steps(
    rules: RuleSet,
    dynamics: Dynamics,
    state: State,
    scratch: Scratch,
    first: int,
    length: float,
    log: Array,
    marginals: Marginals,
    board: Array,
    thread: int,
) -> tuple[int, int]:
    """Take up to a step for each row of the log, and write its summary there. Returns how many, and why no more.

    A helper thread only takes parts off the board. It shares this entry so that the rules compile once.
    """
    if thread:
        while not read(board, STOP):
            advance_parts(rules, dynamics, state, scratch, length, board)
            wait(board, thread)
        return 0, DONE
    effort = 0.0
    for taken in range(len(log)):
        if effort > EFFORT_A_CALL:
            return taken, DONE
        number = first + taken
        parts = begin_step(rules, dynamics, state, scratch, number, length)
        if not parts:
            return taken, NEEDS_ROOM
        offer_parts(board, number, parts)
        advance_parts(rules, dynamics, state, scratch, length, board)
        wait(board, thread)
        if not finish_step(rules, dynamics, state, number, length, parts):
            return taken, BLOWN_UP
        side = 1 - number % 2
        for slot in range(log.shape[1]):
            log[taken, slot] = state.summary[side, slot]
        take_marginal(marginals, number + 1, dynamics.dimension, state.tables[side], state.counts[side], parts)
        effort += state.tallies[-1, EFFORT]
    return len(log), DONE


@kernel
def survey(dynamics: Dynamics, state: State, scratch: Scratch, number: int) -> None:
    """Measure the population as it stands: at the start, and after a change of parameters."""
    side = number % 2
    summary = state.summary[side]
    parts = int(summary[PARTS])
    set_parameters(scratch.inputs, dynamics)
    scratch.inputs[0] = number * dynamics.step
    for part in range(parts):
        clear(state.tallies[part])
        measure(dynamics, state.tables[side, part], state.counts[side, part], scratch, state.tallies[part])
    add_up(dynamics, state.tallies, state.counts[side], parts, summary)
    for index in range(dynamics.means):
        slot = population_slot(dynamics, index)
        summary[slot] = state.coupling[side, index, VALUE] = state.tallies[-1, slot]
