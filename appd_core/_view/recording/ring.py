"""Keep the newest rows of a growing table in a ring buffer."""

from typing import Any

import numpy as np

from ..._model.arrays import Array


class RingBuffer:
    """A ring buffer keeps the newest `capacity` rows, which are numbered from `first` up to `end`."""

    def __init__(self, capacity: int, width: int, dtype: Any = float) -> None:
        self._rows = np.zeros((capacity, width), dtype)
        self.first = self.end = 0

    def extend(self, number: int, rows: Array) -> None:
        """Add rows from this number on. Rows that it already has are skipped, since a replay repeats them."""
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
        """Return the numbers of the rows that are kept in this range, and those rows."""
        numbers = np.arange(max(first, self.first), min(end, self.end))
        return numbers, self._rows.take(numbers % len(self._rows), axis=0)
