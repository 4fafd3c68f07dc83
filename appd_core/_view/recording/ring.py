"""The newest rows of a table that grows without end."""

from typing import Any

import numpy as np

from ..._model.arrays import Array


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
