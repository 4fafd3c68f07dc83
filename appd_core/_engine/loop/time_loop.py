"""Take all groups of all nodes through their steps together. They meet only in the population numbers.

A step is taken in pieces where something happens within it, and in halves, quarters and so on where the step control
finds it too long. A position is a time in whole steps.
"""

import math

from ..._compile.jit import inlined, kernel, outlined
from ..._compile.structs import Doubles3, Vector
from ..._compile.threads import read
from ..._compile.views import shaped
from ..._model.arrays import Array
from ..coupling.drives import drive_noise, follow_drives
from ..coupling.history import TIDY_EVERY
from ..data.layout import CENTER
from ..data.numbers import VALUE
from ..data.spikes import TAKEN, TRIED
from ..data.state import END, HALVINGS, POSITION, TURN
from ..data.step import Step
from ..data.summary import COARSENING, EFFORT, PARTICLES, number_slot
from ..network.exchange import Exchange, call_average, call_settle_sums, open_entry, publish
from .group_step import advance_part, describe_step, remeasure
from .node_step import (
    ADVANCE,
    OBSERVE,
    PREPARE,
    RECEIVE,
    SEND,
    SETTLE,
    ThreadContext,
    advance_parts,
    for_each_node,
    take_nodes,
)
from .work_queue import STOP, wait

LEAD, HELP, REMEASURE = range(3)  # what a thread enters the engine for
DONE, NEEDS_ROOM, BLOWN_UP, NEEDS_PIECES, NEEDS_TIDYING, NEEDS_SPIKE_ROOM, NEEDS_ENTRIES = range(7)
RELAXED = 0.05  # an excess at which pieces twice as long will do
EFFORT_A_CALL = 20_000  # integrator steps of a block; then Python gets control back, for Ctrl-C and commands
NODES_A_CALL = 32  # for which that holds; Python's own work in a call grows with the nodes


@inlined
def average_sent(exchange: Exchange, done: int) -> None:
    call_average(exchange.average, exchange, shaped(exchange.sent[done % 2], (exchange.sent.shape[1], 1)))


@inlined
def prepare_step(run: ThreadContext) -> Step:
    """Return the piece that the clock stands at, after any node has brought its end forward, and predict the sums."""
    first, exchange = run.groups[0], run.exchange
    clock = first.state.clock
    while True:
        end = for_each_node(run, PREPARE)[0]
        if end == clock[END]:
            break
        clock[END] = end
    step = describe_step(first.rules, first.dynamics, first.state, 0)
    for done in range(exchange.passes):
        exchange.ends[open_entry(exchange, step.turn)] = step.end
        if done:
            for_each_node(run, RECEIVE)
            for_each_node(run, SEND)
        call_average(exchange.average, exchange, exchange.past[open_entry(exchange, step.turn) + 1])
    return step


@inlined
def judge_nodes(run: ThreadContext, step: Step) -> float:
    """Find the sums after a step, and return how many times the worst node's error is over its limit."""
    exchange, excess = run.exchange, 0.0
    for done in range(max(exchange.passes, 1)):
        if exchange.passes:
            call_average(exchange.average, exchange, exchange.past[open_entry(exchange, step.turn)])
            average_sent(exchange, done)
        excess = for_each_node(run, SETTLE + done)[1]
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
    clock = run.groups[0].state.clock
    for_each_node(run, OBSERVE)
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
    exchange, most_effort = run.exchange, EFFORT_A_CALL * max(len(run.answers) / NODES_A_CALL, 1)
    while True:
        position, buffer = clock[POSITION], int(clock[TURN]) % 2
        while logged < len(due) and due[logged] <= position:
            log_summaries(run, buffer, log, logged)
            logged += 1
        latest = math.floor(position) + 1.0
        for group in run.groups:
            latest = min(latest, follow_drives(group.dynamics, position))
        looking = logged < len(due) and (due[logged] < latest or position >= until)
        if (position >= until and not looking) or (effort > most_effort and (looking or position % 1 == 0)):
            return logged, DONE, coarsened
        if exchange.passes and open_entry(exchange, int(clock[TURN])) + 2 > len(exchange.ends):
            return logged, NEEDS_ENTRIES, coarsened
        piece, goal = 1 / (1 << int(clock[HALVINGS])), due[logged] if looking else until
        clock[END] = min((math.floor(position / piece) + 1) * piece, goal, latest)
        step = prepare_step(run)
        if looking and step.end < goal:
            return logged, NEEDS_PIECES, coarsened

        for group in run.groups:
            if len(group.dynamics.drives.diffusions):
                drive_noise(group.dynamics, step.start, step.end)
        if not for_each_node(run, ADVANCE)[0]:
            return logged, NEEDS_ROOM, coarsened
        excess = judge_nodes(run, step)

        # A mean that was predicted badly can blow a step up too.
        if (
            excess > 1
            and clock[HALVINGS] < most_halvings
            and (excess < math.inf or first.dynamics.means.size or exchange.passes)
        ):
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
    """Take parts or nodes whenever the leader offers some, until it dismisses the helpers."""
    while not read(run.queue, STOP):
        if len(run.answers) == 1:
            advance_parts(run)
        else:
            take_nodes(run)
        wait(run.queue, run.thread)


@inlined
def remeasure_groups(run: ThreadContext) -> None:
    """Bring all summaries and population numbers up to date with the particles and parameters as they stand."""
    for group in run.groups:
        follow_drives(group.dynamics, group.state.clock[POSITION])
        remeasure(group.dynamics, group.state, group.scratch)
    exchange, firsts = run.exchange, run.groups[:: len(run.groups) // len(run.answers)]
    for node, first in enumerate(firsts):
        publish(exchange, first.state.coupling[int(first.state.clock[TURN]) % 2], node, 0)
    for done in range(exchange.passes):
        average_sent(exchange, done)
        for node, first in enumerate(firsts):
            state, position = first.state, first.state.clock[POSITION]
            call_settle_sums(
                exchange.settle, exchange, first.dynamics, state, position, False, node, done, first.scratch
            )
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
