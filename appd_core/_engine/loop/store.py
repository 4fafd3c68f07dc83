"""The memory of one group."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._compile.simd.lanes import aligned_zeros, padded
from ..._model.arrays import Array
from ..data.context import (
    FAILING_RATE,
    FAILING_VARIABLE,
    MOMENTS,
    PART_CAPACITY,
    Dynamics,
    Scratch,
    new_scratch,
    population_count,
)
from ..data.layout import WEIGHT
from ..data.rule_set import RuleSet
from ..data.state import State, Witnesses
from ..data.summary import COARSENING, PARTICLES, PARTS


class Stock(NamedTuple):
    """A group's share of a snapshot."""

    table: Array
    counts: Array  # of the particles in each part
    summary: Array
    witnesses: Witnesses | None  # None if the run does not check itself


def _room(dynamics: Dynamics, parts: int, rows: int) -> dict[str, Array]:
    """Those arrays of the state whose size goes with the number of parts, and those that are written with them."""
    width = MOMENTS + 2 * dynamics.dimension + population_count(dynamics)
    return {
        "tables": aligned_zeros((2, parts, rows, PART_CAPACITY)),
        "counts": np.zeros((2, parts), np.int64),
        "summary": np.zeros((2, width)),
        "tallies": aligned_zeros((parts + 1, padded(width))),  # so that threads share no cache line
        "order": np.zeros((2, parts * PART_CAPACITY), np.int64),
        "cuts": np.zeros(parts + 1, np.int64),
        "keys": np.zeros(PART_CAPACITY, np.uint32),
    }


class Store:
    """In scaled coordinates. A `side` is one of those of `State`."""

    def __init__(self, rules: RuleSet, dynamics: Dynamics, parts: list[Array], **rest: Any) -> None:
        """`rest` has the state's other fields."""
        self.rules, self.dynamics = rules, dynamics
        self.state = State(**_room(dynamics, len(parts), len(parts[0])), **rest)
        self._fill(0, parts)
        self.state.summary[0, [PARTS, COARSENING]] = len(parts), 1
        self._scratches: list[Scratch] = []

    def scratch(self, thread: int) -> Scratch:
        while len(self._scratches) <= thread:
            self._scratches.append(new_scratch(self.dynamics))
        return self._scratches[thread]

    def parts(self, side: int) -> int:
        return int(self.state.summary[side, PARTS])

    def table(self, side: int) -> Array:
        counts = self.state.counts[side, : self.parts(side)]
        return np.hstack([self.state.tables[side, part, :, :count] for part, count in enumerate(counts)])

    def stock(self, side: int) -> Stock:
        state = self.state
        witnesses = Witnesses(*map(np.copy, state.witnesses)) if state.witnesses.cells.size else None
        counts = state.counts[side, : self.parts(side)].copy()
        return Stock(self.table(side), counts, state.summary[side].copy(), witnesses)

    def fits(self, stock: Stock) -> bool:
        state, (table, counts, summary, witnesses) = self.state, stock
        return bool(
            summary.shape == state.summary[0].shape
            and table.shape == (state.tables.shape[2], summary[PARTICLES])
            and counts.shape == (summary[PARTS],)
            and counts.sum() == table.shape[1] >= len(counts) > 0
            and 0 <= counts.min() <= counts.max() <= PART_CAPACITY
            and all(np.isfinite(each).all() for each in (table, summary))
            and table[WEIGHT].min() >= 0
            and summary[COARSENING] >= 1
            and all(new.shape == old.shape for new, old in zip(witnesses or (), state.witnesses, strict=False))
        )

    def put(self, side: int, stock: Stock) -> None:
        if len(stock.counts) > self.state.tables.shape[1]:
            self.grow(1 - side, len(stock.counts))
        self._fill(side, np.split(stock.table, np.cumsum(stock.counts)[:-1], axis=1))
        self.state.summary[side] = stock.summary
        for array, stored in zip(self.state.witnesses, stock.witnesses or (), strict=False):
            array[:] = stored

    def grow(self, side: int, parts: int) -> None:
        """Only this side's particles are kept."""
        old = self.state
        _, filled, rows, _ = old.tables.shape
        self.state = replace(old, **_room(self.dynamics, parts, rows))
        self.state.tables[side, :filled], self.state.counts[side, :filled] = old.tables[side], old.counts[side]
        self.state.summary[:] = old.summary

    def failing_variable(self, side: int) -> tuple[int, float] | None:
        """After a blow-up: the variable at fault and the size of its rate, if that is known."""
        for tally in self.state.tallies[: self.parts(side)]:
            if tally[FAILING_RATE] != 0:
                return int(tally[FAILING_VARIABLE]), float(tally[FAILING_RATE])
        d = self.dynamics.dimension
        moments = self.state.summary[side, MOMENTS : MOMENTS + 2 * d]
        broken = np.flatnonzero(~np.isfinite(moments))
        return (int(broken[0]) % d, float(moments[broken[0]])) if broken.size else None

    def _fill(self, side: int, parts: list[Array]) -> None:
        for index, part in enumerate(parts):
            self.state.tables[side, index, :, : part.shape[1]] = part
            self.state.counts[side, index] = part.shape[1]
