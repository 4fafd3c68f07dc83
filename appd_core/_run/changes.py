"""What can be done to a run on its way, and when it happens."""

import bisect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .._model.checks import finite_number, positive_number, unknown
from .._model.spec import Spec

ON_GRID = 1e-6  # of a step: times closer than this are the same time
BRIEF = 0.01  # of a step: a pulse this short keeps its length to the last digit
LAST_STEP = 2**62


@dataclass(frozen=True)
class Change:
    """New values of parameters, from a time on.

    Args:
        time: When it happens.
        parameters: The new values, by name.

    Example:
        >>> result = appd.simulate("van_der_pol", 10, changes=[appd.Change(5, {"alpha": 0})])
    """

    time: float
    parameters: Mapping[str, float]


@dataclass(frozen=True)
class Pulse:
    """Other values of parameters for a while, after which they go back.

    Args:
        time: When it begins.
        parameters: The values during the pulse, by name.
        duration: How long it lasts.

    Example:
        >>> result = appd.simulate("hodgkin_huxley", 10, changes=[appd.Pulse(5, {"i_app": 40}, duration=1)])
    """

    time: float
    parameters: Mapping[str, float]
    duration: float


@dataclass(frozen=True)
class Shift:
    """A jump of every cell by the same amount. It reflects at the bounds, and does not count as firing.

    Args:
        time: When it happens.
        offsets: How far each variable moves, by name. The others stay.

    Example:
        >>> result = appd.simulate("van_der_pol", 10, changes=[appd.Shift(5, {"x1": 1.5})])
    """

    time: float
    offsets: Mapping[str, float]


TimedChange = Change | Pulse | Shift


def checked_change(spec: Spec, change: object) -> TimedChange:
    """A copy that holds plain floats, and shares nothing with the caller."""
    if not isinstance(change, TimedChange):
        raise ValueError(f"a change must be a Change, a Pulse or a Shift, not {change!r}")
    time = finite_number(change.time, "the time of a change")
    if time < 0:
        raise ValueError(f"the time of a change must not be negative, but it is {time:g}")
    if isinstance(change, Change):
        return Change(time, spec.checked(change.parameters))
    if isinstance(change, Pulse):
        return Pulse(time, spec.checked(change.parameters), positive_number(change.duration, "a pulse's duration"))
    if not isinstance(change.offsets, Mapping):
        raise ValueError(f"a shift's offsets must be a dict of variables and numbers, not {change.offsets!r}")
    for name in change.offsets:
        if name not in spec.variables:
            raise ValueError(unknown("variable", name, spec.variables))
    return Shift(time, {name: finite_number(by, f"the shift of `{name}`") for name, by in change.offsets.items()})


def checked_changes(spec: Spec, changes: Iterable[TimedChange]) -> tuple[TimedChange, ...]:
    if not isinstance(changes, Iterable) or isinstance(changes, str | Mapping):
        raise ValueError(f"changes must be a list of Change, Pulse and Shift, not {changes!r}")
    return tuple(checked_change(spec, change) for change in changes)


def boundary(time: float, step: float) -> int:
    """The number of the first step that begins at or after this time."""
    return math.ceil(min(time / step - ON_GRID, LAST_STEP))


def position_of(time: float, step: float) -> float:
    """The time in steps. One that is all but whole is made so."""
    position = min(time / step, LAST_STEP)
    return float(round(position) if abs(position - round(position)) <= ON_GRID else position)


class Entry(NamedTuple):
    first: float  # positions
    last: float  # later than `first` for a pulse only
    change: TimedChange


def _entry(change: TimedChange, step: float) -> Entry:
    first = position_of(change.time, step)
    if not isinstance(change, Pulse):
        return Entry(first, first, change)
    last = first + change.duration / step
    return Entry(first, last if last - first < BRIEF else position_of(last, 1), change)


class Timetable:
    """A run's parameters and changes by position. Changes at one position keep the order in which they came."""

    def __init__(self, parameters: Mapping[str, float], step: float, entries: Iterable[Entry] = ()) -> None:
        self.initial, self._step = dict(parameters), step
        self.entries = sorted(entries, key=lambda entry: entry.first)
        self.stops = sorted({position for entry in self.entries for position in entry[:2]})
        self._pulses = [(*each[:2], each.change.parameters) for each in self.entries if isinstance(each.change, Pulse)]
        self._looked_up = 0, self.initial  # the lasting values after this many entries; most calls go on from it

    @property
    def changes(self) -> tuple[TimedChange, ...]:
        return tuple(entry.change for entry in self.entries)

    def with_changes(self, changes: Iterable[TimedChange]) -> "Timetable":
        return Timetable(self.initial, self._step, [*self.entries, *(_entry(each, self._step) for each in changes)])

    def without(self, after: float, until: float) -> "Timetable":
        return Timetable(self.initial, self._step, [each for each in self.entries if not after < each.first <= until])

    def begun(self, position: float) -> int:
        """How many entries begin at or before this position."""
        return bisect.bisect_right(self.entries, position, key=lambda entry: entry.first)

    def next_stop(self, after: float) -> float:
        index = bisect.bisect_right(self.stops, after)
        return self.stops[index] if index < len(self.stops) else LAST_STEP

    def parameters_at(self, position: float, pulses: bool = True) -> dict[str, float]:
        begun = self.begun(position)
        known, lasting = self._looked_up if self._looked_up[0] <= begun else (0, self.initial)
        values = dict(lasting)
        for entry in self.entries[known:begun]:
            if isinstance(entry.change, Change):
                values.update(entry.change.parameters)
        self._looked_up = begun, dict(values)
        for first, last, pulse_values in self._pulses if pulses else ():
            if first <= position < last:
                values.update(pulse_values)
        return values
