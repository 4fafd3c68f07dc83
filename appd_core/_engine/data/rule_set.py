"""What the time loop asks of a method. The loop is compiled once, and calls the method's units by address."""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

from ..._compile.structs import Matrix, Struct, Vector
from ..._compile.units import by_address
from ..._model.arrays import Array
from .dynamics import Dynamics
from .scratch import Scratch
from .step import Step

Keys: TypeAlias = Annotated[Array, "u4", 1]


@dataclass(frozen=True, eq=False, kw_only=True)
class RuleSet(Struct):
    """The addresses of a method's units, and its limits. A subclass adds the constants that only its units see."""

    advance: int
    solver_error: float  # the limit on the integrator's error estimate; those on a whole step's errors go with it
    sort_keys: int = 0
    merge_every: int = 0  # in steps; 0 for never


@by_address
def call_sort_keys(
    rules: RuleSet, d: int, step: Step, table: Matrix, count: int, extent: float, scratch: Scratch, keys: Keys
) -> None:
    """Give each particle a key, so that those which may merge sort next to each other."""


@by_address
def call_advance(
    rules: RuleSet, dynamics: Dynamics, step: Step, table: Matrix, count: int, scratch: Scratch, accumulator: Vector
) -> int:
    """Take a part through one step, in place, and return its new count."""
    raise NotImplementedError
