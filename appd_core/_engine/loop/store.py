"""The memory of one group."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._compile.simd.lanes import aligned_zeros, padded
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import PART_CAPACITY, WEIGHT
from ..data.rule_set import RuleSet
from ..data.scratch import Scratch
from ..data.state import SelfCheck, State
from ..data.summary import (
    COARSENING,
    FAILING_RATE,
    FAILING_VARIABLE,
    PARTICLES,
    PARTS,
    mean_slot,
    number_slot,
    spread_slot,
)
from .binding import Binding


class GroupSnapshot(NamedTuple):
    """One group's particles, summary and self-check at a moment."""

    table: Array
    counts: Array  # of the particles in each part
    summary: Array
    check: SelfCheck | None  # None if the run does not check itself


def _room(dynamics: Dynamics, parts: int, rows: int) -> dict[str, Array]:
    """Allocate the arrays of a state whose size goes with the number of parts, and those written with them."""
    width = number_slot(dynamics.dimension, dynamics.number_count)
    return {
        "tables": aligned_zeros((2, parts, rows, PART_CAPACITY)),
        "counts": np.zeros((2, parts), np.int64),
        "summary": np.zeros((2, width)),
        "accumulators": aligned_zeros((parts + 1, padded(width))),  # so that threads share no cache line
        "order": np.zeros((2, parts * PART_CAPACITY), np.int64),
        "cuts": np.zeros(parts + 1, np.int64),
        "keys": np.zeros(PART_CAPACITY, np.uint32),
    }


class Store:
    """A group's state, in scaled coordinates, and each thread's working memory for it."""

    def __init__(
        self, rules: RuleSet, binding: Binding, scratch: Callable[[int], Scratch], parts: list[Array], **rest: Any
    ) -> None:
        """Put these parts into buffer 0. `scratch` gives each thread's, and `rest` has the state's other fields."""
        self.rules, self.binding, self.scratch = rules, binding, scratch
        self.state = State(**_room(self.dynamics, len(parts), len(parts[0])), **rest)
        self._fill(0, parts)
        self.state.summary[0, [PARTS, COARSENING]] = len(parts), 1

    @property
    def dynamics(self) -> Dynamics:
        return self.binding.dynamics

    def parts(self, buffer: int) -> int:
        return int(self.state.summary[buffer, PARTS])

    def part_tables(self, buffer: int) -> list[Array]:
        counts = self.state.counts[buffer, : self.parts(buffer)]
        return [self.state.tables[buffer, part, :, :count] for part, count in enumerate(counts)]

    def table(self, buffer: int) -> Array:
        return np.hstack(self.part_tables(buffer))

    def snapshot(self, buffer: int) -> GroupSnapshot:
        state = self.state
        check = SelfCheck(*map(np.copy, state.check)) if state.check.cells.size else None
        counts = state.counts[buffer, : self.parts(buffer)].copy()
        return GroupSnapshot(self.table(buffer), counts, state.summary[buffer].copy(), check)

    def fits(self, snapshot: GroupSnapshot) -> bool:
        """Tell whether a snapshot has this group's shapes, and only values that compiled code can take."""
        state, (table, counts, summary, check) = self.state, snapshot
        return bool(
            summary.shape == state.summary[0].shape
            and table.shape == (state.tables.shape[2], summary[PARTICLES])
            and counts.shape == (summary[PARTS],)
            and counts.sum() == table.shape[1] >= len(counts) > 0
            and 0 <= counts.min() <= counts.max() <= PART_CAPACITY
            and all(np.isfinite(each).all() for each in (table, summary))
            and table[WEIGHT].min() >= 0
            and summary[COARSENING] >= 1
            and all(new.shape == old.shape for new, old in self._check_pairs(check))
        )

    def _check_pairs(self, check: SelfCheck | None) -> list[tuple[Array, Array]]:
        """Pair a stored self-check's arrays with this group's. Either may have none, if other nodes were watched."""
        return list(zip(check, self.state.check, strict=True)) if check and self.state.check.cells.size else []

    def put(self, buffer: int, snapshot: GroupSnapshot) -> None:
        if len(snapshot.counts) > self.state.tables.shape[1]:
            self.grow(1 - buffer, len(snapshot.counts))
        self._fill(buffer, np.split(snapshot.table, np.cumsum(snapshot.counts)[:-1], axis=1))
        self.state.summary[buffer] = snapshot.summary
        for stored, array in self._check_pairs(snapshot.check):
            array[:] = stored

    def grow(self, buffer: int, parts: int) -> None:
        """Make room for this many parts. Only this buffer's particles are kept."""
        old = self.state
        _, filled, rows, _ = old.tables.shape
        self.state = replace(old, **_room(self.dynamics, parts, rows))
        self.state.tables[buffer, :filled], self.state.counts[buffer, :filled] = old.tables[buffer], old.counts[buffer]
        self.state.summary[:] = old.summary

    def failing_variable(self, buffer: int) -> tuple[int, float] | None:
        """After a blow-up, return the variable at fault and the size of its rate, if that is known."""
        for accumulator in self.state.accumulators[: self.parts(buffer)]:
            if accumulator[FAILING_RATE] != 0:
                return int(accumulator[FAILING_VARIABLE]), float(accumulator[FAILING_RATE])
        d = self.dynamics.dimension
        moments = self.state.summary[buffer, mean_slot(0) : spread_slot(d, d)]
        broken = np.flatnonzero(~np.isfinite(moments))
        return (int(broken[0]) % d, float(moments[broken[0]])) if broken.size else None

    def _fill(self, buffer: int, parts: list[Array]) -> None:
        for index, part in enumerate(parts):
            self.state.tables[buffer, index, :, : part.shape[1]] = part
            self.state.counts[buffer, index] = part.shape[1]
