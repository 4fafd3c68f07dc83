"""When a run's timed changes happen, and which values its parameters have in between. A position is a time in steps."""

import bisect
import math
import operator
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .changes import Effect, TimedChange, effect_of

ON_GRID = 1e-6  # of a step: times closer than this are the same time
BRIEF = 0.01  # of a step: a pulse this short keeps its length to the last digit
LAST_STEP = 2**62
RECENT_STOPS = 32


def boundary(time: float, step: float) -> int:
    """Return the number of the first step that begins at or after this time."""
    return math.ceil(min(time / step - ON_GRID, LAST_STEP))


def position_of(time: float, step: float) -> float:
    """Return a time in steps. One that is all but whole is made so."""
    position = min(time / step, LAST_STEP)
    return float(round(position) if abs(position - round(position)) <= ON_GRID else position)


class Entry(NamedTuple):
    first: float  # the position at which it begins
    last: float  # and at which its passing values end
    change: TimedChange
    effect: Effect


class _Standing(NamedTuple):
    """What the entries up to one of them leave behind."""

    lasting: Mapping[str, float]
    passing: tuple[Entry, ...]  # those that have not ended as it begins


_first = operator.attrgetter("first")


class Timetable:
    """A run's parameters and changes by position. Changes at one position keep the order in which they came.

    Adding a change after the others, and looking up a position, take no time that grows with their number.
    """

    def __init__(self, parameters: Mapping[str, float], step: float, changes: Iterable[TimedChange] = ()) -> None:
        self.initial, self._step = dict(parameters), step
        self.entries: list[Entry] = []
        self.stops: list[float] = []  # the first and last positions of all entries, in order and with repeats
        self._standing = [_Standing(self.initial, ())]  # after each number of entries, as far as it has been asked for
        self.add(changes)

    @property
    def changes(self) -> tuple[TimedChange, ...]:
        return tuple(entry.change for entry in self.entries)

    def add(self, changes: Iterable[TimedChange]) -> list[Entry]:
        """Enter these changes, and return their entries."""
        added = sorted(map(self._entry, changes), key=_first)
        for entry in added:
            self.entries.insert(index := self.begun(entry.first), entry)
            del self._standing[index + 1 :]
            bisect.insort(self.stops, entry.first)
            bisect.insort(self.stops, entry.last)
        return added

    def remove(self, entries: list[Entry]) -> None:
        """Take back the entries that the last call of `add` returned."""
        for entry in reversed(entries):
            index = self.begun(entry.first) - 1
            del self.entries[index], self._standing[index + 1 :]
            del self.stops[bisect.bisect_right(self.stops, entry.first) - 1]
            del self.stops[bisect.bisect_right(self.stops, entry.last) - 1]

    def begun(self, position: float) -> int:
        """Count the entries that begin at or before this position."""
        return bisect.bisect_right(self.entries, position, key=_first)

    def stops_from(self, position: float) -> list[float]:
        """Return each position from this one on at which a change begins or ends."""
        return list(dict.fromkeys(self.stops[bisect.bisect_left(self.stops, position) :]))

    def next_stop(self, after: float) -> float:
        index = bisect.bisect_right(self.stops, after)
        return self.stops[index] if index < len(self.stops) else LAST_STEP

    def parameters_at(self, position: float, pulses: bool = True) -> dict[str, float]:
        """Return the values of all parameters at this position, with or without those that are only passing."""
        begun = self.begun(position)
        for entry in self.entries[len(self._standing) - 1 : begun]:
            lasting, passing = self._standing[-1]
            passing = tuple(each for each in (*passing, entry) if each.last > entry.first)
            self._standing.append(_Standing({**lasting, **entry.effect.lasting}, passing))
        lasting, passing = self._standing[begun]
        values = dict(lasting)
        for entry in passing if pulses else ():
            if position < entry.last:
                values.update(entry.effect.passing)
        return values

    def recent_parameters(self, position: float) -> list[dict[str, float]]:
        """Return the distinct sets of values that the parameters had at the start and at the latest stops."""
        end = bisect.bisect_right(self.stops, position)
        sets = map(self.parameters_at, [0.0, *self.stops[max(end - RECENT_STOPS, 0) : end]])
        return list({tuple(each.values()): each for each in sets}.values())

    def _entry(self, change: TimedChange) -> Entry:
        effect, first = effect_of(change), position_of(change.time, self._step)
        last = first + effect.duration / self._step
        return Entry(first, last if last - first < BRIEF else position_of(last, 1), change, effect)
