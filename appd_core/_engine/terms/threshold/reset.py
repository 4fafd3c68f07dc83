"""The threshold's data and memory, and the reset of a centre, which particles and cells have in common."""

from dataclasses import dataclass

from ...._compile.jit import compiled, inlined
from ...._compile.kernel import Routine, call_kernel
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import where
from ...._compile.structs import Matrix, Singles2, Singles3
from ...._model.arrays import Array
from ...data.dynamics import Dynamics
from ...data.layout import CENTER
from ...data.scratch import Scratch, TermContext
from ...particles.level_set import around, at_centers, first_column, place_points

NUDGE = 0.01  # the step of the differences that give the slopes of the threshold and the reset


@dataclass(frozen=True, eq=False, kw_only=True)
class Threshold(TermContext):
    """The last axis of each array is a block's lanes."""

    edge: Routine  # gives the gap g past the threshold, and then how far the reset moves each variable
    variable: int
    identity: Singles3
    edge_values: Singles2
    rates: Singles2
    velocity: Singles2  # the rates before a reset
    normal: Singles2  # ∇g
    along: Singles2  # Σ ∇g
    saltation: Singles3
    product: Singles3  # of that matrix and a covariance
    born: Matrix  # a table of one block, for what is reset


@compiled
def probe_edge(term: Threshold, dynamics: Dynamics, table: Array, first: int, scratch: Scratch) -> None:
    """Evaluate the gap and the reset at and around a block's centres, into `edge_values`."""
    d = dynamics.dimension
    place_points(dynamics, scratch, scratch.points, table, span(first), term.identity, NUDGE)
    call_kernel(term.edge, scratch.points, scratch.origins, term.edge_values, (2 * d + 1) * LANES, scratch.inputs)


@inlined
def edge_slope(term: Threshold, d: int, output: int, j: int) -> Lanes:
    """Return the derivative of one of the `edge_values` along variable j."""
    behind, _, ahead = around(term.edge_values, d, output, j)
    return (ahead - behind) * (0.5 / NUDGE)


@compiled
def move_by(dynamics: Dynamics, table: Array, first: int, rates: Array, times: Lanes) -> None:
    """Move a block's centres at these rates for these times."""
    for i in range(dynamics.dimension):
        table[CENTER + i, span(first)] += rates[i, span(0)] * times


@compiled
def count_down(dynamics: Dynamics, table: Array, first: int, times: Lanes) -> None:
    """Take these times off a block's refractory times, which stop at 0."""
    if dynamics.countdown:
        left = table[CENTER + dynamics.dimension - 1, span(first)] - dynamics.countdown * times
        table[CENTER + dynamics.dimension - 1, span(first)] = where(left > 1e-5 * dynamics.countdown * times, left, 0.0)


@compiled
def reset_centers(term: Threshold, dynamics: Dynamics, born: Array, elapsed: Lanes, scratch: Scratch) -> None:
    """Take centres back to where they fired this long ago, through the reset, and on to the present.

    `velocity` must have their rates. This leaves the new ones in `rates`, and sets `edge_values`.
    """
    block, d, zero = span(0), dynamics.dimension, first_column()
    move_by(dynamics, born, zero, term.velocity, -elapsed)
    probe_edge(term, dynamics, born, zero, scratch)
    for i in range(d):
        born[CENTER + i, block] += around(term.edge_values, d, 1 + i, 0)[1]
    at_centers(dynamics, dynamics.velocity, born, zero, scratch, term.rates)
    move_by(dynamics, born, zero, term.rates, elapsed)
    count_down(dynamics, born, zero, elapsed)
