"""Take all groups through their steps together. They meet only in the coupling.

A step is taken in pieces where something happens within it, and in halves, quarters and so on where control.py finds
it too long. A position is a time in whole steps.
"""

import math
from dataclasses import dataclass

from ..._compile.jit import compiled, inlined, kernel
from ..._compile.structs import Matrix, Struct, struct_at
from ..._model.arrays import Array
from ..coupling.derived import has_later_numbers, update_numbers
from ..coupling.measured import population_slot, set_parameters, update_coupling
from ..data.context import EFFORT, Dynamics, Scratch, Step
from ..data.rule_set import RuleSet
from ..data.state import END, HALVINGS, POSITION, TURN, State
from ..data.summary import COARSENING
from ..observers.marginals import Marginals, take_marginal
from ..observers.self_check import watch_particles
from .group_step import advance_part, begin_step, describe_step, finish_step, judge_step, survey
from .work_queue import STOP, claim_part, offer_parts, part_done, read, wait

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
    log: Matrix  # a row for each summary that is due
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
def keep_step(first: Member, team: Array, parts: Array, step: Step) -> None:
    """Take the self-check and the marginals through it."""
    side = 1 - step.turn % 2
    for group in range(len(parts)):
        member = struct_at(first, team[group])
        dynamics, state, marginals = member.dynamics, member.state, member.marginals
        if state.witnesses.cells.shape[1]:
            watch_particles(member.rules.solver_error, dynamics, step, state, member.scratch)
        if step.end % 1 == 0:
            take_marginal(marginals, int(step.end), dynamics, state.tables[side], state.counts[side], parts[group])


@inlined
def effort_and_coarsening(first: Member, team: Array, side: int) -> tuple[float, bool]:
    effort, coarsened = 0.0, False
    for address in team:
        state = struct_at(first, address).state
        effort += state.tallies[-1, EFFORT]
        coarsened |= state.summary[side, COARSENING] > 1
    return effort, coarsened


@inlined
def log_summaries(first: Member, team: Array, side: int, row: int) -> None:
    for address in team:
        member = struct_at(first, address)
        for slot in range(member.log.shape[1]):
            member.log[row, slot] = member.state.summary[side, slot]


@kernel
def run_steps(
    first: Member, team: Array, parts: Array, until: float, due: Array, board: Array, thread: int
) -> tuple[int, int, bool]:
    """Go on toward a position, and log the summaries at those that are `due`.

    Returns how many were logged, why no more, and whether the rules were coarsened.

    For a position within a step it only looks ahead: it leaves one piece on the other side, or says that one will not
    do. A helper thread only takes parts off the board, and with NaN for a position it only surveys the first group.
    Those share this entry, so that what they have in common compiles once.
    """
    if math.isnan(until):
        survey(first.dynamics, first.state, first.scratch)
        return 0, DONE, False
    if thread:
        while not read(board, STOP):
            advance_parts(first, team, parts, board)
            wait(board, thread)
        return 0, DONE, False
    clock, most_halvings, effort, logged, coarsened = first.state.clock, first.state.most_halvings, 0.0, 0, False
    while True:
        position, side = clock[POSITION], int(clock[TURN]) % 2
        while logged < len(due) and due[logged] <= position:
            log_summaries(first, team, side, logged)
            logged += 1
        looking = logged < len(due) and (due[logged] < math.floor(position) + 1 or position >= until)
        if (position >= until and not looking) or (effort > EFFORT_A_CALL and (looking or position % 1 == 0)):
            return logged, DONE, coarsened
        piece, goal = 1 / (1 << int(clock[HALVINGS])), due[logged] if looking else until
        clock[END] = min((math.floor(position / piece) + 1) * piece, goal)
        if looking and clock[END] < goal:
            return logged, NEEDS_PIECES, coarsened
        count = begin_groups(first, team, parts)
        if not count:
            return logged, NEEDS_ROOM, coarsened
        offer_parts(board, count)
        advance_parts(first, team, parts, board)
        wait(board, thread)
        step = describe_step(first.rules, first.dynamics, first.state, 0)
        couple_groups(first, team, parts, step)
        excess = judge_groups(first, team, parts, step)
        # A mean that was foreseen badly can blow a step up too.
        if excess > 1 and clock[HALVINGS] < most_halvings and (excess < math.inf or first.dynamics.means):
            if looking:
                return logged, NEEDS_PIECES, coarsened
            clock[HALVINGS] += 1
            continue
        if excess == math.inf or (excess > 1 and most_halvings):
            return logged, BLOWN_UP, coarsened
        spent, crowded = effort_and_coarsening(first, team, 1 - side)
        effort += spent
        if looking:
            log_summaries(first, team, 1 - side, logged)
            logged += 1
            continue
        keep_step(first, team, parts, step)
        clock[POSITION], clock[TURN], coarsened = step.end, step.turn + 1, coarsened or crowded
        if excess < RELAXED and clock[HALVINGS] and step.end % (2 * piece) == 0:
            clock[HALVINGS] -= 1
