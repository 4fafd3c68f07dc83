"""What the engine says of a population after each step, as a row of numbers and by name."""

from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from .context import MOMENTS

# A row starts with these. The means, standard deviations and population numbers follow, as in a tally.
TOTAL_MASS, TOTAL_DROPPED, PARTICLES, COARSENING, PARTS = range(MOMENTS)


class Summary(NamedTuple):
    """Of one time, or of several along a first axis."""

    mass: Array
    dropped: Array
    particles: Array
    coarsening: Array
    parts: Array
    mean: Array
    sd: Array
    population: Array

    @classmethod
    def of(cls, rows: Array, d: int) -> "Summary":
        """Views of the rows."""
        moments = (
            rows[..., MOMENTS : MOMENTS + d],
            rows[..., MOMENTS + d : MOMENTS + 2 * d],
            rows[..., MOMENTS + 2 * d :],
        )
        return cls._make([*(rows[..., slot] for slot in range(MOMENTS)), *moments])

    def rows(self) -> Array:
        return np.concatenate([np.stack(np.broadcast_arrays(*self[:MOMENTS]), -1), *self[MOMENTS:]], -1, dtype=float)
