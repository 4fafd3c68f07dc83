"""Take all groups through their steps together. They meet only in the coupling.

A step is taken in pieces where something happens within it, and in halves, quarters and so on where control.py finds
it too long. A position is a time in whole steps.
"""

import math
from dataclasses import dataclass

from .._compile.jit import compiled, inlined, kernel
from .._compile.structs import Matrix, Struct, struct_at
from .._model.arrays import Array
from .context import EFFORT, Dynamics, Scratch, Step
from .coupling import population_slot, set_parameters, update_coupling
from .marginal import Marginals, take_marginal
from .numbers import has_later_numbers, update_numbers
from .rule_set import RuleSet
from .sharing import STOP, claim_part, offer_parts, part_done, read, wait
from .state import END, HALVINGS, POSITION, TURN, State
from .stepping import (
    advance_part,
    begin_step,
    describe_step,
    finish_step,
    judge_step,
    survey,
)
from .witnesses import watch_particles

DONE, NEEDS_ROOM, BLOWN_UP, NEEDS_PIECES = range(4)
RELAXED = 0.05  # an excess at which pieces twice as long will do
EFFORT_A_CALL = 20_000  # solver steps of a block; then Python gets control back, for Ctrl-C and commands


@dataclass(frozen=True, eq=False, kw_only=True)
class Member(Struct):
    """A group as one thread sees it. The functions here take the first, and the `team` of all their addresses."""

    rules: RuleSet
    dynamics: Dynamics
    state: State
    scratch: Scratch
    log: Matrix  # for the summary after each whole step
    marginals: Marginals


@inlined
def begin_groups(first: Member, team: Array, parts: Array) -> int:
    """Returns the number of parts in all, or 0 if a group has no room for its own."""
    count = 0
    for group in range(len(parts)):
        member = struct_at(first, team[group])
        parts[group] = begin_step(member.rules, member.dynamics, member.state, member.scratch)
        if not parts[group]:
            return 0
        count += parts[group]
    return count


@compiled
def advance_parts(first: Member, team: Array, parts: Array, board: Array) -> None:
    while True:
        group, part = 0, claim_part(board)
        if part < 0:
            return
        while part >= parts[group]:
            group, part = group + 1, part - parts[group]
        member = struct_at(first, team[group])
        advance_part(member.rules, member.dynamics, member.state, member.scratch, part)
        part_done(board)


@inlined
def couple_groups(first: Member, team: Array, parts: Array, step: Step) -> None:
    """Finish each group's step, and find the population numbers after it."""
    sums, coupling = (
        first.state.tallies[-1, population_slot(first.dynamics, 0) :],
        first.state.coupling[1 - step.turn % 2],
    )
    for group in range(len(parts)):
        member = struct_at(first, team[group])
        dynamics, state = member.dynamics, member.state
        finish_step(dynamics, step, state, parts[group])
        for index in range(len(coupling) if group else 0):
            sums[index] += state.tallies[-1, population_slot(dynamics, index)]
    update_coupling(first.dynamics, step, sums, coupling)
    if has_later_numbers(first.dynamics):
        set_parameters(first.scratch.inputs, first.dynamics)
        update_numbers(first.dynamics, step, coupling, first.scratch)


@inlined
def judge_groups(first: Member, team: Array, parts: Array, step: Step) -> float:
    excess = 0.0
    for group in range(len(parts)):
        member = struct_at(first, team[group])
        excess = max(
            excess, judge_step(member.rules, member.dynamics, step, member.state, member.scratch, parts[group])
        )
    return excess


@inlined
def keep_step(first: Member, team: Array, parts: Array, step: Step, row: int) -> float:
    """Take the self-check through it, and log it if it ends a whole one. Returns the effort that it took."""
    effort, side = 0.0, 1 - step.turn % 2
    for group in range(len(parts)):
        member = struct_at(first, team[group])
        dynamics, state, log, marginals = member.dynamics, member.state, member.log, member.marginals
        if state.witnesses.cells.shape[1]:
            watch_particles(member.rules.solver_error, dynamics, step, state, member.scratch)
        effort += state.tallies[-1, EFFORT]
        if step.end % 1 == 0:
            for slot in range(log.shape[1]):
                log[row, slot] = state.summary[side, slot]
            take_marginal(marginals, int(step.end), dynamics, state.tables[side], state.counts[side], parts[group])
    return effort


@kernel
def run_steps(
    first: Member, team: Array, parts: Array, until: float, looking: bool, board: Array, thread: int
) -> tuple[int, int]:
    """Go on toward a position. Returns how many whole steps were logged, and why no more.

    If only `looking`, it leaves one piece on the other side, or says that one will not do.
    A helper thread only takes parts off the board, and with NaN for a position it only surveys the first group.
    Those share this entry, so that what they have in common compiles once.
    """
    if math.isnan(until):
        survey(first.dynamics, first.state, first.scratch)
        return 0, DONE
    if thread:
        while not read(board, STOP):
            advance_parts(first, team, parts, board)
            wait(board, thread)
        return 0, DONE
    clock, most_halvings, effort, taken = first.state.clock, first.state.most_halvings, 0.0, 0
    while clock[POSITION] < until:
        piece = 1 / (1 << int(clock[HALVINGS]))
        clock[END] = min((math.floor(clock[POSITION] / piece) + 1) * piece, until)
        if looking and clock[END] < until:
            return 0, NEEDS_PIECES
        count = begin_groups(first, team, parts)
        if not count:
            return taken, NEEDS_ROOM
        offer_parts(board, count)
        advance_parts(first, team, parts, board)
        wait(board, thread)
        step = describe_step(first.rules, first.dynamics, first.state, 0)
        couple_groups(first, team, parts, step)
        excess = judge_groups(first, team, parts, step)
        # A mean that was foreseen badly can blow a step up too.
        if excess > 1 and clock[HALVINGS] < most_halvings and (excess < math.inf or first.dynamics.means):
            if looking:
                return 0, NEEDS_PIECES
            clock[HALVINGS] += 1
            continue
        if excess == math.inf or (excess > 1 and most_halvings):
            return taken, BLOWN_UP
        if looking:
            return taken, DONE
        effort += keep_step(first, team, parts, step, taken)
        clock[POSITION], clock[TURN] = step.end, step.turn + 1
        if excess < RELAXED and clock[HALVINGS] and step.end % (2 * piece) == 0:
            clock[HALVINGS] -= 1
        if step.end % 1 == 0:
            taken += 1
            if effort > EFFORT_A_CALL:
                break
    return taken, DONE
