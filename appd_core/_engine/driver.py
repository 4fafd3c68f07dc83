"""The Python side of the engine: it owns the memory, and calls the compiled steps."""

import functools
import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .._compile.simd.lanes import aligned_zeros, padded
from .._model.arrays import Array
from .._system.resources import usable_cores
from .context import FAILING_RATE, FAILING_VARIABLE, MOMENTS, PART_CAPACITY, Dynamics, new_scratch
from .coupling import MEMORY
from .layout import WEIGHT
from .marginal import NO_MARGINALS, Marginals
from .rule_set import RuleSet
from .sharing import Board, dismiss_helpers
from .stepping import BLOWN_UP, NEEDS_ROOM, State, run_steps, survey
from .summary import COARSENING, PARTICLES, PARTS

PARTS_A_THREAD = 3  # with fewer, a helper costs more than it gives


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), "appd-helper")


if hasattr(os, "register_at_fork"):  # a forked child has the pool, but not its threads
    os.register_at_fork(after_in_child=_helpers.cache_clear)


class Snapshot(NamedTuple):
    """All that the next step depends on. Random numbers are drawn from the step's number."""

    number: int
    table: Array
    counts: Array  # of the particles in each part
    summary: Array
    coupling: Array


def _new_state(dynamics: Dynamics, parts: int, rows: int, max_particles: int) -> State:
    population = dynamics.means + len(dynamics.fluxes)
    width = MOMENTS + 2 * dynamics.dimension + population
    return State(
        tables=aligned_zeros((2, parts, rows, PART_CAPACITY)),
        counts=np.zeros((2, parts), np.int64),
        summary=np.zeros((2, width)),
        coupling=np.zeros((2, population, len(MEMORY))),
        tallies=aligned_zeros((parts + 1, padded(width))),  # so that threads share no cache line
        order=np.zeros((2, parts * PART_CAPACITY), np.int64),
        cuts=np.zeros(parts + 1, np.int64),
        keys=np.zeros(PART_CAPACITY, np.uint32),
        max_particles=max_particles,
    )


class Driver:
    """A population at a step boundary, in scaled coordinates."""

    def __init__(
        self, rules: RuleSet, dynamics: Dynamics, table: Array, part_size: int, max_particles: int, threads: int
    ) -> None:
        self.rules, self.number, self.threads = rules, 0, threads
        parts = np.array_split(table, -(-table.shape[1] // part_size), axis=1)
        self.state = _new_state(dynamics, len(parts), len(table), max_particles)
        self._fill(parts)
        self.state.summary[0, [PARTS, COARSENING]] = len(parts), 1
        self.scratches, self._board = [new_scratch(dynamics)], Board(1)
        self.set_dynamics(dynamics)

    def set_dynamics(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        survey(dynamics, self.state, self.scratches[0], self.number)

    def summary(self, ahead: bool = False) -> Array:
        return self.state.summary[(self.number + ahead) % 2].copy()

    def table(self, ahead: bool = False) -> Array:
        side = (self.number + ahead) % 2
        counts = self.state.counts[side, : int(self.state.summary[side, PARTS])]
        return np.hstack([self.state.tables[side, part, :, :count] for part, count in enumerate(counts)])

    def snapshot(self) -> Snapshot:
        side, summary = self.number % 2, self.summary()
        counts = self.state.counts[side, : int(summary[PARTS])].copy()
        return Snapshot(self.number, self.table(), counts, summary, self.state.coupling[side].copy())

    def fits(self, snapshot: Snapshot) -> bool:
        """Compiled code checks no index, so a snapshot from a file must be looked at first."""
        state, (_, table, counts, summary, coupling) = self.state, snapshot
        return bool(
            (summary.shape, coupling.shape) == (state.summary[0].shape, state.coupling[0].shape)
            and table.shape == (state.tables.shape[2], summary[PARTICLES])
            and counts.shape == (summary[PARTS],)
            and counts.sum() == table.shape[1] >= len(counts) > 0
            and 0 <= counts.min() <= counts.max() <= PART_CAPACITY
            and all(np.isfinite(each).all() for each in (table, summary, coupling))
            and table[WEIGHT].min() >= 0
            and summary[COARSENING] >= 1
        )

    def restore(self, snapshot: Snapshot, dynamics: Dynamics) -> None:
        """Without a survey, which would round the summary differently."""
        self.number, self.dynamics = snapshot.number, dynamics
        if len(snapshot.counts) > self.state.tables.shape[1]:
            self.state = _new_state(dynamics, len(snapshot.counts), len(snapshot.table), self.state.max_particles)
        self._fill(np.split(snapshot.table, np.cumsum(snapshot.counts)[:-1], axis=1))
        self.state.summary[self.number % 2], self.state.coupling[self.number % 2] = snapshot.summary, snapshot.coupling

    def take_steps(self, most: int, marginals: Marginals = NO_MARGINALS) -> tuple[Array, bool]:
        """Returns a summary for each step taken, and False if the next one blows up. It may stop early."""
        log, sound = self._run(most, self.dynamics.step, marginals)
        self.number += len(log)
        return log, sound

    def look_ahead(self, length: float) -> bool:
        """Compute the state `ahead`, part of a step from now. The run itself does not notice."""
        return self._run(1, length, NO_MARGINALS)[1]

    def failing_variable(self) -> tuple[int, float] | None:
        """After a blow-up: the variable at fault and the size of its rate, if that is known."""
        d, summary = self.dynamics.dimension, self.summary(ahead=True)
        for tally in self.state.tallies[: int(summary[PARTS])]:
            if tally[FAILING_RATE] != 0:
                return int(tally[FAILING_VARIABLE]), float(tally[FAILING_RATE])
        moments = summary[MOMENTS : MOMENTS + 2 * d]
        broken = np.flatnonzero(~np.isfinite(moments))
        return (int(broken[0]) % d, float(moments[broken[0]])) if broken.size else None

    def _fill(self, parts: list[Array]) -> None:
        for index, part in enumerate(parts):
            self.state.tables[self.number % 2, index, :, : part.shape[1]] = part
            self.state.counts[self.number % 2, index] = part.shape[1]

    def _run(self, most: int, length: float, marginals: Marginals) -> tuple[Array, bool]:
        log = np.empty((most, self.state.summary.shape[1]))
        while True:
            taken, status = self._run_with_helpers(length, log, marginals)
            if taken or status != NEEDS_ROOM:
                return log[:taken], status != BLOWN_UP
            self._grow()

    def _run_with_helpers(self, length: float, log: Array, marginals: Marginals) -> tuple[int, int]:
        threads = max(min(self.threads, int(self.state.summary[self.number % 2, PARTS]) // PARTS_A_THREAD), 1)
        board = Board(threads) if threads > 1 else self._board
        while len(self.scratches) < threads:
            self.scratches.append(new_scratch(self.dynamics))

        def work(thread: int) -> tuple[int, int]:
            run = self.rules, self.dynamics, self.state, self.scratches[thread]
            return run_steps(*run, self.number, length, log, marginals, board.slots, thread)

        if threads == 1:
            return work(0)
        dismiss_helpers(self._board.slots)  # loads it now: Ctrl-C must not come between the helpers and their end
        helpers = []
        try:
            for thread in range(1, threads):
                helpers.append(_helpers().submit(work, thread))
            return work(0)
        finally:
            dismiss_helpers(board.slots)
            for helper in helpers:
                if not helper.cancel():
                    helper.result()

    def _grow(self) -> None:
        old = self.state
        _, parts, rows, _ = old.tables.shape
        self.state = _new_state(self.dynamics, parts + 1 + parts // 2, rows, old.max_particles)
        side = self.number % 2
        self.state.tables[side, :parts], self.state.counts[side, :parts] = old.tables[side], old.counts[side]
        self.state.summary[:], self.state.coupling[:] = old.summary, old.coupling
