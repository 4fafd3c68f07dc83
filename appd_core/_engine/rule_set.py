"""What the engine asks of a method.

A rule set is a named tuple of constants with these methods. numba compiles the engine once for each
class, and picks that class's methods as it does so.
"""

from typing import Any, Protocol

from numba.extending import overload

from .._compile.jit import HELPER_OPTIONS
from .._model.arrays import Array
from .context import Dynamics, Scratch, Step


class RuleSet(Protocol):
    @property
    def merge_every(self) -> int:
        """In steps; 0 for never."""

    @property
    def solver_error(self) -> float:
        """The limit on the solver's error estimate. Those on a whole step's errors go with it."""

    def watch(self, dynamics: Dynamics, step: Step, state: Any, scratch: Scratch) -> None:
        """Take the self-check through a step that the population has taken."""

    def sort_keys(
        self, d: int, step: Step, table: Array, count: int, extent: float, scratch: Scratch, keys: Array
    ) -> None:
        """Give each particle a key, so that those which may merge sort next to each other."""

    def advance(self, dynamics: Dynamics, step: Step, table: Array, count: int, scratch: Scratch, tally: Array) -> int:
        """Take a part through one step, in place. Returns its new count."""


def _method(name: str) -> Any:
    """A function that calls this method of its first argument. An `overload_method` would reach every named tuple."""

    def call(rules: Any, *arguments: Any) -> Any:
        raise NotImplementedError("only compiled code may call it")

    @overload(call, jit_options=HELPER_OPTIONS, strict=False)
    def _choose(rules: Any, *arguments: Any) -> Any:
        return getattr(rules.instance_class, name)

    return call


sort_keys = _method("sort_keys")
advance = _method("advance")
watch = _method("watch")
slope = _method("slope")  # of whatever the solver is given
