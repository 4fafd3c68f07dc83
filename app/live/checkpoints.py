"""Keep earlier states of a run, within a limit on memory."""

import bisect
from typing import Generic, TypeVar

import numpy as np

State = TypeVar("State")


class Checkpoints(Generic[State]):
    """This class stores states by step number.

    Past the limit they are thinned out, the old ones most. The first and the last always stay.
    """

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
        """Return the last checkpoint at or before this step, as its number and its state."""
        found = self._numbers[max(bisect.bisect_right(self._numbers, number) - 1, 0)]
        return found, self._states[found][0]

    def keep(self, first: int, last: int) -> None:
        """Drop the checkpoints that no step in this range needs."""
        oldest = self.before(first)[0]
        self._numbers = [number for number in self._numbers if oldest <= number <= last]
        self._states = {number: self._states[number] for number in self._numbers}
