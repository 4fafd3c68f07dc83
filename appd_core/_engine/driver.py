"""The Python side of the engine: it owns the memory, and calls the compiled steps."""

import functools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .._compile.simd.lanes import aligned_zeros, padded
from .._model.arrays import Array
from .._system.resources import usable_cores
from .context import FAILING_RATE, FAILING_VARIABLE, MOMENTS, PART_CAPACITY, Dynamics, new_scratch, population_count
from .coupling import MEMORY, VALUE, first_delay
from .layout import WEIGHT
from .marginal import NO_MARGINALS, Marginals
from .rule_set import RuleSet
from .settings import Settings
from .sharing import Board, dismiss_helpers
from .stepping import BLOWN_UP, END, HALVINGS, NEEDS_PIECES, NEEDS_ROOM, POSITION, TURN, State, run_steps, survey
from .summary import COARSENING, PARTICLES, PARTS
from .witnesses import Watch, Witnesses, new_witnesses

MOST_HALVINGS = 12  # of a step
FEWEST_REMEMBERED = 2**15  # steps, for delays
PARTS_A_THREAD = 3  # with fewer, a helper costs more than it gives


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), "appd-helper")


if hasattr(os, "register_at_fork"):  # a forked child has the pool, but not its threads
    os.register_at_fork(after_in_child=_helpers.cache_clear)


class Snapshot(NamedTuple):
    """All that the next step depends on. Random numbers are drawn from the turn."""

    position: float  # in whole steps
    turn: int
    halvings: int
    table: Array
    counts: Array  # of the particles in each part
    summary: Array
    coupling: Array
    history: Array  # as much of the ring as is filled
    witnesses: Witnesses | None  # None if the run does not check itself

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(each.nbytes for each in (self.table, self.history, *(self.witnesses or ())))


def _room(dynamics: Dynamics, parts: int, rows: int) -> dict[str, Array]:
    """Those arrays of the state whose size goes with the number of parts, and those that are written with them."""
    population = population_count(dynamics)
    width = MOMENTS + 2 * dynamics.dimension + population
    return {
        "tables": aligned_zeros((2, parts, rows, PART_CAPACITY)),
        "counts": np.zeros((2, parts), np.int64),
        "summary": np.zeros((2, width)),
        "coupling": np.zeros((2, population, len(MEMORY))),
        "tallies": aligned_zeros((parts + 1, padded(width))),  # so that threads share no cache line
        "order": np.zeros((2, parts * PART_CAPACITY), np.int64),
        "cuts": np.zeros(parts + 1, np.int64),
        "keys": np.zeros(PART_CAPACITY, np.uint32),
    }


class Driver:
    """A population at a position, in scaled coordinates."""

    def __init__(
        self,
        rules: RuleSet,
        dynamics: Dynamics,
        parts: list[Array],
        shared: Array,
        settings: Settings,
        cells: Array,
        watch: Watch,
    ) -> None:
        """`shared` has the shared variables' first values, and `cells` the witnesses."""
        self.rules, self.threads = rules, settings.threads
        remembered = max(FEWEST_REMEMBERED, math.ceil(2 * dynamics.delays[:, 1].max(initial=0)))
        self.state = State(
            **_room(dynamics, len(parts), len(parts[0])),
            history=np.zeros((len(dynamics.delays), remembered, 3)),
            max_particles=settings.cells if settings.method == "direct" else settings.max_particles,
            clock=np.zeros(END + 1),
            most_halvings=MOST_HALVINGS if settings.tolerance < math.inf else 0,
            witnesses=new_witnesses(dynamics, cells),
            watch=watch,
        )
        self._fill(0, parts)
        self.state.summary[0, [PARTS, COARSENING]] = len(parts), 1
        self.state.coupling[0, first_delay(dynamics) - len(shared) : first_delay(dynamics), VALUE] = shared
        self.scratches, self._board = [new_scratch(dynamics)], Board(1)
        self.set_dynamics(dynamics)

    @property
    def position(self) -> float:
        return float(self.state.clock[POSITION])

    @property
    def number(self) -> int:
        """Of whole steps."""
        return int(self.state.clock[POSITION])

    def check_delays(self, steps: Array) -> None:
        if steps.max(initial=0) > (most := self.state.history.shape[1] - 2):
            raise ValueError(
                f"this run remembers {most * self.dynamics.step:g} for its delays; restart it for a longer one"
            )

    def _side(self, ahead: bool = False) -> int:
        return (int(self.state.clock[TURN]) + ahead) % 2

    def set_dynamics(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        survey(dynamics, self.state, self.scratches[0])

    def summary(self, ahead: bool = False) -> Array:
        return self.state.summary[self._side(ahead)].copy()

    def table(self, ahead: bool = False) -> Array:
        side = self._side(ahead)
        counts = self.state.counts[side, : int(self.state.summary[side, PARTS])]
        return np.hstack([self.state.tables[side, part, :, :count] for part, count in enumerate(counts)])

    def snapshot(self) -> Snapshot:
        state, side, summary = self.state, self._side(), self.summary()
        clock = self.position, int(state.clock[TURN]), int(state.clock[HALVINGS])
        counts = state.counts[side, : int(summary[PARTS])].copy()
        witnesses = Witnesses(*map(np.copy, state.witnesses)) if state.witnesses.cells.size else None
        coupling, history = state.coupling[side].copy(), state.history[:, : self.number + 1].copy()
        return Snapshot(*clock, self.table(), counts, summary, coupling, history, witnesses)

    def fits(self, snapshot: Snapshot) -> bool:
        """Compiled code checks no index, so a snapshot from a file must be looked at first."""
        state, (*_, halvings, table, counts, summary, coupling, history, witnesses) = self.state, snapshot
        return bool(
            (summary.shape, coupling.shape) == (state.summary[0].shape, state.coupling[0].shape)
            and table.shape == (state.tables.shape[2], summary[PARTICLES])
            and counts.shape == (summary[PARTS],)
            and counts.sum() == table.shape[1] >= len(counts) > 0
            and 0 <= counts.min() <= counts.max() <= PART_CAPACITY
            and all(np.isfinite(each).all() for each in (table, summary, coupling))
            and table[WEIGHT].min() >= 0
            and summary[COARSENING] >= 1
            and (not state.history.size or history.shape == state.history[:, : int(snapshot.position) + 1].shape)
            and halvings <= MOST_HALVINGS
            and all(new.shape == old.shape for new, old in zip(witnesses or (), state.witnesses, strict=False))
        )

    def restore(self, snapshot: Snapshot, dynamics: Dynamics) -> None:
        """Without a survey, which would round the summary differently."""
        self.dynamics, self.state.clock[:END] = dynamics, snapshot[:END]
        self._put(self._side(), snapshot)
        self.state.history[:, : snapshot.history.shape[1]] = snapshot.history
        for array, stored in zip(self.state.witnesses, snapshot.witnesses or (), strict=False):
            array[:] = stored

    def run_to(self, position: float, marginals: Marginals = NO_MARGINALS) -> tuple[Array, bool]:
        """Returns a summary for each whole step, and False if the run blows up. It may stop early, on a whole step."""
        log, status = self._run(position, False, marginals)
        return log, status != BLOWN_UP

    def look_ahead(self, position: float) -> bool:
        """Compute the state `ahead`, at a position within this step. The run itself does not notice."""
        status = self._run(position, True, NO_MARGINALS)[1]
        if status == NEEDS_PIECES:
            here, status = self.snapshot(), self._run(position, False, NO_MARGINALS)[1]
            there = self.snapshot()
            self._put(1 - here.turn % 2, there)
            self.restore(here, self.dynamics)
        return status != BLOWN_UP

    def failing_variable(self) -> tuple[int, float] | None:
        """After a blow-up: the variable at fault and the size of its rate, if that is known."""
        d, summary = self.dynamics.dimension, self.summary(ahead=True)
        for tally in self.state.tallies[: int(summary[PARTS])]:
            if tally[FAILING_RATE] != 0:
                return int(tally[FAILING_VARIABLE]), float(tally[FAILING_RATE])
        moments = summary[MOMENTS : MOMENTS + 2 * d]
        broken = np.flatnonzero(~np.isfinite(moments))
        return (int(broken[0]) % d, float(moments[broken[0]])) if broken.size else None

    def _fill(self, side: int, parts: list[Array]) -> None:
        for index, part in enumerate(parts):
            self.state.tables[side, index, :, : part.shape[1]] = part
            self.state.counts[side, index] = part.shape[1]

    def _put(self, side: int, snapshot: Snapshot) -> None:
        if len(snapshot.counts) > self.state.tables.shape[1]:
            self._grow(len(snapshot.counts))
        self._fill(side, np.split(snapshot.table, np.cumsum(snapshot.counts)[:-1], axis=1))
        self.state.summary[side], self.state.coupling[side] = snapshot.summary, snapshot.coupling

    def _run(self, until: float, looking: bool, marginals: Marginals) -> tuple[Array, int]:
        log, logged = np.empty((math.ceil(until) - self.number, self.state.summary.shape[1])), 0
        while True:
            taken, status = self._run_with_helpers(float(until), looking, log[logged:], marginals)
            logged += taken
            if status != NEEDS_ROOM:
                return log[:logged], status
            self._grow(self.state.tables.shape[1] * 3 // 2 + 1)

    def _run_with_helpers(self, until: float, looking: bool, log: Array, marginals: Marginals) -> tuple[int, int]:
        threads = max(min(self.threads, int(self.state.summary[self._side(), PARTS]) // PARTS_A_THREAD), 1)
        board = Board(threads) if threads > 1 else self._board
        while len(self.scratches) < threads:
            self.scratches.append(new_scratch(self.dynamics))

        def work(thread: int) -> tuple[int, int]:
            run = self.rules, self.dynamics, self.state, self.scratches[thread]
            return run_steps(*run, until, looking, log, marginals, board.slots, thread)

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

    def _grow(self, parts: int) -> None:
        old, side = self.state, self._side()
        _, filled, rows, _ = old.tables.shape
        self.state = old._replace(**_room(self.dynamics, parts, rows))
        self.state.tables[side, :filled], self.state.counts[side, :filled] = old.tables[side], old.counts[side]
        self.state.summary[:], self.state.coupling[:] = old.summary, old.coupling
