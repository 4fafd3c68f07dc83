"""Repeat a window of a run, from its own state and through its own timed changes."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from ..._engine.data.layout import CENTER
from ..._engine.data.summary import PARTICLES, PARTS
from ..._engine.loop.driver import Driver, Snapshot
from ..._engine.loop.refining import refined_snapshot
from ..._engine.methods.settings import Settings
from ..._engine.particles.mixtures import cell_table, read_mixture
from ..._model.arrays import Array
from ..._model.mixture import Mixtures
from ..._model.spec import Spec
from ..timing.changes import TimedChange
from ..timing.timetable import Timetable
from .plans import CHANGE_WORK, SETUP_WORK, counts_of, turn_work
from .window import Window

NUDGE = 1e-4  # in scales, or as a share of a smaller value


class Run(Protocol):
    """What the check asks of a `Stepper`, which in turn owns the check."""

    spec: Spec
    start: Mixtures
    settings: Settings
    driver: Driver
    timetable: Timetable
    time: float

    def schedule(self, *changes: TimedChange) -> None: ...
    def run_in_pieces(self, time: float) -> Iterator[None]: ...
    def checkpoint(self) -> Any: ...  # a `Checkpoint`, whose module imports this package
    def restore(self, checkpoint: Any, records: Array) -> None: ...
    def record_anew(self) -> None: ...
    def take_records(self) -> tuple[int, Array]: ...


def _sampled(run: Run, snapshot: Snapshot, settings: Settings) -> Snapshot:
    """Replace a snapshot's population with cells that are drawn from it, if the repeat follows cells."""
    if not settings.declared.follows_cells:
        return snapshot
    groups = []
    for index, (group, own) in enumerate(zip(run.spec.members, snapshot.groups, strict=True)):
        seed = np.random.SeedSequence([settings.seed, index])
        cells = settings.cell_counts(run.spec)[index % len(run.spec.groups)]
        table, summary = cell_table(group, read_mixture(group, own.table), cells, seed), own.summary.copy()
        summary[[PARTICLES, PARTS]] = cells, 1
        groups.append(own._replace(table=table, counts=np.array([cells]), summary=summary))
    return snapshot._replace(groups=tuple(groups))


class Repeat:
    """A window of a run under other settings, as far as it has been taken. Positions count the run's steps."""

    def __init__(self, run: Run, window: Window, settings: Settings, spacing: float) -> None:
        self._run, self._given, self._first, self._spacing = run, window.applied, window.first, spacing
        step, timetable = run.driver.step, run.timetable
        make: Callable[[Spec, Mapping[str, float], Mixtures, float, Settings, Any], Run] = type(run)
        parameters, passing = timetable.under_way(window.first, window.applied)
        self._own = own = make(run.spec, parameters, run.start, spacing * step, settings, passing)
        if window.snapshot:
            snapshot = refined_snapshot(_sampled(run, window.snapshot, settings), settings.path_steps)
            there = own.checkpoint()._replace(snapshot=snapshot, time=window.first * step, applied=len(passing))
            own.restore(there, own.take_records()[1])
            own.driver.remeasure()
            own.record_anew()
        self._records, self._turn = [own.take_records()[1]], own.driver.turn
        self.work, self.looks, self.has_ended = SETUP_WORK * len(run.spec.members), 0, False

    @property
    def records(self) -> Array:
        return np.vstack(self._records)

    @property
    def tables(self) -> list[Array]:
        return self._own.driver.tables()

    def advance(self, looks: int, most_work: float = math.inf) -> None:
        """Go on until this many looks have been taken after the first, the work is too much, or the repeat blows up."""
        own, timetable, position = self._own, self._run.timetable, self._first + looks * self._spacing
        if self.has_ended or looks <= self.looks or self.work > most_work:
            return
        begun = timetable.begun(math.nextafter(position, 0))
        changes, self._given = timetable.entries[self._given : begun], max(begun, self._given)
        self.work += CHANGE_WORK * len(changes)
        try:
            own.schedule(*(each.change for each in changes))
            for _ in own.run_in_pieces(position * self._run.driver.step):
                self.work += (own.driver.turn - self._turn) * turn_work(own.settings, counts_of(own.driver))
                self._turn = own.driver.turn
                if self.work > most_work:
                    break
        except ValueError:  # a few cells can meet what the run does not, and a finer step can be refused
            self.has_ended = True
        self._records.append(own.take_records()[1])
        self.looks += len(self._records[-1])

    def nudge(self) -> None:
        """Move the population a little toward the origin, to show how sensitive its path is."""
        snapshot = self._own.driver.snapshot()
        for group, own in zip(self._run.spec.members, snapshot.groups, strict=True):
            centers = own.table[CENTER : CENTER + len(group.variables)]
            centers -= NUDGE * np.clip(centers, -1, 1)
        self._own.driver.restore(snapshot)
        self._own.driver.remeasure()
