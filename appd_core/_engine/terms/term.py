"""What a term declares, and the signatures of its units."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..._compile.jit import inlined
from ..._compile.structs import Mask, Matrix, Vector
from ..._compile.units import Unit, by_address
from ..._model.arrays import Array
from ..._model.group import Group
from ..data.dynamics import Dynamics
from ..data.scratch import Scratch, TermContext
from ..data.step import Batch, Step


class Term(NamedTuple):
    """Something that acts on a cell besides its drift. Its units are keyed by the fields of `TermContext`."""

    description: str  # what a model with this term has, for messages
    applies: Callable[[Group], bool]
    for_particles: Mapping[str, Unit] = {}
    for_cells: Mapping[str, Unit] = {}
    # It takes the group, its dynamics and the units' addresses, and is called once for each thread.
    context: Callable[..., TermContext] = lambda group, dynamics, **units: TermContext(**units)


class Resolution(NamedTuple):
    """How finely a term may split particles."""

    width_floor: float
    grain: float  # a typical particle's weight
    end: int  # the number of columns that the part may fill
    seed: int  # for what is left to chance
    particles: float  # about how many the whole group has, apart from those that jumps add for a moment


@by_address
def call_on_particles(
    term: TermContext,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    """Act on a part's particles, in place, and return their new count."""
    raise NotImplementedError


@by_address
def call_on_cells(
    term: TermContext,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    batch: Batch,
    scratch: Scratch,
    accumulator: Vector,
) -> None:
    """Act on a batch of cells that has just moved by `scratch.shift`."""


@by_address
def call_on_jumped(
    term: TermContext, dynamics: Dynamics, step: Step, block: Matrix, scratch: Scratch, accumulator: Vector
) -> Mask:
    """Act on a block of cells at the moment of their jumps, and return those that fired. The others weigh 0."""


@by_address
def call_to_judge(term: TermContext, dynamics: Dynamics, step: Step, spreads: Vector, scratch: Scratch) -> float:
    """Return how many times a term's error in this step is over its limit, from the centres in `scratch.sample`."""
    raise NotImplementedError


@by_address
def call_on_kicks(
    term: TermContext, dynamics: Dynamics, step: Step, table: Matrix, batch: Batch, scratch: Scratch
) -> None:
    """Change `scratch.kicks`, the displacements by noise of a batch of cells that is about to move."""


@inlined
def apply_to_kicks(dynamics: Dynamics, step: Step, table: Array, batch: Batch, scratch: Scratch) -> None:
    """Let each term change the kicks that have just been drawn."""
    for term in scratch.terms:
        if term.after_kicks:
            call_on_kicks(term.after_kicks, term, dynamics, step, table, batch, scratch)


@inlined
def apply_to_cells(
    dynamics: Dynamics, step: Step, table: Array, batch: Batch, scratch: Scratch, accumulator: Array
) -> None:
    """Let each term act on a batch of cells that has just moved."""
    for term in scratch.terms:
        if term.after_cells:
            call_on_cells(term.after_cells, term, dynamics, step, table, batch, scratch, accumulator)
