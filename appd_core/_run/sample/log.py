"""Keep what the sampled cells have done, in physical units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.data.spikes import EVENT
from ..._engine.loop.driver import Driver
from ..._model.arrays import Array
from ..._model.spec import Spec
from ..._system.resources import free_memory

EVENT_GROUP = len(EVENT)  # the column of an event that follows the engine's own
NO_EVENTS = np.zeros((0, EVENT_GROUP + 1))
COPIES = 3  # of the paths, at the peak


class Sampled(NamedTuple):
    """The sampled cells' past."""

    paths: Array  # (records, cells, the variables of each node in turn), with NaN where a group has fewer cells
    events: Array  # in the order of their steps; a group is given by its index in `Spec.members`


def as_paths(spec: Spec, count: int, states: Sequence[Array]) -> Array:
    """Join the groups' states, each as (records, cells, coordinates), into paths of this many cells."""
    paths = np.full((len(states[0]), count, spec.nodes, len(spec.variables)), np.nan)
    for node in range(spec.nodes):
        for group, columns, own in zip(spec.groups, spec.columns, spec.of_node(states, node), strict=True):
            paths[:, : own.shape[1], node, columns.start : columns.stop] = own[:, :count, : len(columns)] * group.scales
    return paths.reshape(*paths.shape[:2], spec.nodes * len(spec.variables))


class SampleLog:
    """A log gathers the paths of a driver's sampled cells at the run's records, and their spikes."""

    def __init__(self, spec: Spec, driver: Driver) -> None:
        self._spec, self._driver = spec, driver
        self.count = max(each.count for each in driver.samples)
        self.restore(Sampled(self.present(), NO_EVENTS))

    def restore(self, past: Sampled) -> None:
        self._paths, self._events = [past.paths], [past.events]

    def check_memory(self, records: int) -> None:
        """Refuse more records than the free memory can hold."""
        if (needed := COPIES * 8 * records * self.count * self._spec.nodes * len(self._spec.variables)) > free_memory():
            raise ValueError(
                f"the paths of {self.count:,} sampled cells at {records:,} times need about {needed / 1e9:,.1f} GB of "
                "memory, which is more than is free; raise record_every, or lower sample"
            )

    def present(self, ahead: bool = False) -> Array:
        """Return the paths' record of this moment, or of the driver's look ahead."""
        return as_paths(self._spec, self.count, [each[None] for each in self._driver.sampled_cells(ahead)])

    def spikes(self, ahead: bool = False) -> Array:
        """Take the events of the driver's last steps, or else return those of its look ahead."""
        own = [each.take_spikes(ahead) for each in self._driver.samples]
        found = [np.column_stack([each, np.full(len(each), index)]) for index, each in enumerate(own) if len(each)]
        return np.vstack(found) if found else NO_EVENTS

    def add(self, states: Sequence[Array]) -> None:
        """Add these records, and the spikes of the steps that the driver has just taken."""
        if len(states[0]):
            self._paths.append(as_paths(self._spec, self.count, states))
        if len(events := self.spikes()):
            self._events.append(events)

    @property
    def past(self) -> Sampled:
        self.restore(past := Sampled(np.concatenate(self._paths), np.concatenate(self._events)))
        return past

    def take(self) -> Sampled:
        """Hand over the past, and forget it."""
        past = self.past
        self.restore(Sampled(past.paths[:0], NO_EVENTS))
        return past
