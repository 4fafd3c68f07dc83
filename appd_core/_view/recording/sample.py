"""Keep the recent spikes of a recording's sampled cells, and the paths of the first few."""

import numpy as np

from ..._engine.data.spikes import EVENT_TIME
from ..._model.arrays import Array
from ..._run.sample.log import NO_EVENTS, Sampled
from ..._run.sample.statistics import spikes_among
from .ring import RingBuffer

FOLLOWED = 6  # cells whose paths are kept
KEPT_EVENTS = 30_000  # at least, and at most twice as many


class SampleRecord:
    """A record of sampled cells has their events up to the time `until`. What a replay repeats is skipped."""

    def __init__(self, records: int, first: Sampled) -> None:
        _, self.count, variables = first.paths.shape
        self._shape = min(self.count, FOLLOWED), variables
        self._paths = RingBuffer(records, self._shape[0] * variables)
        self._events, self._filled, self.until = NO_EVENTS, 0, 0.0
        self.extend(0, first, 0.0)

    def extend(self, number: int, new: Sampled, until: float) -> None:
        """Add the paths from the record with this number on, and the events up to this time."""
        self._paths.extend(number, new.paths[:, :FOLLOWED].reshape(len(new.paths), self._shape[0] * self._shape[1]))
        events, self.until = new.events[new.events[:, EVENT_TIME] > self.until], max(self.until, until)
        if self._filled + len(events) > len(self._events):
            kept = self._events[: self._filled][-KEPT_EVENTS:]
            self._events = np.resize(np.vstack([kept, events]), (2 * len(kept) + len(events), events.shape[1]))
            self._filled = len(kept)
        self._events[self._filled : self._filled + len(events)] = events[events[:, EVENT_TIME].argsort(kind="stable")]
        self._filled += len(events)

    def cut(self, end: int, until: float) -> None:
        """Forget the records from this number on, and the events after this time."""
        self._paths.cut(end)
        self._filled, self.until = len(self._between(0, until)), min(self.until, until)

    def paths(self, first: int, end: int) -> tuple[Array, Array]:
        """Return the numbers of the kept records in this range, and the paths as (records, cells, variables)."""
        numbers, rows = self._paths.read(first, end)
        return numbers, rows.reshape(len(rows), *self._shape)

    def _between(self, first: float, last: float) -> Array:
        events = self._events[: self._filled]
        return events[slice(*events[:, EVENT_TIME].searchsorted([first, last]))]

    def spikes(self, first: float, last: float) -> Array:
        return spikes_among(self._between(first, last))

    def past(self, end: int, until: float) -> Sampled:
        """Return all that is kept before this record and this time. The paths that are not followed are NaN."""
        few = self.paths(0, end)[1]
        paths = np.pad(few, ((0, 0), (0, self.count - few.shape[1]), (0, 0)), constant_values=np.nan)
        return Sampled(paths, self._between(0, until).copy())
