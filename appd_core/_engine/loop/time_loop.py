"""Take all groups through their steps together. They meet only in the population numbers.

A step is taken in pieces where something happens within it, and in halves, quarters and so on where the step control
finds it too long. A position is a time in whole steps.
"""

import math
from dataclasses import dataclass

from ..._compile.jit import inlined, kernel, outlined
from ..._compile.structs import Doubles3, Integers, Struct, Structs, Vector
from ..._compile.threads import read
from ..._model.arrays import Array
from ..coupling.drives import drive_noise, follow_drives
from ..coupling.history import TIDY_EVERY
from ..coupling.kind import call_judge, call_prepare
from ..coupling.registry import update_numbers
from ..data.dynamics import Dynamics
from ..data.layout import CENTER
from ..data.numbers import VALUE
from ..data.rule_set import RuleSet
from ..data.scratch import Scratch
from ..data.spikes import TAKEN, TRIED
from ..data.state import END, HALVINGS, POSITION, TURN, State
from ..data.step import Step
from ..data.summary import COARSENING, EFFORT, PARTICLES, number_slot
from ..observers.marginals import Marginals, take_marginal
from ..observers.self_check import check_particles
from .group_step import advance_part, begin_step, describe_step, finish_step, judge_step, remeasure
from .work_queue import STOP, claim_part, offer_parts, part_done, wait

LEAD, HELP, REMEASURE = range(3)  # what a thread enters the engine for
DONE, NEEDS_ROOM, BLOWN_UP, NEEDS_PIECES, NEEDS_TIDYING, NEEDS_SPIKE_ROOM = range(6)
RELAXED = 0.05  # an excess at which pieces twice as long will do
EFFORT_A_CALL = 20_000  # integrator steps of a block; then Python gets control back, for Ctrl-C and commands


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupContext(Struct):
    """One group, with the working memory of the thread that sees it."""

    rules: RuleSet
    dynamics: Dynamics
    state: State
    scratch: Scratch
    marginals: Marginals


@dataclass(frozen=True, eq=False, kw_only=True)
class ThreadContext(Struct):
    """A whole run as one thread sees it."""

    groups: Structs[GroupContext]
    samples: Structs[GroupContext]  # the sampled cells of each group, or of none
    parts: Integers  # how many each group has in this step
    queue: Integers
    thread: int


@outlined
def advance_parts(run: ThreadContext) -> None:
    """Take parts off the queue and advance them, until none is left."""
    while True:
        index, part = 0, claim_part(run.queue)
        if part < 0:
            return
        while part >= run.parts[index]:
            index, part = index + 1, part - run.parts[index]
        group = run.groups[index]
        advance_part(group.rules, group.dynamics, group.state, group.scratch, part)
        part_done(run.queue)


@inlined
def prepare_step(first: GroupContext) -> Step:
    """Return the piece that the clock stands at, after any kind of population number has brought its end forward."""
    clock = first.state.clock
    while True:
        step = describe_step(first.rules, first.dynamics, first.state, 0)
        for kind in first.dynamics.derived:
            if kind.prepare:
                clock[END] = min(clock[END], call_prepare(kind.prepare, kind, first.dynamics, step, first.scratch))
        if clock[END] == step.end:
            return step


@inlined
def advance_groups(run: ThreadContext) -> bool:
    """Advance all parts of all groups, with any helpers. Return False at once if a group has no room for its parts."""
    count = 0
    for index in range(len(run.groups)):
        group = run.groups[index]
        run.parts[index] = begin_step(group.rules, group.dynamics, group.state, group.scratch)
        if not run.parts[index]:
            return False
        count += run.parts[index]
    offer_parts(run.queue, count)
    advance_parts(run)
    wait(run.queue, run.thread)
    return True


@inlined
def couple_groups(run: ThreadContext, step: Step) -> None:
    """Finish each group's step, and find the population numbers after it. The first group's accumulator sums all."""
    first = run.groups[0]
    sums, coupling = first.state.accumulators[-1], first.state.coupling[1 - step.turn % 2]
    for index in range(len(run.groups)):
        dynamics, state = run.groups[index].dynamics, run.groups[index].state
        finish_step(dynamics, step, state, run.parts[index])
        for row in range(len(coupling) if index else 0):
            own = state.accumulators[-1, number_slot(dynamics.dimension, row)]
            sums[number_slot(first.dynamics.dimension, row)] += own
    update_numbers(first.dynamics, step, sums, coupling, first.scratch)


@inlined
def judge_groups(run: ThreadContext, step: Step) -> float:
    """Return how many times the worst group's error is over its limit."""
    excess = 0.0
    for index in range(len(run.groups)):
        group = run.groups[index]
        excess = max(
            excess, judge_step(group.rules, group.dynamics, step, group.state, group.scratch, run.parts[index])
        )
        state, buffer, part = group.state, 1 - step.turn % 2, step.turn % run.parts[index]
        table, count = state.tables[buffer, part], state.counts[buffer, part]
        shortest = state.clock[HALVINGS] >= state.most_halvings
        for kind in run.groups[0].dynamics.derived:
            if kind.judge and excess < math.inf:
                error = call_judge(kind.judge, kind, group.dynamics, step, table, count, shortest, group.scratch)
                excess = max(excess, min(error / group.rules.solver_error, 1e30))
    return excess


@inlined
def advance_samples(run: ThreadContext) -> bool:
    """Take the sampled cells through a step that the population has taken. Return whether their spikes had room."""
    for sample in run.samples:
        log = sample.scratch.spikes
        log.counts[TRIED] = log.counts[TAKEN]
        for part in range(sample.state.counts.shape[1]):
            advance_part(sample.rules, sample.dynamics, sample.state, sample.scratch, part)
        if log.counts[TRIED] > len(log.events):
            return False
    return True


@inlined
def accept_step(run: ThreadContext, step: Step, excess: float) -> None:
    """Show a step to the observers, move the clock past it, and lengthen the pieces if its error was small."""
    buffer, clock = 1 - step.turn % 2, run.groups[0].state.clock
    for index in range(len(run.groups)):
        group = run.groups[index]
        dynamics, state, parts = group.dynamics, group.state, run.parts[index]
        if state.check_rules.move:
            check_particles(group.rules.solver_error, dynamics, step, state, group.scratch)
        if step.end % 1 == 0:
            take_marginal(group.marginals, int(step.end), dynamics, state.tables[buffer], state.counts[buffer], parts)
    for sample in run.samples:
        sample.scratch.spikes.counts[TAKEN] = sample.scratch.spikes.counts[TRIED]
    clock[POSITION], clock[TURN] = step.end, step.turn + 1
    if excess < RELAXED and clock[HALVINGS] and step.end % (2 * step.piece) == 0:
        clock[HALVINGS] -= 1


@inlined
def effort_and_coarsening(run: ThreadContext, buffer: int) -> tuple[float, bool]:
    effort, coarsened = 0.0, False
    for index in range(len(run.groups)):
        state = run.groups[index].state
        effort += state.accumulators[-1, EFFORT]
        coarsened |= state.summary[buffer, COARSENING] > 1
    return effort, coarsened


@outlined
def log_summaries(run: ThreadContext, buffer: int, log: Array, row: int) -> None:
    """Write each group's summary at the beginning of its row of the log, and any sampled cells at the end."""
    for index in range(len(run.groups)):
        summary = run.groups[index].state.summary
        for slot in range(summary.shape[1]):
            log[index, row, slot] = summary[buffer, slot]
    for index in range(len(run.samples)):
        state, d = run.samples[index].state, run.samples[index].dynamics.dimension
        slot = log.shape[2] - d * int(state.summary[buffer, PARTICLES])
        for part in range(state.counts.shape[1]):
            for column in range(state.counts[buffer, part]):
                for i in range(d):
                    log[index, row, slot + i] = state.tables[buffer, part, CENTER + i, column]
                slot += d


@inlined
def run_steps(run: ThreadContext, until: float, due: Array, log: Array) -> tuple[int, int, bool]:
    """Go on toward a position, and log the groups' summaries at the positions that are `due`.

    Return how many were logged, why no more, and whether the rules were coarsened. For a position within a step it only
    looks ahead: it leaves one piece in the other buffer, or says that one piece will not do.
    """
    first, effort, logged, coarsened = run.groups[0], 0.0, 0, False
    clock, most_halvings = first.state.clock, first.state.most_halvings
    while True:
        position, buffer = clock[POSITION], int(clock[TURN]) % 2
        while logged < len(due) and due[logged] <= position:
            log_summaries(run, buffer, log, logged)
            logged += 1
        latest = math.floor(position) + 1.0
        for group in run.groups:
            latest = min(latest, follow_drives(group.dynamics, position))
        looking = logged < len(due) and (due[logged] < latest or position >= until)
        if (position >= until and not looking) or (effort > EFFORT_A_CALL and (looking or position % 1 == 0)):
            return logged, DONE, coarsened
        piece, goal = 1 / (1 << int(clock[HALVINGS])), due[logged] if looking else until
        clock[END] = min((math.floor(position / piece) + 1) * piece, goal, latest)
        step = prepare_step(first)
        if looking and step.end < goal:
            return logged, NEEDS_PIECES, coarsened

        for group in run.groups:
            if len(group.dynamics.drives.diffusions):
                drive_noise(group.dynamics, step.start, step.end)
        if not advance_groups(run):
            return logged, NEEDS_ROOM, coarsened
        couple_groups(run, step)
        excess = judge_groups(run, step)

        # A mean that was predicted badly can blow a step up too.
        if excess > 1 and clock[HALVINGS] < most_halvings and (excess < math.inf or first.dynamics.means.size):
            if looking:
                return logged, NEEDS_PIECES, coarsened
            clock[HALVINGS] += 1
            continue
        if excess == math.inf or (excess > 1 and most_halvings):
            return logged, BLOWN_UP, coarsened
        if not advance_samples(run):
            return logged, NEEDS_SPIKE_ROOM, coarsened
        spent, crowded = effort_and_coarsening(run, 1 - buffer)
        effort += spent
        if looking:
            log_summaries(run, 1 - buffer, log, logged)
            logged += 1
        else:
            accept_step(run, step, excess)
            coarsened |= crowded
            if len(step.history) and clock[TURN] % TIDY_EVERY == 0:
                return logged, NEEDS_TIDYING, coarsened


@inlined
def help_leader(run: ThreadContext) -> None:
    """Advance parts whenever the leader offers some, until it dismisses the helpers."""
    while not read(run.queue, STOP):
        advance_parts(run)
        wait(run.queue, run.thread)


@inlined
def remeasure_groups(run: ThreadContext) -> None:
    """Bring all summaries and population numbers up to date with the particles and parameters as they stand."""
    for group in run.groups:
        follow_drives(group.dynamics, group.state.clock[POSITION])
        remeasure(group.dynamics, group.state, group.scratch)
    for group in run.groups:
        state, buffer = group.state, int(group.state.clock[TURN]) % 2
        for row in range(state.coupling.shape[1]):
            state.summary[buffer, number_slot(group.dynamics.dimension, row)] = state.coupling[buffer, row, VALUE]


@kernel
def enter_engine(job: int, run: ThreadContext, until: float, due: Vector, log: Doubles3) -> tuple[int, int, bool]:
    """Do one of the three jobs. They share this entry, so that the code which they have in common compiles once."""
    if job == LEAD:
        return run_steps(run, until, due, log)
    if job == HELP:
        help_leader(run)
    else:
        remeasure_groups(run)
    return 0, DONE, False
