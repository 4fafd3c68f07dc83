"""What the engine asks of a method. The time loop is compiled once, and calls the method's stages by address."""

from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from numba.extending import overload

from ..._compile.jit import HELPER_OPTIONS
from ..._compile.structs import Matrix, Struct, Vector
from ..._compile.units import by_address
from ..._model.arrays import Array
from .context import Dynamics, Scratch, Step

Keys: TypeAlias = Annotated[Array, "u4", 1]


@dataclass(frozen=True, eq=False, kw_only=True)
class RuleSet(Struct):
    """Each method adds its own constants, which its stages see."""

    advance: int
    solver_error: float  # the limit on the solver's error estimate; those on a whole step's errors go with it
    sort_keys: int = 0
    merge_every: int = 0  # in steps; 0 for never


def _sort_keys(
    rules: RuleSet, d: int, step: Step, table: Matrix, count: int, extent: float, scratch: Scratch, keys: Keys
) -> None:
    """Give each particle a key, so that those which may merge sort next to each other."""


def _advance(
    rules: RuleSet, dynamics: Dynamics, step: Step, table: Matrix, count: int, scratch: Scratch, tally: Vector
) -> int:
    """Take a part through one step, in place. Returns its new count."""
    raise NotImplementedError


sort_keys, advance = by_address(_sort_keys), by_address(_advance)


def slope(flow: Any, *arguments: Any) -> None:
    """Call this method of whatever the solver is given. An `overload_method` would reach every named tuple."""
    raise NotImplementedError("only compiled code may call it")


@overload(slope, jit_options=HELPER_OPTIONS, strict=False)
def _choose_slope(flow: Any, *arguments: Any) -> Any:
    return flow.instance_class.slope
