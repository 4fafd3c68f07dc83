"""What the engine asks of a method.

A rule set is a named tuple of constants with these methods. numba compiles the engine once for each
class, and picks that class's methods as it does so.
"""

from typing import Any, Protocol

from numba import types
from numba.extending import overload_method

from ..._compile.jit import HELPER_OPTIONS
from ..._model.arrays import Array
from ..context import Dynamics, Scratch, Step


class RuleSet(Protocol):
    @property
    def merge_every(self) -> int:
        """In steps; 0 for never."""

    def sort_keys(
        self, d: int, step: Step, table: Array, count: int, extent: float, scratch: Scratch, keys: Array
    ) -> None:
        """Give each particle a key, so that those which may merge sort next to each other."""

    def advance(self, dynamics: Dynamics, step: Step, table: Array, count: int, scratch: Scratch, tally: Array) -> int:
        """Take a part through one step, in place. Returns its new count."""


_method: Any = {"jit_options": HELPER_OPTIONS, "strict": False}


@overload_method(types.BaseNamedTuple, "sort_keys", **_method)
def _sort_keys(self: Any, d: Any, step: Any, table: Any, count: Any, extent: Any, scratch: Any, keys: Any) -> Any:
    return getattr(self.instance_class, "sort_keys", None)


@overload_method(types.BaseNamedTuple, "advance", **_method)
def _advance(self: Any, dynamics: Any, step: Any, table: Any, count: Any, scratch: Any, tally: Any) -> Any:
    return getattr(self.instance_class, "advance", None)


# For the rule sets that use the solver.
@overload_method(types.BaseNamedTuple, "slope", **_method)
def _slope(self: Any, dynamics: Any, scratch: Any, state: Any, out: Any) -> Any:
    return getattr(self.instance_class, "slope", None)
