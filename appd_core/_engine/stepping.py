"""One step of a whole population, under any rule set.

The particles lie in parts. A step deals them out (`begin_step`), advances each part on its own
(`advance_parts`), and adds up the parts in order (`finish_step`). The parts depend on the particles
alone, so the number of threads cannot change a result. A step reads one side of the state and
writes the other, so a step that fails, or that was only a look ahead, leaves no mark.

A step is taken in pieces where something happens within it, and in halves, quarters and so on where control.py finds
it too long. A position is a time in whole steps.
"""

import math
from typing import NamedTuple

import numpy as np

from .._compile.jit import compiled, inlined, kernel
from .._compile.simd.lanes import LANES, span
from .._compile.simd.primitives import double, total
from .._model.arrays import Array
from .circular import circular_moments, circular_sums
from .context import DROPPED, EFFORT, MASS, MOMENTS, PART_CAPACITY, PART_SIZE, Dynamics, Scratch, Step
from .control import step_excess
from .coupling import VALUE, population_slot, set_parameters, tally_means, update_coupling
from .layout import CENTER, WEIGHT, covariance_row, has_covariances
from .marginal import Marginals, take_marginal
from .numbers import settle_numbers, update_numbers
from .rule_set import RuleSet, advance, sort_keys, watch
from .sharing import STOP, claim_part, offer_parts, part_done, read, wait
from .sorting import radix_sort
from .summary import COARSENING, PARTICLES, PARTS, TOTAL_DROPPED, TOTAL_MASS
from .table import copy_table, pad
from .unrolling import shaped
from .witnesses import Watch, Witnesses

DONE, NEEDS_ROOM, BLOWN_UP, NEEDS_PIECES = range(4)
POSITION, TURN, HALVINGS, END = range(4)  # of the clock
RELAXED = 0.05  # an excess at which pieces twice as long will do
OVERSHOOT = 1.25  # of max_particles, while the rules coarsen
MOST_DROPPED = 5e-4  # of the mass, over a whole run
EFFORT_A_CALL = 20_000  # solver steps of a block; then Python gets control back, for Ctrl-C and commands


class State(NamedTuple):
    """The first axis of the first four is the side: the turn modulo 2."""

    tables: Array  # (2, parts, rows, capacity)
    counts: Array  # (2, parts)
    summary: Array
    coupling: Array
    history: Array
    tallies: Array  # (parts + 1, width); the last is the sum
    order: Array  # (2, particles): key << 32 | the weight's place in a side of `tables`; sorted, and unsorted
    cuts: Array  # where each part starts in `order`
    keys: Array
    max_particles: int
    clock: Array
    most_halvings: int
    witnesses: Witnesses
    watch: Watch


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
    """Copy the particles that `order` names. Unsigned indices spare numba's test for negative ones."""
    source, target = shaped(tables, (tables.size,)), shaped(table, (table.size,))
    for place in range(count):
        address = order[place] & 0xFFFFFFFF
        for row in range(len(table)):
            target[np.uint64(place + row * PART_CAPACITY)] = source[np.uint64(address + row * PART_CAPACITY)]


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
    count = advance(rules, dynamics, step, table, count, scratch, tally)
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
def finish_step(dynamics: Dynamics, step: Step, state: State, scratch: Scratch, parts: int) -> bool:
    """Returns whether the new side is sound."""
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

    first = population_slot(dynamics, 0)
    update_coupling(dynamics, step, sums[first:], state.coupling[side])
    if state.coupling.shape[1] > dynamics.means + len(dynamics.fluxes):
        set_parameters(scratch.inputs, dynamics)
        update_numbers(dynamics, step, state.coupling[side], scratch)
    for index in range(state.coupling.shape[1]):
        summary[first + index] = state.coupling[side, index, VALUE]
    sound = summary[TOTAL_DROPPED] <= MOST_DROPPED
    for value in summary:
        sound &= math.isfinite(value)
    return bool(sound)


@compiled
def advance_parts(rules: RuleSet, dynamics: Dynamics, state: State, scratch: Scratch, board: Array) -> None:
    while True:
        part = claim_part(board)
        if part < 0:
            return
        advance_part(rules, dynamics, state, scratch, part)
        part_done(board)


@inlined
def judge_step(rules: RuleSet, dynamics: Dynamics, step: Step, state: State, scratch: Scratch, parts: int) -> float:
    """Finish it, and return how many times its errors are over their limits. Infinite if it blew up."""
    if not finish_step(dynamics, step, state, scratch, parts):
        return math.inf
    side, part = 1 - step.turn % 2, step.turn % parts
    table, count = state.tables[side, part], state.counts[side, part]
    return min(step_excess(rules.solver_error, dynamics, step, table, count, state.summary[side], scratch), 1e30)


@kernel
def run_steps(
    rules: RuleSet,
    dynamics: Dynamics,
    state: State,
    scratch: Scratch,
    until: float,
    looking: bool,
    log: Array,
    marginals: Marginals,
    board: Array,
    thread: int,
) -> tuple[int, int]:
    """Go on toward a position, and log the summary after each whole step. Returns how many, and why no more.

    If only `looking`, it leaves one piece on the other side, or says that one will not do.
    A helper thread only takes parts off the board. It shares this entry so that the rules compile once.
    """
    if thread:
        while not read(board, STOP):
            advance_parts(rules, dynamics, state, scratch, board)
            wait(board, thread)
        return 0, DONE
    clock, effort, taken = state.clock, 0.0, 0
    while clock[POSITION] < until:
        piece = 1 / (1 << int(clock[HALVINGS]))
        clock[END] = min((math.floor(clock[POSITION] / piece) + 1) * piece, until)
        if looking and clock[END] < until:
            return 0, NEEDS_PIECES
        parts = begin_step(rules, dynamics, state, scratch)
        if not parts:
            return taken, NEEDS_ROOM
        offer_parts(board, parts)
        advance_parts(rules, dynamics, state, scratch, board)
        wait(board, thread)
        step = describe_step(rules, dynamics, state, 0)
        excess = judge_step(rules, dynamics, step, state, scratch, parts)
        # A mean that was foreseen badly can blow a step up too.
        if excess > 1 and clock[HALVINGS] < state.most_halvings and (excess < math.inf or dynamics.means):
            if looking:
                return 0, NEEDS_PIECES
            clock[HALVINGS] += 1
            continue
        if excess == math.inf or (excess > 1 and state.most_halvings):
            return taken, BLOWN_UP
        if looking:
            return taken, DONE
        watch(rules, dynamics, step, state, scratch)
        clock[POSITION], clock[TURN] = step.end, step.turn + 1
        if excess < RELAXED and clock[HALVINGS] and step.end % (2 * piece) == 0:
            clock[HALVINGS] -= 1
        effort += state.tallies[-1, EFFORT]
        if step.end % 1 == 0:
            side = 1 - step.turn % 2
            for slot in range(log.shape[1]):
                log[taken, slot] = state.summary[side, slot]
            take_marginal(marginals, int(step.end), dynamics, state.tables[side], state.counts[side], parts)
            taken += 1
            if effort > EFFORT_A_CALL:
                break
    return taken, DONE


@kernel
def survey(dynamics: Dynamics, state: State, scratch: Scratch) -> None:
    """Measure the population as it stands: at the start, and after a change of parameters."""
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
        state.coupling[side, index, VALUE] = state.tallies[-1, population_slot(dynamics, index)]
    settle_numbers(dynamics, state.clock[POSITION], state.coupling[side], state.history, scratch)
    for index in range(state.coupling.shape[1]):
        summary[population_slot(dynamics, index)] = state.coupling[side, index, VALUE]
