"""The Python side of the engine: it owns the memory, and calls the compiled steps."""

import functools
import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numba import types

from ..._compile.structs import struct_type
from ..._model.arrays import Array
from ..._system.resources import usable_cores
from ..coupling.measured import first_delay
from ..data.context import Dynamics, population_count
from ..data.numbers import MEMORY, VALUE
from ..data.rule_set import RuleSet
from ..data.settings import Settings
from ..data.state import END, HALVINGS, POSITION, TURN, Watch, Witnesses
from ..data.summary import Summary
from ..observers.marginals import NO_MARGINALS, Marginals
from ..observers.self_check import new_witnesses
from .store import Stock, Store
from .time_loop import BLOWN_UP, NEEDS_PIECES, NEEDS_ROOM, Member, run_steps
from .work_queue import Board, dismiss_helpers

MOST_HALVINGS = 12  # of a step
FEWEST_REMEMBERED = 2**15  # steps, for delays
NOTHING_DUE = np.zeros(0)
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
    coupling: Array
    history: Array  # as much of the ring as is filled
    stocks: tuple[Stock, ...]

    @property
    def size(self) -> int:
        """In bytes."""
        arrays = [each for stock in self.stocks for each in (stock.table, *(stock.witnesses or ()))]
        return sum(each.nbytes for each in (self.history, *arrays))


class Beginning(NamedTuple):
    """Of a group."""

    rules: RuleSet
    dynamics: Dynamics
    parts: list[Array]
    witnesses: Array
    watch: Watch


class Progress(NamedTuple):
    logs: list[Array]  # each group's summaries, for as many of the positions that were due as it passed
    sound: bool  # False if the run blew up
    coarsened: bool


def _member(store: Store, thread: int, log: Array, marginals: Marginals) -> Member:
    scratch = store.scratch(thread)
    return Member(
        rules=store.rules, dynamics=store.dynamics, state=store.state, scratch=scratch, log=log, marginals=marginals
    )


def load_loop() -> None:
    """Compile the time loop, or load it."""
    numbers, due = types.int64[::1], types.float64[::1]
    run_steps.compile((struct_type(Member), numbers, numbers, types.float64, due, numbers, types.int64))  # type: ignore[attr-defined]


def remembered_steps(delays: Array) -> int:
    """Return how many steps of its past a run keeps, if it begins with delays of these numbers of steps."""
    return max(FEWEST_REMEMBERED, math.ceil(2 * delays.max(initial=0)))


def check_remembered(delays: Array, remembered: int, step: float) -> None:
    """Refuse delays, in steps, that reach further back than a run remembers."""
    if delays.max(initial=0) > (most := remembered - 2):
        raise ValueError(f"this run remembers {most * step:g} for its delays; restart it for a longer one")


class Driver:
    """A model's groups at a position. What it takes and gives for them comes as a list, in their order."""

    def __init__(self, groups: Sequence[Beginning], shared: Array, settings: Settings) -> None:
        """`shared` has the shared variables' first values."""
        first, self.threads = groups[0].dynamics, settings.threads
        remembered = remembered_steps(first.delays[:, 1])
        self._clock, self._history = np.zeros(END + 1), np.zeros((len(first.delays), remembered, 3))
        self._coupling = np.zeros((2, population_count(first), len(MEMORY)))
        self._coupling[0, first_delay(first) - len(shared) : first_delay(first), VALUE] = shared
        share = max(settings.max_particles // len(groups), 1)
        self.stores = [
            Store(
                rules,
                dynamics,
                parts,
                coupling=self._coupling,
                history=self._history,
                clock=self._clock,
                max_particles=settings.cells if settings.method == "direct" else share,
                most_halvings=MOST_HALVINGS if settings.tolerance < math.inf else 0,
                witnesses=new_witnesses(dynamics, witnesses),
                watch=watch,
            )
            for rules, dynamics, parts, witnesses, watch in groups
        ]
        self._board, self._parts = Board(1), np.zeros(len(groups), np.int64)
        self.set_dynamics([each.dynamics for each in groups])

    @property
    def position(self) -> float:
        return float(self._clock[POSITION])

    @property
    def number(self) -> int:
        """Of whole steps."""
        return int(self._clock[POSITION])

    @property
    def step(self) -> float:
        return self.stores[0].dynamics.step

    @property
    def witnesses(self) -> list[Witnesses]:
        return [store.state.witnesses for store in self.stores]

    @property
    def numbers(self) -> Array:
        """The population numbers as they stand."""
        return self._coupling[self._side(), :, VALUE].copy()

    def check_delays(self, steps: Array) -> None:
        check_remembered(steps, self._history.shape[1], self.step)

    def _side(self, ahead: bool = False) -> int:
        return (int(self._clock[TURN]) + ahead) % 2

    def set_dynamics(self, dynamics: Sequence[Dynamics]) -> None:
        for store, each in zip(self.stores, dynamics, strict=True):
            store.dynamics = each
            member = _member(store, 0, np.zeros((0, 0)), NO_MARGINALS)
            run_steps(member, self._parts, self._parts, math.nan, NOTHING_DUE, self._board.slots, 0)
        for store in self.stores:
            Summary.of(store.state.summary[self._side()], store.dynamics.dimension).population[:] = self.numbers

    def summaries(self, ahead: bool = False) -> list[Array]:
        return [store.state.summary[self._side(ahead)].copy() for store in self.stores]

    def tables(self, ahead: bool = False) -> list[Array]:
        return [store.table(self._side(ahead)) for store in self.stores]

    def snapshot(self) -> Snapshot:
        clock, side = (self.position, int(self._clock[TURN]), int(self._clock[HALVINGS])), self._side()
        coupling, history = self._coupling[side].copy(), self._history[:, : self.number + 1].copy()
        return Snapshot(*clock, coupling, history, tuple(store.stock(side) for store in self.stores))

    def fits(self, snapshot: Snapshot) -> bool:
        """Compiled code checks no index, so a snapshot from a file must be looked at first."""
        position, _, halvings, coupling, history, stocks = snapshot
        return bool(
            all(store.fits(stock) for store, stock in zip(self.stores, stocks, strict=True))
            and coupling.shape == self._coupling[0].shape
            and np.isfinite(coupling).all()
            and (not self._history.size or history.shape == self._history[:, : int(position) + 1].shape)
            and halvings <= MOST_HALVINGS
        )

    def restore(self, snapshot: Snapshot, dynamics: Sequence[Dynamics] = ()) -> None:
        """Without a survey, which would round the summary differently."""
        for store, each in zip(self.stores, dynamics, strict=False):
            store.dynamics = each
        self._clock[:END] = snapshot[:END]
        self._put(self._side(), snapshot)
        self._history[:, : snapshot.history.shape[1]] = snapshot.history

    def run_to(self, position: float, due: Array = NOTHING_DUE, marginals: Sequence[Marginals] = ()) -> Progress:
        """It may stop early, on a whole step. What is `due` must be in order, and end within this position's step."""
        logs = [np.empty((len(due), store.state.summary.shape[1])) for store in self.stores]
        logged, coarsened, marginals = 0, False, marginals or [NO_MARGINALS] * len(logs)
        while True:
            rows = [log[logged:] for log in logs]
            count, status, crowded = self._run_with_helpers(float(position), due[logged:], rows, marginals)
            logged, coarsened = logged + count, coarsened or crowded
            if status != NEEDS_ROOM:
                break
            full = self.stores[self._parts.argmin()]
            full.grow(self._side(), full.state.tables.shape[1] * 3 // 2 + 1)
        sound = self._look_in_pieces(due[logged]) if status == NEEDS_PIECES else status != BLOWN_UP
        if status == NEEDS_PIECES and sound:
            for log, summary in zip(logs, self.summaries(ahead=True), strict=True):
                log[logged] = summary
            logged += 1
        return Progress([log[:logged] for log in logs], sound, coarsened)

    def look_ahead(self, position: float) -> bool:
        """Compute the state `ahead`, at a position within this step. The run itself does not notice."""
        return self.run_to(self.position, np.array([max(position, math.nextafter(self.position, math.inf))])).sound

    def _look_in_pieces(self, position: float) -> bool:
        here, sound = self.snapshot(), self.run_to(position).sound
        self._put(1 - here.turn % 2, self.snapshot())
        self.restore(here)
        return sound

    def failing_variables(self) -> list[tuple[int, float] | None]:
        return [store.failing_variable(self._side(ahead=True)) for store in self.stores]

    def _put(self, side: int, snapshot: Snapshot) -> None:
        self._coupling[side] = snapshot.coupling
        for store, stock in zip(self.stores, snapshot.stocks, strict=True):
            store.put(side, stock)

    def _run_with_helpers(
        self, until: float, due: Array, logs: list[Array], marginals: Sequence[Marginals]
    ) -> tuple[int, int, bool]:
        threads = max(min(self.threads, sum(store.parts(self._side()) for store in self.stores) // PARTS_A_THREAD), 1)
        board = Board(threads) if threads > 1 else self._board
        groups = list(zip(self.stores, logs, marginals, strict=True))
        members = [[_member(store, thread, *rest) for store, *rest in groups] for thread in range(threads)]

        def work(thread: int) -> tuple[int, int, bool]:
            team = np.array([each.address for each in members[thread]], np.int64)
            return run_steps(members[thread][0], team, self._parts, until, due, board.slots, thread)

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
