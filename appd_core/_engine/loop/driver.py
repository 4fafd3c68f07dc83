"""The Python side of the engine: it owns the memory, and calls the compiled steps."""

import dataclasses
import functools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from ..._compile.structs import Structs
from ..._model.arrays import Array
from ..._system.resources import usable_cores
from ..coupling.history import is_history, rows_needed, tidied, with_room
from ..coupling.sources import STEPS, Delays
from ..data.numbers import GATHERED, VALUE
from ..data.state import END, HALVINGS, POSITION, TURN, SelfCheck
from ..network.post import NO_PAST, Post
from ..observers.marginals import NO_MARGINALS, Marginals
from .node_step import GroupContext, ThreadContext
from .samples import SampleStore
from .store import GroupSnapshot, Store
from .time_loop import (
    BLOWN_UP,
    HELP,
    LEAD,
    NEEDS_ENTRIES,
    NEEDS_PIECES,
    NEEDS_ROOM,
    NEEDS_SPIKE_ROOM,
    NEEDS_TIDYING,
    REMEASURE,
    enter_engine,
)
from .work_queue import WorkQueue, dismiss_helpers

Item = TypeVar("Item")

SAMPLES = -1  # the key of the sampled cells' contexts, among those of the threads
MOST_HALVINGS = 12  # of a step
NOTHING_DUE, NO_LOG = np.zeros(0), np.zeros((0, 0, 0))
PARTS_A_THREAD = 3  # with fewer, a helper costs more than it gives


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), "appd-helper")


if hasattr(os, "register_at_fork"):  # a forked child has the pool, but not its threads
    os.register_at_fork(after_in_child=_helpers.cache_clear)


class SharedState(NamedTuple):
    """The arrays of `State` that groups have in common: all have one clock, and each node has its part of the rest."""

    clock: Array
    coupling: Array  # with the node first
    history: Array  # with the delays of each node in turn

    def of_node(self, node: int) -> dict[str, Array]:
        delays = len(self.history) // len(self.coupling)
        history = self.history[node * delays : (node + 1) * delays]
        return {"clock": self.clock, "coupling": self.coupling[node], "history": history}


class Snapshot(NamedTuple):
    """All that the next step depends on. Random numbers are drawn from the turn."""

    position: float  # in whole steps
    turn: int
    halvings: int
    coupling: Array  # with the rows of each node in turn
    history: Array  # its closed entries
    groups: tuple[GroupSnapshot, ...]
    samples: tuple[Array, ...] = ()  # each group's table of sampled cells, if there are any
    past: Array = NO_PAST  # of the sources of a network's sums

    @property
    def size(self) -> int:
        """Return the number of bytes in its large arrays."""
        arrays = [each for group in self.groups for each in (group.table, *(group.check or ()))]
        return sum(each.nbytes for each in (self.history, self.past, *arrays, *self.samples))


class Progress(NamedTuple):
    logs: list[Array]  # each group's summaries, for as many of the positions that were due as it passed
    sound: bool  # False if the run blew up
    coarsened: bool
    paths: list[Array]  # each group's sampled cells at those positions, as (positions, cells, coordinates)


def _group_context(store: Store, thread: int, marginals: Marginals) -> GroupContext:
    scratch = store.scratch(thread)
    return GroupContext(
        rules=store.rules, dynamics=store.dynamics, state=store.state, scratch=scratch, marginals=marginals
    )


def _delays_of(store: Store) -> list[Delays]:
    return [each for each in store.dynamics.derived if isinstance(each, Delays)]


class Driver:
    """A model's groups at a position. What it takes and gives for them is a list, in the order of `Spec.members`.

    `ahead` means the state that `look_ahead` has left in the other buffer. `remembered` is how many steps of its past
    the run keeps for its delays.
    """

    def __init__(
        self,
        stores: Sequence[Store],
        shared: SharedState,
        post: Post,
        threads: int,
        remembered: int = 0,
        samples: Sequence[SampleStore] = (),
    ) -> None:
        self.samples, self.post, self._answers = samples, post, np.zeros(len(shared.coupling))
        self._contexts: dict[int, Structs[GroupContext]] = {}  # of each thread, without marginals
        self.stores, self.threads, (self._clock, self._coupling, self._history) = stores, threads, shared
        self._queue, self._parts = WorkQueue(1), np.zeros(len(stores), np.int64)
        self._widths = [store.state.summary.shape[1] for store in stores]
        self._alone = self._context(0, self._queue)
        self.remembered = remembered
        self.remeasure()
        self._count_entries(1)  # which closes the time before 0, so that no change alters it
        post.close_start()

    @property
    def position(self) -> float:
        return float(self._clock[POSITION])

    @property
    def number(self) -> int:
        """Return the number of whole steps that have been taken."""
        return int(self._clock[POSITION])

    @property
    def turn(self) -> int:
        """Return the number of steps and pieces that have been taken."""
        return int(self._clock[TURN])

    @property
    def step(self) -> float:
        return self.stores[0].dynamics.step

    @property
    def checks(self) -> list[SelfCheck]:
        return [store.state.check for store in self.stores]

    @property
    def numbers(self) -> Array:
        """Return the population numbers as they stand, with a row for each node."""
        return self._coupling[:, self._buffer(), :, VALUE].copy()

    def _by_node(self, items: Sequence[Item]) -> Iterator[tuple[int, Item]]:
        """Yield each of the groups' items with its node."""
        return ((index * len(self._answers) // len(items), each) for index, each in enumerate(items))

    @property
    def _delays(self) -> list[Delays]:
        """Return the first group's delays as a list of one, or an empty list."""
        return _delays_of(self.stores[0])

    @property
    def _entries(self) -> Array:
        """Return a view of the history's closed entries."""
        count = sum(int(self._coupling[0, self._buffer(), each.rows.first, GATHERED]) for each in self._delays)
        return self._history[:, :count]

    def _count_entries(self, count: int) -> None:
        for first, size in (each.rows for each in self._delays):
            self._coupling[:, self._buffer(), first : first + size, GATHERED] = count

    def _set_entries(self, entries: Array, anew: bool = False) -> None:
        """Make these the history's closed entries. `anew` leaves the present memory as it is, for any view of it."""
        if anew or rows_needed(entries, self.turn) > self._history.shape[1]:
            self._history = with_room(entries)
            shared = SharedState(self._clock, self._coupling, self._history)
            for node, store in (*self._by_node(self.stores), *self._by_node(self.samples)):
                store.state = dataclasses.replace(store.state, **shared.of_node(node))
        else:
            self._history[:, : entries.shape[1]] = entries
        self._count_entries(entries.shape[1])

    def _buffer(self, ahead: bool = False) -> int:
        return (self.turn + ahead) % 2

    def set_parameters(self, parameters: Sequence[Mapping[str, float]]) -> None:
        """Take each node's parameters, which must be runnable. `remeasure` must follow, unless restoring."""
        self.post.set_parameters(parameters)
        for node, store in self._by_node(self.stores):
            store.binding.set_parameters(parameters[node])

    def remeasure(self) -> None:
        """Bring the summaries and population numbers up to date, after the particles or the parameters were changed."""
        enter_engine(REMEASURE, self._lone_context(), 0.0, NOTHING_DUE, NO_LOG)

    def summaries(self, ahead: bool = False) -> list[Array]:
        return [store.state.summary[self._buffer(ahead)].copy() for store in self.stores]

    def tables(self, ahead: bool = False) -> list[Array]:
        return [store.table(self._buffer(ahead)) for store in self.stores]

    def sampled_cells(self, ahead: bool = False) -> list[Array]:
        """Return each group's sampled cells, as (cells, coordinates)."""
        return [each.centers(self._buffer(ahead)) for each in self.samples]

    def snapshot(self) -> Snapshot:
        snapshot = self._brief_snapshot()
        return snapshot._replace(history=snapshot.history.copy())

    def _brief_snapshot(self) -> Snapshot:
        """Return a snapshot with only a view of the history, which holds for as long as the run goes forward."""
        clock, buffer = (self.position, self.turn, int(self._clock[HALVINGS])), self._buffer()
        coupling, history = np.concatenate(self._coupling[:, buffer]), self._entries
        groups = tuple(store.snapshot(buffer) for store in self.stores)
        samples = tuple(each.table(buffer) for each in self.samples)
        return Snapshot(*clock, coupling, history, groups, samples, self.post.entries(self.turn))

    def fits(self, snapshot: Snapshot) -> bool:
        """Tell whether a snapshot from a file can be restored. Compiled code checks no index, so ask this first."""
        position, _, halvings, coupling, history, groups, samples, past = snapshot
        return bool(
            all(store.fits(group) for store, group in zip(self.stores, groups, strict=True))
            and coupling.shape == np.concatenate(self._coupling[:, 0]).shape
            and self.post.fits(past, position)
            and np.isfinite(coupling).all()
            and (not self._history.size or is_history(history, len(self._history), position))
            and all(new.shape == own.table(0).shape for new, own in zip(samples, self.samples, strict=False))
            and halvings <= MOST_HALVINGS
        )

    def restore(self, snapshot: Snapshot) -> None:
        """Go to a snapshot. It is not measured again, since that would round its summary differently."""
        self._clock[:END] = snapshot[:END]
        self._put(self._buffer(), snapshot)
        self.post.restore(snapshot.past, snapshot.turn)
        if self._history.size:
            self._set_entries(snapshot.history)

    def run_to(self, position: float, due: Array = NOTHING_DUE, marginals: Sequence[Marginals] = ()) -> Progress:
        """Run toward a position, and perhaps stop early on a whole step.

        The positions that are `due` must be in order, and end within this position's step.
        """
        width = max(self._widths) + max((each.width for each in self.samples), default=0)
        whole, logged, coarsened = np.empty((len(self.stores), len(due), width)), 0, False
        while True:
            log = np.empty((len(whole), len(due) - logged, width)) if logged else whole
            count, status, crowded = self._run_with_helpers(float(position), due[logged:], log, marginals)
            if logged:
                whole[:, logged : logged + count] = log[:, :count]
            logged, coarsened = logged + count, coarsened or crowded
            if status == NEEDS_TIDYING:
                longest = max(each.constants[:, STEPS].max() for store in self.stores for each in _delays_of(store))
                self._set_entries(tidied(self._entries, self.remembered, longest), anew=True)
                continue
            if status == NEEDS_ENTRIES:
                self.post.restore(self.post.entries(self.turn), self.turn)
                continue
            if status == NEEDS_SPIKE_ROOM:
                for each in self.samples:
                    each.make_room()
                continue
            if status != NEEDS_ROOM:
                break
            for parts, stores in zip(np.split(self._parts, len(self._answers)), self._in_nodes(), strict=True):
                if not parts.all():
                    full = stores[int(parts.argmin())]
                    full.grow(self._buffer(), full.state.tables.shape[1] * 3 // 2 + 1)
        sound = self._look_in_pieces(due[logged]) if status == NEEDS_PIECES else status != BLOWN_UP
        logs = [rows[:, :width] for rows, width in zip(whole, self._widths, strict=True)]
        paths = [each.states(rows) for each, rows in zip(self.samples, whole, strict=False)]
        if status == NEEDS_PIECES and sound:
            for rows, now in zip(
                logs + paths, self.summaries(ahead=True) + self.sampled_cells(ahead=True), strict=True
            ):
                rows[logged] = now
            logged += 1
        return Progress([rows[:logged].copy() for rows in logs], sound, coarsened, [rows[:logged] for rows in paths])

    def _in_nodes(self) -> list[Sequence[Store]]:
        size = len(self.stores) // len(self._answers)
        return [self.stores[first : first + size] for first in range(0, len(self.stores), size)]

    def look_ahead(self, position: float) -> bool:
        """Compute the state at a position within this step, and return whether it is sound. The run does not notice."""
        return self.run_to(self.position, np.array([max(position, math.nextafter(self.position, math.inf))])).sound

    def _look_in_pieces(self, position: float) -> bool:
        taken = [each.taken for each in self.samples]
        here, sound = self._brief_snapshot(), self.run_to(position).sound
        for each, count in zip(self.samples, taken, strict=True):
            each.count_as_tried(count)
        self._put(1 - here.turn % 2, self._brief_snapshot())
        self.restore(here)
        return sound

    @property
    def worst_node(self) -> int:
        """After a blow-up, return the first node whose step had the largest error."""
        return int(self._answers.argmax())

    def failing_variables(self) -> list[tuple[int, float] | None]:
        return [store.failing_variable(self._buffer(ahead=True)) for store in self.stores]

    def _put(self, buffer: int, snapshot: Snapshot) -> None:
        self._coupling[:, buffer] = snapshot.coupling.reshape(self._coupling[:, buffer].shape)
        for store, group in zip(self.stores, snapshot.groups, strict=True):
            store.put(buffer, group)
        for each, table in zip(self.samples, snapshot.samples, strict=False):
            each.put_table(buffer, table)

    def _context(self, thread: int, queue: WorkQueue, marginals: Sequence[Marginals] = ()) -> ThreadContext:
        if marginals:
            groups = Structs(
                _group_context(each, thread, own) for each, own in zip(self.stores, marginals, strict=True)
            )
        else:
            groups = self._kept_contexts(thread, self.stores, thread)
        return ThreadContext(
            groups=groups,
            samples=self._kept_contexts(SAMPLES, self.samples, 0),
            parts=self._parts,
            answers=self._answers,
            exchange=self.post.exchange,
            queue=queue.slots,
            thread=thread,
        )

    def _kept_contexts(self, key: int, stores: Sequence[Store], thread: int) -> Structs[GroupContext]:
        """Return these stores as a thread sees them. They are made anew only if they have gone out of date."""
        kept = self._contexts.get(key)
        if kept is None or any(
            old.dynamics is not store.dynamics
            or old.state is not store.state
            or old.scratch is not store.scratch(thread)
            for old, store in zip(kept, stores, strict=True)
        ):
            kept = self._contexts[key] = Structs(_group_context(each, thread, NO_MARGINALS) for each in stores)
        return kept

    def _lone_context(self) -> ThreadContext:
        """Return the context of one thread without marginals. It is made anew only if it has gone out of date."""
        groups, samples = self._kept_contexts(0, self.stores, 0), self._kept_contexts(SAMPLES, self.samples, 0)
        if (
            self._alone.groups is not groups
            or self._alone.samples is not samples
            or self._alone.exchange is not self.post.exchange
        ):
            self._alone = self._context(0, self._queue)
        return self._alone

    def _run_with_helpers(
        self, until: float, due: Array, log: Array, marginals: Sequence[Marginals]
    ) -> tuple[int, int, bool]:
        nodes, threads = len(self._answers), self.threads
        if threads > 1:
            parts = sum(store.parts(self._buffer()) for store in self.stores)
            threads = min(threads, parts // PARTS_A_THREAD, nodes if nodes > 1 else threads)
        if threads <= 1:
            alone = self._context(0, self._queue, marginals) if marginals else self._lone_context()
            return enter_engine(LEAD, alone, until, due, log)
        queue, helpers = WorkQueue(threads, nodes > 1), []
        leader, *others = (self._context(thread, queue, marginals) for thread in range(threads))
        dismiss_helpers(self._queue.slots)  # loads it now: Ctrl-C must not come between the helpers and their end

        def help_with(context: ThreadContext, _: WorkQueue) -> None:
            """Hold on to the queue meanwhile, whose locks would otherwise be freed if the leader is interrupted."""
            enter_engine(HELP, context, until, due, log)

        try:
            for context in others:
                helpers.append(_helpers().submit(help_with, context, queue))
            return enter_engine(LEAD, leader, until, due, log)
        finally:
            dismiss_helpers(queue.slots)
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
