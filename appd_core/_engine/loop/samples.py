"""Sampled cells: single cells that take the direct method's steps, feel the population, and give nothing back.

Beside a direct simulation they are copies of its first cells, with the same random numbers.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._model.arrays import Array
from ..._model.group import Group
from ..data.layout import CENTER, PART_CAPACITY
from ..data.spikes import EVENT, EVENT_CELL, NOTHING, RESETS, TAKEN, TRIED, SpikeLog
from ..data.summary import PARTICLES
from .store import Store

FIRST_ROOM = 1024  # events


def spike_source(group: Group) -> int:
    """Return what a group's spikes are, as `SpikeLog.flux`: its resets, or else the crossings of its first flux."""
    own = (index for index, name in enumerate(group.fluxes) if name in group.own)
    return RESETS if group.firing else next(own, NOTHING)


class SampleStore(Store):
    """The memory of a group's sampled cells. Only the first `count` are wanted; the others fill up a block."""

    def __init__(self, group: Group, count: int, *arguments: Any, **rest: Any) -> None:
        super().__init__(*arguments, **rest)
        self.count, self._sizes = count, self.state.counts[0].copy()
        self.state.summary[:], self.state.counts[:] = self.state.summary[0], self._sizes
        self.state.summary[:, PARTICLES] = self._sizes.sum()
        self._log = SpikeLog(np.zeros((FIRST_ROOM, len(EVENT))), np.zeros(2, np.int64), spike_source(group))
        self._use_log()

    def _use_log(self) -> None:
        own = replace(self.scratch(0), spikes=self._log)
        self.scratch = lambda thread: own

    @property
    def width(self) -> int:
        """Return how many numbers its cells add to a row of the log."""
        return self.dynamics.dimension * int(self._sizes.sum())

    def states(self, rows: Array) -> Array:
        """Return the wanted cells in the log's rows, in shape (rows, cells, coordinates)."""
        own = rows[:, rows.shape[1] - self.width :]
        return own.reshape(len(rows), int(self._sizes.sum()), self.dynamics.dimension)[:, : self.count]

    def centers(self, buffer: int) -> Array:
        return self.table(buffer)[CENTER:, : self.count].T

    def put_table(self, buffer: int, table: Array) -> None:
        self._fill(buffer, np.split(table, np.cumsum(self._sizes)[:-1], axis=1))

    def take_spikes(self, ahead: bool = False) -> Array:
        """Hand over the events of the steps that were taken, or else return those of the last look ahead."""
        first, end = self._log.counts if ahead else (0, self._log.counts[TAKEN])
        events = self._log.events[first:end].copy()
        if not ahead:
            self._log.counts[:] = 0
        if not len(events):
            return events
        parts, columns = np.divmod(events[:, EVENT_CELL].astype(int), PART_CAPACITY)
        events[:, EVENT_CELL] = (np.cumsum(self._sizes) - self._sizes)[parts] + columns
        return events[(columns < self._sizes[parts]) & (events[:, EVENT_CELL] < self.count)]

    def count_as_tried(self, taken: int) -> None:
        """Count only this many events as taken, after steps that were only a look ahead."""
        self._log.counts[TAKEN] = taken

    @property
    def taken(self) -> int:
        return int(self._log.counts[TAKEN])

    def make_room(self) -> None:
        """Enlarge the log if a step's events did not fit."""
        if (needed := int(self._log.counts[TRIED])) > len(self._log.events):
            self._log = self._log._replace(events=np.resize(self._log.events, (2 * needed, len(EVENT))))
            self._use_log()
