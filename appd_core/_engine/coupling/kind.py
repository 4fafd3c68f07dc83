"""What a kind of population number declares, and the signatures of its units."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..._compile.structs import Doubles3, Matrix, Vector
from ..._compile.units import Unit, by_address
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.language.expressions import Expression
from ..data.dynamics import Dynamics
from ..data.numbers import DerivedNumbers, Rows
from ..data.scratch import Scratch
from ..data.step import Step


class NumberKind(NamedTuple):
    """A kind of population number. Its units are keyed by the fields of `DerivedNumbers`.

    Means and fluxes have no units, because the particles' own step gathers them.
    """

    name: str
    names: Callable[[Group], list[str]]  # of a group's numbers of this kind
    units: Mapping[str, Unit] = {}
    context: Callable[..., DerivedNumbers] = DerivedNumbers
    constants: Callable[[Group, Mapping[str, float], float], Array] = lambda group, parameters, step: np.zeros((0, 0))
    behind_constants: Callable[[Group], list[Expression]] = lambda group: []  # the expressions that they are made from
    first_values: Callable[[Group, Mapping[str, float]], list[float] | float] = lambda group, parameters: 0.0

    def rows(self, group: Group) -> Rows:
        """Return the rows of a group's numbers of this kind."""
        names = self.names(group)
        return Rows(group.population_names.index(names[0]) if names else 0, len(names))


@by_address
def call_advance_numbers(
    kind: DerivedNumbers, dynamics: Dynamics, step: Step, coupling: Matrix, scratch: Scratch
) -> None:
    """Take these numbers through a step. `coupling` has the kinds before this one as they are after it."""


@by_address
def call_settle(
    kind: DerivedNumbers, dynamics: Dynamics, position: float, coupling: Matrix, history: Doubles3, scratch: Scratch
) -> None:
    """Write these numbers' values at this position, in steps, from the other values in `coupling`."""


@by_address
def call_within_step(
    kind: DerivedNumbers, coupling: Matrix, history: Doubles3, position: float, numbers: Vector
) -> None:
    """Write their values at a position into `numbers`. `coupling` is from the beginning of that piece of a step."""


@by_address
def call_prepare(kind: DerivedNumbers, dynamics: Dynamics, step: Step, scratch: Scratch) -> float:
    """Get ready for a piece of a step and return its end, or else return an earlier position at which it must end."""
    raise NotImplementedError


@by_address
def call_judge(
    kind: DerivedNumbers, dynamics: Dynamics, step: Step, table: Matrix, count: int, shortest: bool, scratch: Scratch
) -> float:
    """Return the error that these numbers gave a table of any group, for comparison with the solver's limit.

    `kind` is the one that was advanced. `shortest` says that the piece cannot be halved again.
    """
    raise NotImplementedError
