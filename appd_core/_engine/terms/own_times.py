"""Carry each lane of a block on for a time of its own: the rest of the step, after a reset or a jump."""

from dataclasses import dataclass

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import maximum, single, where
from ..._compile.structs import Singles2
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..coupling.inputs import set_time
from ..data.dynamics import Dynamics
from ..data.integrator import Flow, call_integrator
from ..data.layout import CENTER
from ..data.scratch import Scratch, TermContext
from ..data.step import Step
from ..particles.level_set import one_block, place_cells

STRICTER = 0.02  # the solver's limit, since a single cell's errors add up from spike to spike


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnTimes(TermContext):
    """What a term needs in order to call `flow_for`."""

    slowed_slopes: int  # the address of that unit
    solver_error: float
    spare: Singles2  # a row for each coordinate


@compiled
def free_time(dynamics: Dynamics, table: Array, first: int, times: Lanes) -> Lanes:
    """Return how much of these times lies after a block's refractory times, or a negative number if none does."""
    if not dynamics.countdown:
        return times
    return times - single(table[CENTER + dynamics.dimension - 1, span(first)] * (1 / dynamics.countdown))


@compiled
def count_down(dynamics: Dynamics, table: Array, first: int, times: Lanes) -> Lanes:
    """Take these times off a block's refractory times, which stop at 0, and return their `free_time`."""
    free = free_time(dynamics, table, first, times)
    if dynamics.countdown:
        left = table[CENTER + dynamics.dimension - 1, span(first)] - dynamics.countdown * times
        table[CENTER + dynamics.dimension - 1, span(first)] = where(left > 1e-5 * dynamics.countdown * times, left, 0.0)
    return free


@Unit
def slowed_slopes(dynamics: Dynamics, scratch: Scratch, state: Singles2, slopes: Singles2) -> None:
    """Slow each lane's flow by its factor in `forces`, so that one step carries it through a time of its own."""
    call_kernel(dynamics.velocity, state, scratch.origins, slopes, LANES, scratch.inputs)
    for i in range(dynamics.dimension):
        slopes[i, span(0)] *= scratch.forces[0, span(0)]


@inlined
def flow_for(
    term: OwnTimes,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    first: int,
    times: Lanes,
    scratch: Scratch,
    accumulator: Array,
) -> Lanes:
    """Carry a block's centres on for these times, and return which got there. This keeps `scratch.shift`."""
    block, d, share = span(0), dynamics.dimension, times * (1 / step.length)
    for i in range(d):
        term.spare[i, block] = scratch.shift[i, block]
    place_cells(dynamics, scratch, scratch.position, table, first, one_block())
    scratch.forces[0, block] = share
    if dynamics.countdown:
        scratch.position[d - 1, block] /= maximum(share, 1e-9)
    flow = Flow(term.slowed_slopes, 1, d, False, STRICTER * term.solver_error, term.solver_error)
    arrived = call_integrator(dynamics.integrator, flow, dynamics, step, scratch, times > 0, accumulator)
    for i in range(d):
        table[CENTER + i, span(first)] += where(arrived, scratch.shift[i, block], 0.0)
        scratch.shift[i, block] = term.spare[i, block]
    set_time(scratch, dynamics, step, step.length)
    return arrived | ~(times > 0)
