"""All that a group carries from step to step."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from ..._compile.structs import Doubles3, Integers, Matrix, Struct, Vector
from ..._model.arrays import Array

POSITION, TURN, HALVINGS, END = range(4)  # of the clock


class SelfCheck(NamedTuple):
    """The cells that check a group's particles, and the sums in which they are compared."""

    cells: Matrix  # a table, with no columns if there is no check
    sums: Annotated[Array, "f4", 4]  # (memories, quantities, signs, cells)
    totals: Doubles3  # (memories, quantities, totals)
    marks: Matrix  # (quantities, marks)
    findings: Vector  # all 0 while they agree, but for the gap


class CheckRules(NamedTuple):
    """How the self-check's cells are moved and compared."""

    key: int  # two 32-bit words, from the seed
    stream: int
    every: int  # steps from one look to the next
    move: int = 0  # the addresses of its units, or 0 if there is no check
    compare: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class State(Struct):
    """A group's particles and all else that its next step depends on.

    `tables`, `counts`, `summary` and `coupling` are double-buffered along axis 0, and the current buffer is the turn
    modulo 2. All groups share one `coupling`, `history` and `clock`.
    """

    tables: Annotated[Array, "f8", 4]  # (2, parts, rows, capacity)
    counts: Annotated[Array, "i8", 2]  # (2, parts)
    summary: Matrix
    coupling: Doubles3
    history: Doubles3
    accumulators: Matrix  # (parts + 1, width); the last is the sum
    # The sorted and the unsorted particles, each as its key << 32 | its weight's place in a buffer of `tables`
    order: Annotated[Array, "i8", 2]
    cuts: Integers  # where each part starts in `order`
    keys: Annotated[Array, "u4", 1]
    max_particles: int
    clock: Vector
    most_halvings: int
    check: SelfCheck
    check_rules: CheckRules
