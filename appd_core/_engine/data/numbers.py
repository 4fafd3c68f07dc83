"""How the population numbers are stored. `coupling` has a row for each, and each kind has its own run of rows."""

from dataclasses import dataclass
from typing import NamedTuple

from ..._compile.jit import inlined
from ..._compile.structs import Matrix, Struct

MEMORY = ("value", "difference", "second_difference", "gathered")  # a row's entries, as files name them
VALUE, DIFFERENCE, SECOND_DIFFERENCE, GATHERED = range(len(MEMORY))
# A sum over a network's nodes is predicted at three points of a piece. The last column has its end as it turned out.
AT_START, AT_MIDDLE, AT_END, ENDED, ARRIVAL_COLUMNS = range(5)


class Rows(NamedTuple):
    """The rows of one kind of population number."""

    first: int
    size: int


@dataclass(frozen=True, eq=False, kw_only=True)
class DerivedNumbers(Struct):
    """The numbers of one kind that follow from others, with the addresses of its units. It has none where one is 0."""

    rows: Rows
    constants: Matrix  # a row for each number
    prepare: int = 0  # gets them ready for a piece of a step, and may shorten it
    judge: int = 0  # finds their error in a piece
    advance: int = 0  # takes them through a step
    settle: int = 0  # computes them from the others' values at one moment
    within_step: int = 0  # gives their values during a step, in place of a parabola
    passes: int = 0  # that settling needs beyond the first, because one number may depend on another


@inlined
def rows_of(rows: Rows) -> range:
    return range(rows.first, rows.first + rows.size)
