"""The jobs that make up a step of one node. A model without a network is a single node.

No job reads what the same job writes for another node, so the threads may take the nodes in any order.
"""

import math
from dataclasses import dataclass

from ..._compile.jit import inlined, outlined
from ..._compile.structs import Integers, Struct, Structs, Vector
from ..._model.arrays import Array
from ..coupling.inputs import set_parameters
from ..coupling.kind import call_judge, call_prepare
from ..coupling.registry import update_numbers
from ..data.dynamics import Dynamics
from ..data.numbers import ARRIVAL_COLUMNS, VALUE
from ..data.rule_set import RuleSet
from ..data.scratch import Scratch
from ..data.state import HALVINGS, State
from ..data.step import Step
from ..data.summary import number_slot
from ..network.exchange import Exchange, call_receive, call_send, call_settle_sums
from ..observers.marginals import Marginals, take_marginal
from ..observers.self_check import check_particles
from .group_step import advance_part, begin_step, describe_step, finish_step, judge_step
from .work_queue import JOB, THREADS, claim_part, offer_job, offer_parts, part_done, take_share, wait

PREPARE, SEND, RECEIVE, ADVANCE, OBSERVE, SETTLE = range(6)  # SETTLE + n is the pass after n others


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupContext(Struct):
    """One group of one node, with the working memory of the thread that sees it."""

    rules: RuleSet
    dynamics: Dynamics
    state: State
    scratch: Scratch
    marginals: Marginals


@dataclass(frozen=True, eq=False, kw_only=True)
class ThreadContext(Struct):
    """A whole run as one thread sees it."""

    groups: Structs[GroupContext]  # of each node in turn
    samples: Structs[GroupContext]  # the sampled cells of each of those, or of none
    parts: Integers  # how many each has in this step
    answers: Vector  # of each node to the last job
    exchange: Exchange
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
def prepare_node(first: GroupContext, step: Step) -> float:
    """Return where the piece must end, as any kind of population number may ask. The sums are held meanwhile."""
    dynamics, end = first.dynamics, step.end
    for index in range(dynamics.sums.size):
        for column in range(ARRIVAL_COLUMNS):
            dynamics.arrivals[index, column] = step.coupling[dynamics.sums.first + index, VALUE]
    for kind in dynamics.derived:
        if kind.prepare:
            end = min(end, call_prepare(kind.prepare, kind, dynamics, step, first.scratch))
    return end


@inlined
def advance_groups(run: ThreadContext, groups: Array, parts: Array) -> bool:
    """Advance all parts of a node's groups. Return False at once if a group has no room for its parts.

    A lone node shares its parts with any helpers.
    """
    count = 0
    for index, group in enumerate(groups):
        parts[index] = begin_step(group.rules, group.dynamics, group.state, group.scratch)
        if not parts[index]:
            return False
        count += parts[index]
    if len(run.answers) == 1:
        offer_parts(run.queue, count)
        advance_parts(run)
        wait(run.queue, run.thread)
        return True
    for index, group in enumerate(groups):
        for part in range(parts[index]):
            advance_part(group.rules, group.dynamics, group.state, group.scratch, part)
    return True


@inlined
def couple_groups(groups: Array, parts: Array, step: Step) -> None:
    """Finish each group's step, and find the population numbers after it. The first group's accumulator sums all."""
    first = groups[0]
    sums, coupling = first.state.accumulators[-1], first.state.coupling[1 - step.turn % 2]
    for index, group in enumerate(groups):
        finish_step(group.dynamics, step, group.state, parts[index])
        for row in range(len(coupling) if index else 0):
            own = group.state.accumulators[-1, number_slot(group.dynamics.dimension, row)]
            sums[number_slot(first.dynamics.dimension, row)] += own
    update_numbers(first.dynamics, step, sums, coupling, first.scratch)


@inlined
def judge_groups(groups: Array, parts: Array, step: Step) -> float:
    """Return how many times the worst group's error is over its limit."""
    excess = 0.0
    for index, group in enumerate(groups):
        excess = max(excess, judge_step(group.rules, group.dynamics, step, group.state, group.scratch, parts[index]))
        state, buffer, part = group.state, 1 - step.turn % 2, step.turn % parts[index]
        table, count = state.tables[buffer, part], state.counts[buffer, part]
        shortest = state.clock[HALVINGS] >= state.most_halvings
        for kind in groups[0].dynamics.derived:
            if kind.judge and excess < math.inf:
                error = call_judge(kind.judge, kind, group.dynamics, step, table, count, shortest, group.scratch)
                excess = max(excess, min(error / group.rules.solver_error, 1e30))
    return excess


@inlined
def observe_groups(groups: Array, parts: Array, step: Step) -> None:
    """Show a step that is accepted to the self-check and to the marginals."""
    buffer = 1 - step.turn % 2
    for index, group in enumerate(groups):
        dynamics, state = group.dynamics, group.state
        if state.check_rules.move:
            set_parameters(group.scratch, dynamics)
            check_particles(group.rules.solver_error, dynamics, step, state, group.scratch)
        if step.end % 1 == 0:
            tables, counts = state.tables[buffer], state.counts[buffer]
            take_marginal(group.marginals, int(step.end), dynamics, tables, counts, parts[index])


@outlined
def do_job(run: ThreadContext, job: int, node: int) -> None:
    size, exchange = len(run.groups) // len(run.answers), run.exchange
    groups, parts = run.groups[node * size : (node + 1) * size], run.parts[node * size : (node + 1) * size]
    first = groups[0]
    dynamics, state, scratch = first.dynamics, first.state, first.scratch
    step = describe_step(first.rules, dynamics, state, 0)
    if job == PREPARE:
        run.answers[node] = prepare_node(first, step)
    if exchange.passes and RECEIVE <= job <= ADVANCE:
        call_receive(exchange.receive, exchange, dynamics, step, node)
    if job == ADVANCE:
        run.answers[node] = advance_groups(run, groups, parts)
        if not run.answers[node]:
            return
        couple_groups(groups, parts, step)
    if exchange.passes and job <= ADVANCE and job != RECEIVE:
        coupling = state.coupling[(step.turn + (job == ADVANCE)) % 2]
        call_send(exchange.send, exchange, dynamics, step, coupling, node, job == ADVANCE, scratch)
    if job >= SETTLE:
        if exchange.passes:
            call_settle_sums(exchange.settle, exchange, dynamics, state, step.end, True, node, job - SETTLE, scratch)
        if job - SETTLE + 1 >= exchange.passes:
            run.answers[node] = judge_groups(groups, parts, step)
    if job == OBSERVE:
        observe_groups(groups, parts, step)


@outlined
def take_nodes(run: ThreadContext) -> None:
    """Take shares of the nodes off the queue and do its job for them, until none is left."""
    while claim_part(run.queue) >= 0:
        for node in take_share(run.queue, run.thread, len(run.answers)):
            do_job(run, run.queue[JOB], node)
        part_done(run.queue)


@outlined
def for_each_node(run: ThreadContext, job: int) -> tuple[float, float]:
    """Do a job for all nodes, with any helpers. Return the lowest and the highest of their answers."""
    if len(run.answers) == 1 or run.queue[THREADS] == 1:
        for node in range(len(run.answers)):
            do_job(run, job, node)
    else:
        offer_job(run.queue, job)
        take_nodes(run)
        wait(run.queue, run.thread)
    low, high = math.inf, -math.inf
    for answer in run.answers:
        low, high = min(low, answer), max(high, answer)
    return low, high
