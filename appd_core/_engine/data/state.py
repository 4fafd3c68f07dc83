"""All that a group carries from step to step."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from ..._compile.structs import Matrix, Struct, Vector
from ..._model.arrays import Array

POSITION, TURN, HALVINGS, END = range(4)  # of the clock


class Witnesses(NamedTuple):
    cells: Matrix  # a table, with no columns if there is no check
    sums: Annotated[Array, "f4", 4]  # (memories, quantities, signs, cells)
    totals: Annotated[Array, "f8", 3]  # (memories, quantities, totals)
    marks: Matrix  # (quantities, marks)
    findings: Vector  # all 0 while they agree, but for the gap


class Watch(NamedTuple):
    key: int  # two 32-bit words, from the seed
    stream: int
    every: int  # steps from one look to the next


@dataclass(frozen=True, eq=False, kw_only=True)
class State(Struct):
    """The first axis of the first four is the side: the turn modulo 2.

    All groups have the same `coupling`, `history` and `clock`.
    """

    tables: Annotated[Array, "f8", 4]  # (2, parts, rows, capacity)
    counts: Annotated[Array, "i8", 2]  # (2, parts)
    summary: Matrix
    coupling: Annotated[Array, "f8", 3]
    history: Annotated[Array, "f8", 3]
    tallies: Matrix  # (parts + 1, width); the last is the sum
    order: Annotated[
        Array, "i8", 2
    ]  # (2, particles): key << 32 | the weight's place in a side of `tables`; sorted, and unsorted
    cuts: Annotated[Array, "i8", 1]  # where each part starts in `order`
    keys: Annotated[Array, "u4", 1]
    max_particles: int
    clock: Vector
    most_halvings: int
    witnesses: Witnesses
    watch: Watch
