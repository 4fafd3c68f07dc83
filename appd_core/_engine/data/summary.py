"""What the engine says of a population after each step, as a row of numbers and by name."""

from typing import NamedTuple

import numpy as np

from ..._compile.jit import also_compiled
from ..._model.arrays import Array

# An accumulator holds what one part adds up in a step, and a summary what is known of a group after it. Each starts
# with its own five slots. In both, the variables' means and spreads follow, and then the population numbers.
MASS, DROPPED, EFFORT, FAILING_VARIABLE, FAILING_RATE, MOMENTS = range(6)
TOTAL_MASS, TOTAL_DROPPED, PARTICLES, COARSENING, PARTS = range(MOMENTS)


@also_compiled
def mean_slot(i: int) -> int:
    """Return the slot of variable i's mean."""
    return MOMENTS + i


@also_compiled
def spread_slot(d: int, i: int) -> int:
    """Return the slot of variable i's standard deviation, or in an accumulator of its sum of squares."""
    return MOMENTS + d + i


@also_compiled
def number_slot(d: int, row: int) -> int:
    """Return the slot of the population number in this row."""
    return MOMENTS + 2 * d + row


class Summary(NamedTuple):
    """A group's summary at one time, or at several along a first axis."""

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
        """Name the slots of these rows, as views of them."""
        moments = (
            rows[..., MOMENTS : MOMENTS + d],
            rows[..., MOMENTS + d : MOMENTS + 2 * d],
            rows[..., MOMENTS + 2 * d :],
        )
        return cls._make([*(rows[..., slot] for slot in range(MOMENTS)), *moments])

    def rows(self) -> Array:
        """Put the fields back into rows."""
        return np.concatenate([np.stack(np.broadcast_arrays(*self[:MOMENTS]), -1), *self[MOMENTS:]], -1, dtype=float)
