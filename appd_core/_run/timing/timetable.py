"""When a run's timed changes happen, and which values its parameters have in between. A position is a time in steps."""

import bisect
import math
import operator
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._model.analysis.forcing import CHUNK
from ..._model.arrays import Array
from ..._model.driven import DriveTable
from .changes import Effect, TimedChange, effect_of
from .courses import Course, drive_table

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
    courses: Mapping[str, Course]  # of the parameters that it drives
    stops: list[float]

    def for_node(self, node: int | None) -> "Entry":
        """Return the entry without its effect, if it is for other nodes. It keeps its stops."""
        is_felt = self.change.nodes is None or node in self.change.nodes
        return self if is_felt else self._replace(effect=Effect(), courses={})


class _Standing(NamedTuple):
    """What the entries up to one of them leave behind."""

    lasting: Mapping[str, float]
    passing: tuple[Entry, ...]  # those that have not ended as it begins
    drives: tuple[tuple[str, Entry], ...] = ()  # each parameter with an entry that drives it, or is yet to

    def after(self, entry: Entry) -> "_Standing":
        passing = tuple(each for each in (*self.passing, entry) if each.last > entry.first)
        drives = [*(each for each in self.drives if each[0] not in entry.effect.lasting)]
        drives += [(name, entry) for name in entry.courses]
        acting = {name: n for n, (name, each) in enumerate(drives) if each.courses[name].first <= entry.first}
        kept = tuple(each for n, each in enumerate(drives) if n >= acting.get(each[0], 0))
        return _Standing({**self.lasting, **entry.effect.lasting}, passing, kept)


_first = operator.attrgetter("first")


class Timetable:
    """A run's parameters and changes by position. Changes at one position keep the order in which they came.

    Adding a change after the others, and looking up a position, take no time that grows with their number.
    A change that is for some of a network's nodes has an effect only in the timetables that `of_node` gives.
    """

    def __init__(
        self, parameters: Mapping[str, float], step: float, changes: Iterable[TimedChange] = (), node: int | None = None
    ) -> None:
        self.initial, self.step, self._node = dict(parameters), step, node
        self._of_nodes: dict[int, Timetable] | None = {}  # those of the nodes that changes name; None if out of date
        self.entries: list[Entry] = []
        self.stops: list[float] = []  # those of all entries, in order and with repeats
        self._standing = [_Standing(self.initial, ())]  # after each number of entries, as far as it has been asked for
        self._table: DriveTable | None = None  # the last that was asked for
        self.add(changes)

    @property
    def changes(self) -> tuple[TimedChange, ...]:
        return tuple(entry.change for entry in self.entries)

    def of_node(self, node: int) -> "Timetable":
        """Return the timetable that holds at this node. Nodes with the same changes share one."""
        if self._of_nodes is None:
            named: dict[int, list[int]] = {}
            for index, entry in enumerate(self.entries):
                for each in entry.change.nodes or ():
                    named.setdefault(int(each), []).append(index)
            kinds = {tuple(indices): each for each, indices in named.items()}
            tables = {key: Timetable(self.initial, self.step, self.changes, each) for key, each in kinds.items()}
            self._of_nodes = {each: tables[tuple(indices)] for each, indices in named.items()}
        return self._of_nodes.get(node, self)

    def node_parameters(self, nodes: int, position: float) -> list[dict[str, float]]:
        """Return the parameters at this position, for each of this many nodes."""
        tables = list(map(self.of_node, range(nodes)))
        values = {each: each.parameters_at(position) for each in set(tables)}
        return [values[each] for each in tables]

    def all_turning_points(self, nodes: int, position: float) -> list[float]:
        """Return the `turning_points` of any of this many nodes."""
        return sorted({at for each in set(map(self.of_node, range(nodes))) for at in each.turning_points(position)})

    def add(self, changes: Iterable[TimedChange]) -> list[Entry]:
        """Enter these changes, and return their entries."""
        added = sorted(map(self._entry, changes), key=_first)
        if self._of_nodes or any(entry.change.nodes for entry in added):
            self._of_nodes = None
        for entry in added:
            self.entries.insert(index := self.begun(entry.first), entry)
            del self._standing[index + 1 :]
            for stop in entry.stops:
                bisect.insort(self.stops, stop)
            if self._table and entry.first <= self._table.edges[0]:
                self._table = None
        return added

    def remove(self, entries: list[Entry]) -> None:
        """Take back the entries that the last call of `add` returned."""
        self._of_nodes = None
        for entry in reversed(entries):
            index = self.begun(entry.first) - 1
            del self.entries[index], self._standing[index + 1 :]
            for stop in entry.stops:
                del self.stops[bisect.bisect_right(self.stops, stop) - 1]

    def begun(self, position: float) -> int:
        """Count the entries that begin at or before this position."""
        return bisect.bisect_right(self.entries, position, key=_first)

    def turning_points(self, position: float) -> list[float]:
        """Return each position from this one on at which a change begins or ends, or a drive is at an extreme."""
        stops = list(dict.fromkeys(self.stops[bisect.bisect_left(self.stops, position) :]))
        spans = zip(stops, [*stops[1:], math.inf], strict=False)
        extremes = [at for span in spans for each in self.courses_at(span[0]).values() for at in each.extremes(*span)]
        return sorted({*stops, *extremes})

    def next_stop(self, after: float) -> float:
        index = bisect.bisect_right(self.stops, after)
        return self.stops[index] if index < len(self.stops) else LAST_STEP

    def parameters_at(self, position: float, pulses: bool = True) -> dict[str, float]:
        """Return the values of all parameters at this position, with or without pulses and repeating drives."""
        values = self._undriven(position, pulses)
        for name, course in self.courses_at(position, pulses).items():
            values[name] = float(course.values(np.array([position]))[0])
        return values

    def courses_at(self, position: float, pulses: bool = True) -> dict[str, Course]:
        """Return the courses that parameters follow from this position on, up to the next stop."""
        _, passing, drives = self._standing_at(position)
        pulsed = {name for each in passing if pulses and position < each.last for name in each.effect.passing}
        begun = {name: each.courses[name] for name, each in drives if each.courses[name].first <= position}
        return {name: each for name, each in begun.items() if name not in pulsed and (pulses or not each.period)}

    def still_driven(self, position: float) -> list[str]:
        """Return the parameters whose drives have samples left at this position, or have run since time 0."""
        drives = self._standing_at(position).drives
        return [*{name: each for name, each in drives if each.courses[name].last > position or not each.first}]

    def driven_anywhere(self, nodes: int, position: float) -> list[str]:
        """Return the parameters that are `still_driven` at any of this many nodes."""
        tables = dict.fromkeys(map(self.of_node, range(nodes)))
        return list(dict.fromkeys(name for each in tables for name in each.still_driven(position)))

    def values_at(self, positions: Array) -> dict[str, Array]:
        """Return the values of all parameters at each of these increasing positions."""
        values = {name: np.empty(len(positions)) for name in self.initial}
        starts = np.unique(np.r_[0, positions.searchsorted(self.stops), len(positions)]).tolist()
        for rows in map(slice, starts, starts[1:]):
            courses = self.courses_at(first := float(positions[rows.start]))
            for name, value in self._undriven(first).items():
                values[name][rows] = courses[name].values(positions[rows]) if name in courses else value
        return values

    def samples_between(self, first: float, last: float) -> Array:
        """Return the positions of the stops and of the drives' samples that lie between these two, in order."""
        stops = list(dict.fromkeys(self.stops[bisect.bisect(self.stops, first) : bisect.bisect_left(self.stops, last)]))
        spans = zip([first, *stops], [*stops, last], strict=True)
        samples = [each.between(*span) for span in spans for each in self.courses_at(span[0]).values()]
        return np.unique(np.concatenate([stops, *samples]))

    def table_at(self, position: float) -> DriveTable | None:
        """Return the drives' values from the last stop to the end of this chunk of steps, if any has samples left.

        No later change enters it, so a run is the same whenever that change is scheduled.
        """
        if not (courses := self.courses_at(position)):
            return None
        chunk = position // CHUNK * CHUNK
        first = max(chunk, self.stops[bisect.bisect_right(self.stops, position) - 1])
        if not (self._table and self._table.edges[0] == first):
            going = {name: each for name, each in courses.items() if each.last > first}
            self._table = drive_table(going, self.parameters_at(first), first, chunk + CHUNK) if going else None
        return self._table

    def under_way(self, position: float, begun: int) -> tuple[dict[str, float], list[TimedChange]]:
        """Return the values that this many entries leave, and those of their changes that go on after this position."""
        if any(each.change.nodes for each in self.entries[:begun]):  # the nodes' values differ
            return dict(self.initial), [each.change for each in self.entries[:begun]]
        lasting, passing, drives = self._standing_after(begun)
        driving = [replace(each.change, parameters={name: each.effect.driven[name].samples}) for name, each in drives]  # type: ignore[arg-type]
        return dict(lasting), [*driving, *(each.change for each in passing if each.last > position)]

    def undriven_at(self, position: float) -> Mapping[str, float]:
        """Return the values that the parameters would have without any pulse or drive."""
        return self._standing_at(position).lasting

    def _standing_after(self, begun: int) -> _Standing:
        for entry in self.entries[len(self._standing) - 1 : begun]:
            self._standing.append(self._standing[-1].after(entry))
        return self._standing[begun]

    def _standing_at(self, position: float) -> _Standing:
        return self._standing_after(self.begun(position))

    def _undriven(self, position: float, pulses: bool = True) -> dict[str, float]:
        lasting, passing, _ = self._standing_at(position)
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
        effect, first = effect_of(change), position_of(change.time, self.step)
        last = first + effect.duration / self.step
        courses = {name: Course(each, first, self.step) for name, each in effect.driven.items()}
        last = last if last - first < BRIEF else position_of(last, 1)
        stops = [first, last, *(each.first for each in courses.values())]
        return Entry(first, last, change, effect, courses, stops).for_node(self._node)
