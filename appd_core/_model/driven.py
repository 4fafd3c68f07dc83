"""Define `DriveTable`, which holds the values of the driven parameters over a stretch of a run."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class DriveTable:
    """A table has a row for each span of time, within which every driven parameter follows a straight line."""

    names: tuple[str, ...]  # of the driven parameters, which are its columns
    edges: Array  # of the spans, as positions in steps
    first: Array  # the values as each span begins
    last: Array  # and as it ends
    others: dict[str, float]  # the values of the parameters that are not driven

    def row_at(self, position: Array) -> Array:
        """Return the row of the span that begins at or before each position."""
        return np.clip(self.edges.searchsorted(position, "right") - 1, 0, len(self.first) - 1)

    def parameters(self, row: Array, share: Array = 0.5) -> dict[str, Array]:
        """Return all parameters after a share of a row's span. For arrays of rows, the driven ones are arrays too."""
        values = self.first[row].T + share * (self.last[row] - self.first[row]).T
        return self.others | dict(zip(self.names, values.tolist() if values.ndim == 1 else values, strict=True))

    def extremes(self) -> list[dict[str, float]]:
        """Return all parameters at each moment when a driven one is at its lowest or its highest."""
        values = np.vstack([self.first, self.last])
        rows = values[np.unique(np.r_[values.argmin(axis=0), values.argmax(axis=0)])]
        return [self.others | dict(zip(self.names, row, strict=True)) for row in rows.tolist()]
