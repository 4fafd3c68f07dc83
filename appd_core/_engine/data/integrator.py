"""What an integrator declares, and the signature of its unit."""

from collections.abc import Callable
from typing import NamedTuple

from ..._compile.jit import inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, span
from ..._compile.structs import Mask, Singles2, Vector
from ..._compile.units import Unit, by_address
from ..._model.arrays import Array
from ..._model.group import Group
from .dynamics import Dynamics
from .scratch import Scratch, Workspace
from .step import Step

BEFORE_CELLS, AFTER_CELLS, BEFORE_PARTICLES, AFTER_PARTICLES, JUDGE = range(5)  # the jobs of `call_noise`


class Integrator(NamedTuple):
    """A way to move a block of points along a flow through one step, with error control."""

    suits: Callable[[Group], bool]
    unit: Unit
    workspace: Callable[[Dynamics], Workspace]
    implicit: bool = (
        False  # if so, a step may be far longer than the fastest time constant, and Heun's method is no use
    )
    noise: Unit | None = None  # adds the noise of such a step, as `call_noise` describes


class Flow(NamedTuple):
    """The equation that an integrator solves, and how accurately."""

    equation: int  # the address of a unit that gives the slopes, or 0 for the model's drift
    blocks: int  # the points of each variable in each lane
    rows: int  # of `scratch.position` that move
    forced: bool  # whether `scratch.forces` is added to the drift
    limit: float  # on the error estimate
    loosest_limit: float  # which holds for very short substeps, or a jump in a rate could stop the integrator


@by_address
def call_integrator(
    flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch, live: Mask, accumulator: Vector
) -> Mask:
    """Move `scratch.position` through the step, and leave the displacement in `scratch.shift`.

    Return the lanes among `live` that got there.
    """


@by_address
def call_noise(job: int, flow: Flow, dynamics: Dynamics, step: Step, scratch: Scratch, precise: bool) -> None:
    """Do one job for the noise of an implicit step, at the points in `scratch.position`.

    The integrator asks for those of cells. For particles, a method asks for one before the flow and one after it, each
    with K in `scratch.diffusion`. It adds no noise itself before the flow, and `scratch.diffusion` times h after it.
    JUDGE leaves the errors of the variances in the first d rows of `scratch.shift`, and those of the means in the next.
    """


@by_address
def call_equation(dynamics: Dynamics, scratch: Scratch, state: Singles2, slopes: Singles2) -> None:
    """Write the slopes at a state, under the inputs as they stand."""


@inlined
def find_slopes(flow: Flow, dynamics: Dynamics, scratch: Scratch, state: Array, slopes: Array) -> None:
    """Write the slopes of a flow at a state, under the inputs as they stand."""
    if flow.equation:
        call_equation(flow.equation, dynamics, scratch, state, slopes)
        return
    call_kernel(dynamics.velocity, state, scratch.origins, slopes, flow.blocks * LANES, scratch.inputs)
    for row in range(flow.rows if flow.forced else 0):
        slopes[row, span(0)] += scratch.forces[row, span(0)]
