"""Memory of a run's past that stays within a limit."""

import bisect
from typing import Any, Generic, TypeVar

import numpy as np

from ..._model.arrays import Array

State = TypeVar("State")


class Ring:
    """Numbered rows, of which the newest `capacity` are kept: those from `first` up to `end`."""

    def __init__(self, capacity: int, width: int, dtype: Any = float) -> None:
        self._rows = np.zeros((capacity, width), dtype)
        self.first = self.end = 0

    def extend(self, number: int, rows: Array) -> None:
        """Add rows from this number on. Those that it has had before come from a replay, and are the same."""
        if number > self.end:
            self.first = self.end = number
        new = rows[self.end - number :]
        self.end += len(new)
        new = new[-len(self._rows) :]
        place = (self.end - len(new)) % len(self._rows)
        fitting = min(len(new), len(self._rows) - place)
        self._rows[place : place + fitting], self._rows[: len(new) - fitting] = new[:fitting], new[fitting:]
        self.first = max(self.first, self.end - len(self._rows))

    def cut(self, end: int) -> None:
        self.first, self.end = min(self.first, end), min(self.end, end)

    def read(self, first: int, end: int) -> tuple[Array, Array]:
        """The numbers that it has in this range, and their rows."""
        numbers = np.arange(max(first, self.first), min(end, self.end))
        return numbers, self._rows.take(numbers % len(self._rows), axis=0)


class Checkpoints(Generic[State]):
    """States by step number. Past the limit they thin out, the old ones most; the first and the last always stay."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._numbers: list[int] = []
        self._states: dict[int, tuple[State, int]] = {}

    @property
    def size(self) -> int:
        return sum(size for _, size in self._states.values())

    @property
    def first(self) -> int:
        return self._numbers[0]

    @property
    def last(self) -> int:
        return self._numbers[-1]

    def add(self, number: int, state: State, size: int) -> None:
        self._numbers.append(number)
        self._states[number] = state, size
        while self.size > self._most_bytes and len(self._numbers) > 2:
            numbers = np.array(self._numbers)
            gaps_left = (numbers[2:] - numbers[:-2]) / np.sqrt(number - numbers[1:-1])
            del self._states[self._numbers.pop(1 + int(gaps_left.argmin()))]

    def before(self, number: int) -> tuple[int, State]:
        """The last one at or before this step."""
        found = self._numbers[max(bisect.bisect_right(self._numbers, number) - 1, 0)]
        return found, self._states[found][0]

    def keep(self, first: int, last: int) -> None:
        """Forget those that no step in this range needs."""
        oldest = self.before(first)[0]
        self._numbers = [number for number in self._numbers if oldest <= number <= last]
        self._states = {number: self._states[number] for number in self._numbers}
